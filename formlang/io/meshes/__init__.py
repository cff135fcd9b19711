"""Reading meshes. `docs/meshes.md` describes the formats and the options."""

import math
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, MeshError, choices
from ...mesh.data import MeshData
from ...runtime.meshes import Mesh
from ..checkpoints import SIGNATURE, read_checkpoint_mesh
from ..crs import is_geographic, metres_a_unit
from ..notices import notice
from ..text import FilePath, read_bytes
from .cells import regions_of, sew_seam, triangulate
from .coordinates import is_flat, place
from .detect import read_raw
from .raw import RawMesh

_CHOICES = {"projection": ("sphere", "local"), "coordinates": ("lonlat", "cartesian"), "depth_positive": ("up", "down")}
_OPTIONS = (*_CHOICES, "minimum_depth", "boundary_file", "crs")


def read_mesh(path: FilePath, **options: Any) -> Mesh:
    """Read a mesh with its depths, boundary tags, regions and node numbers. The content decides the format.

    projection: "sphere" (the default for longitudes and latitudes), or "local" for a plane about the centre.
    coordinates: "lonlat" or "cartesian", in place of what the file says or suggests.
    depth_positive: "up" or "down", the direction in which the file's bed values count.
    minimum_depth: shallower nodes are deepened to this, in metres.
    boundary_file: the .cli file of a Selafin mesh, if it has another name.
    crs: the coordinate system, such as "EPSG:32633", in place of what the file says. Feet become metres.
    """
    _check(options)
    if not (Path(path).is_file() and SIGNATURE.match(read_bytes(path, MeshError, 64))):
        return Mesh(**_read_file(path, options))
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{path} is a checkpoint, whose mesh is taken as it is, so {given[0]} does not apply.")
    return Mesh(**read_checkpoint_mesh(Path(path)))


def _read_file(path: FilePath, options: dict[str, Any]) -> MeshData:
    boundary_file = options.get("boundary_file")
    mesh = read_raw(Path(path), None if boundary_file is None else Path(boundary_file))
    positive = options.get("depth_positive")
    if positive and not is_flat(mesh) and mesh.bed is None:
        mesh.points, mesh.bed = mesh.points[:, :2], mesh.points[:, 2]
    crs = _in_metres(mesh, options)
    points, projection = place(mesh, options.get("coordinates"), options.get("projection"))
    triangles = triangulate(mesh, points)
    if points.shape[1] == 3 and is_flat(mesh):
        triangles = sew_seam(mesh, points, triangles)
    kept = (triangles != triangles[:, [1, 2, 0]]).all(1)
    return MeshData(
        points=points,
        triangles=triangles[kept],
        boundary=mesh.boundary,
        depth=_depth(mesh, positive, options.get("minimum_depth")),
        periodic=mesh.periodic,
        tag_numbers=mesh.tag_numbers,
        node_numbers=mesh.numbers,
        projection=projection,
        name=mesh.source.name,
        crs=crs,
        regions=regions_of(mesh, kept),
        region_numbers=mesh.region_numbers,
    )


def _in_metres(mesh: RawMesh, options: dict[str, Any]) -> str | None:
    """Returns the system of a plane."""
    if not (crs := options.get("crs") or (None if options.get("coordinates") == "lonlat" else mesh.crs)):
        return None
    mesh.lonlat = is_geographic(crs := str(crs))
    if not (mesh.lonlat or mesh.is_in_metres):
        mesh.points = mesh.points * metres_a_unit(crs)
    return None if mesh.lonlat else crs


def _check(options: dict[str, Any]) -> None:
    for name, value in options.items():
        if name not in _OPTIONS:
            raise InputError(f"{name!r} is no option for reading a mesh. {choices(name, _OPTIONS)}")
        if name in _CHOICES and value is not None and value not in _CHOICES[name]:
            raise InputError(f"{name} cannot be {value!r}. {choices(value, _CHOICES[name])}")
    least = options.get("minimum_depth")
    if least is not None and (isinstance(least, bool) or not isinstance(least, Real) or not math.isfinite(least)):
        raise InputError(f"minimum_depth must be a number of metres, not {least!r}.")


def _depth(mesh: RawMesh, positive: str | None, minimum: float | None) -> Floats | None:
    if mesh.bed is None:
        return None
    missing = ~np.isfinite(mesh.bed)
    if (missing & mesh.used).any():
        nodes = mesh.numbers[missing & mesh.used]
        notice(mesh.source, f"its depths are left out: {len(nodes)} nodes have none, such as node {nodes[0]}.")
        return None
    bed = np.where(missing, 0.0, mesh.bed)
    positive = positive or mesh.bed_positive
    if positive is None:
        positive, other = ("down", "up") if np.median(bed[mesh.used]) > 0 else ("up", "down")
        if bed.any():
            notice(mesh.source, f'z is taken as positive {positive}. If that is wrong, set depth_positive="{other}".')
    depth = bed if positive == "down" else 0.0 - bed
    return depth if minimum is None else np.maximum(depth, minimum)
