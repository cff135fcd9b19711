"""Maps between a field's `values`, in the user's numbering, and its storage, in which every cell has its own copy.

Storage is (component, block, layer, node, level, lane). Shared nodes are repeated in it, so that kernels
treat every element as discontinuous; sums over them are a second pass, in a fixed order.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..language.spaces import FunctionSpace
from ..mesh.geometry import tangent_frames
from .parallel import world


class Numbering:
    """Node h * (nodes in a column) + v is vertical node v, from the bed, of horizontal node h."""

    def __init__(self, space: FunctionSpace) -> None:
        self.space, self.base = space, space.mesh.base
        self.layout = self.base.layout
        self.layers: int = space.mesh.layers
        self.pinching = space.mesh.pinching
        self.storage_shape = (
            space.width, self.layout.blocks, self.layers, space.triangle.size, space.levels, self.layout.lanes,
        )  # fmt: skip
        step = space.levels - space.shared_along
        self.vertical: Ints = step * np.arange(self.layers)[:, None] + np.arange(space.levels)
        self.column_size = int(self.vertical[-1, -1]) + 1

    @cached_property
    def horizontal(self) -> Ints:
        """The node numbers (cell, node): vertices first, in the user's order, then edges, then cells."""
        topology, element = self.base.topology, self.space.triangle
        cells = np.arange(len(topology.cells))[:, None]
        if not element.shared:
            local = np.where(topology.flipped[:, None], element.renumbered((0, 2, 1)), np.arange(element.size))
            return element.size * cells + local
        if element.midpoints:
            return topology.edges
        along = np.arange(element.degree - 1)
        first_edge = self._vertex_count
        on_edges = topology.edges[..., None] * len(along) + np.where(topology.leads[..., None], along, along[::-1])
        parts = [topology.vertex_classes[topology.cells], first_edge + on_edges.reshape(len(cells), -1)]
        if element.degree == 3:
            parts.append(parts[1].max() + 1 + cells)
        return np.concatenate(parts, 1)

    @property
    def _vertex_count(self) -> int:
        return int(self.base.topology.vertex_classes.max()) + 1

    @cached_property
    def count(self) -> int:
        """The number of nodes, with vertices that no triangle uses."""
        least = self._vertex_count if self.space.triangle.continuous else 0
        return max(int(self.horizontal.max()) + 1, least) * self.column_size

    @property
    def size(self) -> int:
        """The length of the flattened `values`."""
        return self.count * self.space.width

    @property
    def values_shape(self) -> tuple[int, ...]:
        """The shape of `values`."""
        return (self.count, self.space.width) if self.space.components else (self.count,)

    @cached_property
    def unused(self) -> Ints:
        """The nodes of vertices that belong to no triangle."""
        if not self.space.triangle.continuous:
            return np.zeros(0, np.int64)
        used = np.bincount(self.horizontal.ravel(), minlength=self.count // self.column_size) > 0
        return np.flatnonzero(np.repeat(~used, self.column_size))

    def nodes_of(self, horizontal: Ints) -> Ints:
        """Nodes as (cell, layer, node, level), from horizontal ones as (cell, node)."""
        vertical = self.vertical[:, None, :]
        if self.pinching and self.space.shared_across and self.space.shared_along:
            # The nodes of layers that have pinched out are one node.
            vertical = np.maximum(vertical, self._on_the_bed[horizontal][:, None, :, None])
        return horizontal[:, None, :, None] * self.column_size + vertical

    @cached_property
    def _on_the_bed(self) -> Ints:
        """For each horizontal node, the lowest vertical one that a prism has."""
        lowest = np.full(self.count // self.column_size, self.layers - 1)
        merged = self.space.shared_across and self.space.shared_along
        layers = self.pinching.at_nodes(self.space.triangle) if merged else self.pinching.lowest[:, None]
        np.minimum.at(lowest, self.horizontal, layers)
        return self.vertical[lowest, 0]

    @cached_property
    def missing(self) -> Ints:
        """The nodes that only missing prisms have."""
        if not self.pinching:
            return np.zeros(0, np.int64)
        return np.flatnonzero(np.arange(self.column_size) < self._on_the_bed[:, None])

    def fill_missing(self, storage: Floats) -> None:
        """Give the missing prisms the values on the bed above them."""
        key = "missing prisms", self.storage_shape[1:]
        places, shown = self.space.mesh.remember(key, lambda: self.pinching.copies(self.storage_shape[1:]))
        for component in storage.reshape(len(storage), -1):
            component[places] = component[shown]

    @cached_property
    def turns(self) -> Floats | None:
        """For shared vectors on a curved surface, the (cell, node, 2, 2) turn from a node's frame to a cell's.

        It is the shortest rotation between their normals, which across an edge is the unfolding.
        """
        if not (self.space.turns and self.space.shared_across):
            return None
        geometry = self.base.geometry
        cell_normals = np.cross(geometry.frames[:, 0], geometry.frames[:, 1])[:, None]
        normals = np.zeros((self.count // self.column_size, 3))
        np.add.at(normals, self.horizontal, geometry.areas[:, None, None] * cell_normals)
        normals = normals[self.horizontal] / np.linalg.norm(normals[self.horizontal], axis=2, keepdims=True)
        frames = tangent_frames(normals.reshape(-1, 3)).reshape(*self.horizontal.shape, 2, 3)
        middle = (normals + cell_normals) / (1 + (normals * cell_normals).sum(2, keepdims=True))
        moved = frames - (frames * cell_normals[:, :, None]).sum(3, keepdims=True) * middle[:, :, None]
        return np.einsum("cix,cnjx->cnij", geometry.frames, moved)

    def per_cell(self, storage: Floats) -> Floats:
        """All cells of all processes, as (user's cell, layer, node, level, component)."""
        layout = self.layout
        slots = np.transpose(storage, (1, 5, 2, 3, 4, 0)).reshape(-1, *storage.shape[2:5], len(storage))
        cells = np.empty((len(layout.slots), *slots.shape[1:]))
        for owned, values in world().gather((layout.owned, slots[: len(layout.owned)])):
            cells[owned] = values
        return cells

    def to_values(self, storage: Floats, summed: bool = False) -> Floats:
        """(node, component) values: of one cell that has the node, or the sum over those cells."""
        cells, nodes = self.per_cell(storage), self.nodes_of(self.horizontal)
        if self.turns is not None:
            cells[..., :2] = np.einsum("cnij,clnai->clnaj", self.turns, cells[..., :2])
        if summed:
            parts = np.moveaxis(cells, -1, 0)
            return np.stack([np.bincount(nodes.ravel(), part.ravel(), self.count) for part in parts], 1)
        values = np.zeros((self.count, self.space.width))
        if not self.pinching:
            values[nodes] = cells
            return values
        values[nodes[self.pinching.present]] = cells[self.pinching.present]
        columns = self.missing // self.column_size
        values[self.missing] = values[columns * self.column_size + self._on_the_bed[columns]]
        return values

    def to_storage(self, values: Floats, storage: Floats) -> None:
        """Give each cell its copy of (node, component) values."""
        slots = values[self.nodes_of(self.horizontal[self.layout.cells])]
        if self.turns is not None:
            slots[..., :2] = np.einsum("cnij,clnaj->clnai", self.turns[self.layout.cells], slots[..., :2])
        storage[...] = np.transpose(slots.reshape(self.layout.blocks, -1, *slots.shape[1:]), (5, 0, 2, 3, 4, 1))

    @cached_property
    def spread(self) -> Any:
        """`to_storage` as a sparse matrix, for solvers that apply it often."""
        from scipy.sparse import coo_array

        width, layout = self.space.width, self.layout
        nodes = layout.pack(self.nodes_of(self.horizontal))
        entries: list[tuple[int, int, Any]] = [(c, c, 1.0) for c in range(width)]
        if self.turns is not None:
            turns = layout.pack(self.turns)[:, None, :, None]
            entries[:2] = [(i, j, turns[..., i, j, :]) for i in (0, 1) for j in (0, 1)]
        rows = np.concatenate([row * nodes.size + np.arange(nodes.size) for row, _, _ in entries])
        columns = np.concatenate([width * nodes.ravel() + column for _, column, _ in entries])
        weights = np.concatenate([np.broadcast_to(weight, nodes.shape).ravel() for _, _, weight in entries])
        return coo_array((weights, (rows, columns)), shape=(width * nodes.size, self.size)).tocsr()

    @cached_property
    def collect(self) -> Any:
        """The sum over the cells that share each node, as a sparse matrix on the storage."""
        real = (np.arange(len(self.layout.cells)) < len(self.layout.owned)).reshape(self.layout.blocks, 1, 1, 1, -1)
        matrix = self.spread.multiply(np.broadcast_to(real, self.storage_shape).reshape(-1, 1)).T.tocsr()
        matrix.eliminate_zeros()
        return matrix


def numbering(space: FunctionSpace) -> Numbering:
    """The numbering of a space."""
    return space.mesh.remember(("numbering", space), lambda: Numbering(space))
