"""Fields that hold the nodal values of an expression, and when the expression can take their place."""

from collections.abc import Collection
from typing import Any

import sympy

from ..errors import FormError, listing
from ..mesh.data import Tag
from .forms import Integral, Region
from .spaces import FunctionSpace
from .tensors import Expression, brief, to_array
from .terminals import Constant, Discrete, Field, Geometric, Source, Terminal, sources_of
from .walk import bottom_up, fold

#: Of a polynomial in a cell, along the horizontal and along the vertical. Anything else has None.
_Degrees = tuple[int, int] | None


class StandIn(Field):
    """A field that stands for an expression, as the language sees it."""

    _expression: Expression
    #: The boundaries on which alone it does, or None for the whole mesh.
    _on: tuple[Tag, ...] | None
    #: The expression's sources, apart from those whose values it takes as given.
    _follows: list[Source]

    def _followed_among(self, sources: Collection[Source]) -> list[Source]:
        found = [source for source in self._follows if source in sources]
        for inner in self._follows:
            if isinstance(inner, StandIn) and inner not in sources:
                found += inner._followed_among(sources)
        return found


def hiding(
    among: Collection[Source], sources: Collection[Source], place: Integral | None, user: str
) -> dict[Source, Expression]:
    """The stand-ins `among` some sources that follow any of `sources`, each with its expression.

    It is an error if one differs from its expression in the integral `place`.
    """
    found: dict[Source, Expression] = {}
    for field in among:
        if isinstance(field, StandIn) and field not in sources and (hidden := field._followed_among(sources)):
            if cause := _difference(field, place):
                raise FormError(
                    f"{user} cannot follow {listing(dict.fromkeys(hidden))} through the field {field.name!r}"
                    f"{f', in {place.title}' if place else ''}: {cause}. Give a Function that lies in {field.space}, "
                    "or write the term with the expression itself."
                )
            found[field] = field._expression
    return found


def _difference(field: StandIn, place: Integral | None) -> str | None:
    """Why the field may differ from its expression, if it may."""
    if len(field._follows) < len(sources_of(field._expression)):
        return f"it holds {brief(field._expression)} for an earlier state"
    entries = list(to_array(field._expression).flat)
    is_copy = any(
        isinstance(source, Discrete) and source.space == field.space and entries == list(to_array(source).flat)
        for source in field._follows
    )
    if not (is_copy or all(_lies_in(entry, field.space) for entry in entries)):
        return f"it holds only the nodal values of {brief(field._expression)}"
    if place and (field in place.mesh.placement or place.region is Region.NODES):
        return "it places the mesh or the nodes of dP"
    if field._on is not None and not (place and _reads_boundary_values(place, field)):
        return f"it holds {brief(field._expression)} only on {listing(map(repr, field._on))}"
    return None


def _reads_boundary_values(integral: Integral, field: StandIn) -> bool:
    if integral.region is not Region.WALL or integral.tags is None:
        return False
    terminals = [part for part in bottom_up([integral.integrand]) if isinstance(part, Terminal)]
    if any(terminal.source is field and terminal.derivative for terminal in terminals):
        return False
    used, held = (field.mesh.faces_tagged(tags, False) for tags in (integral.tags, field._on))
    return not (used & ~held).any()


def _lies_in(expression: Any, space: FunctionSpace) -> bool:
    """Whether a scalar equals its interpolant, whatever the values of its sources."""

    def rule(part: Any, degrees: list[Any]) -> _Degrees:
        if isinstance(part, Terminal):
            return _terminal_degrees(part, space)
        if None in degrees:
            return None
        if not any(map(any, degrees)):
            return 0, 0
        across, along = zip(*degrees)
        if isinstance(part, sympy.Add):
            return max(across), max(along)
        if isinstance(part, sympy.Mul):
            return sum(across), sum(along)
        if isinstance(part, sympy.Pow) and part.exp.is_Integer and part.exp > 0:
            return across[0] * int(part.exp), along[0] * int(part.exp)
        return None

    found = fold(expression, rule)
    if found is None or found[0] > space.degree or found[1] > space.vertical_degree:
        return False
    # Cells share a vector that turns only as a whole.
    return not (space.flux or (space.turns and space.shared_across))


def _terminal_degrees(terminal: Terminal, space: FunctionSpace) -> _Degrees:
    """None too if it can jump where the space cannot."""
    source = terminal.source
    if isinstance(source, Constant):
        return 0, 0
    if isinstance(source, Geometric):
        is_position = source.kind.startswith("coordinate") and not terminal.derivative
        return (1, 0) if is_position and not (space.shared_across and source.mesh.base.periodic) else None
    assert isinstance(source, Discrete)
    own = source.space
    if terminal.derivative and (source.mesh.extruded or space.shared_across):
        return None
    if space.shared_across and (own.turns or not own.triangle.continuous):
        return None
    if space.shared_along and own.interval and not own.shared_along:
        return None
    return max(own.degree - len(terminal.derivative), 0), own.vertical_degree
