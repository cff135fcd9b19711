"""Values of expressions at nodes or at scattered points, with NumPy: for set-up and output, with no compiling."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiler.evaluation import evaluate_nodes
from ..compiler.graph import Graph
from ..compiler.pointwise import Parameter, Point, Quantity, Sample, Vertical
from ..compiler.sections import mean_table, physical_derivative
from ..compiler.signature import Inputs
from ..errors import FormError
from ..language.checks import check_parts
from ..language.forms import Form, Integral, Region
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike, brief, to_array
from ..language.terminals import Argument, sources_of
from ..language.walk import bottom_up

_POINTS_AT_ONCE = 50_000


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

    def title() -> str:
        return f"the expression {brief(expression)}"

    for source in sources_of(expression):
        if isinstance(source, Argument):
            raise FormError(f"{title()} holds {source.name}, which has no value {purpose}.")
    for entry in to_array(expression).flat:
        check_parts(list(bottom_up([entry])), mesh, Region.CELL, title, "prisms" if mesh.extruded else "triangles")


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
    """The expression at the nodes of each cell, shaped as a Function's storage. For H(div), each cell's moments."""
    sampler, blocks = Sampler(expression, space.mesh), space.mesh.base.layout.blocks
    points = len(space.flux.moments[0]) if space.flux else space.triangle.size * space.levels
    count = max(1, _POINTS_AT_ONCE // (space.mesh.base.layout.lanes * space.mesh.layers * points))
    chunks = np.split(np.arange(blocks), range(count, blocks, count))
    return np.concatenate([sample_blocks(sampler, space, chunk) for chunk in chunks], 1)


def sample_blocks(sampler: Callable[[Places], Floats], space: FunctionSpace, blocks: Ints) -> Floats:
    """The same for some blocks, by any sampler."""
    mesh, layout = space.mesh, space.mesh.base.layout
    slots = layout.lanes * blocks.reshape(-1, 1, 1, 1, 1) + np.arange(layout.lanes)
    layers, heights = np.arange(mesh.layers)[:, None, None, None], np.arange(space.levels)[:, None]
    if not space.flux:
        return sampler(Places(slots, np.arange(space.triangle.size)[:, None, None, None], layers, heights, space))
    points, moments = space.flux.moments
    values = sampler(Places(slots, points[:, None, None], layers, heights))[:, :, 0, :, 0]
    jacobians = mesh.geometry.jacobians(layout.cells[slots.ravel()]).reshape(len(blocks), layout.lanes, 2, 2)
    reference = np.einsum("jbpl->blpj", values) @ np.linalg.inv(jacobians).swapaxes(2, 3)
    nodal = np.tensordot(reference, np.einsum("niv,vpj->pjni", space.flux.basis, moments), 2)
    return np.einsum("blni->ibnl", nodal @ jacobians.swapaxes(2, 3))[:, :, None, :, None]
