"""Telling degrees from metres, and placing a mesh on the sphere or on a plane."""

import numpy as np

from ...arrays import Floats
from ...errors import MeshError
from ...mesh.data import LocalProjection, lonlat_to_sphere, sphere_to_lonlat
from ..notices import notice
from .raw import RawMesh

_ROUNDING = 1e-6


def fits_degrees(points: Floats) -> bool:
    """Whether (n, 2) points lie within the range of longitudes and latitudes."""
    return bool((np.abs(points) <= (360 + _ROUNDING, 90 + _ROUNDING)).all())


def is_flat(mesh: RawMesh) -> bool:
    """Whether the third coordinate, if there is one, is the same everywhere."""
    extent = np.ptp(mesh.points[mesh.used], axis=0)
    return len(extent) == 2 or extent[2] <= 1e-12 * extent.max()


def place(mesh: RawMesh, coordinates: str | None, projection: str | None) -> tuple[Floats, LocalProjection | None]:
    """The points in metres, and the projection that made them."""
    if not is_flat(mesh):
        radii = np.linalg.norm(mesh.points[mesh.used], axis=1)
        spherical = np.ptp(radii) <= 1e-4 * radii.max()
        if spherical and coordinates != "lonlat":
            if projection != "local":
                return mesh.points, None
            return _project(mesh, sphere_to_lonlat(mesh.points), float(radii.mean()))
        if coordinates != "lonlat" and projection is None:
            notice(mesh.source, "z varies, so this is a curved surface. If z is the bed, set depth_positive.")
            return mesh.points, None
        raise MeshError(f"{mesh.source}: z varies and the mesh is on no sphere. If z is the bed, set depth_positive.")
    points = np.ascontiguousarray(mesh.points[:, :2])
    lonlat = mesh.lonlat if coordinates is None else coordinates == "lonlat"
    if lonlat is None:
        lonlat = _guess_lonlat(mesh, points[mesh.used], asked_to_project=projection is not None)
    if not lonlat:
        if projection == "sphere":
            raise MeshError(f"{mesh.source} is in metres on a plane, so it cannot go on the sphere.")
        return points, None
    if not fits_degrees(points[mesh.used]):
        raise MeshError(
            f"{mesh.source}: coordinates from {points.min(0).tolist()} to {points.max(0).tolist()} are not "
            'longitudes and latitudes. If they are metres, set coordinates="cartesian".'
        )
    return _project(mesh, points) if projection == "local" else (lonlat_to_sphere(points), None)


def _guess_lonlat(mesh: RawMesh, points: Floats, asked_to_project: bool) -> bool:
    """Flumes and test basins are drawn at the origin or are shallow; seas are deep or have ragged coasts."""
    if not fits_degrees(points):
        return False
    if asked_to_project:
        return True
    low, high = points.min(0), points.max(0)
    size = float((high - low).max())
    at_origin = bool(((low <= 0.05 * size) & (high >= -0.05 * size)).all())
    global_extent = bool((high - low > (340, 120)).all())
    if mesh.bed is None:
        lonlat = global_extent or (not at_origin and _is_ragged(mesh))
        if at_origin and not lonlat:
            return False
    else:
        deepest = np.abs(np.nan_to_num(mesh.bed[mesh.used])).max()
        if at_origin:
            lonlat = global_extent or (deepest > 10 * size and _is_ragged(mesh))
        else:
            lonlat = deepest > min(size, 2.0) or _is_ragged(mesh)
    taken, other = ("longitude and latitude", "cartesian") if lonlat else ("metres", "lonlat")
    notice(mesh.source, f'its coordinates are taken as {taken}. If that is wrong, set coordinates="{other}".')
    return bool(lonlat)


def _is_ragged(mesh: RawMesh) -> bool:
    """Whether the outline turns by over 30 degrees at many nodes, as a coast does."""
    first, second = mesh.outline.T
    along = mesh.points[second, :2] - mesh.points[first, :2]
    along /= np.linalg.norm(along, axis=1, keepdims=True).clip(min=1e-300)
    bend = np.zeros((len(mesh.points), 2))
    np.add.at(bend, first, along)
    np.add.at(bend, second, -along)
    corners = (np.linalg.norm(bend, axis=1) > 2 * np.sin(np.radians(15))).sum()
    return bool(corners >= max(16, 0.05 * len(first)))


def _project(mesh: RawMesh, lonlat: Floats, radius: float = LocalProjection.radius) -> tuple[Floats, LocalProjection]:
    """The plane about the middle of the mesh, whose longitudes start after their widest gap."""
    longitudes, latitudes = np.sort(lonlat[mesh.used, 0] % 360), lonlat[mesh.used, 1]
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    centre = longitudes[gaps.argmax()] + gaps.max() / 2 + 180
    projection = LocalProjection(
        float((centre + 180) % 360 - 180), float(latitudes.min() + latitudes.max()) / 2, radius
    )
    points = projection.to_plane(lonlat)
    if gaps.max() < 90 or np.ptp(points[mesh.cells[:, :3], 0], axis=1).max() > np.pi * projection.east_radius:
        raise MeshError(f"{mesh.source} reaches around the globe or a pole, so no local plane fits. Use the sphere.")
    return points, projection
