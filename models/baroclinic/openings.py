"""The terms of one open boundary.

The 2D mode takes the Riemann value between the inside and the data. The rest meets the sea outside as it would a
neighbour, by the flux of Harten et al. (1983) for the fastest internal wave. That lets in only what the outside holds,
so every slower mode leaves too.

Unless a profile is given, the shear outside is that inside where the current dominates, so that a sheared stream
passes unchanged. Where internal waves dominate it is zero, which keeps an exchange from feeding itself.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ... import (
    Assembler,
    Blend,
    Expression,
    FacetArea,
    Form,
    Function,
    FunctionSpace,
    LayerThickness,
    TestFunction,
    absolute,
    conditional,
    dot,
    ds,
    dz,
    implicit,
    max_value,
    sqrt,
)
from ..common.boundaries import OpenBoundary, OpeningBase
from ..common.coefficients import Coefficients
from ..common.nudging import fading
from ..common.parts import Part
from ..common.seawater import Seawater
from .drying import DryingFlow
from .fields import Flow

#: Internal waves are faster than the Earth's rotation. So what changes more slowly than this, in s, is no wave.
_MEMORY = 86400.0
#: A sponge's rate on the boundary, times the time in which the fastest wave crosses it. A first mode that goes in and
#: comes back is left with under 2% of its amplitude.
_SPONGE = 4


class Surroundings(Part):
    """Stands in for tracers that are not given outside: as they started, and then as they have been inside."""

    def __init__(self, tracers: Mapping[str, Function]) -> None:
        self._tracers, self._left = tracers, dict[str, int]()
        self.values: dict[str, Function] = {}

    def of(self, name: str) -> Function:
        """The field of one tracer."""
        if name not in self.values:
            self.values[name] = Function(self._tracers[name].space, f"{name} outside")
            self.kept = list(self.values.values())
        return self.values[name]

    def start(self) -> None:
        self._left = {}
        self.before_step()

    def resume(self) -> None:
        self._left = {name: self._tracers[name].version for name in self.values}

    def before_step(self) -> None:
        """A tracer that has been set starts again."""
        for name, value in self.values.items():
            if self._left.get(name) != self._tracers[name].version:
                value.assign(self._tracers[name])
        self.resume()

    def after_step(self, dt: float) -> None:
        left = math.exp(-dt / _MEMORY)
        for name, value in self.values.items():
            value.assign_sum([(left, value), (1 - left, self._tracers[name])])
        self.resume()


class Opening(OpeningBase):
    """Tracers leave with the transport that moved the surface, and with the depth-varying velocity."""

    has_sponges = True

    def __init__(
        self,
        tag: Any,
        boundary: OpenBoundary,
        given: Coefficients,
        flow: Flow,
        water: Seawater | None,
        surroundings: Surroundings,
    ) -> None:
        velocity, self._profile = given.with_depth_mean(f"velocity at {tag}", boundary.velocity, flow.velocity.space)
        super().__init__(tag, dataclasses.replace(boundary, velocity=velocity), given, flow)
        self._flow, self._given, mean = flow, given, flow.mean_velocity
        active = water.active if water else []
        remembers = boundary.radiation or boundary.sponge
        #: The stand-ins for the tracers that the density depends on, where waves are to leave.
        self._remembered = {name: surroundings.of(name) for name in active if remembers and name not in self.outside}
        #: Those tracers outside, as waves meet them. A boundary that holds the flow is a wall to them.
        self._met = {name: value for name, value in (self.outside | self._remembered).items() if name in active}
        self._met = {} if self.kind == "flow" else self._met
        self._denser = water.excess_over(self._met) if water and self._met else None
        self._contrast = Function(FunctionSpace(flow.mesh.base, "P0"), f"contrast at {tag}")
        self._find_contrast: Assembler | None = None
        if water and (known := {name: self.outside[name] for name in self._met if name in self.outside}):
            # A stratification's range is about twice its mean distance from uniform water.
            contrast = 2 * absolute(water.excess_over(known)) / (flow.column * FacetArea(flow.mesh.base))
            self._find_contrast = Assembler(contrast * TestFunction(self._contrast) * self.measure, name="contrast")
        waves = flow.wave_speed(across_face=False, beyond=self._contrast if self._find_contrast else 0)
        across, shear = dot(mean, flow.normal), flow.shear_in_cells
        upwind = conditional(waves > absolute(across), (waves - across) / (2 * waves), conditional(across < 0, 1, 0))
        #: The weight of the outside in a flux; and the speed at which waves bring its values in.
        self._weight, self.signal = (1 if self.kind == "flow" else upwind), upwind * waves
        calm = 1 if self.kind == "flow" else conditional(waves > 0, waves / (waves + sqrt(dot(mean, mean))), 0)
        #: The depth-varying velocity less that outside.
        self._jump = calm * shear if self._profile is None else shear - flow.wetness * self._profile
        self._crossing = dot(shear - self._weight * self._jump, flow.normal)
        transport, self._mode_terms = (
            (flow.moved.outward(flow.normal), Form()) if isinstance(flow, DryingFlow) else self._in_the_2d_mode()
        )
        self._mean_outward = transport / flow.column
        self.outward = self._mean_outward + self._crossing

    def follow_density(self) -> None:
        """Bring the speed of the waves up to date."""
        if self._find_contrast:
            self._find_contrast(self._contrast)

    def _state(self, mode: Sequence[Expression]) -> tuple[Expression, Expression]:
        flow, (mean, level, elevation, velocity, discharge) = self._flow, mode
        outside = elevation, dot(velocity, flow.normal) - discharge / self.section
        return self.riemann((level, dot(mean, flow.normal)), outside, flow.celerity / flow.gravity)

    def _in_the_2d_mode(self) -> tuple[Expression, Form]:
        """The transport that has moved the surface, and the terms."""
        flow, edges, data = self._flow, ds(self.tag), (self.elevation, self.velocity, self.discharge)
        mode, q = (flow.mean_velocity, flow.elevation, *data), TestFunction(flow.elevation)
        # What the motion of the surface during the step adds to the transport. A discharge is whole without it.
        moving = (flow.column - flow.start_column) * self._state([*mode[:-1], 0 * self.discharge])[1]
        level, outward = self._state(mode)
        push = flow.gravity * flow.still_depth * (level - flow.elevation) * dot(TestFunction(mode[0]), flow.normal)
        carrying = self._state([flow.carrying_mean, flow.carrying_elevation, *map(Blend, data)])[1]
        terms = implicit((flow.start_column * outward * q + push) * edges) + moving * q * edges
        return flow.start_column * carrying + moving, terms

    def flow_terms(self) -> Form:
        """The boundary values in the 2D mode, continuity, momentum and pressure (Blaise et al. 2010, eqs. 22 to 27)."""
        flow, n = self._flow, self._flow.normal
        mean, v = flow.mean_velocity, TestFunction(flow.velocity)
        un = dot(flow.velocity, n)
        speed = flow.penalty_speed(un, across_face=False) / 2 if self.kind == "flow" else self.signal
        inflow = max_value(-un, 0)
        # Water that flows in brings no momentum along the boundary but that of a profile.
        excess = flow.velocity if self._profile is None else mean - self.velocity
        layers = max_value(speed, inflow) * dot(self._jump, v) + inflow * (dot(excess, v) - dot(excess, n) * dot(v, n))
        layers += self._crossing * TestFunction(flow.shear_flux)
        layers += self._mean_outward * TestFunction(flow.layer_flux) if flow.nodal_shear else 0
        if self._denser is not None:
            slope = LayerThickness(flow.mesh) * dz(TestFunction(flow.pressure_gradient))
            layers -= flow.gravity * self._weight * self._denser * dot(slope, n)
        return self._mode_terms + layers * self.measure

    def entering(self, name: str, tracer: Function) -> Expression | float:
        if name not in self._met:
            return super().entering(name, tracer)
        speed = max_value(self.signal, -self.outward) if name in self.outside else self.signal
        return speed * (tracer - self._met[name])

    def inflows(self) -> Mapping[str, Expression]:
        return self._met | self.outside

    def sponge(self, width: float, tracers: Mapping[str, Function]) -> tuple[Expression, dict[Function, Expression]]:
        """Its rate, and how far the shear and the tracers are from those outside. One rate for all reflects nothing."""
        flow, given = self._flow, self._given
        nearness = fading(flow.mesh.base, self.tag, width, "sponge", given.element)
        aims = {name: given.nodal(name, value, flow.scalars) for name, value in self.boundary.tracers.items()}
        gaps = {tracers[name]: tracers[name] - aim for name, aim in (aims | self._remembered).items()}
        shear = flow.velocity - flow.mean_velocity
        gaps[flow.velocity] = shear if self._profile is None else shear - self._profile
        return _SPONGE / width * nearness * flow.wave_speed(across_face=False), gaps
