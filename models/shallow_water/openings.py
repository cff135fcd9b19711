"""The terms of one open boundary."""

from typing import Any

import numpy as np

from ... import (
    Constant,
    Expression,
    Form,
    Function,
    Interpolant,
    Interpolator,
    TestFunction,
    absolute,
    as_vector,
    conditional,
    dot,
    max_value,
    min_value,
    replace,
    sqrt,
)
from ..common.boundaries import OpenBoundary, OpeningBase
from ..common.coefficients import Coefficients
from .fields import TRACE, ConservativeFlow, Flow

#: A discharge has at least this many times the dry threshold to enter by.
_LEAST_SECTION = 100


class Opening(OpeningBase):
    """A discharge is shared out by the depth of water at the last `update`."""

    def __init__(self, tag: Any, boundary: OpenBoundary, given: Coefficients, flow: Flow) -> None:
        super().__init__(tag, boundary, given, flow)
        self._flow, self._level = flow, Function(flow.level.space, f"level at {tag}")
        self._inflow = self.discharge * replace(flow.column, {flow.level: self._level}) / self.section
        self.outward = flow.column * self._state(flow)[1]

    def update(self) -> None:
        super().update()
        if self.boundary.discharge is not None:
            self._level.assign(self._flow.level)

    def flow_terms(self) -> Form:
        """The boundary values in Comblen (2010), eqs. 2.25 and 2.26. Inflow brings no momentum along the boundary."""

        def terms(flow: Flow) -> Form:
            u, v, n = flow.velocity, TestFunction(flow.velocity), flow.normal
            level, outward = self._state(flow)
            waves = flow.column * outward * TestFunction(flow.level) + flow.gravity * (level - flow.level) * dot(v, n)
            return (waves + int(flow.nonlinear) * max_value(-outward, 0) * dot(u - outward * n, v)) * self.measure

        return self._flow.split(terms)

    def tracer_term(self, name: str, tracer: Function) -> Form:
        """The value inside leaves with the labels of the free surface's terms."""
        leaving = self._flow.split(
            lambda flow: flow.column * self._state(flow)[1] * tracer * TestFunction(tracer) * self.measure
        )
        return leaving + self.entering(name, tracer) * TestFunction(tracer) * self.measure

    def _state(self, flow: Flow) -> tuple[Expression, Expression]:
        outside = self.elevation, dot(self.velocity, flow.normal) - self._inflow / flow.column
        return self.riemann((flow.level, dot(flow.velocity, flow.normal)), outside, sqrt(flow.column / flow.gravity))


class ConservativeOpening(OpeningBase):
    """The state on the boundary is that of the Riemann problem, so the flow may be supercritical or the bed dry.

    A discharge is shared out by the depth at the last `update`. The lowest part has its critical depth at least.
    """

    def __init__(self, tag: Any, boundary: OpenBoundary, given: Coefficients, flow: ConservativeFlow) -> None:
        super().__init__(tag, boundary, given, flow)
        self._flow, self._shares = flow, Function(flow.scalars, f"depth at {tag}")
        self._wetted, self._lowest = self._shares * self.measure, Constant(0.0, f"least level at {tag}")
        self._inflow = self.discharge * self._shares / self.section
        self._share_out: Interpolator | None = None
        self._inside = dot(flow.velocity, flow.normal), sqrt(flow.gravity * flow.column)
        if self.kind == "flow":
            self._depth, self.outward = self._given_flow()
            self._speed = self.outward / max_value(self._depth, TRACE)
        else:
            self._speed, celerity = self._choked(*self._subcritical())
            self._depth = celerity**2 / flow.gravity
            self.outward = self._depth * self._speed
        #: The speed of the fastest wave in that state.
        self.signal = absolute(self._speed) + flow.celerity(self._depth)

    def update(self) -> None:
        if self.boundary.discharge is None:
            return
        flow, base = self._flow, self._flow.mesh
        if self._share_out is None:
            self._share_out = Interpolator(max_value(flow.column, self._lowest + flow.depth), self._shares)
            ends = base.points[base.tags[base.resolve_tag(self.tag)]]
            self._length = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()
            self._bed, self._bed_seen = Function(flow.scalars, "bed"), -1
            self._deepest = Interpolant(self._bed, flow.scalars, "bed", on=self.tag)
        # A discharge that starts from nothing during the step needs a section too.
        flux = max(map(abs, self.discharge.extremes())) / self._length
        critical = max((flux**2 / float(flow.gravity)) ** (1 / 3), _LEAST_SECTION * flow.drying.threshold.extremes()[1])
        self._lowest.assign(self._lowest_bed() + critical)
        self._share_out()
        super().update()

    def _lowest_bed(self) -> float:
        if self._bed_seen != self._flow.depth.version:
            self._bed.interpolate(-self._flow.depth)
            self._bed_seen = self._flow.depth.version
        return self._deepest.refresh().extremes()[0]

    def flow_terms(self) -> Form:
        """The boundary values in Comblen (2010), eqs. 2.18 and 2.19. Inflow brings no momentum along the boundary."""
        flow, n = self._flow, self._flow.normal
        v, across = TestFunction(flow.velocity), self._inside[0]
        push = self.outward * self._speed + flow.gravity / 2 * (self._depth**2 - flow.column**2)
        along = max_value(self.outward, 0) * dot(flow.velocity - across * n, v)
        return (self.outward * TestFunction(flow.elevation) + push * dot(v, n) + along) * self.measure

    def _given_flow(self) -> tuple[Expression, Expression]:
        """The depth, from the wave that leaves; and the transport, which cannot take more water than there is."""
        flow, (across, celerity) = self._flow, self._inside
        given = flow.column * dot(self.velocity, flow.normal) - self._inflow
        transport = min_value(given, flow.column * flow.signal)
        critical = (self._inflow**2 / flow.gravity) ** (1 / 3)
        wave = max_value(celerity + absolute(across), max_value(sqrt(flow.gravity * critical), TRACE))
        depth = flow.column + (flow.column * across - transport) / wave
        return max_value(depth, max_value(critical, flow.column / 2)), transport

    def _subcritical(self) -> tuple[Expression, Expression]:
        """The outward velocity and the celerity, if one wave leaves and one comes in."""
        flow, (across, celerity), g = self._flow, self._inside, self._flow.gravity
        depth, column = max_value(self.elevation + flow.depth + flow.perched, 0), flow.column
        outside = sqrt(g * depth)
        if self.kind == "elevation":
            bore = (depth - column) * sqrt(g * (depth + column) / (2 * max_value(depth * column, TRACE)))
            return max_value(across - conditional(depth > column, bore, 2 * (outside - celerity)), -outside), outside
        given = dot(self.velocity, flow.normal) - self._inflow / max_value(depth, TRACE) * conditional(depth > 0, 1, 0)
        leaving, entering = across + 2 * celerity, given - 2 * outside
        # A sea that is too fast or too high for a wave to leave comes in as it is, or at its critical speed.
        sonic = min_value(-entering / 3, outside)
        speed, middle = (leaving + entering) / 2, max_value(leaving - entering, 0) / 4
        flooding = (speed < -middle) | ((given < -outside) & (leaving < given + 3 * outside))
        return conditional(flooding, min_value(-sonic, given), speed), conditional(flooding, sonic, middle)

    def _choked(self, speed: Expression, celerity: Expression) -> tuple[Expression, Expression]:
        """Outflow is critical if the level outside is too low. A supercritical one leaves, unless a jump moves in."""
        across, inside = self._inside
        sonic = max_value(across + 2 * inside, 0) / 3
        held = (celerity > inside) & (celerity**2 * speed < inside**2 * across)
        state = conditional(speed > celerity, as_vector([sonic, sonic]), as_vector([speed, celerity]))
        state = conditional((across > inside) & ~held, as_vector([across, inside]), state)
        return state[0], state[1]
