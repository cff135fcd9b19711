"""The threads that compile kernels and those that run them. A fork copies none, so all are ended before one."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .processors import usable_cores

T = TypeVar("T")
_OMP_PAUSE_SOFT = 1


class Compilers:
    """Compilers run beside the Python that generates the next kernel."""

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._lock = threading.Lock()
        os.register_at_fork(before=self._finish, after_in_parent=self._lock.release, after_in_child=self._lock.release)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        """Start some work."""
        with self._lock:
            self._pool = self._pool or ThreadPoolExecutor(usable_cores())
            return self._pool.submit(work)

    def _finish(self) -> None:
        """A child would wait for ever for a compile that only its parent sees end."""
        self._lock.acquire()
        pool, self._pool = self._pool, None
        if pool:
            pool.shutdown()


class Teams:
    """OpenMP keeps its threads between kernels, and in a forked child GCC's runtime would wait for them for ever."""

    def __init__(self) -> None:
        #: False in a forked child whose runtime could not end its threads, as GCC's before version 9 cannot.
        self.usable = True
        self._pauses: dict[Any, Any] = {}
        self._lasting = False
        os.register_at_fork(before=self._pause, after_in_child=self._inherit)

    def note(self, library: Any) -> None:
        """Find the runtime of a loaded kernel, if it has one. Prebuilt kernels and new ones may have two."""
        if pause := getattr(library, "omp_pause_resource_all", None):
            self._pauses[pause] = library
        elif hasattr(library, "omp_get_max_threads"):
            self._lasting = True

    def _pause(self) -> None:
        # Only GCC's needs this. LLVM's starts afresh in a child, and reports an error if it is paused already.
        for pause in list(self._pauses):
            pause(_OMP_PAUSE_SOFT)

    def _inherit(self) -> None:
        self.usable = not self._lasting


compilers, teams = Compilers(), Teams()
