"""Open boundaries, as every model takes them. A boundary that is not listed is a slip wall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ... import Constant, Expression, Form, Function, InputError, Mesh, TestFunction, assemble, max_value
from ...errors import choices
from .coefficients import Coefficients
from .flow import FlowBase
from .keywords import Coefficient, record_of

#: An elevation and an outward velocity.
_Side = tuple[Expression, Expression]


@dataclass(frozen=True)
class OpenBoundary:
    """What is known outside a boundary. Each value is a number, an expression or a Function on the base mesh.

    Give `elevation` (m), or the flow: as `velocity` (a horizontal vector) or as `discharge` (m3/s into the domain,
    at one speed over the whole section). With `radiation`, or with both elevation and flow, the boundary is
    Flather's: waves leave. A flow that is not given is zero, and a level is the initial one. `tracers` holds the
    values in water that flows in; a tracer that is not listed comes in with the value that it has inside. In 3D,
    those and the velocity may be functions of the model, and so vary with depth.

    `sponge` is the width in m of a zone that absorbs internal waves. `inverted_barometer` makes the level sink under
    the air pressure: by default only a level that is not given. A number is the pressure in Pa that does nothing.
    """

    elevation: Coefficient = None
    velocity: Coefficient = None
    discharge: Coefficient = None
    radiation: bool = False
    tracers: Mapping[str, Coefficient] = field(default_factory=dict)
    sponge: float | None = None
    inverted_barometer: bool | float | None = None

    @property
    def kind(self) -> str:
        """What the boundary imposes: "elevation", "flow" or "radiation"."""
        has_flow = self.velocity is not None or self.discharge is not None
        if self.radiation or (has_flow and self.elevation is not None):
            return "radiation"
        return "flow" if has_flow else "elevation"


def open_boundaries(
    base: Mesh, boundaries: Mapping[Any, Any] | None, tracers: Sequence[str]
) -> dict[Any, OpenBoundary]:
    """The `boundaries` keyword, checked, by the mesh's own tags. A dict stands for an `OpenBoundary`."""
    if not isinstance(boundaries, Mapping | None):
        raise InputError(f"boundaries must be a dict from each tag to its condition, not {boundaries!r}.")
    checked: dict[Any, OpenBoundary] = {}
    for given, boundary in (boundaries or {}).items():
        tag = base.resolve_tag(given)
        boundary = record_of(OpenBoundary, boundary, f"boundary {given!r}")
        if boundary.kind == "elevation" and boundary.elevation is None:
            raise InputError(f"boundary {given!r} needs an elevation, a velocity, a discharge or radiation.")
        if boundary.velocity is not None and boundary.discharge is not None:
            raise InputError(f"boundary {given!r} has both a velocity and a discharge. Give one.")
        if boundary.inverted_barometer and boundary.kind == "flow":
            raise InputError(f"boundary {given!r} holds only a flow, so it has no level for inverted_barometer.")
        if not isinstance(boundary.tracers, Mapping):
            raise InputError(f"the tracers of boundary {given!r} must be a dict of their values outside.")
        for name in boundary.tracers:
            if name not in tracers:
                raise InputError(f"boundary {given!r} names a tracer {name!r}. {choices(name, tracers)}")
        for other in checked:
            if _edges(base, tag) & _edges(base, other):
                raise InputError(f"the open boundaries {other!r} and {given!r} share edges.")
        checked[tag] = boundary
    return checked


def _edges(base: Mesh, tag: Any) -> set[frozenset[int]]:
    return set(map(frozenset, base.tags[tag].tolist()))


class OpeningBase:
    """One open boundary in a model's terms. The data are base fields, and zero where they are not given."""

    #: The volume that leaves through a unit of the boundary's measure in a second, as tracers are carried.
    outward: Expression
    has_sponges = False

    def __init__(self, tag: Any, boundary: OpenBoundary, given: Coefficients, flow: FlowBase) -> None:
        def field(name: str, value: Coefficient, vector: bool = False) -> Function:
            data = given.take(f"{name} at {tag}", value, vector=vector, on=tag)
            # A function of the model has given an expression.
            data = data if isinstance(data, Function) else given.take(f"{name} at {tag}", data, vector=vector, on=tag)
            if not isinstance(data, Function):
                raise InputError(f"the {name} of boundary {tag!r} must be given on the base mesh.")
            return data

        self.tag, self.boundary, self.kind, self.measure = tag, boundary, boundary.kind, flow.walls(tag)
        if boundary.sponge is not None and not self.has_sponges:
            raise InputError(f"boundary {tag!r} has a sponge for internal waves, which only Baroclinic takes.")
        self.elevation = field("elevation", boundary.elevation)
        self.velocity = field("velocity", boundary.velocity, vector=True)
        self.discharge = field("discharge", boundary.discharge)
        #: The values outside, of the tracers that have one.
        self.outside = {
            name: given.nodal(f"{name} at {tag}", value, flow.scalars, on=tag)
            for name, value in boundary.tracers.items()
        }
        #: The area over which a discharge is spread.
        self.section, self._wetted = Constant(1.0, f"section of {tag}"), flow.column * flow.edges(tag)

    def update(self) -> None:
        """Take the section from the current level."""
        if self.boundary.discharge is not None and (area := assemble(self._wetted)) != float(self.section):
            self.section.assign(area)

    def flow_terms(self) -> Form:
        """What it adds to the equations of the flow."""
        raise NotImplementedError

    def tracer_term(self, name: str, tracer: Function) -> Form:
        """The upwind flux u_n c. With no value outside, water comes in with the value inside."""
        return (self.outward * tracer + self.entering(name, tracer)) * TestFunction(tracer) * self.measure

    def entering(self, name: str, tracer: Function) -> Expression | float:
        """What the value outside changes in that flux."""
        return max_value(-self.outward, 0) * (tracer - self.outside[name]) if name in self.outside else 0

    def inflows(self) -> Mapping[str, Expression]:
        """The values that can come in, by tracer."""
        return self.outside

    def riemann(self, inside: _Side, outside: _Side, impedance: Expression) -> tuple[Expression, Expression]:
        """The elevation and the outward velocity on the boundary, from those on its two sides.

        Both keep eta + u_n sqrt(H / g), which leaves the domain (Flather 1976). `impedance` is that root.
        """
        share = {"elevation": 1, "flow": 0, "radiation": 0.5}[self.kind]
        outgoing = inside[0] + impedance * inside[1]
        level = share * outside[0] + (1 - share) * (outgoing - impedance * outside[1])
        return level, share * (inside[1] + (inside[0] - outside[0]) / impedance) + (1 - share) * outside[1]
