"""The clock that steppers and models share, and its steps: checked, and shortened so as to land on an end time."""

import math
import numbers
from typing import Any

from ..errors import InputError, NotPicklable
from ..language.terminals import Constant

#: The relative error of an automatic step for each radian. With it, a free wave is right to 1% after five periods.
STEP_TOLERANCE = 3e-4


def check_step(dt: Any) -> float:
    """A time step as a float, if it is positive and finite."""
    if (
        isinstance(dt, bool)
        or getattr(dt, "shape", None)
        or not hasattr(dt, "__float__")
        or not 0 < float(dt) < math.inf
    ):
        raise InputError(f"dt must be a positive number of seconds, not {dt!r}.")
    return float(dt)


def next_step(t: float, dt: float, t_end: float) -> float | None:
    """The step towards `t_end`: `dt`, or less so as to land on it, or None on arrival."""
    slack = 1e-9 * dt + 1e-14 * abs(t)
    if not isinstance(t_end, numbers.Real) or not t - slack <= t_end < math.inf:
        raise InputError(f"cannot advance to t = {t_end!r}: the time is {t:g} already, and advance takes the end time.")
    left = t_end - t
    if left <= slack:
        return None
    return dt if left >= dt - slack else left


class Clocked:
    """What steps in time, and keeps that time in a Constant."""

    def __init__(self, time: Constant | None) -> None:
        if time is not None and not (isinstance(time, Constant) and not time.shape):
            raise InputError(f"time must be a scalar Constant, not {time!r}.")
        #: Kept at the stage time. Forcing can depend on it, or `watch` it.
        self.time = Constant(0.0, "t") if time is None else time

    def __reduce__(self) -> Any:
        raise NotPicklable(f"a {type(self).__name__}")

    @property
    def t(self) -> float:
        """The time in seconds. It can be assigned."""
        return float(self.time)

    @t.setter
    def t(self, value: float) -> None:
        self.time.assign(value)
