"""Chooses the methods for an assembled system, from its form and its size, and tries them in turn."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..compiler.toolchain import NoCompiler
from ..errors import SolverError
from . import multigrid, two_level
from .factorisation import PARTIAL_PIVOTING, SYMMETRIC_ORDER, Inverse, Refined, eliminated, super_lu
from .petsc import Krylov, Options, chooses_preconditioner
from .scaling import Scaled, balance, equilibrate
from .system import Singular, SystemMatrix, Unsolved, anywhere, largest

#: From so many unknowns on, nested dissection beats SciPy's LU; and an iteration beats both for one solve.
_DISSECT_FROM, _ITERATE_FROM = 1_000, 30_000
#: On thinner meshes LU fills in little.
_LEAST_LAYERS = 4
#: A factorisation costs about as much as so many solves by multigrid, and up to this size it fits in a few GB.
_WORTH_FACTORS, _LARGEST_FACTORISED = 2, 2_000_000
#: The residual that a user's method may leave, relative to the side, before it is called a failure.
_WRONG = 0.1


@dataclass(frozen=True)
class Plan:
    """What the form and the user say of a linear system."""

    #: Relative, for an iteration.
    tolerance: float = 0.0
    #: Whether it is a mass matrix; and whether it is one scalar's, of second order, with shared nodes.
    is_mass: bool = False
    is_elliptic: bool = False
    #: Whether it will be solved many times, so that factors pay.
    repeats: bool = False
    linear_solver: Callable[[Any], Any] | None = None
    petsc_options: Options | None = field(default=None, hash=False)


class Method(Protocol):
    """It raises `Unsolved` if another should be tried."""

    iterations: int

    def solve(self, side: Floats) -> Floats: ...


class LinearSystem:
    """Solves with one matrix, for one right-hand side after another."""

    def __init__(self, matrix: SystemMatrix, plan: Plan | None = None) -> None:
        plan = plan or Plan()
        if plan.linear_solver:
            self._choices = iter([("own", partial(_Own, matrix, plan.linear_solver))])
        else:
            uses_petsc = plan.petsc_options is not None or not matrix.stack.is_whole
            self._choices = (_by_petsc if uses_petsc else _on_one_process)(matrix, plan)  # type: ignore[assignment]
        self._may_factorise = matrix.stack.total_size < _LARGEST_FACTORISED
        self._method: Method | None = None
        self.name, self.iterations, self._solves = "sparse", 0, 0

    def solve(self, side: Floats) -> Floats:
        """The solution, or `Singular`."""
        self._solves += 1
        if self.name == "multigrid" and self._may_factorise and self._solves > _WORTH_FACTORS + 1:
            self._method = None
        while True:
            try:
                if self._method is None:
                    self.name, make = next(self._choices)
                    self._method = make()
                solution = self._method.solve(side)
            except (Unsolved, NoCompiler):
                self._method = None
            except StopIteration:
                raise Singular from None
            else:
                self.iterations = self._method.iterations
                return solution


_Choices = Iterator[tuple[str, Callable[[], Method]]]


def _is_layered(matrix: SystemMatrix, plan: Plan) -> bool:
    spaces = matrix.stack.spaces
    is_alike = len({space.element for space in spaces}) == 1 and max(s.mesh.layers for s in spaces) >= _LEAST_LAYERS
    return is_alike and bool(plan.tolerance) and matrix.stack.total_size >= _ITERATE_FROM


def _on_one_process(matrix: SystemMatrix, plan: Plan) -> _Choices:
    size = matrix.stack.size
    if _is_layered(matrix, plan):
        yield "sparse", partial(two_level.TwoLevelGMRES, matrix, plan.tolerance, LinearSystem)
    # Classical coarsening is poor beyond linear elements, whose factors are no larger.
    suits_multigrid = plan.is_elliptic and (matrix.stack.spaces[0].degree == 1 or size >= _LARGEST_FACTORISED)
    if suits_multigrid and size >= (_LARGEST_FACTORISED if plan.repeats else _ITERATE_FROM):
        yield "multigrid", partial(multigrid.Multigrid, matrix, plan.tolerance)
    if size >= _DISSECT_FROM:
        yield "sparse", partial(eliminated, matrix)
    for options in (SYMMETRIC_ORDER, PARTIAL_PIVOTING):
        yield "sparse", partial(super_lu, matrix, options)


def _by_petsc(matrix: SystemMatrix, plan: Plan) -> _Choices:
    options = plan.petsc_options or {}
    gmres = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_gmres_restart": two_level.RESTART}

    def conjugate_gradients(defaults: Options) -> Method:
        positive, signs = multigrid.definite(matrix)
        krylov = Krylov(positive, {"ksp_type": "cg", "ksp_norm_type": "natural", **defaults}, options)
        return _Iterated(krylov, Scaled(positive, signs, np.ones(len(signs)), signs == 0))

    def in_two_levels() -> Method:
        scaled, most = equilibrate(matrix), two_level.RESTART * two_level.MOST_RESTARTS
        krylov = Krylov(scaled.matrix, gmres | {"ksp_rtol": plan.tolerance, "ksp_max_it": most}, options)
        return _Iterated(krylov.preconditioned(two_level.TwoLevel(scaled, krylov.own_block(), _Direct)), scaled)

    def accelerate(balanced: SystemMatrix, inverse: Inverse) -> Inverse:
        defaults = gmres | {"ksp_rtol": 1e-6, "ksp_max_it": two_level.RESTART}
        return Krylov(balanced, defaults, options).preconditioned(inverse).solve

    if chooses_preconditioner(options):
        yield "petsc", lambda: _Checked(matrix, Krylov(matrix, {"ksp_rtol": plan.tolerance}, options), "PETSc")
        return
    if plan.is_mass:
        # To rounding, since what it conserves depends on it.
        yield "petsc", partial(conjugate_gradients, {"pc_type": "jacobi", "ksp_rtol": 1e-15, "ksp_max_it": 200})
    elif _is_layered(matrix, plan):
        yield "petsc", in_two_levels
    elif plan.is_elliptic:
        limits = {"ksp_rtol": plan.tolerance, "ksp_max_it": 3 * multigrid.MOST_ITERATIONS}
        yield "petsc", partial(conjugate_gradients, {"pc_type": "gamg", **limits})
    yield "petsc", partial(eliminated, matrix, accelerate)


class _Direct:
    """The coarse problem of two levels, on any number of processes."""

    def __init__(self, matrix: SystemMatrix) -> None:
        try:
            self.solve = eliminated(matrix).solve
        except Singular:
            raise Unsolved from None


class _Iterated:
    """PETSc's solver of a scaled matrix."""

    def __init__(self, krylov: Krylov, scaled: Scaled) -> None:
        self._krylov, self._scaled, self.iterations = krylov, scaled, 0

    def solve(self, side: Floats) -> Floats:
        matrix, rows, columns, hollow = self._scaled
        solution = self._krylov.solve(side * rows)
        self.iterations = self._krylov.iterations
        return columns * (solution if anywhere(hollow) else multigrid.confirmed(matrix, side * rows, solution))


class _Checked:
    """A method that the user has chosen. It may be as inexact as they like, but must solve the system."""

    def __init__(self, matrix: SystemMatrix, method: Method, name: str) -> None:
        self._matrix, self._rows, self._method, self._name = matrix, balance(matrix).rows, method, name
        self.iterations = 0

    def solve(self, side: Floats) -> Floats:
        solution = self._method.solve(side)
        self.iterations = self._method.iterations
        error, size = largest(self._rows * (side - self._matrix @ solution)), largest(self._rows * side)
        if not error <= _WRONG * size:
            raise SolverError(
                f"{self._name} has not solved the system: it leaves {error / size:.2g} of the right-hand side. "
                "Is the system singular, or the method unsuited to it?"
            )
        return solution


class _Own:
    """A user's `linear_solver`, whose answers are refined."""

    iterations = 1

    def __init__(self, matrix: SystemMatrix, make: Callable[[Any], Any]) -> None:
        scaled, made = balance(matrix), make(matrix.local.copy())
        if not callable(solve := getattr(made, "solve", made)):
            raise SolverError(f"linear_solver(matrix) must give a function of the right-hand side, not {made!r}.")

        def inverse(side: Floats) -> Floats:
            found = solve(side / scaled.rows)
            # SciPy's iterations return a flag too.
            found = np.asarray(found[0] if isinstance(found, tuple) else found, float)
            if found.size != side.size:
                raise SolverError(f"linear_solver has returned {found.size} values for {side.size} unknowns.")
            return found.ravel() / scaled.columns

        self._refined = Refined(scaled, inverse)

    def solve(self, side: Floats) -> Floats:
        try:
            return self._refined.solve(side)
        except Unsolved:
            raise SolverError(
                "linear_solver has not solved the system: refinement of its answer does not converge. "
                "Is the system singular, or the method unsuited to it?"
            ) from None
