"""What every model offers: its fields, its clock, its terms, its budgets and its state."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from .. import (
    Constant,
    Equations,
    Expression,
    FacetNormal,
    Form,
    Function,
    InputError,
    Limiter,
    Mesh,
    TestFunction,
    dot,
)
from ..timekeeping import Clocked, check_step, next_step
from .boundaries import JetBrake, OpenBoundary
from .coefficients import Coefficients
from .keywords import positive

#: An automatic step is this share of the stability limit, and changes only when that share leaves the band.
_STEP_SHARE, _STEP_BAND = 0.9, (0.6, 1.0)


@dataclass(frozen=True)
class Budget:
    """How much there is, and how much has come in through the boundaries since the start.

    `content - inflow` stays constant. `scale`, the integral of the magnitude, makes a drift relative.
    """

    content: float
    inflow: float
    scale: float


class Model(Clocked):
    """The base of the shipped models. A subclass sets the fields, fills `equations` and defines `_step`."""

    mesh: Any
    depth: Function
    elevation: Function
    velocity: Function
    tracers: Mapping[str, Function]
    #: The density deviation as an expression, if it varies.
    equation_of_state: Expression = None
    #: The steps from one look at the stability limit to the next.
    _review_interval = 1
    #: Solvers `forget` after every so many steps. A checkpoint at such a step leaves no trace in the run.
    memory = 1

    def __init__(
        self,
        base: Mesh,
        element: str,
        dt: float | None,
        time: Constant | None,
        gravity: float,
        reference_density: float,
    ) -> None:
        if not isinstance(base, Mesh):
            raise InputError(f"{type(self).__name__} takes a mesh of triangles first, not {base!r}.")
        super().__init__(time)
        self.base = base
        self.gravity = positive("gravity", gravity)
        self.reference_density = positive("reference_density", reference_density)
        self.equations = Equations()
        self.steps = 0
        #: What has entered through the boundaries: "volume", and each tracer by its name.
        self.inflow: dict[str, float] = {}
        self.dt = dt
        self._automatic_step = 0.0
        self._coefficients = Coefficients(self, element)
        self._built: int | None = None
        self._watching = False
        self._limiters: dict[str, Limiter] = {}
        self._own_terms: dict[str, Form] = {}
        self._brakes: list[JetBrake] = []

    def __setattr__(self, name: str, value: Any) -> None:
        """The terms hold on to the fields, so another object under one's name would change nothing."""
        held = vars(self).get(name, value)
        if (
            held is not value
            and name[0] != "_"
            and isinstance(held, Function | Constant | Equations | MappingProxyType)
        ):
            way = "assign" if isinstance(held, Constant) else "interpolate" if isinstance(held, Function) else None
            raise InputError(
                f"{name} cannot be replaced. " + (f"Use {name}.{way}(...)." if way else "Change what it holds.")
            )
        super().__setattr__(name, value)

    @property
    def dt(self) -> float:
        """The step. Assign a number or a Constant to fix it, or None to follow the stability limit."""
        return self._fixed_step or (self._automatic_step if self.steps else 0.0) or self._choose_step()

    @dt.setter
    def dt(self, value: float | Constant | None) -> None:
        if value is not None:
            check_step(value)
        self._given_step = value

    @property
    def _fixed_step(self) -> float | None:
        return None if self._given_step is None else check_step(self._given_step)

    @property
    def fields(self) -> dict[str, Function]:
        """The fields that a run writes, by name."""
        return {"elevation": self.elevation, "velocity": self.velocity, **self.tracers}

    def prepare(self) -> None:
        """Build the solvers for the current `equations`, and bring coefficients up to date. A step does this."""
        if not self._watching:
            # Last among the watchers, so that it sees what the others have changed.
            self.time.watch(self._coefficients.refresh)
            self._watching = True
        self._coefficients.refresh()
        if self._built != self.equations.version:
            self._build()
            self._built = self.equations.version

    def step(self, t_end: float | None = None) -> None:
        """Take one step, shortened if it would pass `t_end`. A step that fails leaves the state as it was."""
        self.prepare()
        dt: float | None = self._fixed_step or self._choose_step()
        if t_end is not None:
            dt = next_step(self.t, dt, t_end)  # type: ignore[arg-type]
        if dt is not None:
            start = self.t
            for brake in self._brakes:
                brake.update()
            self._step(dt)
            self.steps += 1
            if self.steps % self.memory == 0:
                self.forget()
            self.t = start + dt
        if t_end is not None and next_step(self.t, self.dt, t_end) is None:
            self.t = t_end

    def advance(self, t_end: float) -> None:
        """Step to the time `t_end`."""
        while self.t != t_end:
            self.step(t_end)

    def stable_step(self) -> float:
        """The longest step that the explicit terms allow in the current state."""
        raise NotImplementedError

    def budgets(self) -> dict[str, Budget]:
        """The budgets of "volume" and of each tracer."""
        raise NotImplementedError

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        """The fields and numbers from which a run goes on with the same bits."""
        inflow = {f"inflow of {name}": value for name, value in self.inflow.items()}
        numbers = {"t": self.t, "steps": self.steps, "automatic step": self._automatic_step, **inflow}
        # Marked, so that no tracer's name can hide a field of the model's own.
        tracers = {f"tracer {name}": tracer for name, tracer in self.tracers.items()}
        return {"elevation": self.elevation, "velocity": self.velocity, **tracers}, numbers

    def resume(self, numbers: Mapping[str, float]) -> None:
        """Take the numbers of `state`, once its fields have their values again."""
        self.t = numbers["t"]
        self.steps = int(numbers["steps"])
        self._automatic_step = numbers["automatic step"]
        self.inflow = {name: numbers[f"inflow of {name}"] for name in self.inflow}

    def forget(self) -> None:
        """Drop what solvers remember, so that the next step depends on `state` alone. A checkpoint does this."""

    def _build(self) -> None:
        raise NotImplementedError

    def _step(self, dt: float) -> None:
        raise NotImplementedError

    def _choose_step(self) -> float:
        if self.steps % self._review_interval and self._automatic_step:
            return self._automatic_step
        limit = self.stable_step()
        if not (self.steps and _STEP_BAND[0] * limit <= self._automatic_step <= _STEP_BAND[1] * limit):
            self._automatic_step = _STEP_SHARE * limit
        return self._automatic_step

    def _brake_jets(self, tag: Any, boundary: OpenBoundary, measure: Any) -> None:
        """Add a `JetBrake` to the momentum equation, if the boundary needs one."""
        if boundary.kind == "elevation":
            normal = FacetNormal(self.mesh)[: self.velocity.shape[0]]
            self._brakes.append(brake := JetBrake(dot(self.velocity, normal), measure(domain=self.mesh)))
            self.equations[f"jet brake {tag}"] = brake.head * dot(TestFunction(self.velocity), normal) * measure

    def _is_closed(self, tracer: str) -> bool:
        """Whether a tracer's bounds are known: the user has given it no term, and what flows in has a range."""
        added = [term for name, term in self.equations.items() if term is not self._own_terms.get(name)]
        sourced = any(test.unknown is self.tracers[tracer] for term in added for test in term.tests)
        return not sourced and all(
            isinstance(value, Function) for value in self._coefficients.inflowing.get(tracer, [])
        )

    def _limit(self) -> None:
        for name, limiter in self._limiters.items():
            ends = [
                end
                for value in self._coefficients.inflowing.get(name, [])
                if limiter.closed
                for end in value.extremes()
            ]
            limiter.apply((min(ends), max(ends)) if ends else None)
