"""Solves any system through its assembled Jacobian, by damped Newton steps if it is nonlinear."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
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
from .linear import LinearSystem, Plan
from .nullspace import FloatingSystem, Mode, UndeclaredConstants, modes_of, not_a_nullspace
from .petsc import petsc
from .structure import Structure
from .system import Singular, Stack, SystemMatrix, anywhere, largest, length, total

_MOST_NEWTON_STEPS, _MOST_HALVINGS, _LONGEST_HISTORY = 150, 30, 20
#: A factorisation costs some 30 substitutions, so an old one serves while it gains this factor a step.
_GOOD_CONTRACTION = 0.4
#: What rounding may have added up to in the data, relative to each value.
_DATA_ROUNDING = 1e-13


class SparseSolver:
    """Its vector has this process's portion of each unknown's flattened values, one after the other."""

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
        plan: Plan,
    ) -> None:
        if world().size > 1 or plan.petsc_options is not None:
            petsc("`petsc_options`" if world().size == 1 else f"under MPI, the matrix of {listing(unknowns)}")
        self.unknowns, self.structure, self.bcs = unknowns, structure, bcs
        self.tolerance, self._absolute_tolerance = tolerances
        self.linear, self.iterations = structure.is_linear_in(unknowns), 0
        # Newton's method needs only rough corrections, but many with one matrix.
        tolerance = max(1e-2 * self.tolerance, 1e-15) if self.linear else 1e-5
        self._plan = replace(plan, tolerance=tolerance, repeats=plan.repeats or not self.linear)
        self._assembler = Assembler(form, name=name)
        tests, trials = ([role(u) for u in unknowns] for role in (TestFunction, TrialFunction))
        self._jacobian = MatrixBuilder(structure.jacobian, tests, trials, name)
        self._stack = Stack([unknown.space for unknown in unknowns])
        self._parts = dict(zip(unknowns, self._stack.parts))
        self._portions = dict(zip(unknowns, self._stack.portions))
        self._conserved = [
            part for unknown, part in self._parts.items() if unknown in conserved and unknown not in nullspace
        ]
        self._fixed = np.concatenate([each.idle for each in self._stack.portions])
        for bc in bcs:
            self._fixed[self._parts[bc.unknown]][bc.indices] = True
        floating = [(unknown, part.start) for unknown, part in self._parts.items() if unknown in nullspace]
        self._modes = [mode for unknown, start in floating for mode in modes_of(unknown, start, self._fixed)]
        self._factors: Any = None
        self._factorised: list[int] | None = None
        self._known: tuple[list[int], Floats] | None = None
        self._has_warned = False

    @property
    def method(self) -> str:
        """That of the last solve."""
        return self._factors.regular.name if self._factors else "sparse"

    def solve(self) -> bool:
        """Leave the solution in the unknowns, or raise SolverError."""
        if self._known and self._known[0] == [unknown.version for unknown in self.unknowns]:
            state = self._known[1]
        else:
            state = np.concatenate([self._portions[unknown].take(unknown._storage) for unknown in self.unknowns])
        try:
            solution = self._solve_from(state.copy())
        except SolverError:
            self._factorised = self._factors = None
            self._set(state)
            raise
        self._known = [unknown.version for unknown in self.unknowns], solution
        if isinstance(self._factors, UndeclaredConstants) and self._factors.floating and not self._has_warned:
            free = listing(dict.fromkeys(self.unknowns[number] for number, _ in self._factors.floating))
            warnings.warn(
                f"the system for {listing(self.unknowns)} is singular: it defines {free} only up to a constant, so "
                "one node keeps its value. Is a boundary condition missing? If not, give it as `nullspace`.",
                stacklevel=2,
            )
            self._has_warned = True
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
                self.iterations = self._factors.regular.iterations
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
        still[mode.indices] = total(state[mode.indices]) / total(np.ones(len(mode.indices)))
        self._set(still)
        shares = self._assembler.cellwise()[self._assembler.tests.index(TestFunction(mode.unknown))]
        self._set(state)
        by_cell = shares._numbering.by_slot(shares._storage)[mode.slots, ..., mode.component]
        return total(np.abs(by_cell.sum((2, 3))))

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
            self._portions[unknown].put(state[part], unknown._storage)
            unknown.version += 1

    def _residual(self) -> Floats:
        residual = np.empty(len(self._fixed))
        for test, cells in zip(self._assembler.tests, self._assembler.cellwise()):
            unknown: Any = test.unknown
            residual[self._parts[unknown]] = self._portions[unknown].collect(cells._storage)
        residual[self._fixed] = 0
        return residual

    def _finite(self, vector: Floats) -> Floats:
        if faulty := [u for u, part in self._parts.items() if anywhere(~np.isfinite(vector[part]))]:
            raise blow_up(faulty, self._assembler.form)
        return vector

    def _factorise(self) -> None:
        self._factors = None
        matrix, solver = SystemMatrix(self._jacobian.assemble(), self._stack), partial(LinearSystem, plan=self._plan)
        if not self._plan.repeats:
            self._jacobian.release()
        if self._modes:
            self._factors = FloatingSystem(matrix, self._fixed, self._modes, solver)
        else:
            matrix = matrix.with_unit_rows(self._fixed)
            self._factors = UndeclaredConstants(matrix, solver)
        self._factorised = self.structure.versions()

    def _correction(self, residual: Floats) -> Floats:
        return -self._factors.solve(residual)

    def _weights(self, scale: Floats) -> Floats:
        """Under these, the norm of a change is its root mean square, relative to each unknown's own size."""
        sizes = np.array([largest(scale[part]) for part in self._parts.values()])
        sizes = np.maximum(sizes, max(1e-3 * sizes.max(), 1e-150))
        return self._stack.by_space(1 / sizes) / np.sqrt(self._stack.total_size)

    def _fresh_correction(self, state: Floats, residual: Floats) -> Floats:
        try:
            self._factorise()
            return self._correction(residual)
        except Singular:
            # At rest, |u| u has no slope. A state beside this one has.
            self._set(state + 1e-2 * max(1.0, largest(state)) * ~self._fixed)
            self._factorise()
            self._set(state)
            return self._correction(residual)

    def _balanced(self, state: Floats) -> Floats:
        """Shift each conserved unknown by the constant that makes its equations sum to zero."""
        for part in self._conserved:
            shift = np.zeros_like(state)
            # Near zero the unknown's own size is no guide: the probe must stand clear of the terms' rounding.
            shift[part] = max(1e-7 * largest(state), 1e5 * self._absolute_tolerance) * ~self._fixed[part]
            totals = []
            for trial in (state, state + shift):
                self._set(trial)
                totals.append(total(self._residual()[part]))
            if totals[0] != totals[1]:
                state = state + totals[0] / (totals[0] - totals[1]) * shift
        return state

    def _newton(self, state: Floats, residual: Floats) -> Floats:
        """Keeps an old Jacobian, with Anderson's acceleration, for as long as the corrections shrink quickly.

        A step with a new Jacobian is damped by the test of Deuflhard (2004): the next correction must be smaller.
        """
        if not anywhere(residual):
            return state
        fresh = self._factors is None
        change = self._fresh_correction(state, residual) if fresh else self._correction(residual)
        history = Anderson()
        for self.iterations in range(1, _MOST_NEWTON_STEPS + 1):
            weights = self._weights(np.maximum(np.abs(state), np.abs(state + change)))
            size = length(weights * change)
            if size <= self.tolerance or largest(change) <= self._absolute_tolerance:
                return state + change
            history.add(state + change, change, weights)
            step = change if fresh else history.blend() - state
            for damping in 0.5 ** np.arange(_MOST_HALVINGS if fresh else 1):
                self._set(state + damping * step)
                trial = self._residual()
                following = np.full_like(trial, np.nan) if anywhere(~np.isfinite(trial)) else self._correction(trial)
                if length(weights * following) <= (1 - damping / 20) * size:
                    state, residual, change = state + damping * step, trial, following
                    slow = length(weights * change) > 2 * history.first_size * _GOOD_CONTRACTION ** len(history)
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
