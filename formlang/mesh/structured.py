"""Regular meshes of a rectangle and of a sphere."""

import itertools
import numbers

import numpy as np

from ..arrays import check_memory
from ..errors import MeshError
from .data import MeshData, Tag

#: About what building a mesh takes at its peak.
_BYTES_A_TRIANGLE = 600


def check_count(name: str, value: object, least: int) -> None:
    """Refuse a value that is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise MeshError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_length(name: str, value: object) -> None:
    """Refuse a value that is not a positive, finite number."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise MeshError(f"{name} must be a positive length, not {value!r}.")


def rectangle(nx: int, ny: int, lx: float, ly: float, origin: tuple[float, float], periodic: str | None) -> MeshData:
    """nx by ny rectangles, each cut along its rising diagonal."""
    check_count("nx", nx, 1)
    check_count("ny", ny, 1)
    check_length("lx", lx)
    check_length("ly", ly)
    if periodic not in (None, "x", "y", "xy"):
        raise MeshError(f"periodic must be 'x', 'y', 'xy' or None, not {periodic!r}.")
    check_memory(2 * int(nx) * int(ny) * _BYTES_A_TRIANGLE, f"{nx:,} x {ny:,} rectangles")
    x, y = np.meshgrid(origin[0] + np.linspace(0, lx, nx + 1), origin[1] + np.linspace(0, ly, ny + 1))
    vertex = np.arange(x.size).reshape(x.shape)
    sw, se, nw, ne = vertex[:-1, :-1], vertex[:-1, 1:], vertex[1:, :-1], vertex[1:, 1:]
    sides: dict[Tag, np.ndarray] = {
        "west": vertex[:, 0], "east": vertex[:, -1], "south": vertex[0], "north": vertex[-1],
    }  # fmt: skip
    seams = {"x": ("east", "west"), "y": ("north", "south")}
    images = [np.stack([sides.pop(side) for side in seams[axis]], 1) for axis in periodic or ""]
    return MeshData(
        points=np.stack([x.ravel(), y.ravel()], 1),
        triangles=np.stack([sw, se, ne, sw, ne, nw], -1).reshape(-1, 3),
        boundary={tag: np.stack([line[:-1], line[1:]], 1) for tag, line in sides.items()},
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
        keys = np.minimum(first, second) * count + np.maximum(first, second)
        edges, inverse = np.unique(keys.ravel(), return_inverse=True)
        middles = points[edges // count] + points[edges % count]
        points = np.r_[points, middles / np.linalg.norm(middles, axis=1, keepdims=True)]
        nodes = np.c_[triangles, count + inverse.reshape(-1, 3)]
        triangles = nodes[:, [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]].reshape(-1, 3)
    return MeshData(points=radius * points, triangles=triangles)
