"""Hands the terms of the conservation form to a `LocalStepper`.

A model's terms are accelerations. Those that are still its own are stepped as the forces that they were made from,
which have no quotient by the depth. Any other is multiplied by the depth.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ... import (
    CellVolume,
    Constant,
    Equations,
    Expression,
    Form,
    Function,
    FunctionSpace,
    InputError,
    LocalStepper,
    TestFunction,
    absolute,
    conditional,
    dot,
    dx,
    equation,
    implicit,
    max_value,
    replace,
    sqrt,
)
from ..common.boundaries import OpeningBase
from ..common.forcing import Drag
from ..common.step_limits import advective_factor
from . import conservative
from .fields import ConservativeFlow
from .openings import ConservativeOpening

#: Rotation or linear drag times the step, by scheme: each then errs by 4e-4 or less for each radian.
LARGEST_TURN = {"heun": 0.05, "ssprk3": 0.2, "ssprk32": 0.07, "ssprk43": 0.25}
#: Quadratic drag slows the flow by at most this share in a step, in water that is so many times the dry threshold.
_BRAKING, _DEEP = 0.25, 1e5


class Mixing(NamedTuple):
    """The viscosity, whether it is a closure, and the tracers' diffusivity if they have one."""

    viscosity: Expression | None
    is_closure: bool
    diffusivities: Sequence[Expression]


class Physics(NamedTuple):
    """The coefficients of the terms."""

    coriolis: Expression | float
    wind: Expression | None
    rain: Expression | None
    #: The water that enters and that leaves, in m/s, by its term's name.
    exchanges: Mapping[str, tuple[Expression, Expression]]
    drag: Drag
    mixing: Mixing


def flux_terms(flow: ConservativeFlow, open_tags: list[Any]) -> dict[str, Form]:
    """The model's three, as accelerations."""
    water, surface = conservative.Water(flow.elevation, flow.column, flow.column), conservative.free_surface(flow)
    advection = conservative.as_acceleration(surface + conservative.advection(flow, open_tags), flow)
    return {
        "free surface": surface,
        "elevation gradient": conservative.as_acceleration(
            conservative.elevation_gradient(flow, water, open_tags), flow
        ),
        "advection": equation(advection, TestFunction(flow.velocity)),
    }


class LocalSteps:
    """It turns the terms of the `openings` among the `equations` into accelerations too."""

    def __init__(
        self,
        flow: ConservativeFlow,
        equations: Equations,
        openings: Sequence[OpeningBase],
        physics: Physics,
        scheme: str,
    ) -> None:
        self._flow, self._equations, self._physics, self._scheme = flow, equations, physics, scheme
        self._openings = [opening for opening in openings if isinstance(opening, ConservativeOpening)]
        tags, drying, viscosity = [opening.tag for opening in openings], flow.drying, physics.mixing.viscosity
        water = conservative.Water(drying.level, drying.mean, drying.least)
        self._forces = {
            "inertia": conservative.inertia(flow),
            "free surface": equations["free surface"],
            "advection": conservative.advection(flow, tags),
            "elevation gradient": conservative.elevation_gradient(flow, water, tags),
            "quadratic drag": conservative.quadratic_drag(physics.drag, flow, water),
        }
        for name in [f"open boundary {tag}" for tag in tags]:
            self._forces[name], equations[name] = equations[name], conservative.as_acceleration(equations[name], flow)
        self._closures: dict[Function, Expression] = {}
        diffusivities = list(physics.mixing.diffusivities)
        if viscosity is not None:
            if physics.mixing.is_closure:
                self._closures[field := Function(flow.drying.mean.space, "viscosity")] = flow.in_water(viscosity)
                viscosity = field
            self._forces["viscosity"] = conservative.viscous_stress(viscosity, flow, tags)
            diffusivities.append(viscosity)
        if physics.wind is not None:
            self._forces["wind stress"] = conservative.wind_stress(physics.wind, flow, water)
        if physics.rain is not None:
            self._forces["rain"] = conservative.rain(physics.rain, flow)
        for name, exchange in physics.exchanges.items():
            self._forces[name] = conservative.exchange(*exchange, flow)
        self._speed = flow.in_water(conservative.signal_speed(flow, diffusivities))

    def in_elevation(self, form: Form) -> Form:
        """A term may be written with the water table in the elevation's place."""
        table, elevation = self._flow.water_table, self._flow.elevation
        if table is elevation or not {table, TestFunction(table)} & {*form.sources}:
            return form
        return replace(form, {table: elevation, TestFunction(table): TestFunction(elevation)})

    def stepped(
        self, form: Form, own: Mapping[str, Form], tracers: Sequence[Function], added_rate: Constant
    ) -> tuple[Form, dict[str, Any] | None]:
        """The form, and the options of its `LocalStepper`. With none, an ordinary stepper has to take it.

        `tracers` has the unknowns that a user has added too.
        """
        flow = self._flow
        kept = {name for name in self._forces if name in own and self._equations.get(name) is own[name]}
        # The advection holds the part of d(H u)/dt that the free surface causes.
        if not {"free surface", "advection"} <= kept:
            kept -= {"free surface", "advection"}
        forces, on_land = Form(), False
        for name, term in form.terms.items():
            force = term
            if self._equations[name] is not own.get(name):
                # A user's drag may be as stiff in thin water as the model's own.
                force = implicit(flow.faded(term, tracers) if flow.dries else term)
                on_land |= any(test.unknown is not flow.velocity for test in term.tests)
            forces += (self._forces[name] if name in kept else conservative.as_force(force, flow)).named(name)
        forces = flow.in_water(forces)
        cause = (
            LocalStepper.obstacle(forces, flow.drying)
            if "inertia" in kept
            else "the term 'inertia' is not the model's own"
        )
        if cause and flow.dries:
            raise InputError(f"explicit wetting and drying cannot take these terms: {cause}. Name an implicit scheme.")
        flow.holds_water = not cause
        if cause:
            flow.leave_local_steps()
            return form, None
        options = {"speed": self._speed, "rate": self._rates(added_rate, on_land), "scheme": self._scheme}
        return forces, options | {"drying": flow.drying, "closures": self._closures}

    def _rates(self, added: Constant, on_land: bool) -> Form:
        """Of the sources, and of the waves that come in. Only added terms may act where there is no water."""
        flow, physics = self._flow, self._physics
        share = TestFunction(FunctionSpace(flow.mesh, "P0")) / CellVolume(flow.mesh)
        wet = conditional(flow.drying.mean > flow.drying.threshold, 1, 0)
        turning = (absolute(physics.coriolis) + physics.drag.linear) / LARGEST_TURN[self._scheme]
        # In thin water the drag is in balance almost at once, so its rate counts only as that of deeper water.
        deep = max_value(flow.drying.mean, _DEEP * flow.drying.threshold)
        turning += physics.drag.coefficient(deep) * sqrt(dot(flow.velocity, flow.velocity)) / deep / _BRAKING
        rates = (wet * turning + (1 if on_land else wet) * added) * share * dx(degree=1)
        for entering, leaving in physics.exchanges.values():
            # A sub-step takes no more than half of the water, and adds only what the waves that it makes can carry off.
            filling = (flow.gravity * entering / CellVolume(flow.mesh)) ** (1 / 3) * advective_factor(1)
            rates += (2 * leaving / max_value(flow.column, flow.drying.threshold) + filling) * share * dx(degree=1)
        for opening in self._openings:
            rates += advective_factor(1) * max_value(opening.signal - flow.signal, 0) * share * opening.measure
        return flow.in_water(rates)
