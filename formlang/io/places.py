"""Between a mesh's own coordinates and those of a map: degrees on a sphere or a projected mesh, else metres."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, MeshError
from ..mesh.data import lonlat_to_sphere, sphere_to_lonlat
from .crs import to_lonlat


def map_points(base: Any) -> tuple[Floats, bool]:
    """The vertices as a map shows them, and whether those are degrees."""
    return on_map(base, base.points)


def map_centroids(base: Any) -> tuple[Floats, bool]:
    """The same for the centroids of the triangles."""
    return on_map(base, base.geometry.corners.mean(1))


def on_map(base: Any, points: Floats) -> tuple[Floats, bool]:
    """The same for any points."""
    if base.curved:
        return sphere_to_lonlat(points), True
    return (base.projection.to_lonlat(points), True) if base.projection else (points, False)


def lonlat_of(base: Any, needed_by: str) -> Floats:
    """The vertices in degrees."""
    points, degrees = map_points(base)
    if not (degrees or base.crs):
        raise InputError(f"{needed_by} needs a mesh in longitude and latitude, or one that names its crs.")
    return points if degrees else to_lonlat(base.crs, points)


def mesh_points(base: Any, places: ArrayLike) -> Floats:
    """Places as the mesh's own coordinates."""
    if base.curved:
        if base.radius is None:
            raise MeshError(f"{base.name} is curved but no sphere, so it has no longitudes and latitudes.")
        return lonlat_to_sphere(places, base.radius)
    return base.projection.to_plane(places) if base.projection else np.asarray(places, float)


def mean_latitude(base: Any) -> float:
    """In degrees, for nodal corrections. They hardly depend on it, so a mesh that is nowhere on Earth gets 45."""
    is_placed = base.projection or base.crs or (base.curved and base.radius)
    return float(lonlat_of(base, "a latitude")[:, 1].mean()) if is_placed else 45.0
