"""The model that users build: its keywords, and which terms they switch on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

from ... import (
    IMEX,
    Constant,
    Expression,
    ExpressionLike,
    Form,
    Function,
    InputError,
    Interpolator,
    Layers,
    LayerThickness,
    Mesh,
    Solver,
    SolverError,
    TestFunction,
    as_expression,
    as_scheme,
    dz,
    equation,
    explicit,
    implicit,
    split_time_derivatives,
    sqrt,
)
from ..common.forces import hydrostatic_balance
from ..common.forcing import Drag
from ..common.implicit_closures import ImplicitClosures
from ..common.keywords import (
    GRAVITY,
    REFERENCE_DENSITY,
    Coefficient,
    check_flags,
    is_zero,
    positive,
    stiffness,
)
from ..common.length_scale import GenericLengthScale
from ..common.model import STEP_TOLERANCE, OnStage
from ..common.nudging import Nudging
from ..common.ocean import DRYING_ADVICE, OceanModel
from ..common.point_sources import PointSource
from ..common.rest import dry_place
from ..common.seawater import Density
from ..common.weather import Weather
from . import terms
from .drying import DryingFlow
from .fields import Flow
from .openings import Opening, Surroundings
from .pressure import PressureError
from .rates import Caps, crossing_rate, mixing_rate, step_limit
from .shore import Physics, Shore
from .sources import Sources
from .stages import WideStages
from .turbulence import Turbulence
from .upflow import AdaptiveUpflow

#: That of TEOS-10, in J/(kg K).
_HEAT_CAPACITY = 3991.868


class _Missing(InputError, AttributeError):
    """So that `hasattr` says no."""


class _Mixing(NamedTuple):
    """The coefficients of the viscosity, or of the diffusivity."""

    horizontal: Expression | None
    vertical: Expression
    #: The horizontal one as the step's limit counts it, if it acts on any field.
    limiting: Expression | None


class Baroclinic(OceanModel):
    """SLIM: the hydrostatic Boussinesq equations with a free surface, discontinuous on prisms.

    `layers` and `depth` are as for `extrude`. `density` takes the tracers that its parameters name, and `z` if it
    names that, and gives the deviation in kg/m3. `wind_stress` and `air_pressure` are in Pa, `tidal_potential` is
    the equilibrium tide in m, and `linear_drag` is in 1/s. `gamma` is the Lax-Friedrichs speed in m/s, or "auto".
    `nonlinear=False` keeps the mesh at rest. `tolerance` is that of the 2D solve, which conservation does not
    depend on. Set initial values by interpolating into `elevation`, then `velocity` and `tracers`.

    With `turbulence`, the vertical viscosity and diffusivity are the background. `roughness` is the bed's z0 in m.
    `heat_flux` and `shortwave`, in W/m2, and `freshwater_flux`, in m/s, go into the sea, and add to those of the
    `weather`. `temperature` names the tracer that heat acts on, if that is not "T".

    Vertical advection is implicit where it would set the step, or with `implicit_vertical_advection` everywhere.
    `pressure_correction` takes out the force that sloping layers find in a level stratification.
    """

    jacobian_life = 1
    _flow: Flow
    _roughness: Function | None = None
    _openings: Sequence[Opening]
    _shore: Shore | None = None
    _upflow: AdaptiveUpflow | None = None
    _wide: WideStages | None = None
    _in_situ: Interpolator | None = None
    _dry_advice = DRYING_ADVICE

    def __init__(
        self,
        base: Mesh,
        *,
        depth: ExpressionLike | None = None,
        layers: Layers = 10,
        degree: int = 1,
        nonlinear: bool = True,
        tracers: Sequence[str] = (),
        density: Density | None = None,
        gravity: float = GRAVITY,
        reference_density: float = REFERENCE_DENSITY,
        coriolis: Coefficient = 0,
        viscosity: Coefficient = 0,
        diffusivity: Coefficient = 0,
        vertical_viscosity: Coefficient = 0,
        vertical_diffusivity: Coefficient = 0,
        wind_stress: Coefficient = 0,
        air_pressure: Coefficient = 0,
        tidal_potential: Coefficient = 0,
        linear_drag: Coefficient = 0,
        quadratic_drag: Coefficient = 0,
        manning: Coefficient = 0,
        limiter: bool = True,
        gamma: float | str = "auto",
        implicit_coriolis: bool = False,
        implicit_vertical_advection: bool = False,
        boundaries: Mapping[Any, Any] | None = None,
        scheme: str | IMEX = "ars222",
        tolerance: float = 1e-6,
        dt: float | None = None,
        step_tolerance: float = STEP_TOLERANCE,
        time: Constant | None = None,
        turbulence: str | GenericLengthScale | None = None,
        roughness: Coefficient = None,
        sources: Sequence[PointSource | Mapping[str, Any]] = (),
        freshwater_flux: Coefficient = 0,
        heat_flux: Coefficient = 0,
        shortwave: Coefficient = 0,
        water_type: str | Sequence[float] = "I",
        heat_capacity: float = _HEAT_CAPACITY,
        temperature: str | None = None,
        weather: Weather | Mapping[str, Any] | None = None,
        nudging: Nudging | Mapping[str, Any] | Sequence[Nudging | Mapping[str, Any]] = (),
        wetting_drying: bool = False,
        pressure_correction: bool = True,
    ) -> None:
        check_flags(nonlinear=nonlinear, limiter=limiter, implicit_coriolis=implicit_coriolis)
        check_flags(implicit_vertical_advection=implicit_vertical_advection)
        check_flags(wetting_drying=wetting_drying, pressure_correction=pressure_correction)
        if wetting_drying and not (nonlinear and limiter and degree == 1 and not implicit_coriolis):
            raise InputError(
                "wetting_drying needs the nonlinear equations of degree 1, the limiter, and explicit Coriolis."
            )
        super().__init__(base, gravity, reference_density, scheme, dt, step_tolerance, time)
        if not (isinstance(self.scheme, IMEX) and self.scheme.can_split):
            raise InputError("Baroclinic needs an IMEX scheme that is built like 'ars222' and 'ars443'.")
        self.wetting_drying = wetting_drying
        kind = DryingFlow if wetting_drying else Flow
        flow = kind(base, self.gravity, self.reference_density, nonlinear, layers, depth, degree, gamma)
        self._take_flow(flow, degree, tracers, boundaries)
        self._tolerance = float(positive("tolerance", tolerance))
        given, equations = self._coefficients, self.equations
        #: The volume that crosses a moving layer interface upwards in a second, for a unit of horizontal area.
        self.layer_flux = flow.layer_flux
        if water := self._take_density(density):
            flow.take_density(given.derive("density", water.dynamic, flow.scalars))
        self._turbulence = None if turbulence is None else Turbulence(turbulence, flow)
        inputs = Sources(self, flow, given, temperature, heat_capacity)
        if weather is not None:
            if not (is_zero(wind_stress) and is_zero(air_pressure)):
                raise InputError("the weather gives the wind_stress and the air_pressure, so neither can be given too.")
            wind_stress, air_pressure = inputs.take_weather(weather)
        z0 = None if is_zero(roughness) else given.on_base("roughness", roughness, signed=False)
        rotation = given.take("coriolis", coriolis)
        drag = Drag((linear_drag, quadratic_drag, manning), given, flow, always=True)
        if not implicit_vertical_advection:
            self._upflow = self.attach(
                AdaptiveUpflow(flow, self.tracers, self._cell_rates, self._own_rate, lambda: self.steps)
            )
        error = self._pressure_error() if pressure_correction else None

        self._add_surface_and_continuity()
        vertically = implicit if implicit_vertical_advection else explicit
        equations["horizontal advection"] = terms.horizontal_advection(flow, list(self._boundaries))
        equations["vertical advection"] = vertically(terms.vertical_advection(flow.upflow, flow))
        equations["coriolis"] = terms.coriolis_force(rotation, flow, implicit_coriolis)
        equations["baroclinic pressure gradient"] = terms.baroclinic_pressure_gradient(error, flow)
        equations["hydrostatic balance"] = hydrostatic_balance(flow.pressure_gradient, flow.density, self.gravity)
        wind = given.take("wind_stress", wind_stress, vector=True)
        equations["wind stress"] = terms.wind_stress(wind, flow)
        heads = self._add_surface_heads(air_pressure, tidal_potential)
        equations["bed drag"] = terms.bed_drag(drag, flow)
        self._add_tracer_terms(vertically)
        self._add_openings()

        inputs.add_points(sources)
        inputs.add_fresh_water(freshwater_flux)
        inputs.add_heat(heat_flux)
        inputs.add_sunlight(shortwave, water_type)
        inputs.add_nudging(nudging)
        inputs.add_sponges(self._openings)
        equations.update(inputs.terms)
        self._ledger.sources.update(inputs.terms)

        self._viscous = self._mix("viscosity", viscosity, vertical_viscosity, {"viscosity": self.velocity})
        if z0 is not None:
            self._roughness = z0
            equations["log law"] = terms.log_law(z0, self._viscous.vertical, flow)
        if self._turbulence:
            stress = sqrt(wind**2) / self.reference_density
            self.attach(self._turbulence).drive(water, terms.bed_stress(drag, z0, flow), z0 or 0, stress)
        mixed = {f"diffusion of {name}": c for name, c in self.tracers.items()}
        self._diffusive = self._mix("diffusivity", diffusivity, vertical_diffusivity, mixed)

        # The limiter has to know how far the implicit terms reach.
        is_implicit = self._upflow.is_on if self._upflow else Constant(1.0)
        reach = mixing_rate(self._diffusive.horizontal, self._diffusive.vertical, flow)
        reach += is_implicit * crossing_rate(flow)
        if isinstance(flow, DryingFlow):
            equations.update(flow.film_terms(self.tracers))
            reach += flow.film_diffusivity / LayerThickness(self.mesh) ** 2
            physics = Physics(
                rotation, self._viscous.horizontal, None if is_zero(wind_stress) else wind, heads, drag, z0
            )
            self._shore = self.attach(Shore(self, flow, physics, self._openings, inputs))
        self._has_own_waves = scheme in ("ars222", "wide4") and not (wetting_drying or implicit_coriolis)
        self._limit_step(scheme, Constant(not implicit_coriolis) * rotation, drag, 1 - is_implicit, inputs.step_rate)
        self._own(limiter, inputs.rates, mixing=reach)

    @property
    def mean_velocity(self) -> Function:
        """The velocity U of the 2D mode. It starts from the depth mean of `velocity` whenever that is set."""
        return self._diagnosed().mean_velocity

    @property
    def density(self) -> Function:
        """The density deviation in the current state."""
        flow = self._diagnosed()
        if self.seawater and self.seawater.dynamic != self.seawater.deviation:
            self._in_situ = self._in_situ or Interpolator(self.seawater.deviation, Function(flow.scalars, "density"))
            return self._in_situ()
        return flow.density

    @property
    def vertical_viscosity(self) -> Expression:
        """In m2/s, in the current state: the background, and that of the turbulence."""
        self._diagnosed()
        return self._viscous.vertical

    @property
    def vertical_diffusivity(self) -> Expression:
        """The same for the tracers."""
        self._diagnosed()
        return self._diffusive.vertical

    @property
    def tke(self) -> Function:
        """The turbulent kinetic energy k in m2/s2, with one value a prism. It can be set."""
        return self._eddies("tke").tke

    @property
    def dissipation(self) -> Function:
        """The same for its dissipation epsilon, in m2/s3."""
        return self._eddies("dissipation").dissipation

    @property
    def vertical_velocity(self) -> Expression:
        """The physical w in the current state, as an expression."""
        flow = self._diagnosed()
        if not self._rising:
            return terms.vertical_velocity(flow.rising, flow)
        flow.start_elevation.assign(flow.elevation)
        self._rising.solve()
        return terms.vertical_velocity(self._rising.unknowns[0], flow)

    @property
    def wet(self) -> Expression:
        """One where there is water, and zero on dry land."""
        return self._shore.mode.wet if self._shore else as_expression(1)

    @property
    def water_table(self) -> Function:
        """The elevation, but it may lie below the bed where the land is dry."""
        return self._shore.mode.water_table if self._shore else self.elevation

    def budgets(self) -> dict[str, Any]:
        others = super().budgets()
        return self._shore.mode.budgets() | others if self._shore else others

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        (fields, numbers), flow = super().state(), self._flow
        fields["mean velocity"] = flow.mean_velocity
        if self._shore:
            return self._shore.with_state(fields, numbers)
        late = [flow.layer_flux, flow.nodal_lift] if flow.varies else []
        return fields | {field.name: field for field in late if field}, numbers

    def resume(self, numbers: Mapping[str, float]) -> None:
        if self._shore:
            self._shore.resume_mode(numbers)
        super().resume(numbers)

    def prepare(self) -> None:
        is_current, rates = self._built == self.equations.version, self._rates
        if self._upflow and self._upflow.has_switched():
            self.equations.version += 1
        if self._wide and self.scheme is not (scheme := as_scheme(self._wide.scheme)):
            self.scheme = scheme
            self.equations.version += 1
        super().prepare()
        if is_current:
            # A switch of the model's own leaves them true, and a resumed run makes it at another step.
            self._rates = rates

    @contextmanager
    def attempt(self, dt: float, halves: bool = False) -> Iterator[None]:
        with self._shore.trial() if self._shore else nullcontext(), super().attempt(dt, halves):
            yield

    def take_step(self, dt: float, on_stage: OnStage | None = None) -> None:
        if self._upflow:
            self._upflow.allow(dt)
        with self._shore.leading(dt, on_stage) if self._shore else nullcontext(on_stage) as at_stages:
            super().take_step(dt, at_stages)
        if self._turbulence:
            self._turbulence.attempt(self.t - self._step_start)

    def splitting_angles(self) -> list[tuple[float, str]]:
        lag = [(self._turbulence.squared_angle(), "turbulence")] if self._turbulence else []
        return super().splitting_angles() + lag

    # What the constructor builds with.

    def _pressure_error(self) -> Function | None:
        if not self.seawater:
            return None
        active = [self.tracers[name] for name in self.seawater.active]
        return self.attach(PressureError(self._flow, active, self._basins, self._diagnose)).field

    def _add_surface_and_continuity(self) -> None:
        """With drying, the shore's 2D model has the surface's terms."""
        flow, equations = self._flow, self.equations
        equations["inertia"] = terms.inertia(flow)
        equations["depth mean"] = terms.depth_mean(flow)
        if not flow.dries:
            equations["free surface"] = implicit(terms.free_surface(flow))
            if flow.nonlinear:
                equations["nonlinear free surface"] = terms.nonlinear_free_surface(flow)
            equations["elevation gradient"] = implicit(terms.elevation_gradient(flow, list(self._boundaries)))
        equations["continuity"] = terms.continuity(flow)
        if flow.nodal_shear:
            equations["layer motion"] = terms.layer_motion(flow)

    def _add_surface_heads(self, air: Coefficient, tide: Coefficient) -> dict[str, Expression]:
        """Returns them too, since with drying the shore's 2D model has their terms."""
        heads = self._surface_heads(air, tide)
        if not self._flow.dries:
            self.equations.update({name: terms.head_gradient(head, self._flow) for name, head in heads.items()})
        return heads

    def _add_tracer_terms(self, vertically: Callable[[Form], Form]) -> None:
        flow, water = self._flow, self.seawater
        for name, c in self.tracers.items():
            self.equations[f"content of {name}"] = terms.content(c)
            is_dense = Constant(bool(water and name in water.active), "active")
            self._carry(f"horizontal advection of {name}", terms.horizontal_transport(c, is_dense, flow))
            self._carry(f"vertical advection of {name}", vertically(terms.vertical_transport(c, flow.layer_flux, flow)))
            if not flow.nonlinear:
                self.equations[f"surface leak of {name}"] = terms.surface_leak(c, flow)

    def _add_openings(self) -> None:
        """With drying, the shore's 2D model limits the inflow."""
        opening = partial(Opening, water=self.seawater, surroundings=self.attach(Surroundings(self.tracers)))
        self._open(opening, None if self._flow.dries else self.elevation)

    def _mix(self, kind: str, horizontal: Coefficient, vertical: Coefficient, fields: dict[str, Function]) -> _Mixing:
        """Add the terms of these fields, which are given by the ends of those terms' names."""
        space = self._flow.scalars
        across = None if is_zero(horizontal) else self._coefficients.mixing(kind, horizontal, space)
        along = self._implicit_mixing(f"vertical_{kind}", vertical, space, [dz(field) for field in fields.values()])
        along += getattr(self._turbulence, kind, 0)
        for title, field in fields.items():
            self.equations[f"vertical {title}"] = terms.vertical_diffusion(field, along)
            if across is not None:
                self.equations[f"horizontal {title}"] = terms.horizontal_diffusion(field, across, self._flow)
        return _Mixing(across, along, stiffness(horizontal) * across if across is not None and fields else None)

    def _limit_step(
        self,
        scheme: str | IMEX,
        rotation: Expression,
        drag: Drag,
        explicit_share: Expression,
        source_rate: Expression | float,
    ) -> None:
        """`rotation` is the explicit part, and `explicit_share` is one while vertical advection is explicit."""
        flow = self._flow
        diffusivities = [each.limiting for each in (self._viscous, self._diffusive) if each.limiting is not None]
        if diffusivities and scheme == "ars222" and not flow.dries:
            self._wide = self.attach(WideStages(self._own_rate, self._wanted_step, lambda: self.steps))
        is_wide = self._wide.is_on if self._wide else Constant(scheme == "wide4")
        self._step_limit = step_limit(flow, rotation, drag, self._roughness, diffusivities, explicit_share, is_wide)
        self._caps = Caps(flow, rotation)
        self._step_limit.add_rate(source_rate)
        for opening in self._openings:
            if opening.kind != "flow" and self.seawater:
                self._step_limit.add_inflow(flow.degree, flow.fullness * opening.signal, opening.tag)

    # Steps.

    def _begin_step(self) -> None:
        self._step_start = self.t
        super()._begin_step()

    def _take_state(self) -> None:
        super()._take_state()
        if self._shore and not self._stepping:
            self._shore.take_velocity()
        if self._roughness and not (self.steps or self._stepping):
            z0, deepest = self._roughness.extremes()[1], self._flow.still_depth.extremes()[1]
            if z0 > deepest:
                raise InputError(f"roughness reaches {z0:g} m, in {deepest:g} m of water. It is z0, in metres.")

    def _eddies(self, name: str) -> Turbulence:
        if not self._turbulence:
            raise _Missing(f'{name} needs a closure, such as turbulence="k-epsilon".')
        return self._turbulence

    def _stepped(self, form: Form) -> Form:
        """The time derivatives and the constraint can be replaced, but what is missing of them is put back."""
        held = [*split_time_derivatives(form)[0].tests, *equation(form, TestFunction(self._flow.multiplier)).tests]
        for name in ("inertia", "depth mean", *(f"content of {name}" for name in self.tracers)):
            if self._own_terms[name].tests[-1] not in held:
                form += self._own_terms[name]
        form -= sum((terms.counted_twice(term, self._flow) for term in form.terms.values()), Form())
        form += terms.missing_leaks(self._added, form, self._flow)
        if self.equation_of_state is None and "hydrostatic balance" in form.terms:
            form = form.without("hydrostatic balance")
        own = [name for name, term in self._own_terms.items() if self.equations.get(name) is term]
        if self._flow.nodal_shear:
            added = self._added_terms
            form += terms.on_varying_layers(added.without(*(set(added.terms) & set(self._own_terms))), self._flow)
        form = self._upflow.stepped(form, own) if self._upflow else form
        return self._shore.stepped(form, own, self._own_terms) if self._shore else form

    def _written(self, form: Form) -> Form:
        if self._shore and {TestFunction(self.elevation), TestFunction(self._flow.mean_velocity)} & {*form.tests}:
            raise InputError(
                "with wetting_drying, no term can be added to the 2D mode. Write a force on `velocity`, and bring "
                "water by `sources` or `freshwater_flux`."
            )
        return form

    def _own_budgets(self) -> tuple[dict[str, Function], dict[str, Form]]:
        return (dict(self.tracers), {}) if self._shore else super()._own_budgets()

    def _wanted_step(self) -> float | None:
        return self._control.wanted if self._given_step is None else None

    def _knows_fast_limit(self) -> bool:
        """The limit is that of the model's own waves."""
        tests = [TestFunction(field) for field in (self.elevation, self._flow.mean_velocity)]
        return self._has_own_waves and not {*tests} & {*self._added_terms.part(implicit=True).tests}

    def _fast_limit(self) -> float:
        return self._caps.fast_limit(self._wave_times.explicit_step)

    def _own_rate(self) -> float:
        margin = self._upflow.margin if self._upflow else 1
        return max(margin * super()._own_rate(), self._caps.least_rate(self._wave_times.explicit_step))

    def _stepper_options(self) -> dict[str, Any]:
        flow, given = self._flow, self._coefficients
        closures, column = ImplicitClosures(given.derived, self._closures), Function(flow.elevation.space, "column")
        measure_columns, rise = Interpolator(flow.column, column), Function(flow.elevation.space, "rise")
        self._rising = None if self._shore else Solver(terms.rise_of_surface(rise, self._form, flow), rise)

        def derive() -> None:
            # A profile at a boundary follows the surface, and all of a stage's explicit terms must see the same one.
            given.refresh()
            if flow.nodal_shear:
                flow.nodal_shear.update()
            if given.update_derived():
                flow.density_range.update()
                for opening in self._openings:
                    opening.follow_density()

        def solve_columns(solve: Callable[[], None]) -> None:
            if self._shore:
                self._shore.move_to_stage()
            elif flow.nonlinear and not measure_columns().extremes()[0] > 0:
                raise SolverError(f"the column over {dry_place(column, self.base)}, has run dry. {self._dry_advice}")
            closures.solve(solve)

        return {"method": "krylov", "tolerance": self._tolerance, "derive": derive, "around_solve": solve_columns}

    def _diagnosed(self) -> Flow:
        self.prepare()
        self._diagnose()
        if self._turbulence:
            self._turbulence.before_step()
        return self._flow

    def _cell_rates(self) -> Function:
        self._diagnose()
        return super()._cell_rates()

    def _carriers(self) -> list[Function]:
        return [self.velocity, self.layer_flux]
