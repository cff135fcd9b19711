"""Threads, and the MPI processes that run one script together."""

import os
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..compiler.processors import usable_cores
from ..errors import FormlangError, InputError, SolverError
from ..extras import missing
from .launchers import is_worker, launched_processes

T = TypeVar("T")


class World:
    """All processes of this run: one, unless an MPI launcher started it. Every method is collective."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        #: The number of this process, from 0.
        self.rank: int = communicator.rank if communicator else 0
        #: How many processes there are.
        self.size: int = communicator.size if communicator else 1
        self._threads = _threads_asked_for()
        self._cores = 1 if self.size > 1 else usable_cores()

    @property
    def threads(self) -> int:
        """The threads that each kernel may use. It can be assigned."""
        # Workers that each took every core would spend their time waiting for each other's threads.
        return self._threads or (1 if is_worker() else self._cores)

    @threads.setter
    def threads(self, count: int) -> None:
        self._threads = count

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

    def largest(self, values: Floats) -> float:
        """The greatest value on any process, or zero if that is more; NaN if there is one."""
        own = np.max(values, initial=0.0)
        return float(np.max(self.gather(own)) if self.communicator else own)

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

    def require_serial(self, what: str, advice: str = "Run it without mpiexec.") -> None:
        """Refuse what is not distributed."""
        if self.size > 1:
            raise SolverError(f"{what} is not distributed over MPI processes. {advice}")


def _threads_asked_for() -> int | None:
    if setting := os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip():
        if not setting.isdigit() or not int(setting):
            raise InputError(f"OMP_NUM_THREADS must be a positive whole number, not {setting!r}.")
        return int(setting)
    return None


class _ForkedRank:
    """The communicator of a rank's forked child, which holds only a part of each field and cannot reach the rest."""

    def __getattr__(self, name: str) -> Any:
        raise InputError('a process that is forked from an MPI rank cannot compute. Use the start method "spawn".')


@cache
def world() -> World:
    """The processes of this run, with their `rank`, `size` and `threads`."""
    if (launched := launched_processes()) == 1:
        return World()
    try:
        from mpi4py import MPI
    except ImportError as error:
        if launched is None:
            return World()  # If there are other ranks, they know it, and stop the run.
        raise InputError(missing("mpi", f"a run on {launched} processes", error)) from None
    if MPI.COMM_WORLD.size == 1:
        if launched is None:
            return World()
        raise InputError("mpi4py uses another MPI library than the mpiexec or srun that started this run.")
    everyone, report = World(MPI.COMM_WORLD), sys.excepthook

    def disconnect() -> None:
        everyone.communicator, sys.excepthook = _ForkedRank(), report

    os.register_at_fork(after_in_child=disconnect)

    def report_and_abort(*details: Any) -> None:
        report(*details)
        everyone.abort(1)

    sys.excepthook = report_and_abort
    return everyone
