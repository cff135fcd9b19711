"""Unstructured meshes of a rectangle, a disc and a sphere whose edges follow a size function."""

import numpy as np

from ...arrays import Floats, Ints
from ..arguments import as_point, check_count, check_length, seams_of
from ..data import MeshData, Tag
from ..topology import chain
from .domains import Disc, Rectangle, Sphere
from .relaxation import fill
from .sizing import Size, SizeField

__all__ = ["Size", "graded_disc", "graded_rectangle", "graded_sphere"]


def graded_rectangle(
    size: Size,
    lx: float,
    ly: float,
    *,
    origin: tuple[float, float] = (0, 0),
    periodic: str | None = None,
    seed: int = 0,
) -> MeshData:
    """A rectangle with edges of length `size`, a number or a vectorised `size(x, y)`.

    The sides are tagged "west", "east", "south" and "north", except those that `periodic` ("x", "y" or
    "xy") joins. The size is lowered where it exceeds the shorter side, or grows by more than 0.5 for a
    unit of distance. Each `seed` gives another mesh.
    """
    check_length("lx", lx)
    check_length("ly", ly)
    seams, corner, random = seams_of(periodic), as_point("origin", origin), _generator(seed)
    domain = Rectangle(lx, ly, periodic or "")
    # Summed in this order, the sides are exact and the size is never asked for outside them.
    field = SizeField(size, domain, lambda points: corner + (points + domain.half))
    rim = domain.half * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
    ends = {"west": (0, 2), "east": (1, 3), "south": (0, 1), "north": (2, 3)}
    cuts = {side: _cuts(field, rim[first], rim[last]) for side, (first, last) in ends.items()}
    cuts |= {side: cuts[image] for side, image in seams}
    lines: dict[Tag, Ints] = {}
    for side, (first, last) in ends.items():
        lines[side] = np.r_[first, len(rim) + np.arange(len(cuts[side])), last]
        rim = np.r_[rim, rim[first] + cuts[side][:, None] * (rim[last] - rim[first])]
    points, triangles = fill(field, rim, random)
    images = [np.stack([lines.pop(side) for side in seam], 1) for seam in seams]
    return MeshData(
        points=field.locate(points),
        triangles=triangles,
        boundary={tag: chain(line) for tag, line in lines.items()},
        periodic=images,
    )


def graded_disc(size: Size, radius: float, *, centre: tuple[float, float] = (0, 0), seed: int = 0) -> MeshData:
    """A disc with edges of length `size`, a number or a vectorised `size(x, y)`, and the tag "coast".

    The size is lowered where it exceeds the radius, or grows by more than 0.5 for a unit of distance.
    """
    check_length("radius", radius)
    middle, random = as_point("centre", centre), _generator(seed)
    field = SizeField(size, Disc(radius), lambda points: middle + points)

    def circle(turns: Floats) -> Floats:
        return radius * np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], 1)

    rim = circle(field.divide(circle)[:-1])
    points, triangles = fill(field, rim, random)
    coast = np.arange(len(rim))
    return MeshData(
        points=field.locate(points), triangles=triangles, boundary={"coast": np.stack([coast, np.roll(coast, -1)], 1)}
    )


def graded_sphere(size: Size, radius: float, *, seed: int = 0) -> MeshData:
    """A sphere with edges of length `size`, a number or a vectorised `size(x, y, z)` of Cartesian points.

    The size is lowered where it exceeds the radius, or grows by more than 0.5 for a unit of distance.
    """
    check_length("radius", radius)
    random = _generator(seed)
    points, triangles = fill(SizeField(size, Sphere(radius), np.asarray), np.empty((0, 3)), random)
    return MeshData(points=points, triangles=triangles)


def _cuts(field: SizeField, start: Floats, end: Floats) -> Floats:
    """Where vertices lie strictly between two points, as fractions of the way."""
    return field.divide(lambda fractions: start + fractions[:, None] * (end - start))[1:-1]


def _generator(seed: int) -> np.random.Generator:
    check_count("seed", seed, 0)
    return np.random.default_rng(seed)
