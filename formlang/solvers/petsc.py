"""PETSc's distributed matrices and Krylov methods, with its options open to the user."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import SolverError, listing
from ..extras import needing
from ..runtime.parallel import world
from ..runtime.profiling import timed
from .system import SystemMatrix, Unsolved, largest

Options = Mapping[str, Any]


@cache
def _import() -> Any:
    import petsc4py

    # Python's own handlers stay, so that an interrupt is still an exception.
    petsc4py.init(["formlang", "-no_signal_handler"])
    from petsc4py import PETSc

    return PETSc


def petsc(user: str = "this") -> Any:
    """The module, or an error that says what to install."""
    with needing("petsc", user, SolverError):
        return _import()


def flattened(options: Options, prefix: str = "") -> dict[str, Any]:
    """Nested dicts join their keys with underscores."""
    flat: dict[str, Any] = {}
    for key, value in options.items():
        name = prefix + str(key).lstrip("-")
        flat |= flattened(value, f"{name}_") if isinstance(value, Mapping) else {name: value}
    return flat


def chooses_preconditioner(options: Options) -> bool:
    """Whether the user has, in some options or in PETSC_OPTIONS."""
    return "pc_type" in options or petsc().Options().hasName("pc_type")


class _Shell:
    """A Python function as a preconditioner."""

    def __init__(self, inverse: Callable[[Floats], Floats]) -> None:
        self._inverse = inverse

    def apply(self, _: Any, side: Any, solution: Any) -> None:
        solution.array[:] = self._inverse(side.array_r)


class Krylov:
    """A KSP on a distributed copy of a matrix. The user's `options` override PETSC_OPTIONS, and that the `defaults`.

    If the preconditioner is the user's, a failure is a `SolverError`. Otherwise it is `Unsolved`.
    """

    def __init__(self, matrix: SystemMatrix, defaults: Options, options: Options) -> None:
        PETSc, stack, entries = petsc(), matrix.stack, matrix.local.tocoo()
        communicator = world().communicator or PETSc.COMM_SELF
        PETSc.garbage_cleanup(communicator)
        if stack.total_size > np.iinfo(PETSc.IntType).max:
            raise SolverError(f"{stack.total_size:,} unknowns need a PETSc that is built with 64-bit indices.")
        numbers = stack.numbers.astype(PETSc.IntType)
        self._matrix = PETSc.Mat().create(communicator)
        self._matrix.setSizes([(stack.size, None)] * 2)
        self._matrix.setType("aij")
        # PETSc's factorisations need a stored diagonal, even of zeros.
        rows, columns = (numbers[np.r_[places, stack.owned]] for places in (entries.row, entries.col))
        with timed("distributed matrix"):
            self._matrix.setPreallocationCOO(rows, columns)
            self._matrix.setValuesCOO(np.r_[entries.data, np.zeros(stack.size)])
        self._ksp = PETSc.KSP().create(communicator)
        self._ksp.setOperators(self._matrix)
        self._vectors, self.iterations = self._matrix.createVecs(), 0
        self._fields = [PETSc.IS().createGeneral(numbers[stack.owned[part]], communicator) for part in stack.parts]
        self._is_users, self._unchecked = chooses_preconditioner(options), list(options)
        self._options = {name: value for name, value in defaults.items() if not PETSc.Options().hasName(name)}
        self._options |= options
        self._is_set_up = False

    def own_block(self) -> Any:
        """The matrix among this process's values, as SciPy's."""
        from scipy.sparse import csr_matrix

        block = self._matrix.getDiagonalBlock()
        return csr_matrix(block.getValuesCSR()[::-1], shape=block.getSize())

    def preconditioned(self, inverse: Callable[[Floats], Floats]) -> "Krylov":
        """Take a function as the preconditioner."""
        self._ksp.getPC().setType("python")
        self._ksp.getPC().setPythonContext(_Shell(inverse))
        return self

    def solve(self, side: Floats) -> Floats:
        """The solution."""
        (solution, given), scale = self._vectors, 2.0 ** np.frexp(largest(side))[1]
        given.array[:] = side / scale
        with self._in_force(), timed("PETSc"):
            if not self._is_set_up:
                self._ksp.setFromOptions()
                if self._ksp.getPC().getType() == "fieldsplit":
                    self._ksp.getPC().setFieldSplitIS(*((str(k), field) for k, field in enumerate(self._fields)))
                self._is_set_up = True
            self._ksp.solve(given, solution)
        self.iterations = self._ksp.getIterationNumber()
        if (reason := self._ksp.getConvergedReason()) < 0:
            if not (self._is_users or "ksp_max_it" in self._unchecked):
                raise Unsolved
            names = [name for name, code in vars(petsc().KSP.ConvergedReason).items() if code == reason]
            raise SolverError(f"PETSc stopped after {self.iterations} iterations with {names[0]}. Check its options.")
        return scale * solution.array_r

    @contextmanager
    def _in_force(self) -> Iterator[None]:
        """Inner solvers read their options late, so these stay in PETSc's database during each solve."""
        PETSc, is_first = petsc(), not self._is_set_up
        database = PETSc.Options()
        earlier = {name: database.getString(name, "") for name in self._options if database.hasName(name)}
        for name, value in self._options.items():
            database.setValue(name, value)
        try:
            yield
            if is_first and (unused := [name for name in self._unchecked if not database.used(name)]):
                warnings.warn(f"PETSc has not used {listing(map(repr, unused))} of `petsc_options`.", stacklevel=2)
        except PETSc.Error as error:
            if isinstance(error.__cause__, Unsolved):
                raise Unsolved from None
            raise SolverError(f"PETSc has failed: {error}") from error
        finally:
            for name in self._options:
                database.delValue(name)
            for name, value in earlier.items():
                database.setValue(name, value or None)
