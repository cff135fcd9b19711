"""The terms of one open boundary."""

import dataclasses
from typing import Any

from ... import Expression, FacetNormal, Form, TestFunction, as_vector, dot, grad, max_value, sqrt
from ..common.boundaries import OpenBoundary, OpeningBase
from ..common.coefficients import Coefficients
from .fields import Flow
from .terms import wall_penalty


class Opening(OpeningBase):
    """A `profile` is a given velocity that may vary with depth. It takes the place of the boundary's own."""

    def __init__(
        self, tag: Any, boundary: OpenBoundary, data: Coefficients, flow: Flow, profile: Expression | None
    ) -> None:
        super().__init__(tag, boundary if profile is None else dataclasses.replace(boundary, velocity=0), data, flow)
        self._flow, n = flow, FacetNormal(flow.mesh)
        spread = self.discharge / (self.section * flow.stretch)
        self._given = self.velocity - spread * flow.normal if profile is None else profile
        inside, given = dot(flow.velocity, n), dot(self._given[:2], n[:2])
        impedance = sqrt(flow.column / flow.gravity)
        self._level, between = self.riemann((flow.pressure / flow.gravity, inside), (self.elevation, given), impedance)
        self._normal_velocity = {"flow": given, "elevation": inside, "radiation": between}[self.kind]
        self.outward = flow.stretch * self._normal_velocity

    def flow_terms(self) -> Form:
        """The outward flux in continuity. Unless the flow is given, the pressure is that of the level (eq. 13)."""
        flow, n = self._flow, FacetNormal(self._flow.mesh)
        u, v, continuity = flow.velocity, TestFunction(flow.velocity), self.outward * TestFunction(flow.pressure)
        if self.kind == "flow":
            return continuity * self.measure
        # Water that flows back in would otherwise bring in energy from nowhere.
        backflow = int(flow.nonlinear) * max_value(-self._normal_velocity, 0) * (dot(u, v) - dot(u, n) * dot(v, n))
        return (
            (flow.gravity * self._level - flow.pressure) * dot(v, n) + backflow
        ) * self.measure + continuity * self.measure

    def imposed_velocity(self, viscosity: Expression) -> Form:
        """u = the given velocity (eq. 12), by Nitsche's terms and upwinding."""
        flow, n = self._flow, FacetNormal(self._flow.mesh)
        u = flow.velocity
        v = TestFunction(flow.velocity)
        given = as_vector([*self._given, 0][:3])
        conormal = dot(viscosity, n)
        penalty = wall_penalty(viscosity, flow) + int(flow.nonlinear) * max_value(-dot(given, n), 0)
        return (dot(u - given, penalty * v - dot(grad(v), conormal)) - dot(dot(grad(u), conormal), v)) * self.measure
