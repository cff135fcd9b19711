"""What the language knows of meshes, and function spaces on them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from ..elements.bases import INTERVAL_ELEMENTS, TRIANGLE_ELEMENTS, IntervalElement
from ..errors import FormError, choices
from ..mesh.data import LocalProjection, Tag

T = TypeVar("T")

#: Serial numbers give meshes and fields an order that does not depend on their names or addresses.
serials = itertools.count()


class Domain:
    """A mesh of triangles, which is its own base, or of prisms."""

    name: str
    base: Domain
    extruded: bool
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


class FunctionSpace:
    """Finite element functions on a mesh, with equispaced nodes.

    `element` is "P0", "P1" to "P3", "P1DG" to "P3DG" or "P1NC". On prisms, `vertical` is "L0", "L1", "L2",
    "L1DG" or "L2DG". `components` is None for a scalar, 2 for a horizontal vector, or 3.
    """

    def __init__(
        self, mesh: Domain, element: str, *, vertical: str | None = None, components: int | None = None
    ) -> None:
        if not isinstance(mesh, Domain):
            raise FormError(f"FunctionSpace takes a mesh first, not {mesh!r}.")
        if not isinstance(element, str) or element not in TRIANGLE_ELEMENTS:
            listed = [name for name in TRIANGLE_ELEMENTS if name != "P1NCDG"]
            raise FormError(f"there is no element {element!r}. {choices(element, listed)}")
        if mesh.extruded and str(vertical) not in INTERVAL_ELEMENTS:
            raise FormError(
                f"a space on prisms needs a vertical element, and vertical={vertical!r} is none. "
                f"{choices(vertical, INTERVAL_ELEMENTS)} For a field that is uniform in depth, use mesh.base."
            )
        if not mesh.extruded and vertical is not None:
            raise FormError(f"vertical={vertical!r} needs prisms, and this mesh has triangles. Extrude it.")
        if components not in (None, 2, 3):
            raise FormError(f"components must be None, 2 or 3, not {components!r}.")
        self.mesh: Any = mesh
        components = components and int(components)
        self.element, self.vertical, self.components = element, vertical, components
        self.triangle = TRIANGLE_ELEMENTS[element]
        self.interval: IntervalElement | None = INTERVAL_ELEMENTS[vertical] if vertical else None
        self.degree, self.vertical_degree = self.triangle.degree, self.interval.degree if self.interval else 0
        self.width = components or 1
        self.levels = self.interval.size if self.interval else 1
        #: Whether the first two components turn with the local frames of a curved surface.
        self.turns = mesh.curved and (components == 2 or (components == 3 and mesh.extruded))
        self.shared_across = self.triangle.shared
        self.shared_along = self.interval is not None and self.interval.continuous

    @property
    def continuous(self) -> bool:
        """Whether a function has one value on every facet."""
        return self.triangle.continuous and (self.shared_along or not self.mesh.extruded)

    def broken(self) -> FunctionSpace:
        """The same polynomials with nothing shared between cells."""
        vertical = f"{self.vertical}DG" if self.shared_along else self.vertical
        element = f"{self.element}DG" if self.shared_across else self.element
        return FunctionSpace(self.mesh, element, vertical=vertical, components=self.components)

    def __reduce__(self) -> Any:
        return _space, (self.mesh.reference, self.element, self.vertical, self.components)

    def __copy__(self) -> FunctionSpace:
        return _space(self.mesh, self.element, self.vertical, self.components)

    def _identity(self) -> tuple[Any, ...]:
        return self.mesh.serial, self.element, self.vertical, self.components

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionSpace) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        name = f"{self.element} x {self.vertical}" if self.vertical else self.element
        return f"({name})^{self.components}" if self.components else name


def _space(mesh: Domain, element: str, vertical: str | None, components: int | None) -> FunctionSpace:
    return FunctionSpace(mesh, element, vertical=vertical, components=components)
