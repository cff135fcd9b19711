"""The mesh of a case."""

from pathlib import Path
from typing import Any

import numpy as np

from ... import (
    InputError,
    Mesh,
    graded_disc_mesh,
    graded_rectangle_mesh,
    graded_sphere_mesh,
    icosahedral_mesh,
    read_mesh,
    rectangle_mesh,
)
from ...errors import listing
from ...io.checkpoints import read_header
from ...io.crs import is_geographic, metres_a_unit
from ...mesh.data import EARTH_RADIUS, LocalProjection, sphere_to_lonlat
from .case import Case
from .formulas import Formula

_SHARED = {"depth", "minimum_depth", "layers", "crs"}
_KEYS = {
    None: {"file", "projection", "coordinates", "depth_positive", "boundary_file"},
    "rectangle": {"shape", "extent", "origin", "cells", "size", "periodic", "coordinates"},
    "disc": {"shape", "radius", "origin", "size"},
    "sphere": {"shape", "radius", "level", "size"},
}


def mesh_recipe(case: Case) -> dict[str, Any]:
    """All that decides the triangles of a generated mesh."""
    shape = {key: value for key, value in case.require("mesh").items() if key not in _SHARED}
    return {"mesh": shape, "parameters": case.parameters, "definitions": case.get("definitions", {})}


def build_mesh(case: Case, checkpoint: Path | None = None) -> Mesh:
    """Read or generate the triangles.

    An unstructured mesh may come out otherwise with other libraries, so a checkpoint of the same recipe gives it.
    """
    mesh, crs = _triangles(case, checkpoint), case.get("mesh.crs")
    if crs and case.get("mesh.shape"):
        if mesh.curved or mesh.projection or is_geographic(crs) or metres_a_unit(crs) != 1:
            raise InputError("mesh.crs places a generated mesh only if both are in metres on a plane.")
        mesh.crs = crs
    return mesh


def _triangles(case: Case, checkpoint: Path | None) -> Mesh:
    settings = case.require("mesh")
    if checkpoint and "size" in settings and read_header(checkpoint)["notes"].get("recipe") == mesh_recipe(case):
        return read_mesh(checkpoint)
    shape = settings.get("shape")
    if foreign := sorted(set(settings) - _KEYS[shape] - _SHARED):
        kind = f"a {shape}" if shape else "a mesh file (there is no mesh.shape)"
        raise InputError(f"{listing(f'mesh.{key}' for key in foreign)} cannot be used for {kind}.")
    if not shape:
        options = {key: settings[key] for key in _KEYS[None] - {"file"} | {"crs"} if key in settings}
        if "boundary_file" in options:
            options["boundary_file"] = case.file(options["boundary_file"])
        return read_mesh(case.file(case.require("mesh.file", " or mesh.shape")), **options)
    if "size" in settings and ("cells" in settings or "level" in settings):
        raise InputError("mesh.size makes an unstructured mesh, and mesh.cells or mesh.level a regular one. Give one.")
    west, south = case.to_numbers(settings.get("origin", [0, 0]), "mesh.origin", 2)
    if shape == "rectangle":
        lx, ly = case.to_numbers(case.require("mesh.extent"), "mesh.extent", 2)
        if settings.get("coordinates") == "lonlat":
            return _geographic_rectangle(case, west, south, lx, ly)
        return _rectangle(case, (west, south), lx, ly)
    if shape == "disc":
        return graded_disc_mesh(
            _size(case), case.to_number(case.require("mesh.radius"), "mesh.radius"), centre=(west, south)
        )
    radius = case.to_number(settings.get("radius", EARTH_RADIUS), "mesh.radius")
    if "level" in settings:
        return icosahedral_mesh(case.to_count(settings["level"], "mesh.level"), radius)
    return graded_sphere_mesh(_size(case), radius)


def _rectangle(case: Case, origin: tuple[float, float], lx: float, ly: float) -> Mesh:
    frame: dict[str, Any] = {"origin": origin, "periodic": case.get("mesh.periodic")}
    if (cells := case.get("mesh.cells")) is None:
        return graded_rectangle_mesh(_size(case), lx, ly, **frame)
    nx, ny = (case.to_count(count, "mesh.cells") for count in case.to_numbers(cells, "mesh.cells", 2))
    return rectangle_mesh(nx, ny, lx, ly, **frame)


def _geographic_rectangle(case: Case, west: float, south: float, across: float, along: float) -> Mesh:
    """One in degrees, on the plane about its middle."""
    if case.get("mesh.periodic") or not (abs(west) <= 360 and 0 < across < 180 and -90 < south < south + along < 90):
        raise InputError('with mesh.coordinates = "lonlat", origin and extent are degrees, and nothing is periodic.')
    projection = LocalProjection(west + across / 2, south + along / 2)
    x, y = projection.to_plane([west, south]).tolist()
    plane = _rectangle(case, (x, y), -2 * x, -2 * y)
    return Mesh(plane.points, plane.triangles, plane.tags, tag_numbers=plane.tag_numbers, projection=projection)


def _size(case: Case) -> Any:
    formula = Formula(str(case.require("mesh.size", ", or the counts of a regular mesh")), "mesh.size")

    def size(*position: np.ndarray) -> Any:
        variables: dict[str, Any] = dict(zip("XYZ" if len(position) == 3 else "xy", position))
        if len(position) == 3:
            variables["lon"] = lambda: sphere_to_lonlat(np.stack(position, -1))[..., 0]
            variables["lat"] = lambda: sphere_to_lonlat(np.stack(position, -1))[..., 1]
        return np.broadcast_to(formula(case.with_definitions(variables)), position[0].shape)

    return size
