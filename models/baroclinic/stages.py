"""Four stages in place of two, where horizontal mixing sets the step."""

from collections.abc import Callable

from ... import Constant
from ..common.parts import Part

#: A step of "wide4" costs about 1.9 of "ars222". It is taken if it is so many times as long, and left under the second.
_GAIN, _LOSS = 2.2, 1.8
#: That is checked once in so many steps.
_INTERVAL = 10


class WideStages(Part):
    """`is_on` is one while the scheme is "wide4", and the limit that `rate` gives follows it.

    `wanted` is the step that accuracy alone would allow, or None while the step is not automatic.
    """

    def __init__(self, rate: Callable[[], float], wanted: Callable[[], float | None], steps: Callable[[], int]) -> None:
        self._rate, self._wanted, self._steps = rate, wanted, steps
        self.is_on = Constant(0.0, "four stages")
        self.kept = [self.is_on]

    @property
    def scheme(self) -> str:
        """That of the next step."""
        return "wide4" if float(self.is_on) else "ars222"

    def after_step(self, dt: float) -> None:
        if (self._steps() + 1) % _INTERVAL or (wanted := self._wanted()) is None:
            return
        was_on = float(self.is_on)
        if was_on or wanted > _GAIN * dt:
            narrow, wide = (min(wanted, self._limit(is_on)) for is_on in (False, True))
            self.is_on.assign(wide > (_LOSS if was_on else _GAIN) * narrow)

    def _limit(self, is_on: bool) -> float:
        self.is_on.assign(is_on)
        return 1 / self._rate()
