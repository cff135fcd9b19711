"""What a generator or a reader hands to `Mesh`."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints

Tag = str | int
EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class LocalProjection:
    """The equirectangular plane about a point given in degrees: x points east and y north everywhere."""

    longitude: float
    latitude: float
    radius: float = EARTH_RADIUS

    @property
    def east_radius(self) -> float:
        """Metres of x for one radian of longitude."""
        return self.radius * float(np.cos(np.radians(self.latitude)))

    def to_plane(self, lonlat: ArrayLike) -> Floats:
        """Metres, from (..., 2) degrees."""
        offset = np.asarray(lonlat, float) - (self.longitude, self.latitude)
        offset[..., 0] = (offset[..., 0] + 180) % 360 - 180
        return np.radians(offset) * (self.east_radius, self.radius)

    def to_lonlat(self, points: ArrayLike) -> Floats:
        """Degrees, from (..., 2) metres."""
        offset = np.degrees(np.asarray(points, float) / (self.east_radius, self.radius))
        return offset + np.array([self.longitude, self.latitude])


def lonlat_to_sphere(lonlat: ArrayLike, radius: float = EARTH_RADIUS) -> Floats:
    """Cartesian points, from (..., 2) degrees."""
    lon, lat = np.moveaxis(np.radians(np.asarray(lonlat, float)), -1, 0)
    return radius * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def sphere_to_lonlat(points: ArrayLike) -> Floats:
    """Degrees, from (..., 3) Cartesian points."""
    x, y, z = np.moveaxis(np.asarray(points, float), -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], -1))


class MeshData(TypedDict):
    """The arguments of `Mesh`, which documents them."""

    points: Floats
    triangles: Ints
    boundary: NotRequired[dict[Tag, Ints]]
    depth: NotRequired[Floats | None]
    periodic: NotRequired[list[Ints]]
    tag_numbers: NotRequired[dict[str, int]]
    node_numbers: NotRequired[Ints | None]
    projection: NotRequired[LocalProjection | None]
    name: NotRequired[str]
    crs: NotRequired[str | None]
    regions: NotRequired[dict[Tag, Ints]]
    region_numbers: NotRequired[dict[str, int]]
