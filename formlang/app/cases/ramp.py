"""Forcing that grows from the value which holds the initial state to the value that the case gives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import Constant, Expression, ExpressionLike, Function, FunctionSpace, Mesh, as_vector
from ...models.common.barometer import usual_pressure
from .case import Case
from .initial import InitialState


def ramp_factor(case: Case, t: float) -> float:
    """How far the forcing has grown, from 0 to 1."""
    span = case.duration("time.ramp")
    return 1.0 if span is None else float(np.tanh(2 * (t - case.start) / span))


class Ramp:
    """The model needs its forcing before it has a state, so the starting values are filled in by `start_from`."""

    def __init__(self, case: Case, base: Mesh, time: Constant) -> None:
        self._base, self._initial = base, case.get("initial", {})
        if "data" in self._initial:
            self._initial = ["elevation", "velocity"]
        self._has_barometer = any(each.get("inverted_barometer") for each in case.get("boundary", {}).values())
        self._starts: list[tuple[Function, Callable[[InitialState], ExpressionLike]]] = []
        self._factor: Constant | None = None
        if case.duration("time.ramp") is not None:
            self._factor = factor = Constant(0.0, "ramp")
            time.watch(lambda t: factor.assign(ramp_factor(case, t)))

    def elevation(self, value: Expression | float) -> Expression | float:
        """Of a boundary."""
        return self._grown(value, "elevation", lambda state: state.level)

    def velocity(self, value: Expression | float | None) -> Expression | float | None:
        """Of a boundary. None, which stands for zero, stays None unless there is something to grow from."""
        return self._grown(value, "velocity", lambda state: state.mean_velocity, components=2)

    def discharge(self, value: Expression | float, tag: Any) -> Expression | float:
        """Through a boundary."""
        return self._grown(value, "velocity", lambda state: state.discharge(tag))

    def force(self, keyword: str, value: Expression | float) -> Expression | float:
        """The wind stress, the air pressure or the tidal potential."""
        calm = self._calm_pressure(value) if keyword == "air_pressure" and self._factor else 0
        anomaly, components = value - calm if calm else value, 2 if keyword == "wind_stress" else None
        grown = self._grown(
            anomaly, "elevation", lambda state: state.balanced_share(keyword, value) * anomaly, components
        )
        return grown + calm if calm else grown

    def from_nothing(self, value: Expression | float) -> Expression | float:
        """What the initial state does not hold."""
        return value if self._factor is None else self._factor * value

    def start_from(self, state: InitialState) -> None:
        """Fill in the starting values."""
        for field, find in self._starts:
            field.interpolate(find(state))

    def _calm_pressure(self, pressure: Expression | float) -> float:
        """The uniform pressure under which no boundary's inverted barometer moves the water."""
        low, high = Function(FunctionSpace(self._base, "P1DG")).interpolate(pressure).extremes()
        usual = usual_pressure(high)
        return usual if self._has_barometer else float(np.clip(usual, low, high))

    def _grown(
        self, value: Any, field: str, find: Callable[[InitialState], ExpressionLike], components: int | None = None
    ) -> Any:
        if self._factor is None:
            return value
        if field not in self._initial:
            return None if value is None else self._factor * value
        if value is None:
            value = as_vector([0, 0])
        start = Function(FunctionSpace(self._base, "P2DG", components=components), "start of the ramp")
        self._starts.append((start, find))
        return start + self._factor * (value - start)
