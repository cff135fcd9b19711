"""Time steps: checked, and shortened so as to land on an end time."""

import math
import numbers
from typing import Any

from .errors import InputError


def check_step(dt: Any) -> float:
    """A time step as a float, if it is positive and finite."""
    if isinstance(dt, bool) or not hasattr(dt, "__float__") or not 0 < float(dt) < math.inf:
        raise InputError(f"dt must be a positive number of seconds, not {dt!r}.")
    return float(dt)


def next_step(t: float, dt: float, t_end: float) -> float | None:
    """The step towards `t_end`: `dt`, or less so as to land on it, or None on arrival."""
    slack = 1e-9 * dt + 1e-14 * abs(t)
    if not isinstance(t_end, numbers.Real) or not t - slack <= t_end < math.inf:
        raise InputError(f"cannot advance to t = {t_end!r}: the time is {t:g} already, and advance takes the end time.")
    left = t_end - t
    return None if left <= slack else dt if left >= dt - slack else left
