"""F = 0, with solvers chosen from the structure of the form."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import FormError, SolverError, choices, listing
from ..language.checks import check_form
from ..language.forms import Form, as_form
from ..language.terminals import Constant, TestFunction
from ..language.transforms import as_fields, equation
from ..runtime.assembly import Assembler, form_title
from ..runtime.boundary import DirichletBC, as_conditions
from ..runtime.functions import Function
from ..runtime.parallel import world
from .blow_ups import has_blown_up, require_finite
from .column_solver import ColumnSolver
from .linear import Plan
from .mass_solver import MassSolver
from .petsc import flattened
from .sparse_solver import SparseSolver
from .structure import Structure, analyse, with_own_tests

#: Discontinuous systems with more unknowns than this try a Krylov method before sparse LU.
_KRYLOV_FROM = 30_000
_METHODS = ("auto", "krylov", "sparse")
_OTHER_NAMES = {
    "solver_parameters": "The solver follows from the form, so leave it out; or give PETSc's as petsc_options={...}.",
    "J": "The Jacobian is always the exact derivative of F.",
}
_Part = ColumnSolver | MassSolver | SparseSolver


class Solver:
    """A system F = 0 that is analysed, compiled and bound once. `solve()` uses the current values.

    Unknowns that need only others' results are solved in turn. `method` decides for those that couple across
    columns: "sparse" (assembled), "krylov" (matrix-free, for discontinuous elements) or "auto". `tolerance` is
    relative, for iterations. The sparse Newton method also ends once no value changes by more than
    `absolute_tolerance`. However it ends, the equations of each `conserved` unknown sum to zero. `nullspace` lists
    unknowns that are defined only up to a constant; one node of each keeps its value, and data that allow no
    solution are an error. `name` is the solver's in a profile.

    `linear_solver(matrix)` takes a SciPy matrix and returns a function that solves with it, as
    `scipy.sparse.linalg.factorized` does. `petsc_options` hands the matrix to PETSc instead, with those options.
    """

    def __init__(
        self,
        F: Form,
        unknowns: Function | Sequence[Function],
        bcs: DirichletBC | Sequence[DirichletBC] = (),
        *,
        method: str = "auto",
        tolerance: float = 1e-10,
        absolute_tolerance: float = 0.0,
        nullspace: Function | Sequence[Function] = (),
        conserved: Function | Sequence[Function] = (),
        name: str | None = None,
        linear_solver: Callable[[Any], Any] | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        _repeats: bool = False,
        _for_rates: bool = False,
        **_others: Any,
    ) -> None:
        for keyword in _others:
            advice = _OTHER_NAMES.get(keyword) or choices(
                keyword, [k for k in Solver.__init__.__kwdefaults__ or () if k[0] != "_"]
            )
            raise _NoSuchOption(f"a solver has no option {keyword!r}. {advice}")
        self._plan, self._for_rates = _plan_of(linear_solver, petsc_options, _repeats), _for_rates
        if linear_solver or petsc_options is not None:
            method = "sparse" if method == "auto" else method
        #: The Functions that it solves for.
        self.unknowns: list[Function] = as_fields(unknowns, "solve")
        self._bcs = as_conditions(bcs, self.unknowns)
        self._method, self._tolerance, self._name = method, tolerance, name
        self._nullspace, self._conserved = self._among("nullspace", nullspace), self._among("conserved", conserved)
        self._absolute_tolerance = absolute_tolerance
        for keyword, value in (("tolerance", tolerance), ("absolute_tolerance", absolute_tolerance)):
            if not (isinstance(value, numbers.Real) and 0 <= float(value) < np.inf):
                raise FormError(f"{keyword} must be zero or a positive number, not {value!r}.")
        if method not in _METHODS:
            raise FormError(f"there is no method {method!r}. {choices(method, _METHODS)}")
        form = with_own_tests(as_form(F, "solve"), self.unknowns)
        check_form(form)
        structure = analyse(form, self.unknowns)
        for unknown in self.unknowns:
            if not any(column is unknown for _, column, _ in structure.couplings):
                raise FormError(f"no equation depends on the unknown {unknown.name!r}.")
        groups = self._groups(structure)
        self._forms = [form if len(groups) == 1 else equation(form, [*map(TestFunction, g)]) for g in groups]
        self._solvers = [
            self._choose(part, group, structure if len(groups) == 1 else analyse(part, group))
            for part, group in zip(self._forms, groups)
        ]

    @property
    def methods(self) -> list[str]:
        """The solver of each group of unknowns: "in-cell", "sweep", "tridiagonal", "krylov", "mass" or "sparse".

        Once it has run, a sparse one may be "multigrid", "petsc" or the user's "own".
        """
        return [solver.method for solver in self._solvers]

    @property
    def iterations(self) -> int:
        """The Newton steps or Krylov applications of the last solve."""
        return max(solver.iterations for solver in self._solvers)

    def solve(self) -> None:
        """Solve from the unknowns' current values."""
        for index, solver in enumerate(self._solvers):
            if solver.solve() or self._solves_from_zero(solver):
                continue
            require_finite(Assembler(self._forms[index], name=self._name), solver.unknowns)
            fallback = self._sparse(self._forms[index], solver.unknowns, solver.structure)
            fallback.solve()
            self._solvers[index] = fallback

    def forget(self) -> None:
        """Drop the old Jacobians that Newton's method keeps, so that the next solve depends on the fields alone."""
        for solver in self._solvers:
            if isinstance(solver, SparseSolver):
                solver.forget()

    def _solves_from_zero(self, solver: _Part) -> bool:
        """A linear system needs no start, so one that an earlier failure has spoilt is cleared for another try."""

        def clear() -> bool:
            spoilt = [unknown for unknown in solver.unknowns if has_blown_up(unknown)]
            for unknown in spoilt:
                unknown._storage.fill(0)
                unknown.version += 1
            return bool(spoilt)

        if not (solver.linear and clear()):
            return False
        if solver.solve():
            return True
        clear()
        return False

    def _among(self, keyword: str, given: Function | Sequence[Function]) -> list[Function]:
        fields = list(given) if isinstance(given, Sequence) else [given]
        if not all(isinstance(field, Function) for field in fields):
            raise FormError(f"{keyword} takes some of the unknowns {self.unknowns}, not {given!r}.")
        return fields

    def _is_local(self, group: Sequence[Function], structure: Structure) -> bool:
        return self._is_generated(group, structure) and "across" not in structure.reaches(group)

    def _is_generated(self, group: Sequence[Function], structure: Structure) -> bool:
        constrained = [*(bc.unknown for bc in self._bcs), *self._nullspace]
        plain = self._method != "sparse" or "across" not in structure.reaches(group)
        return plain and structure.fits_columns(group) and not any(unknown in constrained for unknown in group)

    def _is_swept(self, group: Sequence[Function], structure: Structure) -> bool:
        is_nodal = all(u.space.shared_across and u._numbering.is_plain and u not in self._nullspace for u in group)
        is_chosen = self._plan.linear_solver or self._plan.petsc_options is not None
        return is_nodal and structure.is_mass(group) and world().size == 1 and not is_chosen

    def _groups(self, structure: Structure) -> list[list[Function]]:
        """Independent groups of one stage share a pass over the mesh, if they suit the same solver."""
        groups = []
        for stage in structure.stages(self.unknowns):
            kinds: dict[Any, list[Function]] = {}
            for group in stage:
                kind = self._is_local(group, structure), self._is_generated(group, structure)
                is_along = kind[0] and any(u.space.shared_along for u in group)
                kinds.setdefault((kind, is_along, self._is_swept(group, structure)), []).extend(group)
            groups += [[u for u in self.unknowns if u in group] for group in kinds.values()]
        return groups

    def _choose(self, form: Form, group: Sequence[Function], structure: Structure) -> _Part:
        if not structure.jacobian or {row for row, _, _ in structure.couplings} != set(group):
            raise SolverError(f"the system for {listing(group)} is singular: an equation lacks its unknowns.")
        large = sum(unknown._storage.size for unknown in group) > _KRYLOV_FROM
        iterate = self._method == "krylov" or large or world().size > 1
        if self._is_local(group, structure) or (iterate and self._is_generated(group, structure)):
            return ColumnSolver(form, group, structure, self._tolerance, self._name or form_title(form))
        if self._is_swept(group, structure):
            bcs = [bc for bc in self._bcs if bc.unknown in group]
            tolerance = self._tolerance if self._for_rates else None
            return MassSolver(form, group, structure, tolerance, self._name or form_title(form), bcs)
        return self._sparse(form, group, structure)

    def _sparse(self, form: Form, group: Sequence[Function], structure: Structure) -> SparseSolver:
        bcs = [bc for bc in self._bcs if bc.unknown in group]
        name = self._name or form_title(form)
        return SparseSolver(
            form,
            group,
            structure,
            (self._tolerance, self._absolute_tolerance),
            name,
            bcs,
            self._nullspace,
            self._conserved,
            replace(self._plan, is_mass=structure.is_mass(group), is_elliptic=structure.is_elliptic(group)),
        )


class _NoSuchOption(FormError, TypeError):
    """A TypeError too, as for any unknown keyword."""


def _plan_of(linear_solver: Any, petsc_options: Any, repeats: bool) -> Plan:
    if linear_solver is not None:
        if not callable(linear_solver) or petsc_options is not None:
            raise FormError("linear_solver takes a function of the matrix, and cannot be given with petsc_options.")
        world().require_serial("the SciPy matrix of `linear_solver`", "Choose a method by `petsc_options`.")
    if not isinstance(petsc_options, Mapping | None):
        raise FormError(f'petsc_options takes a dict such as {{"pc_type": "gamg"}}, not {petsc_options!r}.')
    options = None if petsc_options is None else flattened(petsc_options)
    return Plan(repeats=repeats, linear_solver=linear_solver, petsc_options=options)


@contextmanager
def restoring(fields: Sequence[Function | Constant]) -> Iterator[None]:
    """Give fields and constants their values back if what runs inside fails."""
    saved: list[Any] = [field.value if isinstance(field, Constant) else field.copy() for field in fields]
    try:
        yield
    except BaseException:
        for field, old in zip(fields, saved):
            field.assign(old)
        raise


def solve(
    F: Form, unknowns: Function | Sequence[Function], bcs: DirichletBC | Sequence[DirichletBC] = (), **options: Any
) -> None:
    """Solve F = 0, by Newton's method where it is nonlinear. A failure leaves the unknowns as they were.

    The options are those of `Solver`, which is the faster way to solve one system many times.
    """
    solver = Solver(F, unknowns, bcs, **options)
    if strangers := [field for field in solver._nullspace if field not in solver.unknowns]:
        raise FormError(f"nullspace takes some of the unknowns {solver.unknowns}, not {listing(strangers)}.")
    with restoring(solver.unknowns):
        solver.solve()
