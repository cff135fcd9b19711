"""Solves with the mass matrix of an element whose nodes are shared, with no factorisation.

Such a matrix is well conditioned on any mesh, so a fixed number of sweeps solves it. P1NC's, and any that is lumped,
is diagonal and needs none.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, aligned_copy, aligned_zeros
from ..compiler.toolchain import target
from ..language.forms import Form
from ..language.terminals import TestFunction, TrialFunction
from ..runtime.assembly import Assembler
from ..runtime.boundary import DirichletBC
from ..runtime.calls import Call, fixed_kernel
from ..runtime.functions import Function
from ..runtime.matrices import MatrixBuilder
from ..runtime.portions import portion
from .structure import Structure
from .system import Unsolved

# The modes of sweeps.c.j2, and the places of the arrays that change from call to call.
_COLOUR, _ESTIMATE, _SOLVE, _CORRECT = range(4)
_RESIDUAL, _OUT = 15, 16
#: An entry this small beside the diagonal is zero but for rounding; and no solution is closer than this.
_ROUNDING = 1e-15
#: So many plain sweeps show the slowest rate, which they approach from below. Its estimate is raised by this share.
_TRIAL_SWEEPS, _MARGIN = 12, 0.1
#: Beyond so many sweeps, a factorisation is faster.
_MOST_SWEEPS = 80


class MassSolver:
    """`solve` returns False if it fails, and the caller turns to a factorisation.

    With a `tolerance` it solves from zero, to that relative error but with equations that sum to zero. With None it
    corrects the current values, to rounding.
    """

    linear = True

    def __init__(
        self,
        form: Form,
        unknowns: Sequence[Function],
        structure: Structure,
        tolerance: float | None,
        name: str,
        bcs: Sequence[DirichletBC],
    ) -> None:
        self.unknowns, self.structure, self._bcs, self._tolerance = unknowns, structure, bcs, tolerance
        self._assembler = Assembler(form, name=name, _zeroed=() if tolerance is None else unknowns)
        tests, trials = ([role(u) for u in unknowns] for role in (TestFunction, TrialFunction))
        self._jacobian = MatrixBuilder(structure.jacobian, tests, trials, name)
        self._fixed = {u: portion(u.space).idle.copy() for u in unknowns}
        for bc in bcs:
            self._fixed[bc.unknown][bc.indices] = True
        self._places = [_stored_copies(bc) for bc in bcs]
        self._sweeps: dict[Function, list[_Sweeps]] = {}
        self._built: list[int] | None = None
        self.method, self.iterations = "mass", 0

    def solve(self) -> bool:
        """Leave the solution in the unknowns."""
        for bc, (places, origins) in zip(self._bcs, self._places):
            bc.unknown._storage.flat[places] = bc.values()[origins]
            bc.unknown.version += 1
        try:
            if self._built != self.structure.versions():
                self._build()
            for test, cells in zip(self._assembler.tests, self._assembler.cellwise()):
                unknown: Any = test.unknown
                for sweeps, residual, out in zip(self._sweeps[unknown], cells._components, unknown._components):
                    sweeps.solve(residual, out, _CORRECT if self._tolerance is None else _SOLVE)
                unknown.version += 1
        except Unsolved:
            return False
        return True

    def _build(self) -> None:
        matrix, start = self._jacobian.assemble(), 0
        if self._built is None:
            self._jacobian.release()
        for unknown in self.unknowns:
            numbers, fixed = unknown._numbering, self._fixed[unknown].reshape(-1, unknown.space.width)
            parts = [slice(start + k, start + numbers.size, numbers.width) for k in range(numbers.width)]
            self._sweeps[unknown] = [
                _Sweeps(matrix[part, part], numbers, fixed[:, k], self._tolerance) for k, part in enumerate(parts)
            ]
            start += numbers.size
        self._built = self.structure.versions()
        self.iterations = max(each.count for parts in self._sweeps.values() for each in parts)


def _stored_copies(bc: DirichletBC) -> tuple[Ints, Ints]:
    """The places of a condition's values in the storage, and which of them each has."""
    spread = bc.unknown._numbering.spread
    origins = np.full(spread.shape[1], -1)
    origins[bc.indices] = np.arange(len(bc.indices))
    places = np.flatnonzero(origins[spread.indices] >= 0)
    return places, origins[spread.indices[places]]


class _Sweeps:
    """The call of sweeps.c.j2 for one component."""

    def __init__(self, matrix: Any, numbers: Any, fixed: Bools, tolerance: float | None) -> None:
        lanes, layout = target().lanes, numbers.layout
        nodes = numbers.stored_nodes()
        # In the order of the storage, neighbours are near in memory.
        first = np.full(numbers.count, nodes.size)
        first[nodes.ravel()[::-1]] = np.arange(nodes.size)[::-1]
        free = np.flatnonzero(~fixed)[np.argsort(first[~fixed], kind="stable")]
        matrix = matrix[free][:, free].tocoo()
        if not ((diagonal := matrix.diagonal()) > 0).all() or not np.isfinite(matrix.data).all():
            raise Unsolved
        lumped, scale = np.bincount(matrix.col, matrix.data, len(free)), diagonal**-0.5
        entries = matrix.data * scale[matrix.row] * scale[matrix.col]
        kept = (matrix.row != matrix.col) & (np.abs(entries) > _ROUNDING)
        entries, rows, columns = entries[kept], matrix.row[kept], matrix.col[kept]
        self._call = call = Call(fixed_kernel("sweeps"), "mass matrix", 18, 3)
        places, self._vectors = _by_colour(call, rows, columns, len(free))
        rows, columns, nowhere = places[rows], places[columns], self._vectors * lanes
        shown = np.full(numbers.count, nowhere, np.int32)
        shown[free] = places
        is_real = np.arange(len(layout.cells)).reshape(-1, 1, 1, 1, lanes) < len(layout.owned)
        scales, sums, _, _, _, self._guess, _ = vectors = aligned_zeros((7, nowhere + lanes))
        scales[places], sums[places] = scale, lumped
        halves = [
            _in_vectors(rows[half], columns[half], entries[half], self._vectors)
            for half in (columns < rows, columns > rows)
        ]
        self._stored, self._results = nodes.size, np.zeros(2)
        maps = (np.ascontiguousarray(np.where(counted, shown[nodes], nowhere), np.int32) for counted in (is_real, True))
        call.point_all(*halves[0], *halves[1], scales, sums, *maps, *vectors[2:], *[self._results] * 3)
        self.count = self._plan(places, max(tolerance or 0, _ROUNDING)) if len(entries) else 0
        call.parameters[0], call.parameters[2] = self.count, lumped.sum() if tolerance is not None and self.count else 0

    def _plan(self, places: Ints, tolerance: float) -> int:
        """Set the least eigenvalue, and return the number of sweeps."""
        self._guess[places] = np.random.default_rng(0).uniform(-1, 1, len(places))
        self._call.parameters[0] = _TRIAL_SWEEPS
        self._call.run(self._vectors, self._stored, _ESTIMATE, 0)
        slowest = self._results[0] / self._results[1] if self._results[1] else _ROUNDING
        if not 0 < slowest < 1:
            raise Unsolved
        self._call.parameters[1] = least = (1 - slowest) * (1 - _MARGIN)
        rate = (1 - math.sqrt(least)) / (1 + math.sqrt(least))
        if (count := math.ceil(math.log(tolerance / 2) / math.log(rate))) > _MOST_SWEEPS:
            raise Unsolved
        #: What the residual must have fallen by before the last sweep, with room for rounding.
        self._expected = 10 * max(tolerance / rate, 100 * _ROUNDING)
        return max(count, 2)

    def solve(self, residual: Floats, out: Floats, mode: int) -> None:
        """From the cells' residuals, in the storage of a component."""
        self._call.point(_RESIDUAL, residual)
        self._call.point(_OUT, out)
        failed = self._call.run(self._vectors, self._stored, mode, 0, size=0)
        if failed or (self.count and self._results[0] > self._expected):
            raise Unsolved


def _by_colour(call: Call, rows: Ints, columns: Ints, count: int) -> tuple[Ints, int]:
    """New places for the rows, such that those of a vector do not touch; and the number of vectors."""
    lanes, colours = target().lanes, np.zeros(count + 1, np.int32)
    starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
    call.point_all(starts, columns.astype(np.int32), colours)
    if call.run(count, 0, _COLOUR, 0):
        raise MemoryError("there is no memory to order the nodes.")
    colours = colours[:count]
    # Rows of like lengths go together, so that few lanes are idle.
    before = np.bincount(rows[colours[columns] < colours[rows]], minlength=count)
    order, sizes = np.lexsort((np.diff(starts), before, colours)), np.bincount(colours)
    places, padding = np.empty(count, np.int64), -sizes % lanes
    places[order] = np.arange(count) + np.repeat(np.cumsum(padding) - padding, sizes)
    return places, int((sizes + padding).sum()) // lanes


def _in_vectors(rows: Ints, columns: Ints, entries: Floats, vectors: int) -> tuple[Any, Any, Floats]:
    """A Triangle of sweeps.c.j2."""
    lanes, order = target().lanes, np.argsort(rows, kind="stable")
    rows, lengths = rows[order], np.bincount(rows, minlength=vectors * lanes)
    starts = np.r_[0, np.cumsum(lengths.reshape(-1, lanes).max(1))]
    places = (
        starts[rows // lanes] + np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    ) * lanes + rows % lanes
    padded, values = np.full((starts[-1] + 1) * lanes, vectors * lanes, np.int32), np.zeros((starts[-1] + 1) * lanes)
    padded[places], values[places] = columns[order], entries[order]
    return starts.astype(np.int32), padded, aligned_copy(values)
