"""Rows of a profile for the time outside kernels and solvers, so that its shares sum to the whole run."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ... import Constant, profile
from ...runtime.profiling import Timing, count_time, is_profiling

SET_UP, FORCING, OUTPUT, BETWEEN = "set-up, generating and compiling", "forcing", "output", "Python between kernels"
#: GMRES calls these in its preconditioner, and its own time holds theirs.
_INSIDE_GMRES = ("sparse substitution", "sparse factorisation")


@contextmanager
def charged(row: str) -> Iterator[None]:
    """Count towards a row of the open profiles the time of what runs inside, less all that has a row of its own."""
    if not is_profiling():
        yield
        return
    start = time.perf_counter()
    with profile() as inner:
        yield
    count_time(row, time.perf_counter() - start - sum(timing.seconds for timing in _disjoint(inner).values()))


class ForcingClock(Constant):
    """A time whose watchers, which bring the forcing up to date, are charged as forcing."""

    #: The `Forcing` that follows it.
    forcing: Any = None

    def assign(self, value: ArrayLike) -> Constant:
        with charged(FORCING):
            return super().assign(value)


def _disjoint(timings: Mapping[str, Timing]) -> dict[str, Timing]:
    rows = dict(timings)
    if gmres := rows.get("GMRES"):
        inside = sum(rows[name].seconds for name in _INSIDE_GMRES if name in rows)
        rows["GMRES"] = replace(gmres, seconds=max(gmres.seconds - inside, 0.0))
    return rows


def table_of(timings: Mapping[str, Timing]) -> str:
    """The rows of a profile, longest first, and their sum."""
    rows = _disjoint(timings)
    total = sum(timing.seconds for timing in rows.values())
    lines = [f"{'part':44}{'calls':>9}{'seconds':>9}{'share':>7}{'GFlop/s':>9}"]
    for name, timing in sorted(rows.items(), key=lambda item: -item[1].seconds):
        calls = "" if name in (SET_UP, FORCING, OUTPUT, BETWEEN) else f"{timing.calls:,}"
        rate = f"{timing.flops / timing.seconds / 1e9:9.1f}" if timing.flops and timing.seconds else ""
        lines.append(f"{name[:43]:44}{calls:>9}{timing.seconds:9.3f}{timing.seconds / total:7.1%}{rate}")
    return "\n".join([*lines, f"{'total':53}{total:9.3f}{1:7.1%}"])
