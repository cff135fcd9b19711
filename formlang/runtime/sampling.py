"""Values of expressions at nodes or at scattered points, with NumPy: for set-up and output, with no compiling."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..compiler.evaluation import evaluate_nodes
from ..compiler.graph import Graph
from ..compiler.pointwise import Parameter, Point, Quantity, Sample, Vertical
from ..compiler.sections import mean_table, physical_derivative
from ..compiler.signature import Inputs
from ..errors import FormError, MeshError, choices
from ..language.checks import check_expression
from ..language.forms import Form, Integral, Region
from ..language.geometry import height
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike, brief, shape_of, to_array
from ..language.terminals import Argument, sources_of
from .locating import locate
from .parallel import world

_POINTS_AT_ONCE = 50_000
#: A point is in the water if it is within this share of the depth of it.
_NEAR = 1e-9
#: The place in a column, from a vertical coordinate, the bed's depth and the water's.
_FRACTIONS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "height": lambda z, bed, water: (z + bed) / water,
    "depth": lambda depth, bed, water: 1 - depth / water,
    "above bed": lambda height, bed, water: height / water,
    "fraction": lambda fraction, bed, water: fraction,
}


class Places(NamedTuple):
    """Points by slot, reference position (..., 2), layer and reference height. The arrays broadcast.

    With a space as `nodes_of`, the positions (..., 1) and the heights are numbers of its elements' nodes.
    """

    slots: Ints
    points: Any
    layers: Ints
    heights: Any
    nodes_of: FunctionSpace | None = None

    @property
    def reference_heights(self) -> Floats:
        """From 0 to 1 in the layer."""
        return self.nodes_of.interval.nodes[self.heights] if self.nodes_of and self.nodes_of.interval else self.heights


@cache
def _at_nodes(element: Any, derivative: Any, other: Any) -> Floats:
    """An element's table at the nodes of another, rounded once, so that its zeros are exact."""
    return element.tabulate(other.exact_nodes, derivative).astype(float)


def _weighted_sum(values: Floats, weights: Floats) -> Floats:
    """Over the last axis. A value of weight zero does not count, even if it is not finite."""
    return np.where(weights == 0, 0, values * weights).sum(-1)


def check_values(expression: ExpressionLike, mesh: Any, purpose: str) -> None:
    """Refuse an expression that has no value inside the cells of a mesh."""
    title = f"the expression {brief(expression)}"
    for source in sources_of(expression):
        if isinstance(source, Argument):
            raise FormError(f"{title} holds {source.name}, which has no value {purpose}.")
    for entry in to_array(expression).flat:
        check_expression(entry, mesh, Region.CELL, title, "prisms" if mesh.extruded else "triangles")


class Sampler:
    """An expression, lowered once as for a kernel."""

    def __init__(self, expression: ExpressionLike, mesh: Any) -> None:
        check_values(expression, mesh, "at a point")
        self.mesh = mesh
        entries = [Integral(entry, Region.CELL, mesh, (0, 0)) for entry in to_array(expression).flat]
        self.inputs = Inputs(mesh, [Form(entries)])
        point = Point(Graph(), self.inputs, mesh, Region.CELL, anywhere=True)
        self._roots = [point.lower(entry.plain) for entry in entries]

    def __call__(self, places: Places) -> Floats:
        """Values as (entry, *the places' shape)."""
        shape = np.broadcast_shapes(*(a.shape for a in (places.slots, places.points[..., 0], *places[2:4])))
        if self.mesh.pinching:
            self.mesh.follow_bed()
        values = evaluate_nodes(self._roots, lambda key: self._leaf(key, places))
        return np.stack([np.broadcast_to(value, shape) for value in values])

    def _leaf(self, key: Any, places: Places) -> Any:
        if isinstance(key, Parameter):
            if key.slot < 0:
                return list(self.inputs.floats)[key.component]
            return self.inputs.sources[key.slot]._value.flat[key.component]
        if isinstance(key, Quantity):
            return self.mesh.base.layout.quantity(key.name, "cell").ravel()[places.slots]
        if isinstance(key, Vertical):
            bottom, top = self.mesh.fractions[places.layers], self.mesh.fractions[places.layers + 1]
            heights = places.reference_heights
            return top - bottom if key.name == "step" else (1 - heights) * bottom + heights * top
        return self._sample(key, places)

    def _sample(self, sample: Sample, places: Places) -> Any:
        field = self.inputs.sources[sample.slot]
        triangle, interval = field.space.triangle, field.space.interval
        blocks, lanes = np.divmod(places.slots, self.mesh.base.layout.lanes)
        dofs = field._storage[sample.component][blocks, places.layers if interval else 0, :, :, lanes]
        if not interval:
            along = np.ones(1)
        elif places.nodes_of:
            along = _at_nodes(interval, sample.orders[2], places.nodes_of.interval)[places.heights]
        else:
            along = interval.tabulate(places.heights.ravel(), sample.orders[2]).reshape(
                *places.heights.shape, interval.size
            )
        nodal, total = _weighted_sum(dofs, along[..., None, :]), 0.0

        def inverse(reference: int, axis: int) -> Any:
            return self._leaf(Quantity(f"inverse{reference}{axis}", 0), places)

        for orders, factor in physical_derivative(sample.orders, inverse):
            if sample.mean:
                table = mean_table(triangle, orders, sample.mean).astype(float)
            elif places.nodes_of:
                table = _at_nodes(triangle, orders, places.nodes_of.triangle)[places.points[..., 0]]
            else:
                table = triangle.tabulate(places.points.reshape(-1, 2), orders)
                # A point that was located on an edge is there only to rounding.
                table = np.where(np.abs(table) < 1e-14, 0, table).reshape(*places.points.shape[:-1], triangle.size)
            total = total + factor * _weighted_sum(nodal, table)
        return total


def sample_nodes(expression: ExpressionLike, space: FunctionSpace) -> Floats:
    """The expression at the nodes of each cell, shaped as a Function's storage."""
    mesh, layout = space.mesh, space.mesh.base.layout
    sampler = Sampler(expression, mesh)
    slots = np.arange(len(layout.cells)).reshape(layout.blocks, 1, 1, 1, layout.lanes)
    points, layers = np.arange(space.triangle.size)[:, None, None, None], np.arange(mesh.layers)[:, None, None, None]
    heights = np.arange(space.levels)[:, None]
    count = max(1, _POINTS_AT_ONCE // (layout.lanes * mesh.layers * space.triangle.size * space.levels))
    chunks = (slots[first : first + count] for first in range(0, layout.blocks, count))
    return np.concatenate([sampler(Places(chunk, points, layers, heights, space)) for chunk in chunks], 1)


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
        cells, weights = locate(mesh.base, self._points[:, :across])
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
        places, dry = self._places, np.zeros(len(self._points))
        if self._column:
            layers, shares = self._in_layers()
            dry[self._mine] = (layers < self._lowest) | (np.abs(shares - 0.5) > 0.5)
            places = places._replace(layers=layers.clip(0), heights=shares)
        mine = self._sampler(places).T
        values = np.zeros((len(self._points), mine.shape[1]))
        values[self._mine] = mine
        values, missing = world().sum(values), (world().sum(dry) > 0) | ~self._found
        self._refuse(missing, "above the surface or below the bed")
        values[missing] = self._outside
        return values.reshape(self._shape)[()]

    def _in_layers(self) -> tuple[Ints, Floats]:
        """The layer of each of this process's points, and its share of that. Out of the water, the share is too."""
        given, places, count = self._points[self._mine, -1], self._places, self._mesh.layers
        if self._vertical == "layer" or not self._column:
            layers = np.minimum(np.floor(given), count - 1).astype(np.int64)
            return layers, given - layers
        depth, elevation = self._column(places)
        fraction = _FRACTIONS[self._vertical](given, depth, depth + elevation)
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
