"""Which prisms a mesh has whose layers pinch out against the bed.

Every column has room for all the layers. A prism that is flat at its three corners is missing: kernels pass it over,
and its values show as those on the bed above it.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, aligned_copy


class Pinching:
    """`corners` has the interfaces' fractions as (cell, corner, interface), with each cell's corners anticlockwise."""

    def __init__(self, base: Any, corners: Floats) -> None:
        self._base, self.layers = base, corners.shape[2] - 1
        #: The lowest layer that has a thickness: at each corner, and in each cell.
        self.at_corners: Ints = (corners[:, :, 1:] == 0).sum(2)
        self.lowest: Ints = self.at_corners.min(1)
        self._arrays: dict[str, np.ndarray] = {}

    @cached_property
    def present(self) -> Bools:
        """As (cell, layer)."""
        return np.arange(self.layers) >= self.lowest[:, None]

    def at_nodes(self, element: Any) -> Ints:
        """The lowest layer at each (cell, node) of a triangle's element."""
        return np.where(element.barycentric > 0, self.at_corners[:, None], self.layers).min(2)

    def array(self, name: str) -> np.ndarray:
        """For kernels: the lowest layer of each "cell" and "face"; and the "start" and "end" of those in a block."""
        if name not in self._arrays:
            layout = self._base.layout
            cells = layout.pack(self.lowest)
            faces = np.minimum(np.roll(self.at_corners, 1, 1), np.roll(self.at_corners, -1, 1))
            self._arrays = {"cell": aligned_copy(cells.astype(float)), "face": layout.pack(faces.astype(float))}
            self._arrays |= {"start": aligned_copy(cells.min(1)), "end": aligned_copy(cells.max(1) + 1)}
        return self._arrays[name]

    def copies(self, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
        """The places of missing prisms in one component's flat storage of a shape, and of the values that they show."""
        places = np.arange(int(np.prod(shape))).reshape(shape)
        lowest = self._base.layout.pack(self.lowest)[:, None, None, None]
        missing = np.broadcast_to(np.arange(self.layers)[:, None, None, None] < lowest, shape)
        shown = np.broadcast_to(np.take_along_axis(places[:, :, :, :1], lowest, 1), shape)
        return places[missing], shown[missing]
