"""The multifrontal factorisation of fronts.c.j2, of a whole matrix or of all but some of its unknowns."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, memory_size
from ..errors import SolverError
from ..runtime.calls import Call, fixed_kernel

# The modes and the results of fronts.c.j2, and the places of the arrays that are bound late.
_ANALYSE, _FACTORISE, _FORWARD, _BACKWARD = range(4)
_DONE, _NO_ROOM, _NO_MEMORY = range(3)
_BORDERS, _FACTORS = 12, 17
#: The least pivot of a balanced matrix. At the root of the rounding, its own error equals that which it lets grow.
_LEAST_PIVOT = 1e-8


@cache
def _dense_routines() -> Ints:
    """The addresses of SciPy's BLAS and LAPACK, so that the kernel links to nothing."""
    from scipy.linalg import cython_blas, cython_lapack

    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    capsules = [cython_blas.__pyx_capi__[routine] for routine in ("dgemm", "dgemv")]
    capsules += [cython_lapack.__pyx_capi__[routine] for routine in ("dgetrf", "dgetrs")]
    return np.array([address(capsule, name(capsule)) for capsule in capsules], np.uintp)


class Fronts:
    """Eliminates the unknowns `order`, in fronts that begin at `starts`, and leaves the dense `remainder` for `kept`.

    `matrices` are the CSR matrix and, unless it is symmetric, its transpose. Other unknowns have no entries.
    """

    def __init__(self, matrices: list[Any], order: Ints, starts: Ints, kept: Ints, hollow: Bools) -> None:
        self._order, self._first_kept, self._size = np.r_[order, kept].astype(np.int32), len(order), len(hollow)
        self._eliminated, size, is_symmetric = len(starts), len(self._order), len(matrices) == 1
        ends = np.r_[starts, len(order), [size] * bool(len(kept))].astype(np.int32)
        self._fronts = count = len(ends) - 1
        places = np.full(len(hollow), -1, np.int32)
        places[self._order] = np.arange(size)
        sparse = [(m.indptr.astype(np.int64), m.indices.astype(np.int32, copy=False), m.data) for m in matrices]
        border_starts, factor_starts, shifted = (np.zeros(length, np.int64) for length in (count + 1, count + 1, 1))
        self._vector, unbound = np.zeros(size + 1), np.zeros(1)
        self._call = call = Call(fixed_kernel("fronts"), "sparse factorisation", 20, 3)
        call.point_all(
            *(_dense_routines(), *sparse[0], *sparse[-1], self._order, places, ends, hollow[self._order]),
            *(np.zeros(count + 1, np.int32), unbound, np.zeros(size + 1, np.int32), border_starts, factor_starts),
            *(shifted, unbound, self._vector, np.zeros(size + 1)),
        )
        call.parameters[0], call.parameters[2] = is_symmetric, _LEAST_PIVOT
        room, status = 4 * size + 1, _NO_ROOM
        while status == _NO_ROOM:
            call.parameters[1] = room = 4 * room
            call.point(_BORDERS, np.empty(room, np.int32))
            status = self._run(_ANALYSE)
        pivots = np.diff(ends).astype(np.int64)
        factor_starts[1:] = np.cumsum(pivots * (pivots + np.diff(border_starts) * len(matrices)))
        if status == _DONE and 8 * factor_starts[-1] < memory_size():
            call.point(_FACTORS, factors := np.zeros(factor_starts[-1] + 1))
            status = self._run(_FACTORISE)
        else:
            status = _NO_MEMORY
        if status == _NO_MEMORY:
            raise SolverError(
                f"the factors of {size:,} unknowns need {8e-9 * factor_starts[-1]:,.1f} GB, which this machine lacks. "
                "Use more machines, or an iterative method through `petsc_options` or `linear_solver`."
            )
        #: Whether it has met no block without a pivot; and whether it had to shift one.
        self.is_complete, self.is_shifted = status == _DONE, bool(shifted[0])
        self.remainder = factors[factor_starts[self._eliminated] : -1].reshape(len(kept), len(kept)).T
        call.name = "sparse substitution"

    def forward(self, side: Floats) -> Floats:
        """Start a solve, and return the side of the remainder."""
        self._vector[:-1] = side[self._order]
        self._run(_FORWARD)
        return self._vector[self._first_kept : -1]

    def backward(self, kept: Floats) -> Floats:
        """Finish it, from the solution of the remainder."""
        self._vector[self._first_kept : -1] = kept
        self._run(_BACKWARD)
        solution = np.zeros(self._size)
        solution[self._order] = self._vector[:-1]
        return solution

    def _run(self, mode: int) -> int:
        return self._call.run(self._fronts, self._eliminated, mode, 0, size=0)
