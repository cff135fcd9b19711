"""Solves any system through its assembled Jacobian, by damped Newton steps if it is nonlinear."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import SolverError, listing
from ..language.forms import Form
from ..language.terminals import Constant, TestFunction, TrialFunction
from ..runtime.assembly import Assembler
from ..runtime.boundary import DirichletBC
from ..runtime.functions import Function
from ..runtime.matrices import MatrixBuilder
from ..runtime.parallel import world
from .acceleration import Anderson
from .blow_ups import blow_up
from .factorisation import Singular, SparseLU
from .nullspace import FloatingSystem, Mode, modes_of, not_a_nullspace, with_unit_rows
from .structure import Structure
from .two_level import TwoLevelGMRES

_ITERATE_FROM = 30_000
_MOST_NEWTON_STEPS, _MOST_HALVINGS, _LONGEST_HISTORY = 150, 30, 20
#: A factorisation costs some 30 substitutions, so an old one serves while it gains this factor a step.
_GOOD_CONTRACTION = 0.4
#: What rounding may have added up to in the data, relative to each value.
_DATA_ROUNDING = 1e-13


class SparseSolver:
    """The unknowns' flattened values, one after the other, are its vector."""

    method = "sparse"

    def __init__(
        self,
        form: Form,
        unknowns: Sequence[Function],
        structure: Structure,
        tolerances: tuple[float, float],
        name: str,
        bcs: Sequence[DirichletBC],
        nullspace: Sequence[Function],
        conserved: Sequence[Function],
    ) -> None:
        world().require_serial(f"the sparse solver, which {listing(unknowns)} would need,")
        self.unknowns, self.structure, self.bcs = unknowns, structure, bcs
        self.tolerance, self._absolute_tolerance = tolerances
        self.linear, self.iterations = structure.is_linear_in(unknowns), 0
        self._assembler = Assembler(form, name=name)
        tests, trials = ([role(u) for u in unknowns] for role in (TestFunction, TrialFunction))
        self._jacobian = MatrixBuilder(structure.jacobian, tests, trials, name)
        ends = np.cumsum([0, *(unknown._numbering.size for unknown in unknowns)])
        self._parts = {unknown: slice(start, end) for unknown, start, end in zip(unknowns, ends, ends[1:])}
        self._conserved = [
            part for unknown, part in self._parts.items() if unknown in conserved and unknown not in nullspace
        ]
        self._fixed = np.zeros(ends[-1], bool)
        for unknown, part in self._parts.items():
            fixed = self._fixed[part].reshape(-1, unknown.space.width)
            fixed[unknown._numbering.unused] = fixed[unknown._numbering.missing] = True
        for bc in bcs:
            self._fixed[self._parts[bc.unknown]][bc.indices] = True
        floating = [(unknown, part.start) for unknown, part in self._parts.items() if unknown in nullspace]
        self._modes = [mode for unknown, start in floating for mode in modes_of(unknown, start, self._fixed)]
        self._factors: Any = None
        self._factorised: list[int] | None = None
        self._known: tuple[list[int], Floats] | None = None

    def solve(self) -> bool:
        """Leave the solution in the unknowns, or raise SolverError."""
        if self._known and self._known[0] == [unknown.version for unknown in self.unknowns]:
            state = self._known[1]
        else:
            state = np.concatenate([unknown.values.ravel() for unknown in self.unknowns])
        try:
            solution = self._solve_from(state.copy())
        except SolverError:
            self._factorised = self._factors = None
            self._set(state)
            raise
        self._known = [unknown.version for unknown in self.unknowns], solution
        return True

    def forget(self) -> None:
        """Drop all that an earlier solve has left, but a constant matrix."""
        self._known = None
        if not self.linear:
            self._factors = None

    def _solve_from(self, state: Floats) -> Floats:
        if self.bcs:
            for bc in self.bcs:
                state[self._parts[bc.unknown]][bc.indices] = bc.values()
            self._set(state)
        self.iterations = 1
        residual = self._finite(self._residual())
        try:
            if not self.linear:
                state = self._balanced(self._newton(state, residual))
            else:
                if self._factorised != self.structure.versions():
                    self._factorise()
                    self._refuse_anchored()
                state = state + self._correction(residual)
        except Singular:
            raise SolverError(
                f"the system for {listing(self.unknowns)} is singular. Is a boundary condition missing, "
                "or a field defined only up to a constant (see `nullspace`)?"
            ) from None
        self._set(self._finite(state))
        if self._modes and self._factors:
            residual = self._residual()
            self._factors.judge(
                state, residual, partial(self._supply, state), lambda: np.abs(self._disturbed_residual() - residual)
            )
        return state

    def _refuse_anchored(self) -> None:
        if self._modes and self._factors.anchored:
            raise not_a_nullspace(self._factors.anchored[0])

    def _supply(self, state: Floats, mode: Mode) -> float:
        """The sum of the magnitudes of each cell's net source, where the unknowns carry nothing."""
        still = state * self._fixed
        still[mode.indices] = state[mode.indices].mean()
        self._set(still)
        shares = self._assembler.cellwise()[self._assembler.tests.index(TestFunction(mode.unknown))]
        self._set(state)
        by_cell = shares._numbering.per_cell(shares._storage)[mode.cells, ..., mode.component]
        return float(np.abs(by_cell.sum((2, 3))).sum())

    def _disturbed_residual(self) -> Floats:
        """With other last digits in the data, which shows how large the terms were before they cancelled."""
        sources: list[Any] = [*self._assembler.form.sources, self.unknowns[0].mesh.base.coordinates]
        arrays = [s._storage for s in sources if isinstance(s, Function) and s not in self.unknowns]
        arrays += [s._value for s in sources if isinstance(s, Constant)]
        saved = [array.copy() for array in arrays]
        try:
            for offset, array in enumerate(arrays):
                array *= 1 + _DATA_ROUNDING * np.cos((offset + np.arange(array.size)) ** 2).reshape(array.shape)
            return self._residual()
        finally:
            for array, old in zip(arrays, saved):
                array[...] = old

    def _set(self, state: Floats) -> None:
        for unknown, part in self._parts.items():
            unknown._storage.ravel()[:] = unknown._numbering.spread @ state[part]
            unknown.version += 1

    def _residual(self) -> Floats:
        residual = np.empty(len(self._fixed))
        for test, cells in zip(self._assembler.tests, self._assembler.cellwise()):
            unknown: Any = test.unknown
            residual[self._parts[unknown]] = unknown._numbering.collect @ cells._storage.ravel()
        residual[self._fixed] = 0
        return residual

    def _finite(self, vector: Floats) -> Floats:
        if faulty := [u for u, part in self._parts.items() if not np.isfinite(vector[part]).all()]:
            raise blow_up(faulty, self._assembler.form)
        return vector

    def _factorise(self) -> None:
        matrix, self._factors = self._jacobian.assemble(), None
        if self._modes:
            self._factors = FloatingSystem(matrix, self._fixed, self._parts, self._modes, self._linear_solver)
        else:
            matrix = with_unit_rows(matrix, self._fixed)
            self._factors = self._linear_solver(matrix)
        self._factorised = self.structure.versions()

    def _linear_solver(self, matrix: Any) -> Any:
        """On thin meshes LU fills in little, so only large systems of many layers iterate."""
        numberings = [unknown._numbering for unknown in self.unknowns]
        alike = len({unknown.space.element for unknown in self.unknowns}) == 1
        if matrix.shape[0] < _ITERATE_FROM or max(numbers.layers for numbers in numberings) < 4 or not alike:
            return SparseLU(matrix, [numbers.size for numbers in numberings])
        return TwoLevelGMRES(matrix, numberings, 1e-2 * self.tolerance if self.linear else 1e-5)

    def _correction(self, residual: Floats) -> Floats:
        return -self._factors.solve(residual)

    def _weights(self, scale: Floats) -> Floats:
        """Under these, the norm of a change is its root mean square, relative to each unknown's own size."""
        sizes = np.array([scale[part].max() for part in self._parts.values()])
        sizes = np.maximum(sizes, max(1e-3 * sizes.max(), 1e-150))
        return np.repeat(1 / sizes, [part.stop - part.start for part in self._parts.values()]) / np.sqrt(len(scale))

    def _fresh_correction(self, state: Floats, residual: Floats) -> Floats:
        try:
            self._factorise()
            return self._correction(residual)
        except Singular:
            # At rest, |u| u has no slope. A state beside this one has.
            self._set(state + 1e-2 * max(1.0, np.abs(state).max()) * ~self._fixed)
            self._factorise()
            self._set(state)
            return self._correction(residual)

    def _balanced(self, state: Floats) -> Floats:
        """Shift each conserved unknown by the constant that makes its equations sum to zero."""
        for part in self._conserved:
            shift = np.zeros_like(state)
            # Near zero the unknown's own size is no guide: the probe must stand clear of the terms' rounding.
            shift[part] = max(1e-7 * np.abs(state).max(), 1e5 * self._absolute_tolerance) * ~self._fixed[part]
            totals = []
            for trial in (state, state + shift):
                self._set(trial)
                totals.append(self._residual()[part].sum())
            if totals[0] != totals[1]:
                state = state + totals[0] / (totals[0] - totals[1]) * shift
        return state

    def _newton(self, state: Floats, residual: Floats) -> Floats:
        """Keeps an old Jacobian, with Anderson's acceleration, for as long as the corrections shrink quickly.

        A step with a new Jacobian is damped by the test of Deuflhard (2004): the next correction must be smaller.
        """
        if not residual.any():
            return state
        fresh = self._factors is None
        change = self._fresh_correction(state, residual) if fresh else self._correction(residual)
        history = Anderson()
        for self.iterations in range(1, _MOST_NEWTON_STEPS + 1):
            weights = self._weights(np.maximum(np.abs(state), np.abs(state + change)))
            size = float(np.linalg.norm(weights * change))
            if size <= self.tolerance or np.abs(change).max() <= self._absolute_tolerance:
                return state + change
            history.add(state + change, change, weights)
            step = change if fresh else history.blend() - state
            for damping in 0.5 ** np.arange(_MOST_HALVINGS if fresh else 1):
                self._set(state + damping * step)
                trial = self._residual()
                following = self._correction(trial) if np.isfinite(trial).all() else np.full_like(trial, np.nan)
                if np.linalg.norm(weights * following) <= (1 - damping / 20) * size:
                    state, residual, change = state + damping * step, trial, following
                    slow = np.linalg.norm(weights * change) > 2 * history.first_size * _GOOD_CONTRACTION ** len(history)
                    fresh = bool(damping < 1 or slow or len(history) == _LONGEST_HISTORY)
                    break
            else:
                self._set(state)
                # Rounding in an ill-conditioned system sets a floor under the corrections.
                if fresh and size <= 1e-2 * np.sqrt(self.tolerance):
                    return state
                if fresh:
                    break
                fresh = True
            if fresh:
                change, history = self._fresh_correction(state, residual), Anderson()
        self._refuse_anchored()
        raise SolverError(
            f"Newton's method for {listing(self.unknowns)} stalled after {self.iterations} steps, at a relative "
            f"correction of {size:.1e}. Start nearer the solution, or take a smaller time step."
        )
