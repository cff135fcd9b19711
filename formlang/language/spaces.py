"""What the language knows of meshes, and function spaces on them."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Hashable
from typing import Any, NoReturn, TypeVar

from ..elements.bases import INTERVAL_ELEMENTS, TRIANGLE_ELEMENTS, IntervalElement
from ..elements.fluxes import FLUX_ELEMENTS
from ..errors import FormError, choices
from ..mesh.data import LocalProjection, Tag
from .habits import NO_MIXED_SPACES, OF_A_SPACE, element_for, explains_absence

T = TypeVar("T")
Components = int | tuple[int, ...] | None

#: Serial numbers give meshes and fields an order that does not depend on their names or addresses.
serials = itertools.count()


class Domain:
    """A mesh of triangles, which is its own base, or of prisms."""

    name: str
    base: Domain
    #: Whether the cells are prisms.
    extruded: bool
    #: Whether the triangles lie on a curved surface.
    curved: bool
    projection: LocalProjection | None
    #: The fields that place a mesh of prisms: the depth of the bed and the elevation of the surface. If its layers vary
    #: by column, the interfaces' fractions and their heights under a surface at zero follow.
    placement: tuple[Any, ...] = ()
    #: Which prisms there are, if its layers vary.
    pinching: Any = None
    #: Whether the last of those fields has the present heights instead.
    straight = False
    #: What lies on the mesh pickles this in its place.
    reference: Any

    def __init__(self) -> None:
        self.serial = next(serials)
        self._remembered: dict[Hashable, Any] = {}

    @property
    def dimension(self) -> int:
        """The number of components of a gradient or a normal."""
        return 3 if self.extruded else 2

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something derived from this mesh, made once and kept as long as the mesh."""
        if key not in self._remembered:
            self._remembered[key] = make()
        return self._remembered[key]

    def faces_tagged(self, tags: tuple[Tag, ...], interior: bool) -> Any:
        """The faces that carry any of the tags."""
        raise NotImplementedError

    def cells(self, tags: tuple[Tag, ...] | None, without: tuple[Tag, ...] = ()) -> Any:
        """The triangles in one of the regions `tags` (all, if None) and in none of `without`."""
        raise NotImplementedError


@explains_absence(OF_A_SPACE)
class FunctionSpace:
    """Finite element functions on a mesh.

    `element` is "P0", "P1" to "P3", "P1DG" to "P3DG" or "P1NC", with equispaced nodes. On prisms, `vertical` is "L0",
    "L1", "L2", "L1DG" or "L2DG". `components` is None for a scalar, a count for a vector, or a pair for a matrix.

    On triangles it may also be "RT0", "RT1", "BDM1" or "BDM2": vectors whose normal component is continuous.
    """

    def __init__(
        self,
        mesh: Domain,
        element: str,
        *_degree: int,
        vertical: str | None = None,
        components: Components = None,
        **_others: Any,
    ) -> None:
        if not isinstance(mesh, Domain):
            raise FormError(f"FunctionSpace takes a mesh first, not {mesh!r}.")
        if advice := element_for(element, next(iter(_degree), _others.get("degree"))):
            raise FormError(advice)
        if not isinstance(element, str) or element not in {**TRIANGLE_ELEMENTS, **FLUX_ELEMENTS}:
            listed = [name for name in (*TRIANGLE_ELEMENTS, *FLUX_ELEMENTS) if name != "P1NCDG"]
            raise FormError(f"there is no element {element!r}. {choices(element, listed)}")
        if _degree or _others:
            raise FormError(
                f"{element!r} names its degree. Beside it, give only the keywords `vertical` and `components`."
            )
        self.flux = FLUX_ELEMENTS.get(element)
        if self.flux and mesh.extruded:
            raise FormError(f"{element} is an element of triangles. Make its space on mesh.base.")
        if self.flux and components is not None:
            raise FormError(f"{element} is a horizontal vector already, so it takes no `components`.")
        if mesh.extruded and str(vertical) not in INTERVAL_ELEMENTS:
            raise FormError(
                f"a space on prisms needs a vertical element, and vertical={vertical!r} is none. "
                f"{choices(vertical, INTERVAL_ELEMENTS)} For a field that is uniform in depth, use mesh.base."
            )
        if not mesh.extruded and vertical is not None:
            raise FormError(f"vertical={vertical!r} needs prisms, and this mesh has triangles. Extrude it.")
        #: The triangles or the prisms.
        self.mesh: Any = mesh
        #: That of a function's value at a point.
        self.shape = (2,) if self.flux else _shape_of(components, mesh)
        self.element, self.vertical = element, vertical
        self.components: Any = None if components is None else self.shape if self.shape[1:] else self.shape[0]
        #: The nodal element in which each cell holds its polynomials.
        self.triangle = self.flux.holder if self.flux else TRIANGLE_ELEMENTS[element]
        self.interval: IntervalElement | None = INTERVAL_ELEMENTS[vertical] if vertical else None
        #: That of the polynomials: `degree` along a layer, and `vertical_degree` across it, which is 0 on triangles.
        self.degree, self.vertical_degree = self.triangle.degree, self.interval.degree if self.interval else 0
        self.width = math.prod(self.shape)
        self.levels = self.interval.size if self.interval else 1
        #: Whether the first two components turn with the local frames of a curved surface.
        self.turns = mesh.curved and (self.shape == (2,) or (self.shape == (3,) and mesh.extruded))
        self.shared_across = self.triangle.shared or bool(self.flux)
        self.shared_along = self.interval is not None and self.interval.continuous

    @property
    def continuous(self) -> bool:
        """Whether a function has one value on every facet."""
        return self.triangle.continuous and (self.shared_along or not self.mesh.extruded)

    def broken(self) -> FunctionSpace:
        """The same polynomials with nothing shared between cells. For H(div), all vectors of that degree."""
        if self.flux:
            return FunctionSpace(self.mesh, self.triangle.name, components=2)
        vertical = f"{self.vertical}DG" if self.shared_along else self.vertical
        element = f"{self.element}DG" if self.shared_across else self.element
        return FunctionSpace(self.mesh, element, vertical=vertical, components=self.components)

    def __mul__(self, other: object) -> NoReturn:
        raise FormError(NO_MIXED_SPACES)

    def __reduce__(self) -> Any:
        return _space, (self.mesh.reference, self.element, self.vertical, self.components)

    def __copy__(self) -> FunctionSpace:
        return _space(self.mesh, self.element, self.vertical, self.components)

    def _identity(self) -> tuple[Any, ...]:
        return self.mesh.serial, self.element, self.vertical, self.components

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, FunctionSpace) and self._identity() == other._identity())

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        name = f"{self.element} x {self.vertical}" if self.vertical else self.element
        return f"({name})^{self.components}" if self.components else name


def _shape_of(components: Any, mesh: Domain) -> tuple[int, ...]:
    if components is None:
        return ()
    sizes = tuple(components) if isinstance(components, tuple | list) else (components,)
    whole = [isinstance(size, numbers.Real) and not isinstance(size, bool) and size % 1 == 0 for size in sizes]
    if len(sizes) not in (1, 2) or not all(whole) or min(sizes) < 1:
        raise FormError(f"components must be None, a count, or a pair such as (2, 2), not {components!r}.")
    if mesh.curved and sizes[1:] and {2, mesh.dimension} & set(sizes):
        raise FormError(
            f"on a curved surface, a matrix of shape {sizes} would have to turn with the cells' frames, and only "
            "vectors do. Hold its Cartesian components on the triangles, with components=(3, 3)."
        )
    return tuple(map(int, sizes))


def _space(mesh: Domain, element: str, vertical: str | None, components: Components) -> FunctionSpace:
    return FunctionSpace(mesh, element, vertical=vertical, components=components)
