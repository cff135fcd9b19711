"""Solves any system through its assembled Jacobian, by damped Newton steps if it is nonlinear."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import SolverError, listing
from ..language.forms import Form
from ..language.terminals import TestFunction, TrialFunction
from .assembly import Assembler
from .boundary import DirichletBC
from .factorisation import Singular, SparseLU
from .functions import Function
from .matrices import MatrixBuilder
from .parallel import world
from .structure import Structure

_MOST_NEWTON_STEPS = 80
_LEAST_DAMPING = 1e-9
#: An old Jacobian serves as long as it shrinks the correction by this factor at each step.
_GOOD_CONTRACTION = 0.1


class SparseSolver:
    """The unknowns' flattened values, one after the other, are its vector."""

    method = "sparse"

    def __init__(
        self,
        form: Form,
        unknowns: Sequence[Function],
        structure: Structure,
        tolerance: float,
        name: str,
        bcs: Sequence[DirichletBC],
        nullspace: Sequence[Function],
        linear_solver: Callable[[Any], Any] | None,
    ) -> None:
        world().require_serial(f"the sparse solver, which {listing(unknowns)} would need,")
        self.unknowns, self.structure, self.tolerance, self.bcs = unknowns, structure, tolerance, bcs
        self.linear, self.iterations = structure.is_linear_in(unknowns), 0
        self._linear_solver = linear_solver or SparseLU
        self._assembler = Assembler(form, name=name)
        tests, trials = ([role(u) for u in unknowns] for role in (TestFunction, TrialFunction))
        self._jacobian = MatrixBuilder(structure.jacobian, tests, trials, name)
        ends = np.cumsum([0, *(unknown._numbering.size for unknown in unknowns)])
        self._parts = {unknown: slice(start, end) for unknown, start, end in zip(unknowns, ends, ends[1:])}
        self._fixed = np.zeros(ends[-1], bool)
        for unknown, part in self._parts.items():
            fixed = self._fixed[part].reshape(-1, unknown.space.width)
            fixed[unknown._numbering.unused] = True
            if unknown in nullspace:
                fixed[unknown._numbering.horizontal[0, 0] * unknown._numbering.column_size] = True
        for bc in bcs:
            self._fixed[self._parts[bc.unknown]][bc.indices] = True
        self._factors: Any = None
        self._factorised: list[int] | None = None
        self._known: tuple[list[int], Floats] | None = None

    def solve(self) -> bool:
        """Leave the solution in the unknowns, or raise SolverError."""
        if self._known and self._known[0] == [unknown.version for unknown in self.unknowns]:
            state = self._known[1]
        else:
            state = np.concatenate([unknown.values.ravel() for unknown in self.unknowns])
        if self.bcs:
            for bc in self.bcs:
                state[self._parts[bc.unknown]][bc.indices] = bc.values()
            self._set(state)
        self.iterations = 1
        try:
            if not self.linear:
                state = self._newton(state)
            else:
                if self._factorised != self.structure.versions():
                    self._factorise()
                state = state + self._correction(self._finite_residual())
        except Singular:
            self._factorised = self._factors = None
            raise SolverError(
                f"the system for {listing(self.unknowns)} is singular. Is a boundary condition missing, "
                "or a field defined only up to a constant (see `nullspace`)?"
            ) from None
        self._set(state)
        self._known = [unknown.version for unknown in self.unknowns], state
        return True

    def forget(self) -> None:
        """Drop all that an earlier solve has left, but a constant matrix."""
        self._known = None
        if not self.linear:
            self._factors = None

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

    def _finite_residual(self) -> Floats:
        residual = self._residual()
        if faulty := [u for u, part in self._parts.items() if not np.isfinite(residual[part]).all()]:
            raise SolverError(
                f"the equation of {listing(faulty)} is not finite: a field has blown up, "
                "or a term divides by zero or takes the root of a negative number."
            )
        return residual

    def _factorise(self) -> None:
        from scipy.sparse import diags

        matrix = self._jacobian.assemble()
        if self._fixed.any():
            free = diags(1.0 * ~self._fixed)
            matrix = free @ matrix @ free + diags(1.0 * self._fixed)
        self._factors = None
        self._factors, self._factorised = self._linear_solver(matrix), self.structure.versions()

    def _correction(self, residual: Floats) -> Floats:
        return -self._factors.solve(residual)

    def _size(self, change: Floats, scale: Floats) -> float:
        """The root mean square of a change, relative to each unknown's own size."""
        sizes = np.array([np.abs(scale[part]).max() for part in self._parts.values()])
        sizes = np.maximum(sizes, max(1e-3 * sizes.max(), np.finfo(float).tiny))
        return float(max(np.sqrt(np.mean((change[p] / size) ** 2)) for p, size in zip(self._parts.values(), sizes)))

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

    def _newton(self, state: Floats) -> Floats:
        """Damped by the test of Deuflhard (2004): the next correction with the same matrix must be smaller."""
        residual = self._finite_residual()
        if not residual.any():
            return state
        fresh = self._factors is None
        change = self._fresh_correction(state, residual) if fresh else self._correction(residual)
        for self.iterations in range(1, _MOST_NEWTON_STEPS + 1):
            scale = np.maximum(np.abs(state), np.abs(state + change))
            size, damping = self._size(change, scale), 1.0
            if size <= self.tolerance * (1 if fresh else 1e-2):
                return state + change
            while damping >= (_LEAST_DAMPING if fresh else 1):
                self._set(state + damping * change)
                trial = self._residual()
                following = self._correction(trial) if np.isfinite(trial).all() else None
                if following is not None and (left := self._size(following, scale)) <= (1 - damping / 4) * size:
                    state, residual = state + damping * change, trial
                    break
                damping /= 2
            else:
                self._set(state)
                if fresh:
                    # Rounding in an ill-conditioned system sets a floor under the corrections.
                    if size <= np.sqrt(self.tolerance) * 1e-2:
                        return state
                    break
                following, left = None, np.inf
            fresh = following is None or left > _GOOD_CONTRACTION * size
            change = self._fresh_correction(state, residual) if fresh or following is None else following
        self._factors = None
        raise SolverError(
            f"Newton's method for {listing(self.unknowns)} stalled after {self.iterations} steps, at a relative "
            f"correction of {size:.1e}. Start nearer the solution, or take a smaller time step."
        )
