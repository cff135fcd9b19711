"""A measured figure beside its reference and tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Check:
    """Passes if low <= value <= high. With neither bound, the figure is only reported."""

    quantity: str
    value: float
    reference: str
    low: float = -math.inf
    high: float = math.inf

    @property
    def passed(self) -> bool:
        """Whether the value is a number within the bounds."""
        return self.low <= self.value <= self.high


@dataclass(frozen=True)
class Verification:
    """A case. `run()` has the published size; tests call the functions behind it with smaller ones."""

    name: str
    summary: str
    run: Callable[[], Sequence[Check]]
    #: Whether it takes so long that it runs only when asked for by name.
    long: bool = False


def fitted_order(sizes: Sequence[float], errors: Sequence[float]) -> float:
    """The slope of the least-squares line through log(error) against log(size)."""
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])
