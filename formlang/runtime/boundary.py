"""Values that are imposed at boundary nodes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FormError
from ..language.algebra import as_vector
from ..language.measures import as_tags
from ..language.tensors import Expression, shape_of
from ..language.terminals import Terminal, sources_of
from .functions import Function


class DirichletBC:
    """Fixes an unknown, or one component `u[i]`, at the nodes on some boundaries.

    `tags` is a tag or a list of them; besides the mesh's own there are "on_boundary" (every lateral
    boundary) and, on prisms, "top" and "bottom". `value` is read anew at each solve.
    """

    def __init__(self, unknown: Any, value: Expression, tags: Any) -> None:
        whole = not (isinstance(unknown, Terminal) and not unknown.derivative and not unknown.side)
        self.unknown = unknown if whole else unknown.source
        if not isinstance(self.unknown, Function):
            raise FormError(f"DirichletBC takes a Function or one of its components first, not {unknown!r}.")
        width = self.unknown.space.width
        components = list(range(width)) if whole else [unknown.component]
        if not whole and self.unknown.shape and not shape_of(value):
            value = as_vector([value if component in components else 0 for component in range(width)])
        self._value = self.unknown._fitting(value)
        self._holder = Function(self.unknown.space, self.unknown.name)
        #: Positions in the unknown's flattened values.
        self.indices: Ints = (width * self._nodes(as_tags(tags))[:, None] + components).ravel()
        self._sources: list[Any] = [*sources_of(self._value), *self.unknown.mesh.placement]
        self._seen: list[int] | None = None

    def values(self) -> Floats:
        """The current value at each of `indices`."""
        versions = [getattr(source, "version", 0) for source in self._sources]
        if versions != self._seen:
            self._seen, self._values = versions, self._holder.assign(self._value).values.ravel()[self.indices]
        return self._values

    def _nodes(self, tags: tuple[Any, ...]) -> Ints:
        space, numbers = self.unknown.space, self.unknown._numbering
        base = space.mesh.base
        found = [np.zeros(0, np.int64)]
        for tag in tags:
            special = tag not in base.tags
            if special and tag in ("top", "bottom") and space.interval:
                end = -1 if tag == "top" else 0
                nodes = numbers.horizontal * numbers.column_size + numbers.vertical[end, end]
                reached = space.levels > 1
            else:
                cells, faces = np.nonzero(base.faces(False, None if special and tag == "on_boundary" else (tag,)))
                on_face = (space.triangle.barycentric.T == 0)[faces]
                nodes = numbers.nodes_of(numbers.horizontal[cells][on_face][:, None])
                reached = space.degree > 0
            if not reached:
                raise FormError(f"{self.unknown.name!r}, in {space}, has no node on {tag!r}. Impose the value weakly.")
            found.append(nodes.ravel())
        return np.unique(np.concatenate(found))


def as_conditions(bcs: Any, unknowns: Sequence[Function]) -> list[DirichletBC]:
    """None, one or several conditions on some unknowns, as a list."""
    conditions = list(bcs) if isinstance(bcs, Iterable) else [] if bcs is None else [bcs]
    for bc in conditions:
        if not isinstance(bc, DirichletBC) or bc.unknown not in unknowns:
            what = f"one on {bc.unknown.name!r}" if isinstance(bc, DirichletBC) else repr(bc)
            raise FormError(f"bcs takes DirichletBCs on the unknowns {list(unknowns)}, not {what}.")
    return conditions
