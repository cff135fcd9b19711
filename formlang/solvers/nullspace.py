"""Systems that define an unknown only up to a constant, and so have one equation too many.

One node keeps its value, and a uniform source takes up what the data leave over. That source is then judged: it may
be an error of rounding or of the mesh, but no more.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiler.sections import mean_table
from ..elements.quadrature import interval_rule
from ..errors import SolverError
from ..mesh.topology import connected_labels
from ..runtime.functions import Function

#: A sum of entries that is this small beside their magnitudes is zero; and the same for one that took a solve.
_CANCELS, _CANCELS_SOLVED = 1e-12, 1e-8
#: The share of the data that may be left over: so much of the relative size of a cell, since data that jump are
#: integrated to first order only, and never more than the second number.
_SHARE_OF_CELL, _LARGEST_SHARE = 1 / 3, 0.05


@dataclass(eq=False)
class Mode:
    """A constant in one component of an unknown, on one connected part of the mesh."""

    unknown: Function
    component: int
    cells: Ints
    #: Positions in the system's vector, and a uniform source on them that sums to one.
    indices: Ints
    source: Floats
    pinned: int
    #: The share of the data that quadrature and interpolation may leave over.
    allowance: float


def modes_of(unknown: Function, start: int, fixed: Bools) -> list[Mode]:
    """Those that no boundary condition fixes. The unknown's values begin at `start` in the vector."""
    space, numbers = unknown.space, unknown._numbering
    base, nodes = space.mesh.base, numbers.nodes_of(numbers.horizontal)
    partner, count = base.topology.partner, len(nodes)
    # A cell is linked to its neighbours and to its nodes, which are numbered after the cells.
    links = np.hstack([np.where(partner < 0, np.arange(count)[:, None], partner // 3), count + numbers.horizontal])
    ends = np.repeat(np.arange(count), links.shape[1]), links.ravel()
    basins = connected_labels(links.max() + 1, *ends)[:count]
    areas, steps = base.geometry.areas, np.diff(space.mesh.corner_fractions()).mean(1) if space.interval else np.ones(1)
    points, weights = interval_rule(2)
    along = steps[..., None, None] * (weights @ space.interval.tabulate(points) if space.interval else 1)
    masses = areas[:, None, None, None] * mean_table(space.triangle, (0, 0), "cell").astype(float)[:, None] * along
    modes = []
    for basin in np.unique(basins):
        cells = np.flatnonzero(basins == basin)
        own, places = np.unique(nodes[cells].ravel(), return_inverse=True)
        source = np.bincount(places, masses[cells].ravel()) / areas[cells].sum()
        is_there = ~np.isin(own, numbers.missing)
        own, source = own[is_there], source[is_there]
        thickest = (steps**2).sum(-1).min() * bool(space.interval)
        size = max(np.sqrt(2 * areas[cells] @ areas[cells]) / areas[cells].sum(), thickest)
        first = next(node for node in nodes[cells[0]].ravel() if node in own)
        for component in range(space.width):
            indices, pinned = (start + space.width * node + component for node in (own, first))
            if not fixed[indices].any():
                allowance = min(_SHARE_OF_CELL * size, _LARGEST_SHARE)
                modes.append(Mode(unknown, component, cells, indices, source, int(pinned), allowance))
    if not modes:
        raise not_a_nullspace(unknown)
    return modes


def not_a_nullspace(unknown: Function) -> SolverError:
    """The error for an unknown that has no free constant."""
    return SolverError(
        f"{unknown.name!r} is given as `nullspace`, but it is not free up to a constant: a boundary condition or a "
        "term sets its level."
    )


def with_unit_rows(matrix: Any, fixed: Bools) -> Any:
    """The matrix with the rows and columns of the identity at some places."""
    from scipy.sparse import diags

    if not fixed.any():
        return matrix
    free = diags(1.0 * ~fixed)
    return (free @ matrix @ free + diags(1.0 * fixed)).tocsr()


class FloatingSystem:
    """Solves with one singular matrix, in which `fixed` places are still to be eliminated.

    `parts` says where each unknown lies in the vector, and `factorise` gives a solver for a regular matrix.
    """

    def __init__(
        self,
        matrix: Any,
        fixed: Bools,
        parts: Mapping[Function, slice],
        modes: Sequence[Mode],
        factorise: Callable[[Any], Any],
    ) -> None:
        reduced, starts = with_unit_rows(matrix, fixed), [part.start for part in parts.values()]
        sizes = abs(reduced)
        self._conserving = [mode for mode in modes if _sums_vanish(reduced.T, sizes.T, mode, starts)]
        plain = [mode for mode in modes if mode in self._conserving or _sums_vanish(reduced, sizes, mode, starts)]
        # Where an unknown floats in one basin or component, it need not in the others.
        self._modes = [m for m in modes if m in plain or not any(other.unknown is m.unknown for other in plain)]
        self._pinned, self._free = np.zeros_like(fixed), ~fixed
        self._pinned[[mode.pinned for mode in self._modes]] = True
        self._regular = factorise(with_unit_rows(reduced, self._pinned))
        self._dropped = reduced[[mode.pinned for mode in self._modes]]
        self._rows = [matrix[mode.indices] for mode in self._modes]
        #: The unknowns whose level this matrix does set.
        self.anchored = [m.unknown for m in self._modes if m not in plain and not self._is_redundant(reduced, m)]
        sources = np.zeros((len(self._modes), len(fixed)))
        for source, mode in zip(sources, self._modes):
            source[mode.indices] = mode.source
        responses, leftovers = zip(*map(self._solve_pinned, sources))
        self._responses, self._balance = np.array(responses).T, np.linalg.pinv(np.array(leftovers).T)

    def solve(self, side: Floats) -> Floats:
        """The solution for the side less a uniform source. It is zero at the pinned nodes."""
        side = side.copy()
        # This is all of the source if the equations conserve, and keeps an inexact solver from having to find it.
        for mode in self._modes:
            side[mode.indices] -= side[mode.indices].sum() * mode.source
        solution, leftover = self._solve_pinned(side)
        return solution - self._responses @ (self._balance @ leftover)

    def judge(
        self, state: Floats, residual: Floats, supply: Callable[[Mode], float], noise: Callable[[], Floats]
    ) -> None:
        """Refuse a solution whose source is too large.

        `supply` gives the gross amount that enters and leaves the cells of a mode, and `noise` what the data's
        rounding does to the residual.
        """
        for mode, rows in zip(self._modes, self._rows):
            own, anchored = residual[mode.indices], mode.unknown in self.anchored
            net = own.sum()
            unconverged = np.abs(own - net * mode.source).sum()
            allowed = 4 * unconverged + 2e-15 * (abs(rows) @ np.abs(state)).sum()
            if abs(net) <= allowed:
                continue
            data = np.abs(own - rows @ (state * self._free)).sum()
            if mode in self._conserving:
                # What only moves between nodes cannot explain a net source, however large it is.
                data = np.fmin(data, supply(mode))
            allowed += 0 if anchored else mode.allowance * data
            if abs(net) <= allowed or abs(net) <= allowed + noise()[mode.indices].sum():
                continue
            if anchored:
                raise not_a_nullspace(mode.unknown)
            raise SolverError(
                f"there is no solution, because the data are incompatible with the `nullspace` of "
                f"{mode.unknown.name!r}: its equations must sum to zero, but they sum to {net:.3g}. That is "
                f"{abs(net) / max(data, abs(net)):.1%} of their data, and this mesh explains {mode.allowance:.1%}. "
                "Sources and flows through the boundary must balance, or a boundary must be open."
            )

    def _solve_pinned(self, side: Floats) -> tuple[Floats, Floats]:
        """The solution of all equations but the pinned nodes', and what it leaves of those."""
        solution = self._regular.solve(side * ~self._pinned)
        return solution, side[[mode.pinned for mode in self._modes]] - self._dropped @ solution

    def _is_redundant(self, matrix: Any, mode: Mode) -> bool:
        """Whether the pinned node can move with no equation noticing, if other values move too."""
        column, row = matrix[:, [mode.pinned]].toarray().ravel(), self._modes.index(mode)
        solution, leftover = self._solve_pinned(column)
        size = abs(column[mode.pinned]) + (abs(self._dropped) @ np.abs(solution))[row]
        return bool(abs(leftover[row]) <= _CANCELS_SOLVED * size)


def _sums_vanish(matrix: Any, sizes: Any, mode: Mode, starts: Sequence[int]) -> bool:
    """Whether the mode's columns sum to zero in the rows of each unknown."""
    ones = np.zeros(matrix.shape[0])
    ones[mode.indices] = 1
    sums, magnitudes = (np.add.reduceat(np.abs(factor @ ones), starts) for factor in (matrix, sizes))
    return bool((sums <= _CANCELS * magnitudes).all())
