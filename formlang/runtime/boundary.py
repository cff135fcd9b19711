"""Values that are imposed at boundary nodes."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import FormError, listing
from ..language.algebra import as_vector
from ..language.geometry import SpatialCoordinate
from ..language.habits import OF_A_CONDITION, explains_absence
from ..language.measures import as_tags
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike, as_expression, brief, shape_of
from ..language.terminals import Terminal, sources_of
from .functions import Function
from .parallel import world
from .portions import portion
from .sampling import Places, Sampler


@explains_absence(OF_A_CONDITION)
class DirichletBC:
    """Fixes an unknown, or one component `u[i]`, at the nodes on some boundaries. A space stands for its one unknown.

    `tags` is a tag or a list of them; besides the mesh's own there are "on_boundary" (every lateral
    boundary) and, on prisms, "top" and "bottom". `without` leaves some edges out. `value` is read anew at each solve,
    and only there. In H(div) it fixes the normal component: `value` is a vector, or that outward component itself.
    """

    def __init__(self, unknown: Any, value: ExpressionLike, tags: Any, *, without: Any = ()) -> None:
        whole = not (isinstance(unknown, Terminal) and not unknown.derivative and not unknown.side)
        #: Whether it was given a space, and its unknown only stands in.
        self.is_of_space = isinstance(unknown, FunctionSpace)
        field = unknown if whole else unknown.source
        self.unknown = Function(unknown, f"{unknown}") if self.is_of_space else field
        if not isinstance(self.unknown, Function):
            raise FormError(f"DirichletBC takes a Function, one of its components or a space first, not {unknown!r}.")
        space, self._tags, self._without = self.unknown.space, as_tags(tags), as_tags(without)
        self._portion = portion(space)
        if space.flux and not whole:
            raise FormError(f"in {space} only the normal component can be fixed. Give {self.unknown.name!r} itself.")
        self._components = list(range(self._portion.numbers.width)) if whole else [unknown.component]
        if not whole and self.unknown.shape and not shape_of(value):
            value = as_expression(np.full(space.shape, as_vector([value])[0], object))
        self._value = as_expression(value) if space.flux and not shape_of(value) else self.unknown._fitting(value)
        self._sampler = Sampler(self._value, space.mesh)
        self._local = self._find_moments() if space.flux else self._find_nodes()
        holders = self._portion.reduced(self._scattered(1.0))
        #: Positions in this process's portion of the unknown's flattened values.
        self.indices: Ints = np.flatnonzero(holders)
        self._holders = holders[self.indices]
        self._sources: list[Any] = [*sources_of(self._value), *space.mesh.placement]
        self._seen: list[int] | None = None
        #: Whether a matrix has lost its columns here, which is right only while the value is zero.
        self.has_cleared_columns = False

    def values(self) -> Floats:
        """The current value at each of `indices`."""
        versions = [getattr(source, "version", 0) for source in self._sources]
        if versions != self._seen:
            found = self._at_moments() if self.unknown.space.flux else self._at_nodes()
            self._values = self._portion.reduced(self._scattered(found.ravel()))[self.indices] / self._holders
            self._seen = versions
        return self._values

    def _scattered(self, values: Floats | float) -> Floats:
        local = np.zeros(self._portion.numbers.size)
        local[self._local] = values
        return local

    def _sample(self, places: Places) -> Floats:
        values, mesh = self._sampler(places), self.unknown.mesh
        faulty = ~np.isfinite(values).all(0)
        first = Sampler(SpatialCoordinate(mesh), mesh)(places)[:, faulty][:, 0].tolist() if faulty.any() else None
        if point := next(filter(None, world().gather(first)), None):
            raise FormError(
                f"{brief(self._value)}, the value of {self.unknown.name!r}, is not finite on "
                f"{listing(map(repr, self._tags))}, first at {tuple(point)}."
            )
        return values

    def _at_nodes(self) -> Floats:
        numbers, (cells, layers, nodes, levels) = self._portion.numbers, self._nodes
        values = self._sample(Places(numbers.layout.slots[cells], nodes[:, None], layers, levels, self.unknown.space)).T
        if numbers.turns is not None:
            values[:, :2] = np.einsum("nij,ni->nj", numbers.turns[cells, nodes], values[:, :2])
        return values[:, self._components]

    def _at_moments(self) -> Floats:
        base, element, (cells, faces) = self.unknown.mesh, self.unknown.space.flux, self._nodes
        assert element
        points, weights = element.face_rule
        values = self._sample(Places(base.layout.slots[cells, None], points[faces], np.zeros(1, np.int64), np.zeros(1)))
        if shape_of(self._value):
            x, y = base.geometry.sides[cells, faces].T / base.geometry.lengths[cells, faces]
            return (y[:, None] * values[0] - x[:, None] * values[1]) @ weights.T
        return values[0] @ weights.T

    def _faces(self, tag: Any) -> Bools:
        base = self.unknown.mesh.base
        return base.faces(False, None if tag == "on_boundary" and tag not in base.tags else (tag,), self._without)

    def _find_moments(self) -> Ints:
        """Their places in the local vector. A boundary face leads, so its values are outward."""
        numbers, element = self._portion.numbers, self.unknown.space.flux
        assert element
        own, faces = numbers.layout.owned, np.zeros((len(numbers.base.triangles), 3), bool)
        for tag in self._tags:
            faces |= self._faces(tag)
        rows, sides = np.nonzero(faces[own])
        self._nodes = np.array([own[rows], sides])
        return numbers.horizontal[
            own[rows, None], sides[:, None] * element.on_face + np.arange(element.on_face)
        ].ravel()

    def _find_nodes(self) -> Ints:
        """The same for nodes. Each is evaluated in the first cell that has it on the boundary."""
        space, numbers, pinching = self.unknown.space, self._portion.numbers, self.unknown.mesh.pinching
        own = np.sort(numbers.layout.owned)
        chosen = np.zeros((len(own), space.mesh.layers, space.triangle.size, space.levels), bool)
        for tag in self._tags:
            if tag not in numbers.base.tags and tag in ("top", "bottom") and space.interval:
                end, layers = (-1, -1) if tag == "top" else (0, pinching.lowest[own] if pinching else 0)
                chosen[np.arange(len(chosen)), layers, :, end] = True
                reached = space.levels > 1
            else:
                rows, sides = np.nonzero(self._faces(tag)[own])
                np.logical_or.at(chosen, rows, (space.triangle.barycentric.T == 0)[sides][:, None, :, None])
                reached = space.degree > 0
            if not reached:
                raise FormError(f"{self.unknown.name!r}, in {space}, has no node on {tag!r}. Impose the value weakly.")
        rows, *within = np.nonzero(chosen & pinching.present[own, :, None, None] if pinching else chosen)
        cells, places = np.unique(own[rows], return_inverse=True)
        nodes, first = np.unique(numbers.nodes_of(numbers.horizontal[cells])[places, *within], return_index=True)
        self._nodes = np.array([own[rows], *within])[:, first]
        return (numbers.width * nodes[:, None] + self._components).ravel()


def as_list(bcs: Any) -> list[DirichletBC]:
    """None, one or several conditions, as a list."""
    if bcs is None:
        return []
    conditions = list(bcs) if isinstance(bcs, Iterable) else [bcs]
    for bc in conditions:
        if not isinstance(bc, DirichletBC):
            raise FormError(f"bcs takes DirichletBCs, not {bc!r}.")
    return conditions


def as_conditions(bcs: Any, unknowns: Sequence[Function]) -> list[DirichletBC]:
    """The same, each on one of some unknowns."""
    conditions = []
    for bc in as_list(bcs):
        owners = [u for u in unknowns if (u.space == bc.unknown.space if bc.is_of_space else u is bc.unknown)]
        if len(owners) != 1:
            advice = f" It could be on {listing(owners, 'or')}: give it that Function." * bool(owners)
            raise FormError(
                f"bcs takes DirichletBCs on the unknowns {list(unknowns)}, not one on {bc.unknown.name!r}.{advice}"
            )
        if bc.is_of_space:
            bc = copy.copy(bc)
            bc.unknown, bc.is_of_space = owners[0], False
        conditions.append(bc)
    return conditions
