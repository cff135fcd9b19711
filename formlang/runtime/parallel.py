"""Threads, and the MPI processes that run one script together."""

import os
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..errors import FormlangError, InputError, SolverError

T = TypeVar("T")
_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


class World:
    """All processes of this run: one, unless an MPI launcher started it. Every method is collective."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        #: The threads that each kernel may use. It can be assigned.
        self.threads = _default_threads(self.size)

    def gather(self, value: T) -> list[T]:
        """Every process's value, in the order of their ranks."""
        return self.communicator.allgather(value) if self.communicator else [value]

    def sum(self, values: Floats) -> Floats:
        """The sum of an array over the processes, with the same bits on all of them."""
        if not self.communicator:
            return values
        parts = np.empty((self.size, *np.shape(values)))
        self.communicator.Allgather(np.ascontiguousarray(values, float), parts)
        return parts.sum(0)

    def first(self, work: Callable[[], T]) -> T:
        """Do something on the first process alone, and give all of them its result or its error."""
        if not self.communicator:
            return work()
        result: Any = None
        error: Exception | None = None
        if self.rank == 0:
            try:
                result = work()
            except (FormlangError, OSError) as raised:
                error = raised
        result, error = self.communicator.bcast((result, error))
        if error:
            raise error
        return result

    def abort(self, status: int) -> None:
        """Stop every process, after a failure that the others may not have met. Alone, do nothing."""
        if self.communicator:
            sys.stdout.flush()
            sys.stderr.flush()
            # The launcher drops what it has not yet passed on, and gives no sign of when it has.
            time.sleep(1)
            self.communicator.Abort(status)

    def require_serial(self, what: str) -> None:
        """Refuse what is not distributed."""
        if self.size > 1:
            raise SolverError(f"{what} is not distributed over MPI processes. Run it without mpiexec.")


def _default_threads(processes: int) -> int:
    if setting := os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip():
        if not setting.isdigit() or not int(setting):
            raise InputError(f"OMP_NUM_THREADS must be a positive whole number, not {setting!r}.")
        return int(setting)
    if processes > 1:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def world() -> World:
    """The processes of this run, with their `rank`, `size` and `threads`."""
    launched = max(int(os.environ.get(name) or 1) for name in _LAUNCHER_SIZES)
    if launched == 1:
        return World()
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError(f"{launched} MPI processes need mpi4py: install formlang's extra 'mpi'.") from error
    if MPI.COMM_WORLD.size != launched:
        raise InputError("mpi4py uses another MPI library than the mpiexec that started this run.")
    everyone, report = World(MPI.COMM_WORLD), sys.excepthook

    def report_and_abort(*details: Any) -> None:
        report(*details)
        everyone.abort(1)

    sys.excepthook = report_and_abort
    return everyone
