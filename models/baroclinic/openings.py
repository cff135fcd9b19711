"""The terms of one open boundary.

The 2D mode takes the Riemann value between the inside and the data. The depth-varying part of the velocity
sees water at rest outside, so that internal waves leave.
"""

from typing import Any

from ... import (
    Assembler,
    Constant,
    Expression,
    Form,
    Function,
    TestFunction,
    dot,
    ds,
    ds_v,
    implicit,
    max_value,
)
from ..boundaries import boundary_state
from .flow import Barotropic, Flow


class Opening:
    """`kind` is that of `OpenBoundary`. The data are base fields, zero where they are not given."""

    def __init__(
        self, tag: Any, kind: str, elevation: Function, velocity: Function, discharge: Function, flow: Flow
    ) -> None:
        self.tag, self.kind, self.flow = tag, kind, flow
        self._first = len(flow.barotropic.outside)
        flow.barotropic.outside += [elevation, velocity, discharge]
        self._section = Constant(1.0, f"section of {tag}")
        self._measure_section = Assembler(flow.start_column * ds(tag))

    def start_step(self) -> None:
        """Measure the section over which a discharge is spread."""
        self._section.assign(self._measure_section())

    def _riemann(self, mode: Barotropic) -> tuple[Expression, Expression]:
        """The elevation and the outward velocity on the boundary."""
        flow = self.flow
        elevation, velocity, discharge = mode.outside[self._first : self._first + 3]
        inside, outside = dot(mode.velocity, flow.normal), dot(velocity, flow.normal) - discharge / self._section
        return boundary_state(self.kind, (mode.elevation, inside), (elevation, outside), flow.celerity / flow.gravity)

    @property
    def _porosity(self) -> float:
        """The share of what differs from the 2D mode that crosses. None does where the flow is given."""
        return 0 if self.kind == "flow" else 0.5

    def flow_terms(self) -> Form:
        """Of the 2D mode, continuity and momentum."""
        flow, n, tag = self.flow, self.flow.normal, self.tag
        level, outward = self._riemann(flow.barotropic)
        mean, v = flow.mean_velocity, TestFunction(flow.velocity)
        waves = flow.start_column * outward * TestFunction(flow.elevation)
        waves += flow.gravity * flow.still_depth * (level - flow.elevation) * dot(TestFunction(mean), n)
        moving = self._porosity * (flow.column - flow.start_column) * dot(mean, n) * TestFunction(flow.elevation)
        shear, un = flow.velocity - mean, dot(flow.velocity, n)
        continuity = self._porosity * dot(shear, n) * TestFunction(flow.layer_flux)
        # Water that flows in brings no momentum along the boundary.
        along = dot(flow.velocity, v) - un * dot(v, n)
        momentum = flow.penalty_speed(un, across_face=False) * dot(shear, v) / 2 + max_value(-un, 0) * along
        return implicit(waves * ds(tag)) + moving * ds(tag) + continuity * ds_v(tag) + momentum * ds_v(tag)

    def tracer_term(self, tracer: Function, inflowing: Expression | None) -> Form:
        """Upwind. Without a value outside, water comes in with the value inside."""
        flow, n = self.flow, self.flow.normal
        transport = flow.start_column * self._riemann(flow.carrying)[1]
        transport += self._porosity * (flow.column - flow.start_column) * dot(flow.mean_velocity, n)
        un = transport / flow.column + self._porosity * dot(flow.velocity - flow.mean_velocity, n)
        flux = un * tracer if inflowing is None else un * tracer + max_value(-un, 0) * (tracer - inflowing)
        return flux * TestFunction(tracer) * ds_v(self.tag)
