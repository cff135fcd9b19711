"""Values that are imposed at boundary nodes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FormError, listing
from ..language.algebra import as_vector
from ..language.geometry import SpatialCoordinate
from ..language.measures import as_tags
from ..language.tensors import ExpressionLike, brief, shape_of
from ..language.terminals import Terminal, sources_of
from .functions import Function
from .sampling import Places, Sampler


class DirichletBC:
    """Fixes an unknown, or one component `u[i]`, at the nodes on some boundaries.

    `tags` is a tag or a list of them; besides the mesh's own there are "on_boundary" (every lateral
    boundary) and, on prisms, "top" and "bottom". `value` is read anew at each solve, and only there.
    """

    def __init__(self, unknown: Any, value: ExpressionLike, tags: Any) -> None:
        whole = not (isinstance(unknown, Terminal) and not unknown.derivative and not unknown.side)
        self.unknown = unknown if whole else unknown.source
        if not isinstance(self.unknown, Function):
            raise FormError(f"DirichletBC takes a Function or one of its components first, not {unknown!r}.")
        width = self.unknown.space.width
        components = list(range(width)) if whole else [unknown.component]
        if not whole and self.unknown.shape and not shape_of(value):
            value = as_vector([value if component in components else 0 for component in range(width)])
        self._value = self.unknown._fitting(value)
        self._tags, self._components = as_tags(tags), components
        self._sampler = Sampler(self._value, self.unknown.mesh)
        numbers, found = self.unknown._numbering, self._find_nodes()
        nodes, first = np.unique(numbers.nodes_of(numbers.horizontal)[tuple(found)], return_index=True)
        self._nodes = found[:, first]
        #: Positions in the unknown's flattened values.
        self.indices: Ints = (width * nodes[:, None] + components).ravel()
        self._sources: list[Any] = [*sources_of(self._value), *self.unknown.mesh.placement]
        self._seen: list[int] | None = None

    def values(self) -> Floats:
        """The current value at each of `indices`."""
        versions = [getattr(source, "version", 0) for source in self._sources]
        if versions != self._seen:
            self._seen, self._values = versions, self._evaluate()
        return self._values

    def _evaluate(self) -> Floats:
        numbers, (cells, layers, nodes, levels) = self.unknown._numbering, self._nodes
        places = Places(numbers.layout.slots[cells], nodes[:, None], layers, levels, self.unknown.space)
        values = self._sampler(places).T
        if not (finite := np.isfinite(values).all(1)).all():
            mesh = self.unknown.mesh
            point = Sampler(SpatialCoordinate(mesh), mesh)(places)[:, ~finite][:, 0]
            raise FormError(
                f"{brief(self._value)}, the value of {self.unknown.name!r}, is not finite on "
                f"{listing(map(repr, self._tags))}, first at {tuple(point.tolist())}."
            )
        if numbers.turns is not None:
            values[:, :2] = np.einsum("nij,ni->nj", numbers.turns[cells, nodes], values[:, :2])
        return values[:, self._components].ravel()

    def _find_nodes(self) -> Ints:
        """Rows of cells, layers, nodes and levels, in the cells that have a face on the boundary."""
        space, base, pinching = self.unknown.space, self.unknown.mesh.base, self.unknown.mesh.pinching
        chosen = np.zeros((len(base.triangles), space.mesh.layers, space.triangle.size, space.levels), bool)
        for tag in self._tags:
            special = tag not in base.tags
            if special and tag in ("top", "bottom") and space.interval:
                end, layers = (-1, -1) if tag == "top" else (0, pinching.lowest if pinching else 0)
                chosen[np.arange(len(chosen)), layers, :, end] = True
                reached = space.levels > 1
            else:
                faces = base.faces(False, None if special and tag == "on_boundary" else (tag,))
                chosen |= (faces @ (space.triangle.barycentric.T == 0))[:, None, :, None]
                reached = space.degree > 0
            if not reached:
                raise FormError(f"{self.unknown.name!r}, in {space}, has no node on {tag!r}. Impose the value weakly.")
        return np.array(np.nonzero(chosen & pinching.present[:, :, None, None] if pinching else chosen))


def as_conditions(bcs: Any, unknowns: Sequence[Function]) -> list[DirichletBC]:
    """None, one or several conditions on some unknowns, as a list."""
    if bcs is None:
        return []
    conditions = list(bcs) if isinstance(bcs, Iterable) else [bcs]
    for bc in conditions:
        if not isinstance(bc, DirichletBC) or bc.unknown not in unknowns:
            what = f"one on {bc.unknown.name!r}" if isinstance(bc, DirichletBC) else repr(bc)
            raise FormError(f"bcs takes DirichletBCs on the unknowns {list(unknowns)}, not {what}.")
    return conditions
