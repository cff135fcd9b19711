"""The model that users build: its keywords, its terms and its step."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from ... import (
    IMEX,
    ColumnRange,
    Constant,
    DirichletBC,
    Expression,
    ExpressionLike,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    Layers,
    Mesh,
    Solver,
    SolverError,
    Tableau,
    as_scheme,
    as_vector,
    assemble,
    ds_t,
    dx,
    dz,
    explicit,
    grad_h,
    implicit,
    restoring,
)
from ...errors import choices
from ..common.boundaries import OpenBoundary
from ..common.coefficients import Coefficients
from ..common.forces import hydrostatic_balance
from ..common.forcing import Drag
from ..common.implicit_closures import ImplicitClosures
from ..common.isopycnal import isopycnal_diffusion
from ..common.keywords import GRAVITY, REFERENCE_DENSITY, Coefficient, check_flags, is_closure, is_zero
from ..common.model import STEP_TOLERANCE, OnStage
from ..common.rest import magnitude, place_of
from ..common.seawater import Density
from ..common.steady import SteadyOceanModel
from . import terms
from .fields import Flow, anisotropic
from .openings import Opening
from .rates import step_limit

_SCHEMES = {
    "backward-euler": IMEX(Tableau([[0, 0], [1, 0]], [1, 0]), Tableau([[0, 0], [0, 1]], [0, 1])),
    "ars222": as_scheme("ars222"),
}
#: Sweeps towards a steady state go on for as long as their change halves within so many, and until it is this small.
_PATIENCE, _STEADY_TOLERANCE = 200, 1e-7
#: A closure goes as up to the fourth power of the shear, so a sweep that took it whole would overshoot.
_CLOSURE_SHARE = 0.3


class NonHydrostatic(SteadyOceanModel):
    """The Boussinesq equations with all three components of the velocity, continuous on prisms at rest.

    The keywords are those of `Baroclinic`, where they apply. `horizontal_coriolis` is the northward part of the
    rotation, and `no_slip` lists the walls that hold the flow, "bottom" among them. A boundary's `velocity` may be a
    function of the model, and so vary with depth. `scheme` is "ars222", or "backward-euler", which damps waves.
    """

    _flow: Flow

    def __init__(
        self,
        base: Mesh,
        *,
        depth: ExpressionLike | None = None,
        layers: Layers = 10,
        rigid_lid: bool = False,
        nonlinear: bool = True,
        tracers: Sequence[str] = (),
        density: Density | None = None,
        gravity: float = GRAVITY,
        reference_density: float = REFERENCE_DENSITY,
        coriolis: Coefficient = 0,
        horizontal_coriolis: Coefficient = 0,
        viscosity: Coefficient = 0,
        diffusivity: Coefficient = 0,
        vertical_viscosity: Coefficient = 0,
        vertical_diffusivity: Coefficient = 0,
        isopycnal_diffusivity: Coefficient = 0,
        wind_stress: Coefficient = 0,
        air_pressure: Coefficient = 0,
        tidal_potential: Coefficient = 0,
        linear_drag: Coefficient = 0,
        quadratic_drag: Coefficient = 0,
        manning: Coefficient = 0,
        limiter: bool | None = None,
        no_slip: Any = (),
        boundaries: Mapping[Any, Any] | None = None,
        scheme: str = "ars222",
        dt: float | None = None,
        step_tolerance: float = STEP_TOLERANCE,
        time: Constant | None = None,
    ) -> None:
        check_flags(nonlinear=nonlinear, rigid_lid=rigid_lid, limiter=limiter is None or limiter)
        if scheme not in _SCHEMES:
            raise InputError(f"NonHydrostatic has no scheme {scheme!r}. {choices(scheme, _SCHEMES)}")
        super().__init__(base, gravity, reference_density, _SCHEMES[scheme], dt, step_tolerance, time)
        if base.curved:
            raise InputError('NonHydrostatic runs on a plane. Read the mesh with projection="local".')
        flow = Flow(base, self.gravity, self.reference_density, nonlinear, layers, depth, rigid_lid)
        self._take_flow(flow, 1, tracers, boundaries)
        #: The pressure over the reference density: g eta plus the non-hydrostatic part.
        self.pressure, water = flow.pressure, self._take_density(density)
        given, equations, open_tags = self._coefficients, self.equations, list(self._boundaries)
        self._vertical_closures: list[Function] = []
        nu = self._tensor("viscosity", viscosity, vertical_viscosity, [self.velocity])
        rotation = as_vector(
            [0, given.take("horizontal_coriolis", horizontal_coriolis), given.take("coriolis", coriolis)]
        )

        equations["inertia"] = terms.inertia(self.velocity)
        equations["continuity"] = terms.carried_divergence(1, self.pressure, flow)
        equations["pressure gradient"] = terms.pressure_gradient(flow)
        if nonlinear:
            equations["advection"] = terms.advection(flow, open_tags)
        equations["coriolis"] = terms.coriolis_force(rotation, flow)
        equations["viscosity"] = terms.viscous_stress(nu, flow, open_tags)
        equations["wind stress"] = terms.wind_stress(given.take("wind_stress", wind_stress, vector=True), flow)
        for name, head in self._surface_heads(air_pressure, tidal_potential).items():
            equations[name] = terms.head_gradient(head, flow)
        self._diagnostic: list[Function] = []
        self._density: tuple[Interpolator, ColumnRange] | None = None
        if water:
            gradient = Function(FunctionSpace(self.mesh, "P1DG", vertical="L1", components=2), "baroclinic gradient")
            equations["hydrostatic balance"] = hydrostatic_balance(gradient, water.dynamic, self.gravity)
            equations["baroclinic pressure gradient"] = terms.baroclinic_pressure_gradient(gradient, flow)
            rho, self._diagnostic = Function(flow.scalars.broken(), "density"), [gradient]
            self._density = Interpolator(water.dynamic, rho), ColumnRange(rho)
        drag = Drag((linear_drag, quadratic_drag, manning), given, flow, always=True)
        equations["bed drag"] = terms.bed_drag(drag, flow)
        self._add_tracer_terms(diffusivity, vertical_diffusivity, isopycnal_diffusivity)

        def opening(tag: Any, boundary: OpenBoundary, given: Coefficients, flow: Flow) -> Opening:
            profile = as_vector(boundary.velocity(self)) if is_closure(boundary.velocity) else None
            made = Opening(tag, boundary, given, flow, profile)
            if made.kind == "flow":
                equations[f"inflow {tag}"] = made.imposed_velocity(nu)
            return made

        self._open(opening, self.pressure / self.gravity if nonlinear else None)
        self._bcs = [DirichletBC(self.velocity, 0, no_slip)] if np.size(no_slip) else []
        self._inverse_step, self._lead = Constant(1.0, "1 / dt"), Constant(0.0, "lead")
        self._times = terms.stabilisation_times(nu, self._inverse_step, rotation[2], flow)
        self._start_pressure = Function(flow.scalars)
        self._fall: Interpolator | None = None
        self._step_limit = step_limit(flow, self._density[1] if self._density else None)
        # Limiting the tracers one by one would undo the balance by which isopycnal diffusion keeps the density.
        self._own(is_zero(isopycnal_diffusivity) if limiter is None else limiter)

    @property
    def vertical_velocity(self) -> Expression:
        """The third component of `velocity`."""
        return self.velocity[2]

    def solve_steady(self) -> None:
        """Solve for the steady flow, from the current one, with the tracers as they are."""
        unknowns, closed = [self.velocity, self.pressure, *self._diagnostic], self._level_floats
        form = self._steady_form(unknowns)
        options = {"nullspace": [self.pressure] * closed, "tolerance": _STEADY_TOLERANCE / 10, **self.solver_options}
        solver = Solver(form, unknowns, self._bcs, **options)
        level = self._mean_surface_pressure()
        self._inverse_step.assign(1e-12)
        self._lead.assign(0)
        self._flow.trend_step = 0.0
        with restoring(unknowns):
            sweep, last_gain, mark = 0, 0, np.inf
            while sweep - last_gain < _PATIENCE:
                before = self.velocity.copy()
                closures = {field: field.copy() for field in self._vertical_closures if sweep}
                self._lag()
                for field, old in closures.items():
                    field.assign_sum([(_CLOSURE_SHARE, field), (1 - _CLOSURE_SHARE, old)])
                self._sweep(solver, first=not sweep)
                if closed:
                    self.pressure.interpolate(self.pressure + Constant(level - self._mean_surface_pressure()))
                size, sweep = magnitude(before), sweep + 1
                change = magnitude(before.assign_sum([(1, self.velocity), (-1, before)]))
                if change <= _STEADY_TOLERANCE * size + 1e-14:
                    return self._end_step()
                if change < mark / 2:
                    last_gain, mark = sweep, change
            raise SolverError(f"the flow has not settled in {sweep} sweeps. Step it in time instead.")

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        fields, numbers = super().state()
        fields |= {field.name: field for field in (self._flow.trend, *self._vertical_closures)}
        return fields, numbers | {"step of the trend": self._flow.trend_step}

    def resume(self, numbers: Mapping[str, float]) -> None:
        self._flow.trend_step = numbers.get("step of the trend", 0.0)
        super().resume(numbers)

    @contextmanager
    def attempt(self, dt: float, halves: bool = False) -> Iterator[None]:
        with restoring(self._vertical_closures), super().attempt(dt, halves):
            yield

    def take_step(self, dt: float, on_stage: OnStage | None = None) -> None:
        self._inverse_step.assign(1 / dt)
        self._lead.assign(self._trend_share(dt) / 2)
        start, step = self.t, super().take_step
        # A vertical closure starts from what it settled on in the last step.
        self._lag([field for field in self._vertical_closures if field in self._closures and self.steps])
        self._implicit_closures.solve(lambda: step(dt, on_stage), lambda: self._take_back(start))

    def _tensor(self, kind: str, horizontal: Coefficient, vertical: Coefficient, mixed: list[Function]) -> Expression:
        cells = FunctionSpace(self.mesh, "P0", vertical="L0")
        across = self._implicit_mixing(kind, horizontal, cells, [grad_h(field) for field in mixed])
        along = self._implicit_mixing(f"vertical_{kind}", vertical, cells, [dz(field) for field in mixed])
        self._vertical_closures += [field for field in self._coefficients.derived if field is along]
        return anisotropic(across, along)

    def _add_tracer_terms(self, horizontal: Coefficient, vertical: Coefficient, isopycnal: Coefficient) -> None:
        kappa = self._tensor("diffusivity", horizontal, vertical, list(self.tracers.values()))
        self._diffusivities = [kappa[axis, axis] for axis in range(3)]
        for name, c in self.tracers.items():
            self._carry(f"advection of {name}", terms.inertia(c) + terms.carried_divergence(c, c, self._flow))
            self.equations[f"diffusion of {name}"] = terms.diffusion(c, kappa)
        if not is_zero(isopycnal):
            if self.seawater is None:
                raise InputError("isopycnal_diffusivity needs a density.")
            along = self._coefficients.take("isopycnal_diffusivity", isopycnal, signed=False)
            density = self._coefficients.derive("density", self.seawater.dynamic, self._flow.scalars)
            self._diffusivities = [diffusivity + along for diffusivity in self._diffusivities]
            for name, c in self.tracers.items():
                self.equations[f"isopycnal diffusion of {name}"] = isopycnal_diffusion(c, density, along)

    @cached_property
    def _stabilisation(self) -> tuple[Interpolator, Solver]:
        projection = terms.projection(self._lead, self._inverse_step, self._flow)
        return Interpolator(self._times, self._flow.times), Solver(projection, self._flow.projection, name="projection")

    def _lag(self, kept: Sequence[Function] = ()) -> None:
        """Update the fields that the terms take from the last state, but for those that are `kept`."""
        self._coefficients.update_derived(kept)
        find_times, project = self._stabilisation
        find_times()
        self._flow.projection.assign_sum([])
        project.solve()

    def _stepped(self, form: Form) -> Form:
        # Explicit, so that the flow, the tracers and the hydrostatic balance can be solved in turn.
        form, name = implicit(form), "baroclinic pressure gradient"
        return form.replacing(name, explicit(form.terms[name])) if name in form.terms else form

    def _stepper_options(self) -> dict[str, Any]:
        self._implicit_closures = ImplicitClosures(self._coefficients.derived, self._closures, centred=True)
        floating = [self.pressure] if self._flow.rigid_lid and self._level_floats else []
        return {"bcs": self._bcs, "nullspace": floating, "tolerance": 1e-11 if self.tracers else 1e-7}

    def _begin_step(self) -> None:
        if self._flow.rigid_lid:
            self._check_discharges()
        elif self.tracers:
            self._check_top_layer()
        super()._begin_step()
        self._start_pressure.assign(self.pressure)

    def _check_top_layer(self) -> None:
        """The mesh stays at rest, so tracers need the surface within its top layer."""
        if not self._fall:
            top = Function(FunctionSpace(self.base, "P1DG"), "top layer")
            top.values = 1 - self.mesh.corner_fractions()[:, :, -2].ravel()
            fall = (self.mesh.elevation - self.elevation) / (top * self._flow.column)
            self._fall = Interpolator(fall, Function(FunctionSpace(self.base, "P1DG"), "fall"))
        if self._fall().extremes()[1] > 1:
            place = place_of(self.base, int(self._fall().values.argmax()) // 3)
            raise SolverError(
                f"at t = {self.t:g} s the surface has fallen through the top layer in {place}, where it cannot carry "
                "tracers. Give `layers` a thicker top one, or use Baroclinic, whose mesh moves."
            )

    def _keep_step(self, start: float, dt: float) -> None:
        super()._keep_step(start, dt)
        # The mean with the older trend damps a pressure that alternates from step to step.
        trend = self._flow.trend
        trend.assign_sum([(self._trend_share(dt) / 2, trend), (0.5, self.pressure), (-0.5, self._start_pressure)])
        self._flow.trend_step = dt

    def _trend_share(self, dt: float) -> float:
        """How much of the trend a step has. Never more than all: a short step's rise is the pressure settling."""
        return min(dt / self._flow.trend_step, 1) if self._flow.trend_step else 0.0

    def _cell_rates(self) -> Function:
        if self._density:
            find_density, layered = self._density
            find_density()
            layered.update()
        return super()._cell_rates()

    def _explicit_part(self, form: Form) -> Form:
        return Form()

    def _mean_surface_pressure(self) -> float:
        return assemble(self.pressure * ds_t) / assemble(1 * dx(self.base))
