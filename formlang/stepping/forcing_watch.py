"""Looks at the forcing between the stages of a long step, where an error estimate sees nothing."""

import math

import numpy as np

from ..arrays import Floats
from ..language.forms import Form
from ..language.terminals import Constant, sources_of
from ..language.transforms import split_time_derivatives
from ..runtime.assembly import Assembler
from ..runtime.functions import Function
from ..runtime.interpolants import Interpolant
from ..runtime.parallel import world

#: Forcing may leave the parabola through the ends and the middle of a step by this share of its change.
#: A ramp that starts after the last explicit stage leaves it by more.
_SMOOTH = 0.02
#: They find a jump to 1/4,096 of the step.
_BISECTIONS = 12
#: Of a value, in what is computed from it.
_ROUNDING = 1e-12
_Watched = Constant | Function | Assembler


class ForcingWatch:
    """Forcing is whatever changes in a form when only the time does."""

    def __init__(self, form: Form, time: Constant) -> None:
        self._time = time
        self._sources = [s for s in form.sources if isinstance(s, Constant | Function) and s is not time]
        timed = [split_time_derivatives(term)[1] for term in form.terms.values() if time in term.sources]
        self._residuals = [Assembler(term, name="forcing") for term in timed if term]
        self._formulas = [s for s in self._sources if isinstance(s, Function) and _is_formula_of(time, s)]
        self._has_formulas = bool(self._formulas or self._residuals)
        #: The square of the highest frequency in the smooth forcing that was last looked at.
        self.squared_frequency = 0.0

    def until_event(self, dt: float, interval: float, is_sampled: bool = False) -> float:
        """`dt`, or as much of it as has smooth forcing. At a jump that is a very short step across it.

        It is looked at five times, or once in each `interval`. Five do if the forcing `is_sampled` at times that the
        steps end on and has no formula, or if a formula on prisms would make more cost as much as the step.
        """
        start = float(self._time)
        if any(source.mesh.extruded for source in self._formulas) or (is_sampled and not self._has_formulas):
            interval = math.inf
        if not (rough := self._rough(start, dt, interval)):
            return dt
        # What is rough in two instants on end is the rounding of a value that is zero.
        instant = dt / 2**_BISECTIONS
        noise = self._rough(start, instant, math.inf) & self._rough(start + instant, instant, math.inf)
        if rough <= noise:
            return dt
        good, bad = 0.0, dt
        for _ in range(_BISECTIONS):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if self._rough(start, middle, interval) <= noise else (good, middle)
        return good or bad

    def _rough(self, start: float, dt: float, interval: float) -> set[_Watched]:
        """What has an event within `dt` of a time."""
        now, count = float(self._time), 2 * max(math.ceil(dt / interval / 2), 1) + 2
        quiet = {source: source.version for source in self._sources}
        series: dict[_Watched, list[Floats]] = {term: [] for term in self._residuals}
        try:
            for k in range(count + 1):
                self._time.assign(start + dt * k / count)
                for source in [source for source, version in quiet.items() if source.version != version]:
                    del quiet[source]
                    series[source] = []
                for watched, values in series.items():
                    values.append(_read(watched))
        finally:
            self._time.assign(now)
        # Until a source first changed, it had the value that it has again now.
        whole = {each: [_read(each)] * (count + 1 - len(values)) + values for each, values in series.items()}
        shapes = {each: _shape(values) for each, values in whole.items()}
        self.squared_frequency = (
            max((turn for is_smooth, turn in shapes.values() if is_smooth), default=0) * (count / dt) ** 2
        )
        return {each for each, (is_smooth, _) in shapes.items() if not is_smooth}


def _read(watched: _Watched) -> Floats:
    if isinstance(watched, Assembler):
        return np.concatenate([np.ravel(part) for part in watched()]) if len(watched.tests) > 1 else watched()
    if isinstance(watched, Constant):
        return np.asarray(watched.value)
    return watched._storage[:, : watched.mesh.base.layout.owned_blocks].copy()


def _is_formula_of(time: Constant, source: object) -> bool:
    inner = sources_of(source.expression) if isinstance(source, Interpolant) else []
    return any(each is time or _is_formula_of(time, each) for each in inner)


def _shape(series: list[Floats]) -> tuple[bool, float]:
    """Whether it is near a parabola; and the squared angle between two of its values, were it a sine."""
    # A source at a point or on a boundary changes few of a field's values.
    changing = np.flatnonzero(np.logical_or.reduce([value != series[0] for value in series[1:]]))
    changes = np.array([np.ravel(value)[changing] for value in series]) - np.ravel(series[0])[changing]
    middle, last, shares = changes[len(series) // 2], changes[-1], np.linspace(0, 1, len(series))[:, None]
    parabola = shares * (4 * middle - last + shares * (2 * last - 4 * middle))
    sizes = [np.abs(values).max(initial=0) for values in (changes - parabola, changes, series[0])]
    sizes += [np.abs(np.diff(changes, order, axis=0)).max(initial=0) for order in range(1, 5)]
    off, change, size, first, second, third, fourth = np.max(world().gather(sizes), axis=0)
    # Two more differences multiply a sine by that squared angle, at any phase.
    turn = max(third + fourth - _ROUNDING * size, 0) / (first + second) if first else 0.0
    return bool(off <= _SMOOTH * change + _ROUNDING * size), float(turn)
