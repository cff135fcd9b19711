"""Lengths, normals, gradients and frames of flat triangles, each in its own frame.

On a curved surface a neighbour is unfolded about the shared edge into the plane of the cell that looks
at it (Comblen et al. 2009), so that kernels see a plane everywhere.
"""

from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from .topology import Topology, area_vectors, lengths_of, sides_of

#: A quantity of a cell, of the cell as each of its faces sees it, or of the neighbour across each face.
Where = Literal["cell", "own", "other"]


def tangent_frames(normals: Floats) -> Floats:
    """Two unit tangents (n, 2, 3) for each normal: east and north, or x and y at a pole."""
    up = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    east = np.cross([0.0, 0.0, 1.0], up)
    polar = np.linalg.norm(east, axis=1) < 1e-6
    east[polar] = np.cross([0.0, 1.0, 0.0], up[polar])
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    return np.stack([east, np.cross(up, east)], 1)


class Geometry:
    """Named quantities of the cells, in the user's order."""

    def __init__(self, points: Floats, topology: Topology) -> None:
        self.topology, self._points, self.curved = topology, points, points.shape[1] == 3
        corners = points.take(topology.cells, 0)
        normals, sides = area_vectors(corners), sides_of(corners)
        self.areas: Floats = lengths_of(normals)
        self.frames = tangent_frames(normals) if self.curved else np.eye(2)[None]
        self.sides: Floats = np.einsum("cfx,cdx->cfd", sides, self.frames) if self.curved else sides

    @cached_property
    def corners(self) -> Floats:
        """As (cell, vertex, axis)."""
        return self._points.take(self.topology.cells, 0)

    @cached_property
    def lengths(self) -> Floats:
        """As (cell, face)."""
        return lengths_of(sides_of(self.corners) if self.curved else self.sides)

    @property
    def middles(self) -> Floats:
        """The cells' centroids."""
        first, second, third = (self._points.take(vertices, 0) for vertices in self.topology.cells.T)
        return (first + second + third) / 3

    @cached_property
    def gradients(self) -> Floats:
        """The gradient (cell, vertex, axis) of each barycentric coordinate."""
        return self.sides[..., ::-1] * (-1.0, 1.0) / (2 * self.areas[:, None, None])

    def jacobians(self, cells: Ints | slice) -> Floats:
        """The map from the reference triangle into some cells' frames, as (cell, axis, reference axis)."""
        return np.stack([self.sides[cells, 2], -self.sides[cells, 1]], 2)

    @cached_property
    def rotations(self) -> Floats:
        """Cosine and sine (cell, face, 2) of the turn from the neighbour's frame into the cell's."""
        own = self.sides / self.lengths[..., None]
        other = -own.reshape(-1, 2)[self.topology.partner]
        turn = np.stack([(own * other).sum(2), other[..., 0] * own[..., 1] - other[..., 1] * own[..., 0]], 2)
        return np.where((self.topology.partner >= 0)[..., None] & self.curved, turn, (1.0, 0.0))

    def quantity(self, name: str, where: Where) -> Floats:
        """One value a cell, or (cell, face) values. A boundary face has the cell itself as neighbour.

        Names: area, diameter, length, normal<axis>, turn<0 for cosine, 1 for sine>, leads, inverse<i><axis> (the
        gradient of reference coordinate i), frame<axis><Cartesian component>.
        """
        kind = name.rstrip("0123456789")
        index = [int(digit) for digit in name[len(kind) :]]
        partner = self.topology.partner
        if where == "cell" and kind == "inverse":
            return self.sides[:, 1 + index[0], 1 - index[1]] * (2 * index[1] - 1) / (2 * self.areas)
        face = np.arange(partner.size).reshape(-1, 3)
        if where == "other":
            face = np.where(partner < 0, face, partner)
        cell = np.arange(len(partner)) if where == "cell" else face // 3
        match kind:
            case "area":
                return self.areas[cell]
            case "diameter":
                return self.lengths.max(1)[cell]
            case "length":
                return self.lengths
            case "normal":
                return self.sides[..., 1 - index[0]] * (1 - 2 * index[0]) / self.lengths
            case "turn":
                return self.rotations[..., index[0]]
            case "leads":
                return self.topology.leads.astype(float)
            case "inverse":
                # A face renumbers the cell so as to be face 0, and mirrors the neighbour to match it.
                step = 2 - index[0] if where == "other" else 1 + index[0]
                vectors = self.gradients[cell, (face + step) % 3]
            case "frame":
                vectors = self.frames[cell, :, index[1]]
            case _:
                raise KeyError(name)
        axis = index[1] if kind == "inverse" else index[0]
        if where != "other" or not self.curved:
            return vectors[..., axis]
        cosine, sine = self.rotations[..., 0], self.rotations[..., 1]
        return cosine * vectors[..., axis] + (2 * axis - 1) * sine * vectors[..., 1 - axis]
