"""Solves for discontinuous unknowns in generated kernels.

If nothing couples the columns, one pass builds, factorises and solves each column while it is in cache.
Otherwise that solve preconditions BiCGStab on the matrix-free action.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import aligned_zeros
from ..compiler import kernels
from ..compiler.library import obtain
from ..compiler.signature import Inputs
from ..language.checks import form_mesh
from ..language.forms import Form, Region
from ..language.terminals import TestFunction, TrialFunction
from ..language.transforms import derivative
from ..runtime.calls import FormCall
from ..runtime.functions import Function
from ..runtime.parallel import world
from .krylov import BiCGStab, Bundle
from .structure import Structure

# The modes of columns.c.j2.
_FACTORISE, _RESIDUAL, _COUPLING, _FROM_START, _KEEP_FACTORS = 1, 2, 4, 8, 16
_MOST_NEWTON_STEPS, _MOST_PRODUCTS = 25, 1000


class ColumnSolver:
    """`solve` returns False if it fails, and the caller turns to a solver that pivots and damps."""

    def __init__(
        self, form: Form, unknowns: Sequence[Function], structure: Structure, tolerance: float, name: str
    ) -> None:
        self.unknowns, self.structure, self.tolerance = unknowns, structure, tolerance
        reaches = structure.reaches(unknowns)
        self.linear, coupled = structure.is_linear_in(unknowns), "across" in reaches
        # A stiff system rounds less as a correction to a near answer, and so does one that undoes an assembly,
        # whose rounding would otherwise add up over the steps. Any other needs no start at all.
        undoes = any(integral.region is Region.NODES for integral in form.integrals)
        self._corrects = coupled or undoes or not self.linear or {"above", "below"} <= reaches
        self.method = "krylov" if coupled else "in-cell"
        if not coupled and (reaches - {"own"} or any(u.space.shared_along for u in unknowns)):
            self.method = "sweep" if len(reaches & {"above", "below"}) == 1 else "tridiagonal"
        self._krylov = krylov = BiCGStab([u.space for u in unknowns]) if coupled else None
        self.iterations = 0
        directions = krylov.solution.fields if krylov else []
        coupling = -derivative(form, unknowns, directions) if coupled else Form()
        tests, trials = ([role(u) for u in unknowns] for role in (TestFunction, TrialFunction))
        zeroed = [] if self._corrects else list(unknowns)
        forms = form, structure.jacobian, coupling
        inputs = Inputs(form_mesh(form), forms, [*tests, *trials, *zeroed])
        kernel = obtain("column", inputs.digest, lambda: kernels.column_kernel(*forms, tests, trials, zeroed, inputs))
        layout, (per_layer, corner) = inputs.mesh.base.layout, kernel.facts["workspace"]
        size = layout.owned_blocks * ((inputs.mesh.layers + 1) * per_layer + corner) * layout.lanes
        factors = aligned_zeros((size * coupled,))

        def bound(starts: Sequence[Function], solutions: Sequence[Function]) -> FormCall:
            call = FormCall(kernel, inputs, name)
            call.point(call.places["factors",], factors)
            for index, (start, solution) in enumerate(zip(starts, solutions)):
                call.bind("start", index, start)
                call.bind("solution", index, solution)
            call.gathered = [field for field in call.gathered if field not in directions]
            return call

        def product(x: Bundle, y: Bundle) -> Callable[[], None]:
            """y = x + (column part)^-1 (the rest) x, which needs only what crosses the lateral faces."""
            call = bound(x.fields, y.fields)
            call.gathered = x.fields
            for direction, field in zip(directions, x.fields):
                call.bind("field", inputs.slots.get(direction, -1), field)

            def multiply() -> None:
                for field in x.fields:
                    field.version += 1
                call(_COUPLING | _KEEP_FACTORS | _FROM_START, ("coupling",))

            return multiply

        self._call = bound(unknowns, krylov.residual.fields if krylov else unknowns)
        self._products = [product(x, y) for x, y in krylov.products] if krylov else []
        self._whole = _FACTORISE | _RESIDUAL | _FROM_START * self._corrects, ("matrix", "residual")
        self._factorised: list[int] | None = None

    def solve(self) -> bool:
        """Leave the solution in the unknowns."""
        self.iterations = 0
        if self.linear:
            return self._step()
        first = [unknown.copy() for unknown in self.unknowns]
        for _ in range(_MOST_NEWTON_STEPS):
            before = [unknown._storage.copy() for unknown in self.unknowns]
            if not self._step():
                break
            changes = [self._largest(u._storage - old) for u, old in zip(self.unknowns, before)]
            sizes = [self._largest(unknown._storage) for unknown in self.unknowns]
            if all(c <= self.tolerance * max(size, 1e-3 * max(sizes)) for c, size in zip(changes, sizes)):
                return True
        for unknown, old in zip(self.unknowns, first):
            unknown.assign(old)
        return False

    @property
    def single_pass(self) -> tuple[FormCall, int, tuple[str, ...]] | None:
        """If one call solves the system: that call, with its mode and its stages."""
        return None if self._krylov or not self.linear else (self._call, *self._whole)

    def _largest(self, storage: np.ndarray) -> float:
        return max(world().gather(float(np.abs(storage[:, : self._call.inputs.mesh.base.layout.owned_blocks]).max())))

    def _step(self) -> bool:
        """One Newton step."""
        if not self._krylov:
            failures = self._call(*self._whole)
            for unknown in self.unknowns:
                unknown.version += 1
            self.iterations += 1
            return not (world().sum(np.array(float(failures))) if world().size > 1 else failures)
        krylov, stale = self._krylov, self._factorised != self.structure.versions()
        self._call(_RESIDUAL | _KEEP_FACTORS | _FACTORISE * stale, ("residual", "matrix")[: 1 + stale])
        self._factorised = self.structure.versions()
        for field, unknown in zip(krylov.solution.fields, self.unknowns):
            field.assign(unknown)
        converged = krylov.solve(self._products, self.tolerance, _MOST_PRODUCTS)
        self.iterations += krylov.count
        if converged:
            for unknown, change in zip(self.unknowns, krylov.solution.fields):
                unknown.assign_sum([(1, unknown), (1, change)])
        return converged
