"""The values of fields on one mesh at the nodes of another."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import MeshError
from ..language.algebra import as_vector
from ..language.geometry import SpatialCoordinate, cartesian, height
from ..language.tensors import Expression, shape_of
from ..language.terminals import Field, sources_of
from .locating import barycentric, locate
from .parallel import world
from .probes import Probe
from .sampling import Places, Sampler

#: A node may lie this share of a cell, or of a column, outside the other mesh: two meshes never share a curved coast.
_MARGIN = 0.25
#: A node is looked for this far towards the middle of its cell, so that a jump stays on its side.
_INWARD, _INWARD_IN_LAYER = 1e-7, 1e-10


def other_mesh(expression: Expression, mesh: Any) -> Any:
    """The mesh of an expression's fields, if they have to be carried over to this one."""
    homes = [source.mesh for source in sources_of(expression) if isinstance(source, Field)]
    home = max(homes, key=lambda each: each.extruded, default=mesh)
    return None if home in (mesh, mesh.base) or home.extruded > mesh.extruded else home


class Transfer:
    """Samples an expression on `source` at places in the cells of `target`. All processes call it together.

    `outside` is the value beyond the source's margin, "nearest" for that of its nearest cell, or None for an error.
    """

    def __init__(self, expression: Expression, source: Any, target: Any, outside: float | str | None) -> None:
        here, there = target.base, source.base
        if here.curved != there.curved or (here.crs and there.crs and here.crs != there.crs):
            raise MeshError(f"{there.name} and {here.name} have different coordinates. Read both in the same way.")
        self._turns = there.curved and (
            shape_of(expression) == (2,) or (shape_of(expression) == (3,) and target.extruded)
        )
        if self._turns:
            expression = as_vector([*cartesian(expression[:2], there), *list(expression)[2:]])
        self._expression, self._source, self._target, self._outside = expression, source, target, outside

    def __call__(self, places: Places) -> Floats:
        target, source = self._target, self._source
        space = places.nodes_of
        points = space.triangle.nodes[places.points[..., 0]] if space else places.points
        heights = places.reference_heights + _INWARD_IN_LAYER * (0.5 - places.reference_heights)
        position = as_vector([*SpatialCoordinate(target.base), *([height(target)] if source.extruded else [])])
        exact, inward = (
            Sampler(position, target)(Places(places.slots, points + shift * (1 / 3 - points), places.layers, heights))
            for shift in (0, _INWARD)
        )
        parts = world().gather([self._in_source(each.reshape(len(each), -1).T) for each in (exact, inward)])
        everywhere, inside = map(np.concatenate, zip(*parts))
        nodes = _Nodes(self._expression, everywhere, inside, source, self._outside)
        start = sum(len(part[0]) for part in parts[: world().rank])
        values = nodes().reshape(nodes.count, -1)[start : start + exact[0].size].T.reshape(-1, *exact.shape[1:])
        if not self._turns:
            return values
        frames = target.base.geometry.frames[target.base.layout.cells[places.slots]]
        return np.concatenate([np.einsum("...ix,x...->i...", frames, values[:3]), values[3:]])

    def _in_source(self, points: Floats) -> Floats:
        here, there = self._target.projection, self._source.projection
        if here and there and here != there:
            points[:, :2] = there.to_plane(here.to_lonlat(points[:, :2]))
        return points


class _Nodes(Probe):
    """A probe that takes the nearest place in the mesh for a point just outside it."""

    def __init__(self, expression: Expression, points: Floats, inward: Floats, mesh: Any, outside: Any) -> None:
        self._inward, self._anywhere = inward, outside == "nearest"
        super().__init__(expression, points, mesh=mesh, outside=None if self._anywhere else outside)

    def _locate(self, points: Floats) -> tuple[Ints, Floats]:
        from scipy.spatial import KDTree

        base = self._mesh.base
        inward = self._inward[:, : points.shape[1]]
        cells = locate(base, inward, _MARGIN)[0]
        if self._anywhere and (lost := cells < 0).any():
            cells[lost] = KDTree(base.geometry.middles).query(inward[lost])[1]
        weights = barycentric(base.geometry.corners[cells], points, bool(base.radius)).clip(0)
        return cells, weights / weights.sum(1, keepdims=True).clip(np.finfo(float).tiny)

    def _fraction(self, depth: Floats, elevation: Floats) -> Floats:
        fraction = super()._fraction(depth, elevation)
        return np.where(self._anywhere | (np.abs(fraction - 0.5) < 0.5 + _MARGIN), fraction.clip(0, 1), fraction)

    def _refuse(self, missing: np.ndarray, where: str) -> None:
        try:
            super()._refuse(missing, where)
        except MeshError as error:
            advice = 'Give interpolate a value as `outside`, or outside="nearest".'
            raise MeshError(f"some nodes lie beyond the field that is interpolated: {error} {advice}") from None
