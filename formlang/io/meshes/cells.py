"""Turning a file's polygons into one connected sheet of triangles."""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import MeshError
from ...mesh.data import Tag
from ...mesh.topology import area_vectors, connected_labels
from ..notices import notice
from .raw import NO_CORNER, RawMesh


def triangulate(mesh: RawMesh, points: Floats) -> Ints:
    """Triangles in the order of the cells, each polygon replaced by its best fan."""
    sizes = (mesh.cells != NO_CORNER).sum(1)
    if sizes.max() == 3:
        return np.ascontiguousarray(mesh.cells[:, :3])
    starts = np.cumsum(sizes - 2) - (sizes - 2)
    triangles = np.empty(((sizes - 2).sum(), 3), np.int64)
    for size in np.unique(sizes).tolist():
        chosen = sizes == size
        cells = mesh.cells[chosen, :size]
        fans = cells[:, None] if size == 3 else _best_fans(mesh, points, cells)
        triangles[starts[chosen, None] + np.arange(size - 2)] = fans
    kind = "quadrilaterals" if sizes.max() == 4 else "polygons"
    notice(mesh.source, f"{(sizes > 3).sum()} {kind} are split into triangles.")
    return triangles


def regions_of(mesh: RawMesh, kept: Bools) -> dict[Tag, Ints]:
    """The regions, as numbers of those triangles that are `kept`."""
    polygons = np.repeat(np.arange(len(mesh.cells)), (mesh.cells != NO_CORNER).sum(1) - 2)[kept]
    regions = {tag: np.flatnonzero(np.isin(polygons, cells)) for tag, cells in mesh.regions.items()}
    return {tag: triangles for tag, triangles in regions.items() if len(triangles)}


def _best_fans(mesh: RawMesh, points: Floats, cells: Ints) -> Ints:
    """Of the fans from each corner, the one whose worst triangle is fattest."""
    size = cells.shape[1]
    pattern = np.array([[0, corner, corner + 1] for corner in range(1, size - 1)])
    best, best_quality = cells[:, pattern], np.zeros(len(cells))
    for apex in range(2 if size == 4 else size):
        fans = cells[:, (pattern + apex) % size]
        corners = points[fans.reshape(-1, 3)]
        areas = area_vectors(corners).reshape(len(cells), -1, 3)
        up = areas.sum(1, keepdims=True)
        up /= np.linalg.norm(up, axis=2, keepdims=True).clip(min=1e-300)
        sides = ((corners - corners[:, [1, 2, 0]]) ** 2).sum((1, 2)).reshape(len(cells), -1)
        quality = ((areas * up).sum(2) / sides.clip(min=1e-300)).min(1)
        # The margin keeps rounding from choosing between the equal diagonals of a rectangle.
        better = quality > best_quality * (1 + 1e-6)
        best[better], best_quality[better] = fans[better], quality[better]
    if not best_quality.all():
        nodes = mesh.numbers[cells[best_quality.argmin()]].tolist()
        raise MeshError(f"{mesh.source}: the cell with nodes {nodes} is twisted, flat or too concave to split.")
    return best


def sew_seam(mesh: RawMesh, points: Floats, triangles: Ints) -> Ints:
    """Join the nodes of a global map that meet on the sphere: 360 degrees apart, or at a pole. Cells may collapse."""
    from scipy.spatial import KDTree

    rim = np.unique(mesh.outline)
    pairs = rim[KDTree(points[rim]).query_pairs(1e-3, output_type="ndarray")]
    pairs = pairs[np.abs(mesh.points[pairs[:, 0], 0] - mesh.points[pairs[:, 1], 0]) > 1e-6]
    if not len(pairs):
        return triangles
    labels = connected_labels(len(points), pairs[:, 0], pairs[:, 1])
    kept = np.unique(labels, return_index=True)[1][labels]
    notice(
        mesh.source, f"{(kept != np.arange(len(kept))).sum()} nodes on the seam or at a pole are joined to their twins."
    )
    edges = {tag: kept[ends] for tag, ends in mesh.boundary.items()}
    edges = {tag: ends[ends[:, 0] != ends[:, 1]] for tag, ends in edges.items()}
    mesh.boundary = {tag: ends for tag, ends in edges.items() if len(ends)}
    mesh.tag_numbers = {name: number for name, number in mesh.tag_numbers.items() if name in mesh.boundary}
    mesh.periodic = []
    return kept[triangles]
