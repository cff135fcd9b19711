"""Where each cell sits in memory: blocks of SIMD lanes, the owned cells first and then the halo."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, aligned_copy
from .geometry import Geometry, Where


class Layout:
    """The slots of one process. Slot s is lane s % lanes of block s // lanes.

    A last block is filled up with copies of its last cell, so that spare lanes hold valid numbers.
    """

    def __init__(self, geometry: Geometry, lanes: int, owned: Ints) -> None:
        self.geometry, self.lanes, self.owned = geometry, lanes, owned
        partner = geometry.topology.partner
        outside = np.zeros(len(partner), bool)
        if len(owned) < len(partner):
            outside[partner[owned][partner[owned] >= 0] // 3] = True
            outside[owned] = False
        self.halo: Ints = np.flatnonzero(outside)
        parts = [np.r_[part, np.repeat(part[-1:], -len(part) % lanes)] for part in (owned, self.halo)]
        #: The user's number of the cell in each slot.
        self.cells: Ints = np.concatenate(parts)
        self.owned_blocks, self.blocks = len(parts[0]) // lanes, len(self.cells) // lanes
        #: The slot of each of the user's cells, or -1 if this process does not hold it.
        self.slots: Ints = np.full(len(partner), -1)
        self.slots[owned] = np.arange(len(owned))
        self.slots[self.halo] = len(parts[0]) + np.arange(len(self.halo))
        self._quantities: dict[tuple[str, Where], Floats] = {}
        self._offsets: dict[int, NDArray[np.int32]] = {}

    def pack(self, per_cell: NDArray[Any]) -> NDArray[Any]:
        """Turn (user's cell, ...) into (block, ..., lane)."""
        slots = per_cell.take(self.cells, 0).reshape(self.blocks, self.lanes, *per_cell.shape[1:])
        return aligned_copy(np.moveaxis(slots, 1, -1))

    def quantity(self, name: str, where: Where) -> Floats:
        """A geometric quantity, packed."""
        if (name, where) not in self._quantities:
            self._quantities[name, where] = self.pack(self.geometry.quantity(name, where))
        return self._quantities[name, where]

    def mask(self, chosen: Bools) -> Ints:
        """A choice of cells, or of (cell, face), packed as words of all ones or all zeros."""
        return self.pack(-chosen.astype(np.int64))

    def offsets(self, nodes: Ints) -> NDArray[np.int32]:
        """Where each neighbour's nodes lie in a field's storage, as (block, face, node, lane).

        `nodes` has their numbers as they are seen through each of the neighbour's faces. Across a boundary, a linear
        field has its mirror image, whose corners match the cell's own.
        """
        if (count := nodes.shape[1]) not in self._offsets:
            slots, seen = self.neighbours[:, :, None] // 4, np.moveaxis(nodes[self.neighbours % 4], 3, 2)
            if count == 3:
                is_boundary = self.pack(self.geometry.topology.partner < 0)[:, :, None]
                seen = np.where(is_boundary, seen[:, :, [0, 2, 1]], seen)
            places = (slots // self.lanes * count + seen) * self.lanes + slots % self.lanes
            self._offsets[count] = aligned_copy(places.astype(np.int32))
        return self._offsets[count]

    @cached_property
    def neighbours(self) -> NDArray[np.int32]:
        """Packed 4 * slot + face of what lies across each face; a boundary face sees itself."""
        partner = self.geometry.topology.partner
        across = np.where(partner < 0, np.arange(partner.size).reshape(-1, 3), partner)
        return self.pack((4 * np.maximum(self.slots[across // 3], 0) + across % 3).astype(np.int32))
