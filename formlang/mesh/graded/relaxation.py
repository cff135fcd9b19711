"""From scattered vertices to well-shaped triangles. The first `fixed` vertices are the boundary's."""

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MeshError
from ..topology import edge_keys
from .domains import Shape, norm
from .sizing import SizeField

_SPREADING_ROUNDS = 6
_TARGET_ANGLE = np.radians(33)
#: Interior vertices stay this many sizes from the boundary, so that its edges are Delaunay edges.
_MARGIN = 0.3
_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]


def fill(field: SizeField, boundary: Floats, random: np.random.Generator) -> tuple[Floats, Ints]:
    """Vertices, starting with those of the boundary, and anticlockwise triangles."""
    domain, fixed = field.domain, len(boundary)
    points = np.r_[boundary, field.scatter(random)]
    for index in range(_SPREADING_ROUNDS):
        edges, sizes = _edges(domain.triangulate(points)), field(points)
        points = _spread(domain, points, edges, sizes, fixed)
        if 1 <= index < _SPREADING_ROUNDS - 1:
            points = _even_out(points, edges, sizes, fixed)
    triangles = domain.triangulate(points)
    best = (-1.0, points, triangles)
    # Small meshes have the least freedom, and are cheap to try again.
    for _ in range(int(np.clip(200_000 // len(points), 6, 20))):
        sizes = field(points)
        points = _polish(domain, points, triangles, sizes, fixed)
        triangles = domain.triangulate(points)
        angles = _angles(points, triangles)
        if angles.min() > best[0] and len(triangles) == 2 * len(points) - (fixed + 2 if fixed else 4):
            best = (angles.min(), points, triangles)
        if best[0] >= _TARGET_ANGLE:
            break
        points = _repair(domain, points, triangles[angles.min(1) < _TARGET_ANGLE], sizes, fixed, random)
        triangles = domain.triangulate(points)
    angle, points, triangles = best
    if angle <= 0:
        raise MeshError("rounding errors spoil the triangulation. Raise the smallest size.")
    return points, _anticlockwise(points, triangles)


def _edges(triangles: Ints) -> Ints:
    """Each edge once, as a (2, n) array."""
    count, ends = triangles.max() + 1, triangles[:, _NEXT]
    keys = np.sort(edge_keys(triangles, ends, count), axis=None)
    return np.stack(np.divmod(keys[np.r_[True, keys[1:] != keys[:-1]]], count))


def _angles(points: Floats, triangles: Ints) -> Floats:
    sides = points[triangles[:, _NEXT]] - points[triangles]
    sides /= norm(sides)[..., None]
    return np.arccos(np.clip(-np.einsum("ijk,ijk->ij", sides, sides[:, _PREVIOUS]), -1, 1))


def _anticlockwise(points: Floats, triangles: Ints) -> Ints:
    corners = points[triangles]
    corners[:, 1:] -= corners[:, :1]
    signs = np.linalg.det(corners if points.shape[1] == 3 else corners[:, 1:])
    return np.where(signs[:, None] < 0, triangles[:, ::-1], triangles)


def _sum_at(vertices: Ints, components: Floats, count: int) -> Floats:
    """Add up, for each vertex, vectors whose first axis is the component."""
    return np.stack([np.bincount(vertices.ravel(), part.ravel(), count) for part in components], 1)


def _move(domain: Shape, points: Floats, step: Floats, sizes: Floats, fixed: int) -> Floats:
    step = step / np.maximum(1, norm(step) / (0.25 * sizes))[:, None]
    return np.r_[points[:fixed], domain.confine((points + step)[fixed:], _MARGIN * sizes[fixed:])]


def _spread(domain: Shape, points: Floats, edges: Ints, sizes: Floats, fixed: int) -> Floats:
    """Let the edges push like compressed springs (Persson and Strang 2004)."""
    rest = 1.2 * sizes[edges].mean(0)
    for _ in range(8):
        vectors = points.T.take(edges[0], 1) - points.T.take(edges[1], 1)
        push = vectors * np.maximum(rest / norm(vectors.T) - 1, 0)
        force = _sum_at(edges[0], push, len(points)) - _sum_at(edges[1], push, len(points))
        points = _move(domain, points, 0.3 * force, sizes, fixed)
    return points


def _even_out(points: Floats, edges: Ints, sizes: Floats, fixed: int) -> Floats:
    """Remove a vertex of each edge that is much too short."""
    ratios = norm(points[edges[0]] - points[edges[1]]) / sizes[edges].mean(0)
    crowded = edges[1, (ratios < 0.6) & (edges[1] >= fixed)]
    return np.delete(points, crowded, 0)


def _polish(domain: Shape, points: Floats, triangles: Ints, sizes: Floats, fixed: int) -> Floats:
    """Lower the sum of a high power of the distortion, by damped Newton steps for each vertex.

    The distortion is the sum of the squared sides over the area, scaled to be 1 when equilateral.
    """
    power, vertices = 8, np.ascontiguousarray(triangles.T)
    for _ in range(8):
        corners = points.T.take(vertices, 1)
        ahead = corners[:, _NEXT] - corners
        opposite, behind = ahead[:, _NEXT], ahead[:, _PREVIOUS]
        squares, products = (opposite * opposite).sum(0), (ahead * opposite).sum(0)
        total = squares.sum(0)
        area_squared = np.maximum(squares[0] * squares[2] - products[0] ** 2, 1e-12 * total**2) / 4
        weight = np.minimum(total**2 / (48 * area_squared), 25) ** (power / 2)
        # The gradient of the distortion's logarithm.
        slope = (behind - ahead) * (2 / total) + (squares * ahead - products * opposite) / (4 * area_squared)
        curvature = weight * (4 / total + (power + 1) * (slope * slope).sum(0))
        stiffness = np.bincount(vertices.ravel(), curvature.ravel(), len(points))
        step = _sum_at(vertices, weight * slope, len(points)) / np.maximum(stiffness, 1e-300)[:, None]
        points = _move(domain, points, -0.7 * step, sizes, fixed)
    return points


def _repair(
    domain: Shape, points: Floats, poor: Ints, sizes: Floats, fixed: int, random: np.random.Generator
) -> Floats:
    """Merge the ends of the shortest side, or halve the longest, of poor triangles that do not touch."""
    poor = poor[random.permutation(len(poor))]
    rank = np.arange(len(poor))
    owner = np.full(len(points), -1)
    np.maximum.at(owner, poor, rank[:, None])
    poor = poor[(owner[poor] == rank[:, None]).all(1)]
    sides = np.sort(np.stack([poor, poor[:, _NEXT]], 2), axis=2)
    ratios = norm(points[sides[..., 0]] - points[sides[..., 1]]) / sizes[sides].mean(2)
    rows = np.arange(len(poor))
    shortest, longest = sides[rows, ratios.argmin(1)], sides[rows, ratios.argmax(1)]
    # Chance decides the close calls, so that a failed repair is not repeated.
    merge = (ratios.min(1) * ratios.max(1) < random.uniform(0.7, 1.3, len(poor))) & (shortest[:, 1] >= fixed)
    merged = shortest[merge]
    halved = np.r_[longest[~merge], merged[merged[:, 0] >= fixed]]
    added = domain.confine(points[halved].mean(1), _MARGIN * sizes[halved].mean(1))
    return np.r_[np.delete(points, merged[merged >= fixed], 0), added]
