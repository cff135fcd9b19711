"""Measures, which turn an integrand into a form, and the default quadrature degree."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from ..errors import FormError, MeshError, listing
from ..mesh.data import Tag
from .forms import Form, Integral, Region
from .spaces import Domain
from .tensors import ExpressionLike, as_scalar, brief, describe, shape_of
from .terminals import Argument, Discrete, Source, sources_of

MAX_DEGREE = 30
_ON_TRIANGLES = (Region.CELL, Region.SIDE, Region.WALL, Region.NODES)


def as_tags(tags: Any) -> tuple[Tag, ...]:
    """One tag or several, as a tuple of names and plain integers."""
    if isinstance(tags, str):
        return (str(tags),)
    if isinstance(tags, numbers.Integral) and not isinstance(tags, bool):
        return (int(tags),)
    if isinstance(tags, list | tuple | set | dict | np.ndarray | type({}.keys())):
        return tuple(tag for item in tags for tag in as_tags(item))
    raise MeshError(f"a tag is a name or an integer, not {tags!r}.")


@dataclass(frozen=True)
class Measure:
    """Multiply an integrand by it. Call it to choose tags, a degree or a mesh."""

    name: str
    regions: tuple[Region, ...]
    tags: tuple[Tag, ...] | None = None
    without: tuple[Tag, ...] = ()
    degree: tuple[int, int] | None = None
    domain: Domain | None = None
    __array_ufunc__ = None

    def __call__(
        self,
        tags: Any = None,
        *,
        without: Any = None,
        degree: int | tuple[int, int] | None = None,
        domain: Domain | None = None,
        **_others: Any,
    ) -> Measure:
        """`tags` keeps what has any of those tags, and `without` leaves some out.

        They name edges for `ds`, `dS` and their lateral parts, and regions of cells for any other measure.

        `degree` is one number, or the horizontal and the vertical one.
        """
        if _others:
            raise FormError(f"{self.name} takes no {listing(_others)}. Write {self.name}(tags, degree=4, domain=mesh).")
        if isinstance(tags, Domain):
            tags, domain = None, tags
        if domain is not None and not isinstance(domain, Domain):
            raise FormError(f"domain must be a mesh, not {domain!r}.")
        measure = replace(self, domain=domain or self.domain)
        if tags is not None or without is not None:
            if tags is not None:
                measure = replace(measure, tags=as_tags(tags), regions=self.regions[:1])
            if without is not None:
                measure = replace(measure, without=as_tags(without))
        if degree is None:
            return measure
        pair = degree if isinstance(degree, tuple) else (degree, degree)
        if len(pair) != 2 or not all(isinstance(d, numbers.Integral) and 0 <= d <= MAX_DEGREE for d in pair):
            raise FormError(f"degree must be a whole number from 0 to {MAX_DEGREE}, or two, not {degree!r}.")
        return replace(measure, degree=(int(pair[0]), int(pair[1])))

    def __rmul__(self, value: ExpressionLike) -> Form:
        if shape_of(value):
            raise FormError(f"an integrand must be a scalar, not {describe(value)}. Use dot or inner.")
        integrand = as_scalar(value)
        if integrand.is_Number and not integrand:
            return Form()
        sources = sources_of(integrand)
        mesh = self.domain or _mesh_of(sources)
        if mesh is None:
            raise FormError(f"{brief(integrand)} names no mesh to integrate on. Write {self.name}(domain=mesh).")
        if "_" in self.name and not mesh.extruded:
            raise FormError(
                f"{self.name} needs prisms, and {brief(integrand)} lives on triangles. "
                f"Write {self.name}(domain=mesh) with the extruded mesh."
            )
        integrals = []
        for region in self.regions:
            if mesh.extruded or region in _ON_TRIANGLES:
                without = self.without if region.lateral == self.regions[0].lateral else ()
                degree = self.degree or _default_degree(sources, region)
                integrals.append(Integral(integrand, region, mesh, degree, self.tags, without))
        return Form(integrals)

    def __add__(self, other: object) -> NoReturn:
        raise FormError(f"measures do not add. Write {self.name}([first, second]) for two tags, or add the integrals.")

    def __repr__(self) -> str:
        return self.name


def _mesh_of(sources: list[Source]) -> Domain | None:
    """The prisms if anything lives on prisms, and by preference the mesh of the test function."""
    placed = [source for source in sources if source.mesh]
    return max(placed, key=lambda s: (s.mesh.extruded, isinstance(s, Argument))).mesh if placed else None


def _default_degree(sources: list[Source], region: Region) -> tuple[int, int]:
    """2p, or 2p + 1 along edges, for the highest element degree p; 6 if there is no element."""
    spaces = [source.space for source in sources if isinstance(source, Discrete)]
    if not spaces:
        return 6, 6
    horizontal = max(1, *(space.degree for space in spaces))
    vertical = max(1, *(space.vertical_degree for space in spaces))
    return 2 * horizontal + region.lateral, 2 * vertical + 1


#: Over the cells. Call any measure to choose its tags, `without=` some, a `degree=` or a `domain=`.
dx = Measure("dx", (Region.CELL,))
#: Over the boundary. On prisms that is the walls, the surface and the bed; with tags, only those walls.
ds = Measure("ds", (Region.WALL, Region.TOP, Region.BOTTOM))
#: Over the interior facets, each once. With tags, only over those interior lines.
dS = Measure("dS", (Region.SIDE, Region.LAYER))
#: Over the upright faces between columns of prisms.
dS_v = Measure("dS_v", (Region.SIDE,))
#: Over the faces between layers, where "+" is the lower prism.
dS_h = Measure("dS_h", (Region.LAYER,))
#: Over the upright boundary of a mesh of prisms.
ds_v = Measure("ds_v", (Region.WALL,))
#: Over the surface of a mesh of prisms.
ds_t = Measure("ds_t", (Region.TOP,))
#: Over the bed of a mesh of prisms.
ds_b = Measure("ds_b", (Region.BOTTOM,))
#: A plain sum over each cell's nodes.
dP = Measure("dP", (Region.NODES,))
