"""What enters the water other than by its open boundaries: rivers, rain, heat and nudging.

v is the test function of each equation. The layers take up the depth mean of any water that enters, so continuity has
the rest, and a tracer that comes in with its own value stays uniform.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import (
    Expression,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    LayerFraction,
    LayerThickness,
    TestFunction,
    absolute,
    conditional,
    dot,
    ds_t,
    dx,
    dz,
    exp,
    height,
    implicit,
    inner,
    max_value,
    replace,
    sources_of,
)
from ...errors import choices
from ..common.coefficients import Coefficients
from ..common.keywords import Coefficient, is_zero, positive, record_of, records_of, temperature_among
from ..common.nudging import Nudging
from ..common.parts import Part
from ..common.point_sources import PointSources
from ..common.weather import BulkFormulae, SurfaceFluxes, Weather
from .drying import DryingFlow
from .fields import Flow
from .openings import Opening
from .terms import lifting

#: Jerlov's water types: the share of the first band, and the depths in m over which the two fall by e. They are
#: those of Paulson and Simpson (1977).
_WATER_TYPES = {
    "I": (0.58, 0.35, 23.0),
    "IA": (0.62, 0.6, 20.0),
    "IB": (0.67, 1.0, 17.0),
    "II": (0.77, 1.5, 14.0),
    "III": (0.78, 1.4, 7.9),
}
#: A flux through the surface changes the value there this many times as fast as the top layer's mean, by degree.
_AT_THE_SURFACE = {1: 4, 2: 9}
#: Sources exchange at most this share of a cell's water in a step, so that it does not pass their values.
_EXCHANGED = 0.5
#: In m.
_PINCHED = 1e-30
#: In W/m2.
_BRIGHTEST = 1500


class Sources:
    """Turns a model's keywords into `terms` by name.

    For the limiter it gathers the (gain, loss) of dc/dt = gain - loss c by tracer, in `rates`.
    """

    def __init__(
        self, model: Any, flow: Flow, given: Coefficients, temperature: str | None, heat_capacity: float
    ) -> None:
        self._model, self._flow, self._given, self._thickness = model, flow, given, LayerThickness(flow.mesh)
        if flow.varies:
            # The limiter reads the sources at the nodes, where a layer may have pinched out.
            self._thickness = max_value(self._thickness, _PINCHED)
        self._tracers: Mapping[str, Function] = model.tracers
        self._temperature = partial(temperature_among, self._tracers, temperature)
        self._per_watt = flow.fullness / (flow.reference_density * positive("heat_capacity", heat_capacity))
        self._of_weather: SurfaceFluxes | None = None
        #: What stands for the thickness in the step's limit, which land must not set.
        self._deep = max_value(self._thickness, flow.thin) if flow.dries else self._thickness
        self._moved = flow.moved if isinstance(flow, DryingFlow) else None
        self.points: PointSources | None = None
        self.fresh_water: Expression | float = 0
        self.terms: dict[str, Form] = {}
        self.rates: dict[str, tuple[Expression | float, Expression | float]] = {}
        #: What the explicit terms add to the step's limit.
        self.step_rate: Expression | float = 0

    def take_weather(self, weather: Any) -> tuple[Expression, Expression]:
        """Have its fluxes added to those that are given. Returns its stress and its pressure."""
        sea = self._tracers[str(self._temperature("weather"))]
        bulk = self._model.attach(BulkFormulae(record_of(Weather, weather, "weather"), sea, self._given, self._model))
        self._of_weather = bulk.fluxes
        self.step_rate += self._per_watt * bulk.feedback * self._exchange_rate
        return bulk.fluxes.wind_stress, bulk.air_pressure

    def add_points(self, sources: Any) -> None:
        """Rivers and outfalls. They bring no momentum."""
        if not sources:
            return
        flow, thickness, u = self._flow, self._thickness, self._flow.velocity
        self.points = points = self._model.attach(PointSources(sources, self._model, flow))
        available = self._moved.available if self._moved else 1
        entering = (points.given - available * points.drawn) / thickness * TestFunction(flow.shear_flux) * dx
        slowing = points.given / thickness * dot(u, TestFunction(u)) * dx
        self.terms["sources"] = lifting(points.total + (1 - available) * points.intake, flow) - entering + slowing
        self.step_rate += (points.given + points.drawn) / self._deep / _EXCHANGED
        for name, c in self._tracers.items():
            self.terms[f"sources of {name}"] = (
                -points.tracer_flux(name, c, available) / thickness * TestFunction(c) * dx
            )
            self._allow(name, points.loads[name] / thickness, points.named[name] / thickness)

    def add_fresh_water(self, value: Coefficient) -> None:
        """Rain less evaporation, which crosses the top of the mesh. It holds no tracer but the surface's heat."""
        temperature = self._temperature()
        if is_zero(value := self._with_weather("freshwater_flux", value)):
            return
        self.fresh_water = self._given.on_base("freshwater_flux", value)
        flux = self._moved.fresh if self._moved else self.fresh_water
        self.terms["freshwater flux"] = lifting(flux, self._flow)
        self.step_rate += absolute(self.fresh_water) * self._exchange_rate
        for name, c in self._tracers.items():
            if name == temperature:
                self.terms["freshwater flux"] -= flux * c * TestFunction(c) * self._flow.upward * ds_t
            else:
                self._allow(name, 0, flux * self._at_the_surface)

    def add_heat(self, value: Coefficient) -> None:
        """A flux through the surface. One that reads the temperature may be stiff, and is implicit."""
        if is_zero(value := self._with_weather("heat_flux", value)):
            return
        name, flux = str(self._temperature("heat_flux")), self._per_watt * self._given.take("heat_flux", value)
        c = self._tracers[name]
        term, loss = -flux * TestFunction(c) * self._flow.upward * ds_t, max_value(flux - replace(flux, {c: c + 1}), 0)
        self.terms["heat flux"] = implicit(term) if c in sources_of(flux) else term
        self._allow(name, (flux + loss * c) * self._at_the_surface, loss * self._at_the_surface)

    def add_sunlight(self, value: Coefficient, water_type: str | Sequence[float]) -> None:
        """A flux that is absorbed over depth."""
        light = _Sunlight(water_type, self._flow)
        if is_zero(value := self._with_weather("shortwave", value)):
            return
        name, sun = str(self._temperature("shortwave")), self._given.on_base("shortwave", value, signed=False)
        if (brightest := sun.extremes()[1]) > _BRIGHTEST:
            raise InputError(f"shortwave reaches {brightest:g}, which is more than the sun gives. It is in W/m2.")
        heating = self._per_watt * sun * dz(self._model.attach(light).share)
        self.terms["shortwave"] = -heating * TestFunction(self._tracers[name]) * dx(degree=2 * self._flow.degree)
        self._allow(name, max_value(heating, 0), 0)

    def add_nudging(self, nudging: Any) -> None:
        """None, one or a list."""
        fields = {**self._tracers, "velocity": self._flow.velocity}
        for each in records_of(Nudging, nudging, "nudging"):
            if not (isinstance(each.fields, Mapping) and each.fields):
                raise InputError(f"the fields of nudging must be a dict of their values, not {each.fields!r}.")
            rate = each.rate(self._given, self._flow.mesh.base)
            for name, value in each.fields.items():
                if name not in fields:
                    raise InputError(f"nudging names {name!r}, which is no tracer. {choices(name, fields)}")
                aim = self._given.nodal(f"aim of {name}", value, fields[name].space)
                self._relax(f"nudging of {name}", rate, fields[name], fields[name] - aim)

    def add_sponges(self, openings: Sequence[Opening]) -> None:
        """Those of the boundaries that have one."""
        for opening in openings:
            if (width := opening.boundary.sponge) is not None:
                if not self._model.seawater:
                    raise InputError(f"the sponge of {opening.tag!r} is for internal waves, so it needs a density.")
                rate, gaps = opening.sponge(width, self._tracers)
                for field, gap in gaps.items():
                    self._relax(f"sponge {opening.tag}", rate, field, gap)

    def _with_weather(self, name: str, value: Coefficient) -> Coefficient:
        if self._of_weather is None:
            return value
        return getattr(self._of_weather, name) + (0 if is_zero(value) else self._given.take(name, value))

    def _relax(self, title: str, rate: Expression, field: Function, gap: Expression) -> None:
        """rate x gap, where the gap is the field less its aim."""
        self.terms[title] = self.terms.get(title, Form()) + implicit(rate * inner(gap, TestFunction(field)) * dx)
        for name in [name for name, c in self._tracers.items() if c is field]:
            self._allow(name, rate * (field - gap), rate)

    def _allow(self, name: str, gain: Expression | float, loss: Expression | float) -> None:
        others = self.rates.get(name, (0, 0))
        self.rates[name] = others[0] + gain, others[1] + loss

    @cached_property
    def _at_the_surface(self) -> Expression:
        """Times a flux through the surface, the rate of change there. It is zero below the top layer."""
        mesh = self._flow.mesh
        top = Function(FunctionSpace(mesh, "P0", vertical="L0"), "top layer")
        top.values = np.resize(np.arange(mesh.layers) == mesh.layers - 1, len(top.values))
        return _AT_THE_SURFACE[self._flow.degree] * top / self._thickness

    @property
    def _exchange_rate(self) -> Expression:
        """Times a speed through the surface, what the step's limit gains."""
        return self._at_the_surface * self._thickness / self._deep / _EXCHANGED


class _Sunlight(Part):
    """The `share` of the light that reaches each depth, in two bands. What would reach the bed warms the last layer."""

    def __init__(self, water_type: str | Sequence[float], flow: Flow) -> None:
        if isinstance(water_type, str) and water_type not in _WATER_TYPES:
            raise InputError(f"water_type cannot be {water_type!r}. {choices(water_type, _WATER_TYPES)}")
        try:
            first, *depths = map(float, _WATER_TYPES[water_type] if isinstance(water_type, str) else water_type)
        except (TypeError, ValueError):
            first, depths = -1, []
        if not (0 <= first <= 1 and len(depths) == 2 and min(depths) > 0):
            raise InputError(f"water_type takes a name, or a share and two depths in m, not {water_type!r}.")
        self.share = Function(FunctionSpace(flow.mesh, "P1DG", vertical="L2DG"), "light")
        below = height(flow.mesh) - flow.mesh.elevation
        left = first * exp(below / depths[0]) + (1 - first) * exp(below / depths[1])
        self._update = Interpolator(conditional(LayerFraction(flow.mesh) > 0, left, 0), self.share)

    def before_step(self) -> None:
        self._update()
