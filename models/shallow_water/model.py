"""The model that users build: its keywords, its terms and its step."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ... import (
    IMEX,
    Constant,
    DirichletBC,
    Expression,
    ExpressionLike,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    LocalStepper,
    Mesh,
    Solver,
    SolverError,
    Tableau,
    TestFunction,
    assemble,
    dot,
    ds,
    dx,
    implicit,
    max_value,
    restoring,
    sqrt,
)
from ..common.forcing import Drag
from ..common.keywords import (
    GRAVITY,
    REFERENCE_DENSITY,
    Coefficient,
    check_flags,
    is_closure,
    is_zero,
    positive,
    stiffness,
    temperature_among,
)
from ..common.model import STEP_TOLERANCE, OnStage
from ..common.ocean import DRYING_ADVICE
from ..common.point_sources import PointSource, PointSources
from ..common.rest import magnitude
from ..common.steady import SteadyOceanModel
from . import conservative as conservation
from . import local_steps, terms, vorticity
from .fields import TRACE, ConservativeFlow, Flow
from .flood import Flood, default_least_depth
from .openings import ConservativeOpening, Opening
from .rates import step_limit

#: A given step that Newton's method cannot take over a film is cut into at most 64.
_MOST_HALVINGS = 6
#: Towards a steady state: the most solves, and the implicit steps, each twice the last, that start a flow from rest.
_MOST_SWEEPS, _STARTING_STEPS = 200, 14


def _form_and_scheme(
    pair: str,
    nonlinear: bool,
    flux: str,
    wetting_drying: bool,
    conservative: bool | None,
    scheme: str | Tableau | IMEX | None,
) -> tuple[bool, str | Tableau | IMEX]:
    """Whether to take the conservation form, and by which scheme, where the keywords leave that open."""
    has_local_scheme = scheme in (None, *local_steps.LARGEST_TURN)
    can_conserve = pair == "P1DG-P1DG" and nonlinear and flux == "riemann" and has_local_scheme
    if conservative and not can_conserve:
        raise InputError("conservative needs nonlinear P1DG-P1DG, the 'riemann' flux, and 'heun' or 'ssprk...'.")
    conservative = can_conserve if conservative is None else conservative
    if not scheme:
        wet, drying = ("ssprk43", "ssprk32") if conservative else ("ssprk3", "dirk22")
        scheme = drying if wetting_drying else wet
    return conservative, scheme


class ShallowWater(SteadyOceanModel):
    """The depth-averaged equations, with the velocity and the elevation in the two elements of `pair`.

    Nonlinear P1DG-P1DG is in conservation form, with local time steps, unless `conservative` is False or `scheme` names
    another than "heun" or an "ssprk" one. With `wetting_drying` its land is truly dry.

    Otherwise the form is the thesis'. `flux` is "riemann", or "centred" for no dissipation at interfaces. An IMEX
    scheme takes the linear waves, rotation, drag and viscosity implicitly. Drying then needs an implicit scheme: water
    shallower than `film` metres, or than an eighth of the fall of the bed in its cell, drains and never runs out.

    The velocity may be in H(div): "RT0-P0", "BDM1-P0", "RT1-P1DG" and "BDM2-P1DG" do not damp linear waves.

    `wind_stress` and `air_pressure` are in Pa, `tidal_potential` is the equilibrium tide in m, `linear_drag` is in 1/s
    and `rain` in m/s. `freshwater_flux` is rain less evaporation, and leaves the tracer `temperature` as it is.
    """

    _dry_advice = DRYING_ADVICE
    _flow: Flow

    def __init__(
        self,
        base: Mesh,
        *,
        depth: ExpressionLike | None = None,
        pair: str = "P1DG-P1DG",
        nonlinear: bool = True,
        flux: str = "riemann",
        gravity: float = GRAVITY,
        reference_density: float = REFERENCE_DENSITY,
        coriolis: Coefficient = 0,
        viscosity: Coefficient = 0,
        diffusivity: Coefficient = 0,
        wind_stress: Coefficient = 0,
        air_pressure: Coefficient = 0,
        tidal_potential: Coefficient = 0,
        linear_drag: Coefficient = 0,
        quadratic_drag: Coefficient = 0,
        manning: Coefficient = 0,
        rain: Coefficient = 0,
        tracers: Sequence[str] = (),
        limiter: bool | None = None,
        boundaries: Mapping[Any, Any] | None = None,
        wetting_drying: bool = False,
        film: float = 0.1,
        conservative: bool | None = None,
        scheme: str | Tableau | IMEX | None = None,
        dt: float | None = None,
        step_tolerance: float = STEP_TOLERANCE,
        time: Constant | None = None,
        sources: Sequence[PointSource | Mapping[str, Any]] = (),
        freshwater_flux: Coefficient = 0,
        temperature: str | None = None,
    ) -> None:
        if not isinstance(pair, str) or pair.count("-") != 1:
            raise InputError(f"pair names the velocity's element and the elevation's, as 'P1DG-P2' does, not {pair!r}.")
        if flux not in ("riemann", "centred"):
            raise InputError(f"flux must be 'riemann' or 'centred', not {flux!r}.")
        check_flags(nonlinear=nonlinear, limiter=limiter is None or limiter, wetting_drying=wetting_drying)
        check_flags(conservative=conservative is None or conservative)
        conservative, scheme = _form_and_scheme(pair, nonlinear, flux, wetting_drying, conservative, scheme)
        super().__init__(base, gravity, reference_density, scheme, dt, step_tolerance, time)
        self.pair, self.wetting_drying = pair, wetting_drying
        splits = isinstance(self.scheme, IMEX)
        self._is_implicit = isinstance(self.scheme, Tableau) and not self.scheme.is_explicit
        if wetting_drying and not (pair.split("-")[1] in ("P1DG", "P1") and nonlinear):
            raise InputError("wetting_drying needs the nonlinear equations, and an elevation in P1DG or P1.")
        if wetting_drying and not (conservative or self._is_implicit):
            raise InputError(
                "wetting_drying needs the conservation form of P1DG-P1DG, with its schemes; or an implicit "
                "scheme: 'dirk22', 'crank-nicolson' or 'backward-euler'."
            )
        least = positive("film", film) if wetting_drying else None
        physics = base, self.gravity, self.reference_density
        flow = (
            ConservativeFlow(*physics, depth, wetting_drying)
            if conservative
            else Flow(*physics, nonlinear, pair, depth, centred=flux == "centred", splits=splits, film=least)
        )
        self._take_flow(flow, flow.degree, tracers, boundaries)
        #: The level that drives the flow. It is the elevation, but may lie below the bed where the land is dry.
        self.water_table = flow.water_table
        given, equations, open_tags = self._coefficients, self.equations, list(self._boundaries)
        rotation = 0 if is_zero(coriolis) else given.take("coriolis", coriolis)
        nu, kappa = (
            None if is_zero(value) else given.take(name, value, signed=False)
            for name, value in (("viscosity", viscosity), ("diffusivity", diffusivity))
        )
        wind = None if is_zero(wind_stress) else given.take("wind_stress", wind_stress, vector=True)
        self._rain = None if is_zero(rain) else given.take("rain", rain, signed=False)
        self._drag = drag = Drag((linear_drag, quadratic_drag, manning), given, flow, always=False)

        equations["inertia"] = terms.inertia(flow)
        zeta = self._vorticity = self._add_vorticity(viscosity)
        held = [flow.velocity, zeta] if zeta and nu is not None else [flow.velocity]
        has_walls = flow.has_fluxes and assemble(1 * ds(base, without=open_tags)) > 0
        self._bcs = [DirichletBC(field, 0, "on_boundary", without=open_tags) for field in held if has_walls]
        self._add_flux_terms()
        if isinstance(rotation, Expression):
            equations["coriolis"] = implicit(terms.coriolis_force(rotation, flow))
        if nu is not None:
            stress = vorticity.viscous_stress(nu, zeta, flow) if zeta else terms.viscous_stress(nu, flow, open_tags)
            equations["viscosity"] = implicit(stress)
        if wind is not None:
            equations["wind stress"] = terms.wind_stress(wind, flow)
        for name, head in self._surface_heads(air_pressure, tidal_potential).items():
            equations[name] = terms.head_gradient(head, flow)
        if not is_zero(drag.linear):
            equations["linear drag"] = implicit(terms.linear_drag(drag.linear, flow))
        if not is_zero(drag.quadratic):
            equations["quadratic drag"] = terms.quadratic_drag(drag.quadratic, flow)
        if flow.film is not None:
            equations["film drag"] = terms.film_drag(flow.film, flow)
        if self._rain is not None:
            equations["rain"] = terms.rain(self._rain, flow)
            self._ledger.sources.add("rain")
        self._add_tracer_terms(kappa)
        exchanges, changes = self._add_exchanges(sources, freshwater_flux, temperature_among(self.tracers, temperature))
        self._open(ConservativeOpening if conservative else Opening, flow.level if nonlinear else None)
        viscous = [] if nu is None or splits else [stiffness(viscosity) * nu]
        diffusive = [kappa] if kappa is not None and self.tracers else []
        self._step_limit = step_limit(flow, self.scheme, rotation, drag, viscous + diffusive)
        for entering, leaving in () if self._is_implicit else exchanges.values():
            self._step_limit.add_rate(2 * (entering + leaving) / flow.column)
        self._worst_drag: Interpolator | None = None
        self._flood: Flood | None = None
        self._local_steps: local_steps.LocalSteps | None = None
        if isinstance(flow, ConservativeFlow):
            mixing = local_steps.Mixing(nu, is_closure(viscosity), diffusive)
            physical = local_steps.Physics(rotation, wind, self._rain, exchanges, drag, mixing)
            self._local_steps = local_steps.LocalSteps(flow, equations, self._openings, physical, str(scheme))
        # The corners of a continuous element of higher degree hold next to no water, so they cannot be limited.
        can_limit = flow.scalars.degree < 2 or flow.scalars == flow.scalars.broken()
        if limiter and self.tracers and not can_limit:
            raise InputError(f"the limiter needs tracers that are discontinuous or linear, not those of {pair}.")
        self._own(can_limit if limiter is None else limiter, changes, also=None if self._rain is None else 0.0)

    @property
    def wet(self) -> Expression:
        """One where there is water, and zero on dry land."""
        return self._flow.wet

    def record_flood(self, least: float | None = None) -> Flood:
        """Keep the highest level, depth and speed from now on, and the time of arrival. Checkpoints hold them.

        Water counts where it is deeper than `least`: by default a hundredth of a median edge, or 1 cm if less.
        """
        if least is None:
            least = default_least_depth(self.base)
        flow, depth = self._flow, float(positive("least", least))
        self._flood = Flood(flow.water_table + flow.depth, flow.depth, self.velocity, self.time, depth)
        self.equations.version += 1
        return self._flood

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        fields, numbers = super().state()
        own = [self.water_table, *(self._flood.records if self._flood else [])]
        own += [self._vorticity] if self._vorticity else []
        own += [self._flow.water] if isinstance(self._flow, ConservativeFlow) else []
        return fields | {field.name: field for field in own}, numbers

    def resume(self, numbers: Mapping[str, float]) -> None:
        """A checkpoint of the thesis' form has only the elevation, and the water of its film lies on the land."""
        if isinstance(flow := self._flow, ConservativeFlow) and not flow.water.extremes()[1]:
            flow.water.interpolate(max_value(flow.column, 0))
        super().resume(numbers)

    def prepare(self) -> None:
        built = self._built
        super().prepare()
        if self._flood and built != self._built and isinstance(self._stepper, LocalStepper):
            self._stepper.record(self._flood.records, self._flood.least)
        if isinstance(self._flow, ConservativeFlow) and built != self._built:
            self._flow.show_elevation()

    def solve_steady(self) -> None:
        """Solve for the steady velocity and elevation, from the current ones. A closed basin keeps its volume."""
        level = self._flow.level
        if isinstance(self._flow, ConservativeFlow):
            self._flow.leave_local_steps()
        unknowns, closed = [self.velocity, level, *filter(None, [self._vorticity])], self._level_floats
        form = self._steady_form(unknowns)
        options = {"bcs": self._bcs, "method": "sparse", "nullspace": [level] if closed else [], **self.solver_options}
        solver = Solver(form, unknowns, **options)
        content = self._flow.content(self._flow.stored)
        area, volume = assemble(1 * dx(self.base)), assemble(content)
        shared = any(boundary.discharge is not None for boundary in self._boundaries.values())
        with restoring(unknowns):
            for sweep in range(_MOST_SWEEPS):
                before = level.copy()
                try:
                    self._sweep(solver, first=not sweep)
                except SolverError:
                    if sweep or not self._flow.nonlinear:
                        raise
                    self._get_going(form, unknowns, options)
                    self._sweep(solver, first=True)
                if closed:
                    level.interpolate(level + Constant((volume - assemble(content)) / area))
                # The result decides the depth of a closed basin, and the conditions at open boundaries.
                size = volume / area + magnitude(before)
                settled = magnitude(before.assign_sum([(1, level), (-1, before)])) <= 1e-11 * size
                if settled or not (self._flow.nonlinear and (closed or shared or self._inflow_energy)):
                    break
            else:
                raise SolverError(f"the flow has not settled in {_MOST_SWEEPS} sweeps. Step it in time instead.")
        self._flow.take_elevation(at_start=False)
        self._end_step()

    def take_step(self, dt: float, on_stage: OnStage | None = None, halvings: int = 0) -> None:
        try:
            super().take_step(dt, on_stage)
        except SolverError:
            # Newton's method can lose its way where a front wets many cells at once. An automatic step shrinks itself.
            if self._flow.film is None or halvings == _MOST_HALVINGS or self._given_step is None:
                raise
            with restoring([*self._stepper.unknowns, self.time]):
                for _ in range(2):
                    self.take_step(dt / 2, None, halvings + 1)

    def is_calm(self, dt: float) -> bool:
        """Only surface waves limit an explicit step that stays stable under the drag of any subcritical flow."""
        if self._added_terms or self._reacting or self._is_implicit or self._flow.splits:
            return False
        if not (self._worst_drag or is_zero(self._drag.quadratic)):
            rate = self._drag.quadratic_rate(sqrt(self.gravity * self._flow.column))
            self._worst_drag = Interpolator(rate, Function(FunctionSpace(self.base, "P1DG")))
        return not self._worst_drag or dt * self._worst_drag().extremes()[1] < 1

    def _add_vorticity(self, viscosity: Coefficient) -> Function | None:
        """RT0 has no shear inside a cell, so its advection and viscosity are written in that unknown."""
        flow = self._flow
        if flow.velocity.space.element != "RT0" or (is_zero(viscosity) and not flow.nonlinear):
            return None
        if is_closure(viscosity):
            raise InputError("RT0 has no shear inside a cell, so its viscosity cannot be a closure. Try BDM1.")
        zeta = Function(FunctionSpace(self.base, "P1"), "vorticity")
        self.equations["vorticity"] = vorticity.definition(zeta, flow)
        return zeta

    def _add_flux_terms(self) -> None:
        flow, zeta, equations, open_tags = self._flow, self._vorticity, self.equations, list(self._boundaries)
        if isinstance(flow, ConservativeFlow):
            equations.update(local_steps.flux_terms(flow, open_tags))
        else:
            equations["free surface"] = flow.split(partial(terms.carried_divergence, flow.level, 1))
            equations["elevation gradient"] = flow.split(lambda flow: terms.elevation_gradient(flow, open_tags))
            if flow.nonlinear:
                equations["advection"] = vorticity.advection(zeta, flow, open_tags) if zeta else terms.advection(flow)

    def _add_tracer_terms(self, kappa: Expression | None) -> None:
        flow = self._flow
        self._diffusivities = [0 if kappa is None else kappa] * 2
        for name, c in self.tracers.items():
            self.equations[f"content of {name}"] = terms.content(c, flow)
            if isinstance(flow, ConservativeFlow):
                self._carry(f"advection of {name}", conservation.tracer_advection(c, flow))
                mixing = None if kappa is None else conservation.diffusion(c, kappa, flow)
            else:
                centred = flow.split(partial(terms.carried_divergence, c, c))
                self._carry(f"advection of {name}", centred + terms.upwinding(c, flow))
                mixing = None if kappa is None else terms.diffusion(c, kappa * flow.column, flow)
            if mixing is not None:
                self.equations[f"diffusion of {name}"] = mixing

    def _add_exchanges(
        self, sources: Any, freshwater: Coefficient, temperature: str | None
    ) -> tuple[dict[str, tuple[Expression, Expression]], dict[str, tuple[Expression, Expression]]]:
        """Returns the water that enters and leaves by term, and for the limiter what that does to each tracer."""
        flow, exchanges, added = self._flow, dict[str, tuple[Expression, Expression]](), dict[str, Form]()
        gains, losses = dict[str, Any](dict.fromkeys(self.tracers, 0)), dict[str, Any](dict.fromkeys(self.tracers, 0))
        if sources:
            points = self.attach(PointSources(sources, self, flow))
            exchanges["sources"] = points.given, flow.available * points.drawn
            added["sources"] = terms.exchange(*exchanges["sources"], flow)
            for name, c in self.tracers.items():
                added[f"sources of {name}"] = (
                    -points.tracer_flux(name, c, flow.available) * TestFunction(c) * flow.cells
                )
                gains[name], losses[name] = points.loads[name], points.named[name]
        if not is_zero(freshwater):
            flux = self._coefficients.on_base("freshwater_flux", freshwater)
            exchanges["freshwater flux"] = rain, drying = max_value(flux, 0), flow.available * max_value(-flux, 0)
            added["freshwater flux"] = terms.exchange(rain, drying, flow)
            for name, c in self.tracers.items():
                if name == temperature:
                    added[f"freshwater flux of {name}"] = (drying - rain) * c * TestFunction(c) * flow.cells
                else:
                    losses[name] += rain - drying
        self.equations.update(added)
        self._ledger.sources.update(added)
        column = max_value(flow.column, TRACE)
        return exchanges, {name: (gains[name] / column, loss / column) for name, loss in losses.items() if loss != 0}

    def _written(self, form: Form) -> Form:
        return self._local_steps.in_elevation(form) if self._local_steps else form

    def _stepped(self, form: Form) -> Form:
        if not self._local_steps:
            return form
        tracers = [*self.tracers.values(), *self._added.values()]
        form, self._local = self._local_steps.stepped(form, self._own_terms, tracers, self._added_rate)
        return form

    def _guarded(self, form: Form) -> Form:
        flow = self._flow
        return flow.with_a_floor(form) if isinstance(flow, ConservativeFlow) and flow.dries else form

    def _own_budgets(self) -> tuple[dict[str, Function], dict[str, Form]]:
        conserved, amounts = super()._own_budgets()
        flow = self._flow
        if isinstance(flow, ConservativeFlow) and flow.holds_water:
            conserved["volume"] = flow.water
        return conserved, amounts

    def _begin_step(self) -> None:
        if self._flood:
            self._flood.update()
        super()._begin_step()

    def _end_step(self) -> None:
        super()._end_step()
        if self._flood and not self._local:
            self._flood.update()

    def _get_going(self, form: Form, unknowns: Sequence[Function], options: Mapping[str, Any]) -> None:
        """Approach the steady flow by ever longer implicit steps of the velocity. At rest, |u| u has no slope."""
        rate, last = Constant(1 / self._wave_times.forcing_interval, "1 / dt"), self.velocity.copy()
        inertia = rate * dot(self.velocity - last, TestFunction(self.velocity)) * self._flow.cells
        solver = Solver(form + inertia, unknowns, **options)
        for _ in range(_STARTING_STEPS):
            self._take_boundaries()
            solver.solve()
            last.assign(self.velocity)
            rate.assign(float(rate) / 2)

    def _stepper_options(self) -> dict[str, Any]:
        return {
            # Wide implicit steps are beyond the reach of a block-Jacobi Krylov method.
            "method": "sparse" if self._is_implicit else "auto",
            # A uniform tracer stays uniform only as far as the free-surface equation is solved.
            "tolerance": 1e-13 if self.tracers else 1e-7,
            # Near rest, the rounding of depth + level is not small beside the unknowns.
            "absolute_tolerance": 1e-14 * magnitude(self.depth),
            "bcs": self._bcs,
            "conserved": [self._flow.level],
        }
