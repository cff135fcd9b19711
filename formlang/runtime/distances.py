"""How far the vertices of a mesh are from its boundaries, and points from its triangles."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import MeshError
from ..language.measures import as_tags
from ..language.spaces import FunctionSpace
from .functions import Function

#: So many segments, by their middles, are candidates for the nearest.
_CANDIDATES = 8


def _nearest_segments(ends: Floats, points: Floats) -> tuple[Ints, Floats]:
    """For each point, the nearest of the (segment, end, coordinate) and its distance."""
    from scipy.spatial import KDTree

    # Long segments are cut up, so that a near middle means a near segment.
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    counts = np.ceil(lengths / lengths.mean()).astype(int)
    owners = np.repeat(np.arange(len(ends)), counts)
    shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
    middles = ends[owners, 0] + shares[:, None] * (ends[owners, 1] - ends[owners, 0])
    near = owners[KDTree(middles).query(points, list(range(1, min(_CANDIDATES, len(owners)) + 1)))[1]]
    offsets, along = points[:, None] - ends[near, 0], ends[near, 1] - ends[near, 0]
    feet = ((offsets * along).sum(2) / (along**2).sum(2)).clip(0, 1)
    distances = np.linalg.norm(offsets - feet[..., None] * along, axis=2)
    return near[np.arange(len(points)), distances.argmin(1)], distances.min(1)


def boundary_distance(mesh: Any, tags: Any) -> Function:
    """The distance in a straight line, or on a sphere a great circle, to some tagged edges. It is in P1 on the base."""
    base = mesh.base
    edges = np.concatenate([base.tags[base.resolve_tag(tag)] for tag in as_tags(tags)])
    if not len(edges):
        raise MeshError(f"the boundary {tags!r} of {base.name} has no edges.")
    distances = _nearest_segments(base.points[edges], base.points)[1]
    if base.radius:
        distances = 2 * base.radius * np.arcsin(np.minimum(distances / (2 * base.radius), 1))
    field = Function(FunctionSpace(base, "P1"), "distance")
    least = np.full(len(field.values), np.inf)
    np.minimum.at(least, base.topology.vertex_classes, distances)
    field.values = least
    return field
