"""Regular meshes of a rectangle and of a sphere."""

import itertools

import numpy as np

from ..arrays import check_memory
from .arguments import as_point, check_count, check_length, seams_of
from .data import MeshData, Tag
from .topology import chain, edge_keys

#: About what building a mesh takes at its peak.
_BYTES_A_TRIANGLE = 600


def rectangle(nx: int, ny: int, lx: float, ly: float, origin: tuple[float, float], periodic: str | None) -> MeshData:
    """nx by ny rectangles, each cut along its rising diagonal."""
    check_count("nx", nx, 1)
    check_count("ny", ny, 1)
    check_length("lx", lx)
    check_length("ly", ly)
    seams, (west, south) = seams_of(periodic), as_point("origin", origin)
    check_memory(2 * int(nx) * int(ny) * _BYTES_A_TRIANGLE, f"{nx:,} x {ny:,} rectangles")
    x, y = np.meshgrid(west + np.linspace(0, lx, nx + 1), south + np.linspace(0, ly, ny + 1))
    vertex = np.arange(x.size).reshape(x.shape)
    sw, se, nw, ne = vertex[:-1, :-1], vertex[:-1, 1:], vertex[1:, :-1], vertex[1:, 1:]
    sides: dict[Tag, np.ndarray] = {
        "west": vertex[:, 0], "east": vertex[:, -1], "south": vertex[0], "north": vertex[-1],
    }  # fmt: skip
    images = [np.stack([sides.pop(side) for side in seam], 1) for seam in seams]
    return MeshData(
        points=np.stack([x.ravel(), y.ravel()], 1),
        triangles=np.stack([sw, se, ne, sw, ne, nw], -1).reshape(-1, 3),
        boundary={tag: chain(line) for tag, line in sides.items()},
        periodic=images,
    )


def icosahedron(level: int, radius: float) -> MeshData:
    """An icosahedron whose triangles are cut in four `level` times, with the vertices on the sphere."""
    check_count("level", level, 0)
    check_length("radius", radius)
    check_memory(20 * 4.0 ** min(level, 100) * _BYTES_A_TRIANGLE, f"the triangles of level {level}")
    golden = (1 + 5**0.5) / 2
    points = np.array([np.roll([0, a, b * golden], k) for k in range(3) for a in (-1, 1) for b in (-1, 1)])
    adjacent = np.isclose(np.linalg.norm(points[:, None] - points, axis=2), 2)
    triples = itertools.combinations(range(12), 3)
    triangles = np.array([t for t in triples if adjacent[t, np.roll(t, 1)].all()])
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for _ in range(level):
        first, second, count = triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]], len(points)
        keys = edge_keys(first, second, count)
        edges, inverse = np.unique(keys.ravel(), return_inverse=True)
        middles = points[edges // count] + points[edges % count]
        points = np.r_[points, middles / np.linalg.norm(middles, axis=1, keepdims=True)]
        nodes = np.c_[triangles, count + inverse.reshape(-1, 3)]
        triangles = nodes[:, [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]].reshape(-1, 3)
    return MeshData(points=radius * points, triangles=triangles)
