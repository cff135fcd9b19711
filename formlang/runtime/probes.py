"""Values of expressions at physical points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import FormError, MeshError, choices
from ..language.geometry import height
from ..language.tensors import ExpressionLike, brief, shape_of
from ..language.terminals import sources_of
from .locating import locate
from .parallel import world
from .sampling import Places, Sampler

#: A point is in the water if it is within this share of the depth of it.
_NEAR = 1e-9
#: The place in a column, from a vertical coordinate, the bed's depth and the water's.
_FRACTIONS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "height": lambda z, bed, water: (z + bed) / water,
    "depth": lambda depth, bed, water: 1 - depth / water,
    "above bed": lambda height, bed, water: height / water,
    "fraction": lambda fraction, bed, water: fraction,
}


class Probe:
    """An expression at fixed physical points, found once. Calling it gives the current values.

    Points are (x, y) on the plane and Cartesian on a curved surface, with the height as one more coordinate
    on prisms. Outside the mesh, `outside` is the value; if it is None, that is an error. With `vertical`, that
    coordinate is the "depth" below the moving surface, the height "above bed", the "fraction" of the column,
    or the "layer": its number from the lowest, plus the share of its thickness. A missing prism is outside.
    """

    def __init__(
        self,
        expression: ExpressionLike,
        points: ArrayLike,
        *,
        mesh: Any = None,
        outside: float | None = None,
        vertical: str = "height",
    ) -> None:
        if vertical not in (kinds := [*_FRACTIONS, "layer"]):
            raise FormError(f"vertical cannot be {vertical!r}. {choices(vertical, kinds)}")
        self._vertical = vertical
        meshes = [mesh] if mesh else [source.mesh for source in sources_of(expression) if source.mesh]
        if not meshes:
            raise FormError(f"{brief(expression)} names no mesh to be evaluated on. Pass mesh=.")
        self._mesh = mesh = max(meshes, key=lambda mesh: mesh.extruded)
        try:
            points, across = np.asarray(points, float), mesh.base.points.shape[1]
        except (TypeError, ValueError) as error:
            raise MeshError(f"the points must be an array of coordinates: {error}.") from None
        if mesh.extruded and mesh.base.radius and points.shape[-1:] == (3,):
            heights = np.linalg.norm(points, axis=-1, keepdims=True) - mesh.base.radius
            points = np.concatenate([points, heights], -1)
        if points.shape[-1:] != (across + mesh.extruded,) or not np.isfinite(points).all():
            raise MeshError(
                f"a point of this mesh has {across + mesh.extruded} finite coordinates, "
                f"which the given array of shape {points.shape} does not hold."
            )
        self._shape, self._outside = (*points.shape[:-1], *shape_of(expression)), outside
        self._points = points.reshape(-1, points.shape[-1])
        self.count = len(self._points)
        cells, weights = self._locate(self._points[:, :across])
        self._found = cells >= 0
        self._refuse(~self._found, "outside the mesh")
        layout = mesh.base.layout
        slots = layout.slots[cells]
        self._mine = np.flatnonzero(self._found & (slots >= 0) & (slots < len(layout.owned)))
        self._places = Places(slots[self._mine], weights[self._mine, 1:], np.zeros(1, np.int64), np.zeros(1))
        self._sampler = Sampler(expression, mesh)
        self._column = Sampler(mesh.placement[:2], mesh.base) if mesh.extruded else None
        self._lowest = mesh.pinching.lowest[cells[self._mine]] if mesh.pinching else 0
        self._heights = Sampler(height(mesh), mesh) if mesh.pinching else None

    def __call__(self) -> Any:
        places, missing = self._in_the_water()
        mine = self._sampler(places).T
        values = np.zeros((self.count, mine.shape[1]))
        values[self._mine] = mine
        values = world().sum(values)
        values[missing] = self._outside
        return values.reshape(self._shape)[()]

    def places(self) -> tuple[Ints, Places]:
        """The points that this process has, and where they now lie in its cells."""
        return self._mine, self._in_the_water()[0]

    def _locate(self, points: Floats) -> tuple[Ints, Floats]:
        return locate(self._mesh.base, points)

    def _fraction(self, depth: Floats, elevation: Floats) -> Floats:
        return _FRACTIONS[self._vertical](self._points[self._mine, -1], depth, depth + elevation)

    def _in_the_water(self) -> tuple[Places, np.ndarray]:
        """This process's places, and which of all points have none."""
        places, dry = self._places, np.zeros(self.count)
        if self._column:
            layers, shares = self._in_layers()
            dry[self._mine] = (layers < self._lowest) | (np.abs(shares - 0.5) > 0.5)
            places = places._replace(layers=layers.clip(0), heights=shares)
        missing = (world().sum(dry) > 0) | ~self._found
        self._refuse(missing, "above the surface or below the bed")
        return places, missing

    def _in_layers(self) -> tuple[Ints, Floats]:
        """The layer of each of this process's points, and its share of that. Out of the water, the share is too."""
        given, places, count = self._points[self._mine, -1], self._places, self._mesh.layers
        if self._vertical == "layer" or not self._column:
            layers = np.minimum(np.floor(given), count - 1).astype(np.int64)
            return layers, given - layers
        depth, elevation = self._column(places)
        fraction = self._fraction(depth, elevation)
        edges = self._mesh.fractions[None]
        if self._heights:
            tops = Places(places.slots[:, None], places.points[:, None], np.arange(count), np.ones(1))
            edges = np.c_[0 * depth, (self._heights(tops)[0] + depth[:, None]) / (depth + elevation)[:, None]]
        layers = np.clip((edges < fraction[:, None]).sum(1) - 1, self._lowest, count - 1)
        bottom, top = (np.take_along_axis(edges, layers[:, None] + end, 1)[:, 0] for end in (0, 1))
        share = (fraction - bottom) / np.maximum(top - bottom, _NEAR)
        return layers, np.where(np.abs(fraction - 0.5) > 0.5 + _NEAR, 2, share.clip(0, 1))

    def _refuse(self, missing: np.ndarray, where: str) -> None:
        if self._outside is None and missing.any():
            others = f", as do {missing.sum() - 1} more" if missing.sum() > 1 else ""
            raise MeshError(f"the point {tuple(self._points[missing][0].tolist())} lies {where}{others}.")
