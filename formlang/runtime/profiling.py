"""The time, flops and bytes of kernels and solvers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Timing:
    """The `calls` of one kernel or solver, and their `seconds`, `flops` and `bytes`, with each array once a call."""

    calls: int = 0
    seconds: float = 0.0
    flops: float = 0.0
    bytes: float = 0.0


_profiles: list[dict[str, Timing]] = []


@contextmanager
def profile() -> Iterator[dict[str, Timing]]:
    """Collect, by name, the calls, seconds, flops and bytes of the kernels and solvers that run inside."""
    _profiles.append({})
    try:
        yield _profiles[-1]
    finally:
        _profiles.pop()


def is_profiling() -> bool:
    """Whether a profile is open."""
    return bool(_profiles)


@contextmanager
def timed(name: str, flops: float = 0, size: float = 0) -> Iterator[None]:
    """Count what runs inside towards the open profiles."""
    start = time.perf_counter()
    yield
    count_time(name, time.perf_counter() - start, flops, size)


def count_time(name: str, seconds: float, flops: float = 0, size: float = 0) -> None:
    """Count one call towards the open profiles."""
    for timings in _profiles:
        timing = timings.setdefault(name, Timing())
        timing.calls, timing.seconds = timing.calls + 1, timing.seconds + seconds
        timing.flops, timing.bytes = timing.flops + flops, timing.bytes + size
