"""Orientation, neighbours and edges of a triangulation.

Face e of a cell lies opposite its vertex e and runs from vertex e + 1 to vertex e + 2.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import MeshError


def connected_labels(count: int, first: Ints, second: Ints) -> Ints:
    """Label the items that the pairs (first, second) connect, in order of their lowest member."""
    # SciPy has this, but importing its graphs would cost every run a quarter of a second and 25 MB.
    lowest = np.arange(count)
    while (apart := lowest[first] != lowest[second]).any():
        first, second = lowest[first[apart]], lowest[second[apart]]
        np.minimum.at(lowest, np.maximum(first, second), np.minimum(first, second))
        while ((further := lowest[lowest]) != lowest).any():
            lowest = further
    return np.unique(lowest, return_inverse=True)[1].astype(np.int64)


def edge_keys(first: Ints, second: Ints, count: int) -> Ints:
    """One number for each pair of `count` vertices, whichever comes first. `divmod` by the count undoes it."""
    return np.minimum(first, second) * count + np.maximum(first, second)


def chain(vertices: Ints) -> Ints:
    """The edges between consecutive vertices."""
    pairs = np.stack([vertices[:-1], vertices[1:]], 1)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def area_vectors(corners: Floats) -> Floats:
    """Each triangle's normal, with the length of its area, from (n, 3, 2 or 3) corners."""
    first, second = (
        [corners[:, end, axis] - corners[:, 0, axis] for axis in range(corners.shape[2])] for end in (1, 2)
    )
    normals = np.zeros((len(corners), 3))
    for axis, i, j in ((2, 0, 1), (0, 1, 2), (1, 2, 0))[: 2 * corners.shape[2] - 3]:
        normals[:, axis] = 0.5 * (first[i] * second[j] - first[j] * second[i])
    return normals


def sides_of(corners: Floats) -> Floats:
    """The vector along each face, as (n, face, axis)."""
    sides = np.empty_like(corners)
    for face, axis in np.ndindex(corners.shape[1:]):
        np.subtract(corners[:, face - 1, axis], corners[:, face - 2, axis], out=sides[:, face, axis])
    return sides


def lengths_of(vectors: Floats) -> Floats:
    """Along the last axis. NumPy's own norm is slow where that is short."""
    return np.sqrt(sum(vectors[..., axis] ** 2 for axis in range(vectors.shape[-1])))


class Topology:
    """Cells in the user's order, each turned anticlockwise as seen from above or from outside."""

    def __init__(self, points: Floats, triangles: Ints, periodic: Sequence[Ints] = ()) -> None:
        self.vertex_count = len(points)
        self.periodic = periodic
        self.flipped = self._clockwise(points, triangles)
        self.cells = triangles
        if self.flipped.any():
            self.cells = np.where(self.flipped[:, None], triangles[:, [0, 2, 1]], triangles)
        starts, ends = (ends.ravel() for ends in self.face_vertices(self.cells))
        self._keys, self._order, partner = self._match(starts, ends)
        folded = np.flatnonzero((partner >= 0) & (starts == starts[partner]))
        if len(folded):
            raise MeshError(
                f"triangles {folded[0] // 3} and {partner[folded[0]] // 3} (counted from 0) overlap: "
                "they lie on the same side of the edge that they share."
            )
        for pairs in periodic:
            self._join(pairs, starts, ends, partner)
        #: For each face, the index 3 * cell + face of the face across it, or -1 on the boundary.
        self.partner: Ints = partner.reshape(-1, 3)

    @staticmethod
    def face_vertices(cells: Ints) -> tuple[Ints, Ints]:
        """The first and the last vertex of every face."""
        return cells.take([1, 2, 0], 1), cells.take([2, 0, 1], 1)

    def faces_between(self, pairs: Ints) -> Ints:
        """One face, as 3 * cell + face, for each pair of vertices; -1 where they share no edge."""
        keys = edge_keys(pairs[:, 0], pairs[:, 1], self.vertex_count)
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._order[found], -1)

    @cached_property
    def leads(self) -> Bools:
        """Whether a cell is the "+" side of its face: the one that comes first in the user's order."""
        own = np.arange(self.partner.size).reshape(-1, 3)
        return (self.partner < 0) | (own < self.partner)

    @cached_property
    def edges(self) -> Ints:
        """The edge number of every face."""
        numbers = np.cumsum(self.leads.ravel()) - 1
        return np.where(self.leads, numbers.reshape(-1, 3), numbers[self.partner])

    @cached_property
    def vertex_classes(self) -> Ints:
        """The vertex numbers once periodic images count as one."""
        if not self.periodic:
            return np.arange(self.vertex_count)
        pairs = np.concatenate(self.periodic)
        return connected_labels(self.vertex_count, pairs[:, 0], pairs[:, 1])

    @cached_property
    def representatives(self) -> Ints:
        """The first vertex of each of those classes."""
        return np.unique(self.vertex_classes, return_index=True)[1]

    def _match(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints, Ints]:
        keys = edge_keys(starts, ends, self.vertex_count)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        crowded = np.flatnonzero(keys[2:] == keys[:-2])
        if len(crowded):
            faces = order[crowded[0] : crowded[0] + 3]
            raise MeshError(
                f"the edge between vertices {starts[faces[0]]} and {ends[faces[0]]} (counted from 0) belongs "
                f"to more than two triangles: {(faces // 3).tolist()}. Is a triangle listed twice?"
            )
        shared = np.flatnonzero(keys[1:] == keys[:-1])
        partner = np.full(len(keys), -1)
        first, second = order[shared], order[shared + 1]
        partner[first], partner[second] = second, first
        return np.delete(keys, shared + 1), np.delete(order, shared + 1), partner

    def _join(self, pairs: Ints, starts: Ints, ends: Ints, partner: Ints) -> None:
        image = np.full(self.vertex_count, -1)
        image[pairs[:, 0]] = pairs[:, 1]
        faces = np.flatnonzero((partner < 0) & (image[starts] >= 0) & (image[ends] >= 0))
        across = self.faces_between(np.stack([image[starts[faces]], image[ends[faces]]], 1))
        wrong = (across < 0) | (partner[across] >= 0) | (starts[across] != image[ends[faces]])
        if wrong.any():
            face = faces[wrong][0]
            raise MeshError(
                f"the periodic image of the edge between vertices {starts[face]} and {ends[face]} "
                "(counted from 0) is not a boundary edge that faces it."
            )
        partner[faces], partner[across] = across, faces

    def _clockwise(self, points: Floats, triangles: Ints) -> Bools:
        corners = points.take(triangles, 0)
        normals = area_vectors(corners)
        longest = reduce(np.maximum, lengths_of(sides_of(corners)).T)
        flat = np.flatnonzero(lengths_of(normals) <= 1e-14 * longest**2)
        if len(flat):
            raise MeshError(
                f"triangle {flat[0]} (counted from 0) has no area: its corners are {corners[flat[0]].tolist()}."
            )
        if points.shape[1] == 2:
            return normals[:, 2] < 0
        # Node 2c is cell c as given and 2c + 1 its mirror image; neighbours that agree are linked.
        starts, ends = (ends.ravel() for ends in self.face_vertices(triangles))
        partner = self._match(starts, ends)[2]
        faces = np.flatnonzero(partner >= 0)
        here, there = 2 * (faces // 3), 2 * (partner[faces] // 3) + (starts[faces] == starts[partner[faces]])
        labels = connected_labels(2 * len(triangles), np.r_[here, here ^ 1], np.r_[there, there ^ 1])
        given, mirrored = labels[::2], labels[1::2]
        if (given == mirrored).any():
            raise MeshError("the surface has only one side, so it has no upward direction.")
        # Up is away from the origin; a plane through the origin takes +z.
        outward = (normals * corners.mean(1)).sum(1) + 1e-9 * np.abs(points).max() * normals[:, 2]
        score = np.bincount(given, outward, labels.max() + 1) - np.bincount(mirrored, outward, labels.max() + 1)
        return (score[given] < 0) | ((score[given] == 0) & (given > mirrored))
