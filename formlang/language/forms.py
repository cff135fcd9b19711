"""Forms: sums of integrals, which carry a name and the labels that steppers read."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import sympy

from ..errors import FormError, choices
from ..mesh.data import Tag
from .branches import without_piecewise
from .spaces import Domain
from .tensors import ExpressionLike, as_scalar, brief, is_expression
from .terminals import Argument, Source, Terminal, in_order
from .walk import bottom_up


class Region(Enum):
    """Where an integral is taken. The value is the measure's name on prisms."""

    CELL = "dx"
    SIDE = "dS_v"
    LAYER = "dS_h"
    WALL = "ds_v"
    TOP = "ds_t"
    BOTTOM = "ds_b"
    NODES = "dP"

    @property
    def lateral(self) -> bool:
        """Whether it lies over edges of the triangles."""
        return self in (Region.SIDE, Region.WALL)

    def measure(self, mesh: Domain) -> str:
        """The measure's name on a mesh."""
        return self.value if mesh.extruded else self.value.removesuffix("_v")


@dataclass(frozen=True, eq=False)
class Integral:
    """One integrand on one region."""

    integrand: Any
    region: Region
    mesh: Domain
    #: The quadrature degree along the horizontal and along the vertical.
    degree: tuple[int, int]
    #: The edges or the cells are those with one of `tags` (all, if None) and with none of `without`.
    tags: tuple[Tag, ...] | None = None
    without: tuple[Tag, ...] = ()
    name: str | None = None
    implicit: bool = False
    #: How a stepper takes it, if not as an ordinary term: see `labels.py`.
    label: Any = None
    #: Derivatives still to be taken, in order, each with respect to fields or constants and in given directions.
    variations: tuple[tuple[tuple[Source, Source], ...], ...] = ()
    #: Test and trial functions that keep their place in what is assembled, even where their block is zero.
    blocks: tuple[Argument, ...] = ()

    @cached_property
    def is_zero(self) -> bool:
        """Whether the integrand is."""
        return bool(self.integrand == 0)

    @cached_property
    def arguments(self) -> list[Argument]:
        """The test and trial functions, with those of its `blocks`."""
        return arguments_among([*(() if self.is_zero else self.sources), *self.blocks])

    @cached_property
    def sources(self) -> list[Source]:
        """All that the value depends on, the mesh's placement too."""
        directions = [source for variation in self.variations for pair in variation for source in pair]
        own = (part.source for part in self.parts if isinstance(part, Terminal))
        return in_order([*own, *directions, *self.mesh.placement])

    @cached_property
    def parts(self) -> list[Any]:
        """The integrand's distinct parts, each after its arguments."""
        return list(bottom_up([self.integrand]))

    def holds(self, kind: type) -> bool:
        """Whether a part is of this class."""
        return any(issubclass(each, kind) for each in set(map(type, self.parts)))

    @cached_property
    def plain(self) -> Any:
        """The integrand with no Piecewise: all passes after the checks read this one."""
        return without_piecewise(self.integrand) if self.holds(sympy.Piecewise) else self.integrand

    @property
    def measure(self) -> str:
        """The measure, as it is written."""
        name = self.region.measure(self.mesh)
        details = [*map(repr, self.tags or ()), *([f"without={list(self.without)}"] if self.without else [])]
        return f"{name}({', '.join(details)})" if details else name

    @property
    def title(self) -> str:
        """How messages refer to this integral."""
        return f"term {self.name!r}" if self.name else f"the term {brief(self.integrand)}"

    def __str__(self) -> str:
        text = f"({self.integrand}) * {self.measure}"
        for variation in self.variations:
            text = f"derivative({text}, {', '.join(field.name for field, _ in variation)})"
        return text

    def _latex(self, printer: Any) -> str:
        kind, _, place = self.measure.partition("(")[0].partition("_")
        measure = rf"\mathrm{{d}}{kind[1]}" + (f"_{place}" if place else "")
        text = rf"\int \left({printer._print(self.integrand)}\right) \, {measure}"
        for variation in self.variations:
            text = rf"\mathrm{{D}}_{{{', '.join(field._latex(printer) for field, _ in variation)}}} {text}"
        return text


def arguments_among(sources: Iterable[Source]) -> list[Argument]:
    """Each test and trial function once, in order of creation of their unknowns."""
    return [source for source in in_order(sources) if isinstance(source, Argument)]


class Form:
    """A sum of integrals. Forms add, subtract and scale, and are never changed in place."""

    __array_ufunc__ = None

    def __init__(self, integrals: Iterable[Integral] = ()) -> None:
        #: The integrals, and those that have become zero but still give the form blocks.
        self._all = tuple(integral for integral in integrals if not integral.is_zero or integral.blocks)
        self.integrals = tuple(integral for integral in self._all if not integral.is_zero)
        #: What the runtime has prepared for this form.
        self._prepared: Any = None

    @cached_property
    def sources(self) -> list[Source]:
        """All that the form depends on, in order of creation."""
        return in_order(source for integral in self.integrals for source in integral.sources)

    @cached_property
    def _arguments(self) -> list[Argument]:
        return arguments_among(argument for integral in self._all for argument in integral.arguments)

    @property
    def tests(self) -> list[Argument]:
        """The test functions, in order of creation of their unknowns."""
        return [argument for argument in self._arguments if argument.is_test]

    @property
    def trials(self) -> list[Argument]:
        """The trial functions, in order of creation of their unknowns."""
        return [argument for argument in self._arguments if not argument.is_test]

    @property
    def terms(self) -> dict[str, Form]:
        """The named terms."""
        names = dict.fromkeys(integral.name for integral in self.integrals if integral.name)
        return {name: Form(i for i in self._all if i.name == name) for name in names}

    @property
    def degrees(self) -> list[tuple[str | None, str, tuple[int, ...]]]:
        """Each integral's name, measure and quadrature degree (horizontal, then vertical on prisms)."""
        return [(i.name, i.measure, i.degree[: 1 + i.mesh.extruded]) for i in self.integrals]

    def named(self, name: str) -> Form:
        """This form as one term of that name."""
        return Form(replace(integral, name=name) for integral in self._all)

    def without(self, *names: str) -> Form:
        """This form less the named terms."""
        for name in names:
            if name not in self.terms:
                raise FormError(f"there is no term {name!r}. {choices(name, self.terms)}")
        return Form(integral for integral in self._all if integral.name not in names)

    def replacing(self, name: str, term: Form) -> Form:
        """This form with another term under that name."""
        return self.without(name) + term.named(name)

    def part(self, *, implicit: bool | None = None, over: Any = None) -> Form:
        """The terms that are marked implicit, or the others; and those `over` one kind of measure, with any tags."""
        if over is not None and (not hasattr(over, "regions") or over.tags is not None or over.without):
            raise FormError(f"over takes a measure with no tags, such as ds, not {over!r}.")
        regions = Region if over is None else over.regions
        return Form(i for i in self._all if implicit in (None, i.implicit) and i.region in regions)

    def map(self, change: Callable[[Any], Any]) -> Form:
        """This form with change(integrand) for each integrand."""
        changed = [(integral, change(integral.integrand)) for integral in self._all]
        return Form(vanished(old) if new == 0 else replace(old, integrand=new) for old, new in changed)

    def latex(self) -> str:
        """The form as LaTeX."""
        return sympy.latex(self)

    def __add__(self, other: Form | float) -> Form:
        if isinstance(other, Form):
            return Form(self._all + other._all)
        if is_expression(other) and other == 0:
            return self
        raise FormError(f"cannot add {brief(other)} to a form. Multiply it by a measure, such as dx.")

    __radd__ = __add__

    def __neg__(self) -> Form:
        return self * -1

    def __sub__(self, other: Form | float) -> Form:
        return self + -other

    def __rsub__(self, other: Form | float) -> Form:
        return -self + other

    def __mul__(self, factor: ExpressionLike) -> Form:
        if not is_expression(factor):
            raise FormError(f"a form can be multiplied only by a scalar, not by {brief(factor)}.")
        return self.map(lambda integrand: as_scalar(factor) * integrand)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ExpressionLike) -> Form:
        return self * (1 / as_scalar(divisor))

    def __bool__(self) -> bool:
        return bool(self.integrals)

    def __repr__(self) -> str:
        return "\n+ ".join(map(str, self.integrals)) or "0"

    def _latex(self, printer: Any) -> str:
        return " + ".join(integral._latex(printer) for integral in self.integrals) or "0"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def vanished(integral: Integral) -> Integral:
    """Zero, with the integral's blocks."""
    return replace(integral, integrand=sympy.S.Zero, variations=(), blocks=tuple(integral.arguments))


def without_zero_blocks(form: Form) -> Form:
    """The form with only the test and trial functions that its integrals hold: what kernels and solvers need."""
    if not any(integral.blocks for integral in form._all):
        return form
    return Form(replace(integral, blocks=()) if integral.blocks else integral for integral in form.integrals)


def as_form(value: Any, user: str) -> Form:
    """The value, if it is a form."""
    if isinstance(value, bool):
        raise FormError(f"{user} takes a form, not an equation. Write F for F == 0, and a - L for a == L.")
    if not isinstance(value, Form):
        raise FormError(f"{user} takes a form, and {brief(value)} is none. Multiply it by a measure, such as dx.")
    return value


def implicit(form: Form) -> Form:
    """Mark terms for the implicit half of an IMEX scheme."""
    return Form(replace(integral, implicit=True) for integral in as_form(form, "implicit")._all)


def explicit(form: Form) -> Form:
    """Take the mark of `implicit` off."""
    return Form(replace(integral, implicit=False) for integral in as_form(form, "explicit")._all)
