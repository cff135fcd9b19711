"""The shapes that the graded generators fill, each centred on the origin."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


class Shape(ABC):
    """A convex plane region or a sphere."""

    #: The largest distance of a point from the origin.
    extent: float
    #: The longest edge with which well-shaped triangles still fit.
    largest_size: float
    area: float
    #: The translations under which the domain is periodic.
    shifts: Sequence[Floats] = ()

    @abstractmethod
    def chart(self) -> Floats:
        """Triangles, each as its longest side's ends and then its apex, that `place` maps onto the domain."""

    def place(self, chart_points: Floats) -> Floats:
        """The points of the domain that points of the chart stand for."""
        return chart_points

    @abstractmethod
    def confine(self, points: Floats, margin: Floats) -> Floats:
        """The nearest points of the domain that are at least `margin` from its boundary."""

    def triangulate(self, points: Floats) -> Ints:
        """The Delaunay triangles, in any orientation."""
        from scipy.spatial import Delaunay

        # A frame keeps collinear boundary vertices off the hull, where they would give flat triangles.
        frame = 2.0 * np.array([[-1, -1.1], [1.2, -1], [1, 1.3], [-1.1, 1]])
        triangles = Delaunay(np.r_[points / self.extent, frame]).simplices.astype(np.int64)
        return triangles[triangles.max(1) < len(points)]


class Rectangle(Shape):
    """A rectangle, periodic along the axes that `periodic` names."""

    def __init__(self, lx: float, ly: float, periodic: str) -> None:
        self.half = np.array([lx, ly], float) / 2
        self.extent = float(np.hypot(*self.half))
        self.largest_size = float(min(lx, ly))
        self.area = float(lx) * float(ly)
        steps = [(0, -1, 1) if axis in periodic else (0,) for axis in "xy"]
        self.shifts = [2 * self.half * step for step in itertools.product(*steps) if any(step)]

    def chart(self) -> Floats:
        long = int(self.half.argmax())
        count = round(self.half[long] / self.half[1 - long])
        corners = np.array([[[0, 0], [1, 1], [0, 1]], [[1, 1], [0, 0], [1, 0]]], float)
        unit = (corners + np.arange(count)[:, None, None, None] * np.array([1, 0])) / (count, 1)
        return (2 * unit.reshape(-1, 3, 2)[..., [long, 1 - long]] - 1) * self.half

    def confine(self, points: Floats, margin: Floats) -> Floats:
        reach = self.half - margin[:, None]
        return np.clip(points, -reach, reach)


class Disc(Shape):
    """A disc, charted by the square inscribed in it."""

    def __init__(self, radius: float) -> None:
        self.extent = self.largest_size = float(radius)
        self.area = np.pi * self.extent * self.extent

    def chart(self) -> Floats:
        rim = self.extent * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
        return np.stack([rim, np.roll(rim, -1, 0), 0 * rim], 1)

    def place(self, chart_points: Floats) -> Floats:
        stretch = np.abs(chart_points).sum(-1) / np.maximum(norm(chart_points), 1e-30 * self.extent)
        return chart_points * stretch[..., None]

    def confine(self, points: Floats, margin: Floats) -> Floats:
        reach = self.extent - margin
        return points * (reach / np.maximum(norm(points), reach))[:, None]


class Sphere(Shape):
    """A sphere, charted by an octahedron."""

    def __init__(self, radius: float) -> None:
        self.extent = self.largest_size = float(radius)
        self.area = 4 * np.pi * self.extent * self.extent

    def chart(self) -> Floats:
        equator = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
        poles = [np.tile([0, 0, z], (4, 1)) for z in (1, -1)]
        return np.concatenate([np.stack([equator, np.roll(equator, -1, 0), pole], 1) for pole in poles])

    def place(self, chart_points: Floats) -> Floats:
        return chart_points * (self.extent / norm(chart_points))[..., None]

    def confine(self, points: Floats, margin: Floats) -> Floats:
        return self.place(points)

    def triangulate(self, points: Floats) -> Ints:
        from scipy.spatial import ConvexHull

        return ConvexHull(points / self.extent).simplices.astype(np.int64)
