"""The automatic step: within the limit of the explicit terms, accurate by an estimate, and in time with the forcing."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from ..language.equations import Equations
from ..language.terminals import Constant
from .bends import Bend, BendMeter, Sampling, sampling_of
from .clock import next_step
from .forcing_watch import ForcingWatch
from .rates import StepTimes
from .stages import OnStage
from .tableaux import IMEX, Tableau

#: A step is this share of the stability limit, and changes only when that share leaves the band.
_STEP_SHARE, _STEP_BAND = 0.9, (0.6, 1.0)
#: The band of a model that keeps no matrix from step to step.
_CLOSE_BAND = 0.88, 0.95
#: The share of the angle that the tolerance allows, and its changes. A step that stays as it is keeps its matrix.
_ANGLE_SHARE, _LEAST_GROWTH, _MOST_GROWTH, _MOST_SHRINKING = 0.8, 1.2, 2.0, 0.2
#: The steps between two reviews while the model is calm, and its limit changes slowly.
_CALM_STEPS = 10
#: A step that changes the flow by more than this share is checked against the limit at its end too.
_LARGE_CHANGE = 0.3
#: Sub-steps of the fast mode make a step up to a third dearer. They start if it can then be so many times as long, and
#: end under the second number.
_SUB_STEP_GAIN, _SUB_STEP_LOSS = 1.5, 1.2
_MOST_FAILURES, _MOST_TRIES = 5, 40
#: A step has collapsed if it stays under this share of the run's longest for so many steps. One that starts a sea
#: from rest regains it far sooner.
_COLLAPSE, _PATIENCE = 1e-4, 200


class Controlled(Protocol):
    """What `StepControl` needs of that which it steps."""

    time: Constant
    equations: Equations
    scheme: Tableau | IMEX
    steps: int
    jacobian_life: int

    @property
    def step_tolerance(self) -> float: ...

    @property
    def forcing_times(self) -> Floats: ...

    def step_times(self) -> StepTimes: ...

    def stable_step(self) -> float: ...

    def attempt(self, dt: float, halves: bool = False) -> AbstractContextManager[None]: ...

    def take_step(self, dt: float, on_stage: OnStage | None = None) -> None: ...

    def bend_meter(self, sampling: Sampling) -> BendMeter: ...

    def splitting_angles(self) -> list[tuple[float, str]]: ...

    def is_calm(self, dt: float) -> bool: ...

    def explain(self, cause: str | None) -> str: ...


class _Rejected(Exception):
    """Undoes a step, and asks for one of at most this length."""

    def __init__(self, step: float) -> None:
        self.step = step


class StepControl:
    """Chooses, takes and judges a model's steps."""

    def __init__(self, model: Controlled) -> None:
        self._model = model
        #: Whether the fast mode takes sub-steps; and the step that the last one's error would allow with them.
        self.divides_fast_mode, self.wanted = False, 0.0
        #: The step that the limit and the error allow, and the one that was last taken.
        self._stable = self._accurate = self._last = 0.0
        #: Whether reviews can wait, and whether the flow hardly changes from one review to the next.
        self._calm = self._slow = False
        self._sizes = np.zeros(1)
        self._longest, self._short_steps, self._cause = 0.0, 0, ""
        self.rebuild()

    def rebuild(self) -> None:
        """Drop what was built for the model's last terms."""
        self._sampling = sampling_of(self._model.scheme)
        self._meter: BendMeter | None = None
        self._forcing: ForcingWatch | None = None

    def state(self) -> dict[str, float]:
        """The numbers that the next steps depend on."""
        sizes = {f"size of the flow {basin}": float(size) for basin, size in enumerate(self._sizes)}
        steps = {"automatic step": self._stable, "accurate step": self._accurate, "last step": self._last}
        flags = {"calm": self._calm, "slow": self._slow, "sub-steps of the fast mode": self.divides_fast_mode}
        return steps | {name: float(flag) for name, flag in flags.items()} | sizes

    def resume(self, numbers: Mapping[str, float]) -> None:
        """Take those numbers. A checkpoint of format 1 has only the first."""
        self._stable, self._accurate = numbers["automatic step"], numbers.get("accurate step", 0.0)
        self._last, self._calm = numbers.get("last step", 0.0), bool(numbers.get("calm"))
        self._slow, self.divides_fast_mode = bool(numbers.get("slow")), bool(numbers.get("sub-steps of the fast mode"))
        self._sizes = np.array([size for name, size in numbers.items() if name.startswith("size of the flow")] or [0.0])

    @property
    def is_idle(self) -> bool:
        """Whether the coming step lies between two reviews of a flow that hardly changes."""
        return self._slow and bool(self._model.steps % _CALM_STEPS)

    def planned(self) -> float:
        """The step that will be tried next."""
        if not (self._model.steps and self._stable):
            self._review()
        return min(self._stable, self._accurate or math.inf)

    def take(self, t_end: float | None) -> float | None:
        """Take a step towards `t_end`, and return its length. None if there is no way left."""
        model = self._model
        if t_end is not None and next_step(float(model.time), self._last or self.planned(), t_end) is None:
            return None
        if self._calm and model.steps % _CALM_STEPS:
            with model.attempt(dt := self._fitted(self._stable, t_end)):
                model.take_step(dt)
        else:
            self._review()
            dt = self._first_good_step(t_end)
        self._last = dt
        return dt

    def _review(self) -> None:
        model = self._model
        limit = model.stable_step()
        least, most = _STEP_BAND if model.jacobian_life > 1 else _CLOSE_BAND
        if not (model.steps and least * limit <= self._stable <= most * limit):
            self._stable = _STEP_SHARE * limit
        if not (model.steps and self._accurate):
            self._accurate = min(self._stable, model.step_times().first_step)

    def _fitted(self, wish: float, t_end: float | None) -> float:
        """At most `wish`: an even share of the time to the end, or to the forcing's next sample."""
        t, samples = float(self._model.time), self._model.forcing_times
        after = int(np.searchsorted(samples, t + 1e-6 * wish + 1e-14 * abs(t), "right"))
        left = min([math.inf if t_end is None else t_end, *samples[after : after + 1]]) - t
        dt = wish if left > 1e9 * wish else left / max(1, math.ceil(left / wish - 1e-9))
        return self._last if abs(dt - self._last) < 1e-10 * dt else float(dt)

    def _first_good_step(self, t_end: float | None) -> float:
        model, failures = self._model, 0
        self._forcing = self._forcing or ForcingWatch(model.equations.form, model.time)
        wish = min(self._stable, self._accurate)
        self._refused: tuple[float, Bend] | None = None
        for _ in range(_MOST_TRIES):
            dt = self._fitted(wish, t_end)
            if not self._calm:
                is_sampled = bool((model.forcing_times[-1:] > float(model.time)).any())
                dt = self._forcing.until_event(dt, model.step_times().forcing_interval, is_sampled)
            try:
                with model.attempt(dt, halves=self._sampling.stage is None):
                    self._judge(dt, self._try(dt))
                    self._check_collapse(wish)
                return dt
            except _Rejected as rejection:
                wish = self._accurate = rejection.step
            except SolverError as error:
                if self._short_steps >= _PATIENCE:
                    raise
                if (failures := failures + 1) == _MOST_FAILURES:
                    raise SolverError(model.explain(str(error))) from None
                wish = self._accurate = _MOST_SHRINKING * dt
                self._cause = f"a longer one fails: {error}"
        raise self._collapsed(wish)

    def _try(self, dt: float) -> Bend:
        model = self._model
        self._meter = self._meter or model.bend_meter(self._sampling)
        meter, inner = self._meter, self._sampling.stage
        meter.start()
        if inner is None:
            model.take_step(dt / 2)
            meter.sample()
            model.take_step(dt / 2)
        else:
            model.take_step(dt, lambda stage: meter.sample() if stage == inner else None)
        bend = meter.measure(self._sizes)
        splitting = model.splitting_angles()
        angle, name = max([(bend.squared_angle, bend.name), *splitting])
        # Sub-steps take the forcing as linear in time, and nothing else shows what that misses.
        forced = self._forcing.squared_frequency * dt**2 if self._forcing else 0
        slow = min(angle, max(bend.slow_squared_angle, forced, *(each for each, _ in splitting)))
        return bend._replace(squared_angle=angle, name=name, slow_squared_angle=slow)

    def _judge(self, dt: float, bend: Bend) -> None:
        """Reject the step, or plan the next."""
        model = self._model
        angle, was_divided = self._sampling.angle(model.step_tolerance), self.divides_fast_mode
        plain, divided = (angle / max(math.sqrt(each), 1e-9) for each in (bend.squared_angle, bend.slow_squared_angle))
        gain = min(divided, self._stable / dt / _ANGLE_SHARE) / max(plain, 1e-9)
        self.divides_fast_mode = gain > (_SUB_STEP_LOSS if was_divided else _SUB_STEP_GAIN)
        if self.divides_fast_mode and not was_divided and plain < 1:
            raise _Rejected(dt * min(max(_ANGLE_SHARE * divided, _MOST_SHRINKING), 1))
        room = divided if self.divides_fast_mode or (was_divided and plain < 1) else plain
        self.wanted = dt * _ANGLE_SHARE * divided
        if room < 1 and not self._is_a_jump(dt, bend):
            self._refused, self._cause = (dt, bend), f"the {bend.name} changes faster and faster."
            raise _Rejected(dt * max(_ANGLE_SHARE * room, _MOST_SHRINKING))
        if bend.change > _LARGE_CHANGE and dt > (limit := model.stable_step()) / _STEP_BAND[0]:
            raise _Rejected(max(_STEP_SHARE * limit, _MOST_SHRINKING * dt))
        if room < 1 and self._refused:
            self._accurate = self._refused[0]
        elif (longer := dt * min(_ANGLE_SHARE * room, _MOST_GROWTH)) > _LEAST_GROWTH * self._accurate:
            self._accurate = longer
        self._sizes = bend.sizes
        self._calm = self._accurate >= self._stable and room > _MOST_GROWTH and model.is_calm(self._stable)
        self._slow = self._calm and room > _CALM_STEPS

    def _is_a_jump(self, dt: float, bend: Bend) -> bool:
        """Whether shortening a step that resolves every wave has gained nothing.

        The state then jumps, as when a flow starts out against its boundary conditions, or it grows from nothing.
        """
        if not self._refused or self._refused[0] > self._model.step_times().explicit_step:
            return False
        longer, before = self._refused
        return before.name == bend.name and before.squared_angle * dt / longer < bend.squared_angle < math.inf

    def _check_collapse(self, wish: float) -> None:
        model = self._model
        self._longest = max(self._longest, min(wish, model.step_times().explicit_step))
        self._short_steps = self._short_steps + 1 if wish < _COLLAPSE * self._longest else 0
        if self._short_steps >= _PATIENCE or float(model.time) + wish == float(model.time):
            self._short_steps = _PATIENCE
            raise self._collapsed(wish)

    def _collapsed(self, wish: float) -> SolverError:
        model = self._model
        cause = model.explain(self._cause if self._cause and self._accurate < self._stable else None)
        return SolverError(f"the step has collapsed to {wish:.2g} s at t = {float(model.time):g} s: {cause}")


class SubStepControl(StepControl):
    """For a stepper that chooses its own sub-steps, and follows the forcing between them. `length` is its step."""

    def __init__(self, model: Controlled, length: Callable[[], float]) -> None:
        super().__init__(model)
        self._length = length

    def planned(self) -> float:
        return self._length()

    def take(self, t_end: float | None) -> float | None:
        wish, model = self.planned(), self._model
        if t_end is not None and next_step(float(model.time), wish, t_end) is None:
            return None
        self._check_collapse(wish)
        for failures in range(1, _MOST_FAILURES + 1):
            try:
                with model.attempt(dt := self._fitted(wish, t_end)):
                    model.take_step(dt)
                break
            except SolverError as error:
                # The rates that are found only between steps may have grown in this one.
                if failures == _MOST_FAILURES:
                    raise SolverError(model.explain(str(error))) from None
                wish = _MOST_SHRINKING * dt
        return dt
