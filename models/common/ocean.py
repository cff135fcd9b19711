"""What the three ocean models share: a flow, its tracers, its open boundaries, and the level that it started from."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from ... import (
    IMEX,
    CellVolume,
    Constant,
    Expression,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    LayerThickness,
    Mesh,
    SolverError,
    Tableau,
    TestFunction,
    absolute,
    dx,
    equation,
    replace,
    sources_of,
    sqrt,
)
from ...stepping.bends import BendMeter, Sampling
from ...stepping.rates import StepTimes
from .barometer import InvertedBarometer
from .boundaries import OpenBoundary, OpeningBase, open_boundaries
from .coefficients import Coefficients
from .flow import CarryingFlow, FlowBase
from .forcing import surface_heads
from .inflow_energy import InflowEnergy
from .keywords import Coefficient, new_tracers, positive
from .model import Model
from .parts import KEPT, Part
from .rest import corner_values, dry_place, edge_lengths, place_of
from .seawater import Density, Seawater
from .step_errors import FlowMeter
from .step_limits import StepLimit, wave_times
from .time_means import TimeMean

#: Diffusion carries under erfc(2), or 0.5%, further than this times sqrt(kappa t).
_TAIL = 4
#: A failure mentions a column that is left with this share of its water.
_NEARLY_DRY = 0.1
#: A step with sub-steps is at most this many of those that the sea had at rest.
_CALM_SPANS = 4
#: It is cut to no less than this share for the brake's sake, which leaves a median cell three sub-steps.
_LEAST_SPAN = 1 / 8
#: Layers are refused whose level misses the surface by this share of the greatest depth.
_FAR_OFF = 0.5
#: What to do about a column with no water, in a model that could dry.
DRYING_ADVICE = "Land needs wetting_drying=True, or a `minimum_depth`."
_Part = TypeVar("_Part", bound=Part)


class OceanModel(Model):
    """A subclass calls `_take_flow`, writes its terms and `_step_limit`, calls `_open`, and ends with `_own`."""

    #: The density deviation as an expression, if it varies.
    equation_of_state: Expression | None = None
    seawater: Seawater | None = None
    _step_limit: StepLimit
    _openings: Sequence[OpeningBase]
    #: What to do about a column with no water.
    _dry_advice = "This model has no wetting and drying: deepen the mesh with `minimum_depth`."

    def __init__(
        self,
        base: Mesh,
        gravity: float,
        reference_density: float,
        scheme: str | Tableau | IMEX,
        dt: float | None,
        step_tolerance: float,
        time: Constant | None,
    ) -> None:
        if not isinstance(base, Mesh):
            raise InputError(f"{type(self).__name__} takes a mesh of triangles first, not {base!r}.")
        super().__init__(base, scheme=scheme, dt=dt, step_tolerance=step_tolerance, time=time)
        #: In m/s2, as a Constant.
        self.gravity = positive("gravity", gravity)
        #: In kg/m3, as a Constant.
        self.reference_density = positive("reference_density", reference_density)
        #: The versions of the rest level and the depth that were checked, and of the velocity that the last step left.
        self._checked, self._left = (-1, -1), -1
        self._watching = self._stepping = False
        self._parts: list[Part] = []
        self._heads: dict[str, Expression] = {}
        self._inflow_energy: InflowEnergy | None = None
        self._crossed: Interpolator | None = None
        #: The names of the terms that carry tracers; and the tracers' diffusivities along each axis, if implicit.
        self._transport: list[str] = []
        self._diffusivities: Sequence[Expression | float] = [0, 0, 0]
        #: The closures of implicit mixing that change during a step, each with the gradients that it acts on.
        self._closures: dict[Function, list[Expression]] = {}

    @property
    def carrying_flow(self) -> CarryingFlow:
        """The flow that carries the tracers. A term that advects with it keeps a uniform tracer uniform."""
        boundaries = {opening.tag: opening.outward for opening in self._openings}
        return CarryingFlow(self._flow.carrying_in_cells, self._flow.carrying_across_faces, boundaries)

    @property
    def water_depth(self) -> Expression:
        """The depth of the water that flows. The linear equations take it as the bed's."""
        return self.depth + self.elevation if self._flow.nonlinear else self._flow.column

    def attach(self, part: _Part) -> _Part:
        """Have a part follow the steps, and go into checkpoints."""
        self._parts.append(part)
        if self._own_terms:
            part.follow_rest()
            part.start()
        return part

    def rest_level(self) -> Function:
        """The level at which the water started."""
        if not self._stepping:
            self._flow.take_elevation(at_start=not self.steps)
        return self._flow.rest

    def check_until(self, end: float) -> None:
        """Refuse a time that the data do not reach, or that has bad data on the way."""
        for part in self._parts:
            part.check_until(end)

    def advance(self, t_end: float) -> None:
        self.check_until(t_end)
        super().advance(t_end)

    def prepare(self) -> None:
        if not self._watching:
            # Last among the watchers, so that it sees what the others have changed.
            self.time.watch(self._coefficients.refresh)
            self._watching = True
        self._take_state()
        super().prepare()

    def budgets(self) -> dict[str, Any]:
        self._flow.take_elevation(at_start=not self.steps)
        return super().budgets()

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        self._flow.take_elevation(at_start=not self.steps)
        flow, (fields, numbers) = self._flow, super().state()
        own = {field.name: field for field in (flow.elevation, flow.velocity, flow.rest, flow.level)}
        numbers |= self._inflow_energy.pace if self._inflow_energy and self._local else {}
        if not self.steps:
            # A model that is about to load a checkpoint need not have its water yet.
            with suppress(InputError):
                self._take_state()
        for value in (value for part in self._parts for value in part.kept):
            name = KEPT + value.name
            if isinstance(value, Constant):
                numbers[name] = float(value)
            else:
                # The number says that a checkpoint has the field.
                fields[name], numbers[name] = value, 1.0
        # Marked, so that no tracer's name can hide a field of the model's own.
        return own | {f"tracer {name}": tracer for name, tracer in self.tracers.items()} | fields, numbers

    def resume(self, numbers: Mapping[str, float]) -> None:
        self._flow.accept_elevation()
        self._flow.follow_rest()
        if brake := self._inflow_energy:
            brake.pace = {name: numbers.get(name, 0.0) for name in brake.pace}
        super().resume(numbers)
        saved = [part for part in self._parts if all(KEPT + value.name in numbers for value in part.kept)]
        for part in saved:
            for value in part.kept:
                if isinstance(value, Constant):
                    value.assign(numbers[KEPT + value.name])
            part.resume()
        self._take_state()
        for part in self._parts:
            if part not in saved:
                part.start()

    def forget(self) -> None:
        super().forget()
        self._left = -1

    def step_times(self) -> StepTimes:
        return self._wave_times

    def bend_meter(self, sampling: Sampling) -> BendMeter:
        return FlowMeter(sampling, self._flow, self.tracers, self._evolving, self._held(sampling), self._basins)

    def explain(self, cause: str | None) -> str:
        base, flow = self.base, self._flow
        columns = corner_values(flow.column, base)
        if not cause:
            rates = self._cell_rates().values.reshape(len(base.triangles), -1).max(1)
            cell, speed = int(rates.argmax()), max(map(abs, self.velocity.extremes()))
            place = f"{place_of(base, cell)}, {columns[cell].min():.2g} m deep"
            added = self._rates.get("rate of added terms", 0) > rates.max()
            cause = super().explain(None) if added else f"it is set by {place}. The flow reaches {speed:.3g} m/s."
        left = (columns / corner_values(flow.still_depth, base)).min(1)
        note = f" The column over {place_of(base, int(left.argmin()))}, is running dry. {self._dry_advice}"
        return cause + note if left.min() < _NEARLY_DRY and not flow.dries else cause

    # What a subclass builds itself with.

    def _take_flow(
        self, flow: FlowBase, degree: int, tracers: Sequence[str], boundaries: Mapping[Any, Any] | None
    ) -> None:
        """`degree` is that of the fields which hold the coefficients."""
        self._flow, self.mesh = flow, flow.mesh
        #: The depth of the bed below the datum, in m, on the base.
        self.depth = flow.depth
        #: The height of the surface above the datum, in m, on the base.
        self.elevation = flow.elevation
        #: In m/s. It is the depth mean in 2D, horizontal in `Baroclinic`, and has three components in `NonHydrostatic`.
        self.velocity = flow.velocity
        #: Each tracer's Function, by its name.
        self.tracers = new_tracers(tracers, flow.scalars)
        self._coefficients = Coefficients(self, f"P{degree}DG")
        self._boundaries = open_boundaries(self.base, boundaries, list(self.tracers))

    def _take_density(self, density: Density | None) -> Seawater | None:
        if density is not None:
            self.seawater = self.attach(Seawater(density, self.tracers, self._flow))
            self.equation_of_state = self.seawater.deviation
        return self.seawater

    def _surface_heads(self, air: Coefficient, tide: Coefficient) -> dict[str, Expression]:
        self._heads = surface_heads(air, tide, self._coefficients, self._flow)
        return self._heads

    def _implicit_mixing(
        self, name: str, value: Coefficient, space: FunctionSpace, gradients: list[Expression]
    ) -> Expression:
        """The coefficient of implicit mixing along some gradients. A closure that changes in a step is solved for."""
        field = self._coefficients.mixing(name, value, space)
        changing = [self.velocity, self._flow.level, self.time, *self.tracers.values()]
        for closure, expression in self._coefficients.derived.items():
            if closure is field and gradients and any(source in changing for source in sources_of(expression)):
                self._closures[closure] = gradients
        return field

    def _open(self, opening: Callable[[Any, OpenBoundary, Any, Any], OpeningBase], head: Expression | None) -> None:
        """Add the terms of the open boundaries. With the level as a `head`, that includes the limit on inflow."""
        flow, given = self._flow, self._coefficients
        self._openings = [opening(tag, self._with_its_level(tag), given, flow) for tag in self._boundaries]
        for each in self._openings:
            self.equations[f"open boundary {each.tag}"] = each.flow_terms()
            for name, tracer in self.tracers.items():
                self._carry(f"{name} through {each.tag}", each.tracer_term(name, tracer))
        if head is not None and (levelled := [each for each in self._openings if each.kind == "elevation"]):
            column = 1 if self.mesh.extruded else flow.column
            self._inflow_energy = InflowEnergy(self.velocity, head, column, self.gravity, list(self._boundaries))
            for each in levelled:
                self.equations[f"jet brake {each.tag}"] = self._inflow_energy.brake(each.tag, flow.walls)

    def _with_its_level(self, tag: Any) -> OpenBoundary:
        """Waves leave into a sea that stays as it started, unless its level is given. The air may press on either."""
        boundary, flow = self._boundaries[tag], self._flow
        setting, at_rest = boundary.inverted_barometer, boundary.kind == "radiation" and boundary.elevation is None
        level = flow.rest if at_rest else boundary.elevation
        if setting and "air pressure" not in self._heads:
            raise InputError(f"boundary {tag!r} has an inverted_barometer, which needs an air_pressure.")
        if "air pressure" in self._heads and (at_rest if setting is None else setting is not False):
            barometer = self.attach(InvertedBarometer(tag, setting, at_rest, self._heads["air pressure"], flow))
            level = barometer.rise + self._coefficients.take(f"elevation at {tag}", level, on=tag)
        return dataclasses.replace(boundary, elevation=level)

    def _carry(self, name: str, term: Form) -> None:
        """Add a term that carries a tracer. So does any that a user puts in its place."""
        self.equations[name] = term
        self._transport.append(name)

    def _own(self, limiter: bool, sources: Mapping[str, Any] = {}, **options: Any) -> None:
        """Take the terms so far as the model's own, and limit its tracers.

        The options are the limiter's, and so is each tracer's entry in `sources`.
        """
        self._own_terms = dict(self.equations)
        for name, tracer in self.tracers.items() if limiter else ():
            inflow = {each.tag: each.inflows()[name] for each in self._openings if name in each.inflows()}
            self._bounds.add(tracer, inflow=inflow, sources=sources.get(name), **options)

    # Steps.

    def _own_fields(self) -> dict[str, Function]:
        return {"elevation": self.elevation, "velocity": self.velocity, **self.tracers}

    def _own_budgets(self) -> tuple[dict[str, Function], dict[str, Form]]:
        return {"volume": self._flow.level, **self.tracers}, {"volume": self._flow.volume}

    def _cell_rates(self) -> Function:
        return self._step_limit()

    def _own_rate(self) -> float:
        if not 0 <= (rate := self._cell_rates().extremes()[1]) < np.inf:
            dry = dry_place(self._flow.column, self.base)
            cause = f"the column over {dry}, has run dry. {self._dry_advice}" if dry else "the state is not finite."
            raise SolverError(f"at t = {self.t:g} s {cause}")
        return rate

    def _natural_step(self) -> float:
        """Where little moves yet, the boundaries and the forcing are still looked at. The brake must not lag."""
        step = min(super()._natural_step(), _CALM_SPANS * self._wave_times.forcing_interval)
        return float(np.clip(self._inflow_energy.life, _LEAST_SPAN * step, step)) if self._inflow_energy else step

    def _carriers(self) -> list[Function]:
        return [self.velocity]

    def _sources(self) -> Form:
        """The flow stands still. Water that a term adds to the surface equation holds no tracer, and dilutes them."""
        terms, flow = super()._sources(), self._flow
        terms = terms.without(*(name for name in terms.terms if name in self._transport))
        sources = equation(terms, [TestFunction(u) for u in (*self.tracers.values(), *self._added.values())])
        if not flow.level.mesh.extruded and (water := equation(terms, TestFunction(flow.level))):
            rise = Function(flow.level.space, "rise")
            sources += rise * TestFunction(rise) * dx + replace(water, {TestFunction(flow.level): TestFunction(rise)})
            share = rise / flow.column if self.mesh.extruded else rise
            sources += sum((share * c * TestFunction(c) * dx for c in self.tracers.values()), Form())
        return sources

    def _reach(self, dt: float) -> float:
        """By the flow and by diffusion, along each axis."""
        if self._crossed is None:
            self._span, width = Constant(dt, "dt"), Function(FunctionSpace(self.base, "P0"), "width")
            width.values = width.interpolate(CellVolume(self.base)).values / edge_lengths(self.base).max(1)
            sizes = [width, width, LayerThickness(self.mesh)] if self.mesh.extruded else [width, width]
            axes = zip(self.velocity, self._diffusivities, sizes)
            crossed = sum((absolute(u) * self._span + _TAIL * sqrt(k * self._span)) / size for u, k, size in axes)
            self._crossed = Interpolator(crossed, self._cell_rates().copy("cells"))
        self._span.assign(dt)
        return self._crossed().extremes()[1]

    def _begin_step(self) -> None:
        self._stepping = True
        for part in self._parts:
            part.before_step()
        if self._given_step is not None or not self._control.is_idle or self._left != self.velocity.version:
            self._take_boundaries()
            if self._inflow_energy and self._local:
                self._inflow_energy.note(self.t)
        super()._begin_step()

    def _keep_step(self, start: float, dt: float) -> None:
        super()._keep_step(start, dt)
        if any(isinstance(part, TimeMean) for part in self._parts):
            self._flow.show_elevation()
        for part in self._parts:
            part.after_step(dt)

    def _end_step(self) -> None:
        self._left, self._stepping = self.velocity.version, False
        self._flow.show_elevation()

    def _take_state(self) -> None:
        """Follow what the user has set, and refuse a start with no water."""
        flow = self._flow
        flow.take_elevation(at_start=not self.steps)
        if self._checked != (flow.rest.version, self.depth.version):
            flow.follow_rest()
            if not flow.dries and (dry := dry_place(flow.column, self.base)):
                raise InputError(
                    f"the column over {dry}, has no thickness. Set the elevation first. {self._dry_advice}"
                )
            self._check_level_of_layers()
            self._wave_times, self._checked = wave_times(flow), (flow.rest.version, self.depth.version)
            for part in self._parts:
                part.follow_rest()
        self._coefficients.refresh()
        if not (self.steps or self._stepping):
            for part in self._parts:
                part.start()
            self._coefficients.refresh()

    def _check_level_of_layers(self) -> None:
        if (level := self._flow.layers_level) is None:
            return
        depths, rest = self.depth.values, self._flow.rest.values
        deepest = int((depths + rest).argmax())
        if abs(rest[deepest] - level) > _FAR_OFF * (water := depths[deepest] + rest[deepest]) > 0:
            raise InputError(
                f"the layers were laid out for a surface at {level:.8g} m, but it starts at {rest[deepest]:.8g} m over "
                f"{water:.3g} m of water. Give them that as their `level`."
            )

    def _take_boundaries(self) -> None:
        """Bring what the open boundaries take from the whole flow up to date."""
        if self._inflow_energy:
            self._inflow_energy.update(self._basins)
        for opening in self._openings:
            opening.update()
