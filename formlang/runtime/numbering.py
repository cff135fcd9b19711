"""Maps between a field's `values`, in the user's numbering, and its storage, in which every cell has its own copy.

Storage is (component, block, layer, node, level, lane). Shared nodes are repeated in it, so that kernels
treat every element as discontinuous; sums over them are a second pass, in a fixed order.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..language.spaces import FunctionSpace
from ..mesh.geometry import tangent_frames
from .parallel import world


class Numbering:
    """Node h * (nodes in a column) + v is vertical node v, from the bed, of horizontal node h.

    With `held`, it numbers only those horizontal nodes, in that order, and only the cells of this process count.
    """

    def __init__(self, space: FunctionSpace, held: Ints | None = None) -> None:
        self.space, self.base, self._held = space, space.mesh.base, held
        self.layout = self.base.layout
        self.layers: int = space.mesh.layers
        self.pinching = space.mesh.pinching
        self.storage_shape = (
            space.width, self.layout.blocks, self.layers, space.triangle.size, space.levels, self.layout.lanes,
        )  # fmt: skip
        #: The shape of a node's value, and how many numbers that is.
        self.shape, self.width = ((), 1) if space.flux else (space.shape, space.width)
        step = space.levels - space.shared_along
        self.vertical: Ints = step * np.arange(self.layers)[:, None] + np.arange(space.levels)
        self.column_size = int(self.vertical[-1, -1]) + 1

    @cached_property
    def horizontal(self) -> Ints:
        """The node numbers (cell, node): vertices first, in the user's order, then edges, then cells."""
        if self._held is None:
            return self._number_all()
        whole = numbering(self.space)
        places = np.zeros(whole.columns, np.int64)
        places[self._held] = np.arange(len(self._held))
        return places[whole.horizontal]

    def _number_all(self) -> Ints:
        topology, element = self.base.topology, self.space.triangle
        cells = np.arange(len(topology.cells))[:, None]
        if not element.shared:
            local = np.where(topology.flipped[:, None], element.renumbered((0, 2, 1)), np.arange(element.size))
            return element.size * cells + local
        if element.midpoints:
            return topology.edges
        parts = [topology.vertex_classes[topology.cells] if topology.periodic else topology.cells]
        if element.degree > 1:
            parts.append(self._vertex_count + self._on_edges(element.degree - 1))
        if element.degree == 3:
            parts.append(parts[1].max() + 1 + cells)
        return np.concatenate(parts, 1) if parts[1:] else parts[0]

    def _on_edges(self, count: int) -> Ints:
        """Numbers for so many nodes on each edge, which run the way of the cell that leads."""
        topology, along = self.base.topology, np.arange(count)
        numbers = topology.edges[..., None] * count + np.where(topology.leads[..., None], along, along[::-1])
        return numbers.reshape(len(numbers), -1)

    @property
    def _vertex_count(self) -> int:
        return int(self.base.topology.vertex_classes.max()) + 1

    @cached_property
    def columns(self) -> int:
        """The number of horizontal nodes, with vertices that no triangle uses."""
        if self._held is not None:
            return len(self._held)
        return max(int(self.horizontal.max()) + 1, self._vertex_count if self.space.triangle.continuous else 0)

    @property
    def count(self) -> int:
        """The number of nodes."""
        return self.columns * self.column_size

    @property
    def size(self) -> int:
        """The length of the flattened `values`."""
        return self.count * self.width

    @property
    def values_shape(self) -> tuple[int, ...]:
        """The shape of `values`."""
        return self.count, *self.shape

    @property
    def is_plain(self) -> bool:
        """Whether each cell stores the values themselves."""
        return self.turns is None

    @cached_property
    def unused(self) -> Ints:
        """The nodes of vertices that belong to no triangle."""
        if not self.space.triangle.continuous or self._held is not None:
            return np.zeros(0, np.int64)
        used = np.bincount(self.horizontal.ravel(), minlength=self.columns) > 0
        return np.flatnonzero(np.repeat(~used, self.column_size))

    def nodes_of(self, horizontal: Ints) -> Ints:
        """Nodes as (cell, layer, node, level), from horizontal ones as (cell, node)."""
        if self.column_size == 1:
            return horizontal[:, None, :, None]
        vertical = self.vertical[:, None, :]
        if self.pinching and self.space.shared_across and self.space.shared_along:
            # The nodes of layers that have pinched out are one node.
            vertical = np.maximum(vertical, self._on_the_bed[horizontal][:, None, :, None])
        return horizontal[:, None, :, None] * self.column_size + vertical

    @cached_property
    def _on_the_bed(self) -> Ints:
        """For each horizontal node, the lowest vertical one that a prism has."""
        if self._held is not None:
            return numbering(self.space)._on_the_bed[self._held]
        lowest = np.full(self.columns, self.layers - 1)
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

    def with_missing(self, values: Floats) -> Floats:
        """The same for (node, component) values of the first columns."""
        if self.pinching:
            missing = self.missing[self.missing < len(values)]
            columns = missing // self.column_size
            values[missing] = values[columns * self.column_size + self._on_the_bed[columns]]
        return values

    @cached_property
    def turns(self) -> Floats | None:
        """For shared vectors on a curved surface, the (cell, node, 2, 2) turn from a node's frame to a cell's.

        It is the shortest rotation between their normals, which across an edge is the unfolding.
        """
        if not (self.space.turns and self.space.triangle.shared):
            return None
        if self._held is not None:
            return numbering(self.space).turns
        geometry = self.base.geometry
        cell_normals = np.cross(geometry.frames[:, 0], geometry.frames[:, 1])[:, None]
        normals = np.zeros((self.columns, 3))
        np.add.at(normals, self.horizontal, geometry.areas[:, None, None] * cell_normals)
        normals = normals[self.horizontal] / np.linalg.norm(normals[self.horizontal], axis=2, keepdims=True)
        frames = tangent_frames(normals.reshape(-1, 3)).reshape(*self.horizontal.shape, 2, 3)
        middle = (normals + cell_normals) / (1 + (normals * cell_normals).sum(2, keepdims=True))
        moved = frames - (frames * cell_normals[:, :, None]).sum(3, keepdims=True) * middle[:, :, None]
        return np.einsum("cix,cnjx->cnij", geometry.frames, moved)

    def by_slot(self, storage: Floats) -> Floats:
        """A copy as (slot, layer, node, level, component)."""
        return np.transpose(storage, (1, 5, 2, 3, 4, 0)).copy().reshape(-1, *storage.shape[2:5], len(storage))

    def per_cell(self, storage: Floats) -> Floats:
        """All cells of all processes, as (user's cell, layer, node, level, component)."""
        layout, slots = self.layout, self.by_slot(storage)
        cells = np.empty((len(layout.slots), *slots.shape[1:]))
        for owned, values in world().gather((layout.owned, slots[: len(layout.owned)])):
            cells[owned] = values
        return cells

    def to_values(self, storage: Floats, summed: bool = False) -> Floats:
        """(node, component) values: of the last cell that has the node, or the sum over those cells."""
        values = self.from_cells(self.per_cell(storage), slice(None), summed)
        return values if summed else self.with_missing(values)

    def from_cells(self, stored: Floats, cells: Ints | slice, summed: bool = False) -> Floats:
        """The same from what some cells store, which is spoilt. A node that they lack is zero."""
        nodes = self.nodes_of(self.horizontal[cells])
        if self.turns is not None:
            stored[..., :2] = np.einsum("cnij,clnai->clnaj", self.turns[cells], stored[..., :2])
        if summed:
            parts = np.moveaxis(stored, -1, 0)
            return np.stack([np.bincount(nodes.ravel(), part.ravel(), self.count) for part in parts], 1)
        present = self.pinching.present[cells] if self.pinching else slice(None)
        values = np.zeros((self.count, self.width))
        values[nodes[present]] = stored[present]
        return values

    def to_storage(self, values: Floats, storage: Floats) -> None:
        """Give each cell its copy of (node, component) values."""
        slots = self._to_cells(values, self.layout.cells)
        storage[...] = np.transpose(slots.reshape(self.layout.blocks, -1, *slots.shape[1:]), (5, 0, 2, 3, 4, 1))

    def _to_cells(self, values: Floats, cells: Ints) -> Floats:
        stored = values[self.nodes_of(self.horizontal[cells])]
        if self.turns is not None:
            stored[..., :2] = np.einsum("cnij,clnaj->clnai", self.turns[cells], stored[..., :2])
        return stored

    def packed(self, by_slot: Any) -> Any:
        """Turn (slot, ...) into (block, ..., lane)."""
        return np.moveaxis(by_slot.reshape(self.layout.blocks, self.layout.lanes, *by_slot.shape[1:]), 1, -1)

    def stored_nodes(self) -> Ints:
        """The node of each place in one component's storage."""
        return self.packed(self.nodes_of(self.horizontal.take(self.layout.cells, 0)))

    @cached_property
    def spread(self) -> Any:
        """`to_storage` as a sparse matrix, for solvers that apply it often."""
        from scipy.sparse import csr_array

        places, weights = self._terms_of_storage()
        shape = (*self.storage_shape, places.shape[-1])
        index = np.int32 if max(math.prod(shape), self.size) < 2**31 else np.int64
        places, weights = (np.broadcast_to(array, shape).flatten() for array in (places.astype(index), weights))
        starts = np.arange(0, len(places) + 1, shape[-1], dtype=index)
        matrix = csr_array((weights, places, starts), shape=(len(starts) - 1, self.size))
        matrix.eliminate_zeros()
        return matrix

    def _terms_of_storage(self) -> tuple[Ints, Floats]:
        """The values that each stored number is a sum of, and their weights, as (*storage, term)."""
        first = self.width * self.stored_nodes()[None, ..., None]
        components = np.arange(self.width)
        if self.turns is None:
            return first + components.reshape(-1, 1, 1, 1, 1, 1, 1), np.ones(1)
        turns = np.tile(np.eye(self.width), (len(self.layout.cells), self.space.triangle.size, 1, 1))
        turns[..., :2, :2] = self.turns[self.layout.cells]
        return first + components, np.einsum("bnijl->ibnlj", self.packed(turns))[:, :, None, :, None]

    @cached_property
    def collect(self) -> Any:
        """The sum over this process's cells that share each node, as a sparse matrix on the storage."""
        real = (np.arange(len(self.layout.cells)) < len(self.layout.owned)).reshape(self.layout.blocks, 1, 1, 1, -1)
        if real.all():
            return self.spread.T
        matrix = self.spread.copy()
        matrix.data *= np.repeat(np.broadcast_to(real, self.storage_shape), np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        return matrix.T


class FluxNumbering(Numbering):
    """For H(div). The nodes are an element's moments, which Piola's map turns into the vectors that a cell stores.

    An edge's values are the component along the normal of its "+" side, so they have the field's own unit.
    """

    is_plain = False

    def _number_all(self) -> Ints:
        element: Any = self.space.flux
        on_edges = self._on_edges(element.on_face)
        inside = np.arange(len(on_edges) * element.inside).reshape(len(on_edges), -1)
        return np.concatenate([on_edges, on_edges.max() + 1 + inside], 1)

    def from_cells(self, stored: Floats, cells: Ints | slice, summed: bool = False) -> Floats:
        """Where the two sides of an edge differ, it takes their mean."""
        element: Any = self.space.flux
        piola, sizes = self._maps(cells)
        if summed:
            parts = sizes * np.tensordot(stored[:, 0, :, 0] @ piola, element.basis, 2)
        else:
            reference = stored[:, 0, :, 0] @ np.linalg.inv(piola).swapaxes(1, 2)
            parts = np.tensordot(reference, element.from_nodes, ((1, 2), (1, 2))) / sizes
            parts[:, : 3 * element.on_face] /= np.repeat(
                1 + (self.base.topology.partner[cells] >= 0), element.on_face, 1
            )
        return np.bincount(self.horizontal[cells].ravel(), parts.ravel(), self.count).astype(float, copy=False)[:, None]

    def _to_cells(self, values: Floats, cells: Ints) -> Floats:
        element: Any = self.space.flux
        piola, sizes = self._maps(cells)
        reference = np.tensordot(sizes * values[self.horizontal[cells], 0], element.basis, (1, 2))
        return (reference @ piola.swapaxes(1, 2))[:, None, :, None]

    def _terms_of_storage(self) -> tuple[Ints, Floats]:
        element: Any = self.space.flux
        piola, sizes = map(self.packed, self._maps(self.layout.cells))
        weights = np.einsum("bijl,njv,bvl->ibnlv", piola, element.basis, sizes)
        places = self.packed(self.horizontal[self.layout.cells]).swapaxes(1, 2)
        return places[None, :, None, None, None], weights[:, :, None, :, None]

    def _maps(self, cells: Ints | slice) -> tuple[Floats, Floats]:
        """Each cell's Jacobian over its determinant; and its reference moments for a unit of each value."""
        element: Any = self.space.flux
        geometry, leads = self.base.geometry, self.base.topology.leads[cells]
        determinants = 2 * geometry.areas[cells, None]
        edges = np.repeat(np.where(leads, 1, -1) * geometry.lengths[cells], element.on_face, 1)
        sizes = np.concatenate([edges, np.repeat(np.sqrt(determinants), element.inside, 1)], 1)
        return geometry.jacobians(cells) / determinants[..., None], sizes


def new_numbering(space: FunctionSpace, held: Ints | None = None) -> Numbering:
    """One of the kind that suits the space."""
    return (FluxNumbering if space.flux else Numbering)(space, held)


def numbering(space: FunctionSpace) -> Numbering:
    """The numbering of a space."""
    return space.mesh.remember(("numbering", space), lambda: new_numbering(space))
