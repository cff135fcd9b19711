"""Finds the triangle that holds each point."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints

_TOLERANCE = 1e-9


def locate(mesh: Any, points: Floats, margin: float = _TOLERANCE) -> tuple[Ints, Floats]:
    """The user's cell of each point, and its barycentric coordinates there. If one is under -`margin`, it is -1."""
    from scipy.spatial import KDTree

    corners = mesh.geometry.corners
    if mesh.radius:
        points = points * (mesh.radius / np.linalg.norm(points, axis=1, keepdims=True))

    def size_classes() -> list[tuple[Any, Ints, float]]:
        """Cells of like size share a tree, so that a search reaches only as far as they do."""
        centres = corners.mean(1)
        reach = 1.5 * np.linalg.norm(corners - centres[:, None], axis=2).max(1)
        classes = np.floor(np.log2(reach))
        groups = [np.flatnonzero(classes == size) for size in np.unique(classes)]
        return [(KDTree(centres[cells]), cells, reach[cells].max()) for cells in groups]

    cells, weights = np.full(len(points), -1), np.zeros((len(points), 3))
    inside = np.full(len(points), -margin)
    for tree, members, reach in mesh.remember("cell trees", size_classes):
        open_points, tried = np.flatnonzero(inside < 0), 0
        while len(open_points) and tried < len(members):
            ranks = list(range(tried + 1, min(max(3, 4 * tried), len(members)) + 1))
            distances, nearest = tree.query(points[open_points], ranks, distance_upper_bound=reach)
            for column in nearest.T:
                near = column < len(members)
                which, candidates = open_points[near], members[column[near]]
                found = barycentric(corners[candidates], points[which], bool(mesh.radius))
                better = found.min(1) > inside[which]
                which = which[better]
                cells[which] = candidates[better]
                weights[which] = found[better]
                inside[which] = found[better].min(1)
            open_points = open_points[np.isfinite(distances[:, -1]) & (inside[open_points] < 0)]
            tried = ranks[-1]
    return cells, weights


def barycentric(corners: Floats, points: Floats, radial: bool) -> Floats:
    """On a sphere a point is seen from the centre; on another curved surface, along the cell's normal."""
    relative = corners - points[:, None]
    first, second = relative[:, [1, 2, 0]], relative[:, [2, 0, 1]]
    if corners.shape[2] == 2:
        areas = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    else:
        normals = np.cross(first, second)
        areas = (normals * (points if radial else normals.sum(1))[:, None]).sum(2)
    total = areas.sum(1, keepdims=True)
    return np.divide(areas, total, out=np.full_like(areas, -1), where=total > 0)
