"""How the layers and the 2D model that holds their shoreline act on each other in a step."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from ... import (
    Constant,
    Expression,
    Form,
    Function,
    FunctionSpace,
    Interpolator,
    LayerFraction,
    Solver,
    TestFunction,
    avg,
    dot,
    ds_b,
    ds_t,
    dS_v,
    ds_v,
    dx,
    equation,
    explicit,
    grad,
    inner,
    jump,
    replace,
    restoring,
    split_time_derivatives,
    sqrt,
)
from ..common.boundaries import OpenBoundary
from ..common.forcing import Drag
from ..common.keywords import is_zero
from ..common.model import OnStage
from ..common.parts import Part
from . import terms
from .depth_mode import DepthMode
from .drying import DryingFlow
from .openings import Opening
from .sources import Sources

#: It starts the names of the 2D model's state in a checkpoint.
_PREFIX = "2D "
#: The terms that the 2D model has a copy of, by their names there.
_COPIED = {"coriolis": "coriolis", "horizontal viscosity": "viscosity", "wind stress": "wind stress"}
#: Those whose depth mean it has by itself, or that have none.
_ITS_OWN = ("horizontal advection", "vertical advection", "sources", "open boundary ", "sponge ")
#: Those that hold a slab together.
_UNFADED = ("inertia", "depth mean", "slab", "vertical viscosity")


class Physics(NamedTuple):
    """The coefficients that the two share."""

    coriolis: Expression
    viscosity: Expression | None
    wind: Expression | None
    heads: Mapping[str, Expression]
    drag: Drag
    roughness: Expression | None


class Shore(Part):
    """The `mode` goes ahead, pushed by the depth mean of what it does not know. The layers' stages then follow it.

    That push is extrapolated to the middle of the step. Its implicit terms are implicit in its change, so it is stable
    however stiff they are, and exact in a steady flow.
    """

    def __init__(
        self, model: Any, flow: DryingFlow, physics: Physics, openings: Sequence[Opening], sources: Sources
    ) -> None:
        self._model, self._flow, self._physics, self._points = model, flow, physics, sources.points
        self._means: list[Callable[[], object]] = []
        drag, heads, mean = physics.drag, physics.heads, self._on_base
        self._rough = None if physics.roughness is None else terms.drag_of_layer(flow.column, physics.roughness, flow)
        keywords = {
            "coriolis": mean(physics.coriolis, dx),
            "viscosity": mean(physics.viscosity, dx),
            "wind_stress": mean(physics.wind, ds_t),
            "air_pressure": heads.get("air pressure", 0) * flow.reference_density * flow.gravity,
            "tidal_potential": -heads.get("tidal potential", 0),
            "linear_drag": mean(drag.linear, ds_b),
            "quadratic_drag": mean(drag.plain if self._rough is None else drag.plain + self._rough, ds_b),
            "manning": mean(drag.manning, ds_b),
            "boundaries": {opening.tag: _of_the_mean(opening) for opening in openings},
        }
        self.mode = flow.mode = DepthMode(
            model.base,
            flow.moved,
            depth=flow.depth,
            gravity=float(flow.gravity),
            reference_density=float(flow.reference_density),
            time=model.time,
            sources=bool(self._points),
            freshwater_flux=sources.fresh_water,
            **keywords,
        )
        self._copies = {name: self.mode.equations[name] for name in _COPIED.values() if name in self.mode.equations}
        self._push, self._new_push = (Function(flow.mean_velocity.space, name) for name in ("last push", "push"))
        self._dt, self._last_dt = Constant(1.0, "dt"), Constant(0.0, "step of the last push")
        self.kept = [flow.wetness, flow.multiplier, self._push, self._last_dt, *flow.moved.kept]
        self._lift = flow.nodal_lift and Interpolator(LayerFraction(flow.mesh) * flow.rising, flow.nodal_lift)
        if flow.nodal_lift:
            self.kept = [*self.kept, flow.nodal_lift]
        self._stage, self._velocity_seen = 0, flow.velocity.version

    def stepped(self, form: Form, own: Collection[str], named: Collection[str]) -> Form:
        """The layers' terms. The model has `named` some, and those that are still its `own` have not been replaced."""
        flow, v = self._flow, TestFunction(self._flow.velocity)
        for name, copy in _COPIED.items():
            if name not in own:
                self.mode.equations.pop(copy, None)
            elif copy in self._copies and copy not in self.mode.equations:
                self.mode.equations[copy] = self._copies[copy]
        held = sum((term for name, term in form.terms.items() if name in _UNFADED), Form())
        faded = replace(form.without(*held.terms), {v: flow.wetness * v})
        known = [name for name in faded.terms if name in named and name.startswith(_ITS_OWN)]
        known += [name for name in faded.terms if name in own and name in _COPIED]
        forces = equation(split_time_derivatives(faded.without(*known))[1], v)
        self._find_push = Solver(self._push_equation(forces), self._new_push, name="push of the layers")
        return held + faded

    def take_velocity(self) -> None:
        """Give the mode the depth mean, if the velocity has been set."""
        if self._velocity_seen != self._flow.velocity.version:
            shear = self._flow.nodal_shear
            assert shear
            shear.update()
            self._flow.mean_velocity.assign(self.mode.velocity.assign(shear.mean))
            self.resume()

    def with_state(
        self, fields: dict[str, Function], numbers: dict[str, float]
    ) -> tuple[dict[str, Function], dict[str, float]]:
        """A model's state, with the mode's."""
        self.take_velocity()
        more_fields, more_numbers = self.mode.state()
        fields = fields | {_PREFIX + name: field for name, field in more_fields.items()}
        return fields, numbers | {_PREFIX + name: number for name, number in more_numbers.items()}

    def resume_mode(self, numbers: Mapping[str, float]) -> None:
        """Take the mode's numbers from among a model's."""
        self.mode.resume({name[len(_PREFIX) :]: value for name, value in numbers.items() if name.startswith(_PREFIX)})

    def resume(self) -> None:
        self._velocity_seen = self._flow.velocity.version

    def before_step(self) -> None:
        mode, model = self.mode, self._model
        for own, given in ((mode.gravity, model.gravity), (mode.reference_density, model.reference_density)):
            if float(own) != float(given):
                own.assign(float(given))
        mode.forcing_times = model.forcing_times
        if mode.step_tolerance != model.step_tolerance:
            mode.step_tolerance = model.step_tolerance

    def after_step(self, dt: float) -> None:
        self.resume()

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Go back to the present state if what runs inside fails."""
        flow = self._flow
        try:
            with restoring([flow.elevation, flow.mean_velocity, *self.kept]), self.mode.trial():
                yield
        finally:
            flow.accept_elevation()
            self.resume()

    @contextmanager
    def leading(self, dt: float, on_stage: OnStage | None) -> Iterator[OnStage]:
        """Take the mode through a step. What it gives is to be called at the layers' stages."""

        def at_stage(stage: int) -> None:
            self._stage = stage
            if on_stage:
                on_stage(stage)

        try:
            self._hold_sources(dt)
            self._update_push(dt)
            self.mode.go_ahead(dt)
            self._flow.find_wetness()
            if self._lift:
                self._lift()
            yield at_stage
            self._flow.accept_elevation()
        finally:
            if self._points:
                self._points.is_held = False

    def move_to_stage(self) -> None:
        """Put the surface and the mean velocity where the stage in hand has them."""
        flow, mode, share = self._flow, self.mode, self._model.scheme.implicit.c[self._stage + 1]
        flow.elevation.assign_sum([(1 - share, mode.start_level), (share, mode.elevation)])
        flow.mean_velocity.assign_sum([(1 - share, mode.start_velocity), (share, mode.velocity)])

    def _hold_sources(self, dt: float) -> None:
        """At their values in the middle of the step, so that the two take the same water."""
        if points := self._points:
            start = self._model.t
            self._model.t = start + dt / 2
            points.is_held, self._model.t = True, start
            self.mode.given.assign_sum([(1, points.total), (1, points.intake)])
            self.mode.drawn.assign(points.intake)

    def _update_push(self, dt: float) -> None:
        for update in self._means:
            update()
        self._dt.assign(dt)
        self._new_push.assign(self._push)
        self._find_push.solve()
        ahead = min(dt / float(self._last_dt), 2) / 2 if float(self._last_dt) else 0
        self.mode.push.assign_sum([(1 + ahead, self._new_push), (-ahead, self._push)])
        self._push.assign(self._new_push)
        self._last_dt.assign(dt)

    def _push_equation(self, forces: Form) -> Form:
        """The `forces`, the momentum that the shear carries, and less the drag that the mode has by itself."""
        flow, drag, w = self._flow, self._physics.drag, TestFunction(self._new_push)
        u, mean, shear, n = flow.velocity, flow.mean_velocity, flow.shear_in_cells, flow.normal
        forces = replace(forces, {TestFunction(u): w})
        ahead: dict[Any, Any] = {u: u + self._dt * (self._new_push - self._push), flow.start_velocity: u}
        form = dot(self._new_push, w) * dx(flow.mesh) + explicit(replace(forces.part(implicit=True), ahead))
        form += replace(forces.part(implicit=False), {flow.start_velocity: u})
        carried = flow.shear_across_faces * dot(avg(u - mean), jump(w)) * dS_v + dot(shear, n) * dot(u - mean, w) * ds_v
        form += carried - dot(dot(grad(w), shear), u - mean) * dx
        friction = drag.linear * flow.column + (drag.quadratic + (self._rough or 0)) * sqrt(mean**2)
        return form + flow.wetness * friction * dot(mean, w) * flow.upward * ds_b

    def _on_base(self, value: Expression | float | None, measure: Any) -> Expression | float:
        """A coefficient as the mode takes it. One that follows the state is averaged over a measure at each step."""
        if value is None or is_zero(value) or (isinstance(value, Function) and not value.mesh.extruded):
            return 0 if value is None else value
        flow, components = self._flow, 2 if getattr(value, "shape", ()) else None
        mean = Function(FunctionSpace(flow.mesh.base, "P0", components=components), "mean coefficient")
        solver = Solver(inner(mean - value, TestFunction(mean)) * measure(domain=flow.mesh), mean, name=mean.name)
        self._means += [lambda: mean.assign_sum([]), solver.solve]
        return mean


def _of_the_mean(opening: Opening) -> OpenBoundary:
    """What the mode needs of a boundary."""
    given = [name for name in ("elevation", "velocity", "discharge") if getattr(opening.boundary, name) is not None]
    values = {name: getattr(opening, name) for name in given}
    return dataclasses.replace(opening.boundary, tracers={}, sponge=None, inverted_barometer=False, **values)
