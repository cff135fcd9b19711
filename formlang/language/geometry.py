"""Coordinates, normals and sizes, and vectors on curved surfaces."""

from typing import Any

import sympy

from ..errors import FormError
from .algebra import as_vector, dot, with_shape
from .spaces import Domain
from .tensors import Expression, ExpressionLike, as_scalar, brief
from .terminals import Geometric, sources_of


def _geometric(mesh: Domain, kind: str, name: str, shape: tuple[int, ...] = ()) -> Expression:
    if not isinstance(mesh, Domain):
        raise FormError(f"{name} needs a mesh, not {mesh!r}.")
    return mesh.remember(("geometric", kind), lambda: Geometric(mesh, kind, name, shape)).symbolic


def _of_prisms(mesh: Domain, kind: str, name: str, operator: str) -> Expression:
    if not getattr(mesh, "extruded", False):
        raise FormError(f"{operator} needs a mesh of prisms. Extrude the mesh first.")
    return _geometric(mesh, kind, name)


def SpatialCoordinate(mesh: Domain) -> Expression:
    """(x, y) on the plane and (x, y, z) in its prisms. On a curved surface, the surface point's (x, y, z)."""
    names = "xyz" if getattr(mesh, "curved", False) else "xy"
    position = [_geometric(mesh, f"coordinate{axis}", name) for axis, name in enumerate(names)]
    return as_vector([*position, height(mesh)] if mesh.extruded and not mesh.curved else position)


def height(mesh: Domain) -> Expression:
    """The height z above the datum."""
    return _of_prisms(mesh, "height", "height" if getattr(mesh, "curved", False) else "z", "height")


def LayerFraction(mesh: Domain) -> Expression:
    """The position in the column, from 0 at the bed to 1 at the moving surface."""
    return _of_prisms(mesh, "fraction", "sigma", "LayerFraction")


def LayerThickness(mesh: Domain) -> Expression:
    """The thickness of the layer at this horizontal position."""
    return _of_prisms(mesh, "thickness", "thickness", "LayerThickness")


def FacetNormal(mesh: Domain) -> Expression:
    """The outward unit normal: two components on triangles, three on prisms."""
    return _geometric(mesh, "normal", "n", (getattr(mesh, "dimension", 2),))


def CellVolume(mesh: Domain) -> Expression:
    """The area of a triangle, or the volume of a prism."""
    return _geometric(mesh, "volume", "volume")


def CellDiameter(mesh: Domain) -> Expression:
    """A triangle's longest edge. On prisms, the diagonal of that edge and the prism's mean thickness."""
    longest = _geometric(getattr(mesh, "base", mesh), "diameter", "diameter")
    return sympy.sqrt(longest**2 + (CellVolume(mesh) / CellVolume(mesh.base)) ** 2) if mesh.extruded else longest


def FacetArea(mesh: Domain) -> Expression:
    """The length of an edge, or the area of a prism's face."""
    return _geometric(mesh, "area", "area")


def longitude(mesh: Domain) -> Expression:
    """Longitude in radians, on a sphere or a projection of one."""
    x = SpatialCoordinate(mesh)
    if mesh.curved:
        return sympy.atan2(x[1], x[0], evaluate=False)
    plane = _projection(mesh, "longitude")
    return float(sympy.rad(plane.longitude)) + x[0] / plane.east_radius


def latitude(mesh: Domain) -> Expression:
    """Latitude in radians, on a sphere or a projection of one."""
    x = SpatialCoordinate(mesh)
    if mesh.curved:
        return sympy.atan2(x[2], sympy.sqrt(x[0] ** 2 + x[1] ** 2), evaluate=False)
    plane = _projection(mesh, "latitude")
    return float(sympy.rad(plane.latitude)) + x[1] / plane.radius


def tangent(vector: ExpressionLike, mesh: Domain | None = None) -> Expression:
    """The horizontal part of a Cartesian 3-vector. `mesh` is needed only if the vector does not name one."""
    vector = with_shape(vector, [(3,)], "tangent", "a vector of 3 components")
    mesh = _surface(vector, mesh, "tangent")
    return dot(_frame(mesh), vector) if mesh.curved else vector[:2]


def cartesian(u: ExpressionLike, mesh: Domain | None = None) -> Expression:
    """The three Cartesian components of a horizontal vector."""
    u = with_shape(u, [(2,)], "cartesian", "a vector of 2 components")
    mesh = _surface(u, mesh, "cartesian")
    return dot(u, _frame(mesh)) if mesh.curved else as_vector([u[0], u[1], 0])


def east_north(ue: ExpressionLike, un: ExpressionLike, mesh: Domain | None = None) -> Expression:
    """The horizontal vector with these components: along x and y on a plane."""
    components = as_vector([as_scalar(ue), as_scalar(un)])
    mesh = _surface(components, mesh, "east_north")
    if not mesh.curved:
        return components
    # Through the angles, so that east and north stay defined at a pole, as on meridian 0.
    lon, lat = longitude(mesh), latitude(mesh)
    cos_lon, sin_lon, cos_lat, sin_lat = (
        function(angle, evaluate=False) for angle in (lon, lat) for function in (sympy.cos, sympy.sin)
    )
    east, north = [-sin_lon, cos_lon, 0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    return tangent(dot(components, [east, north]), mesh)


def _frame(mesh: Domain) -> Expression:
    return _geometric(mesh.base, "frame", "frame", (2, 3))


def _projection(mesh: Domain, operator: str) -> Any:
    if mesh.projection is None:
        raise FormError(f"{operator} needs a sphere or a projected mesh, and {mesh.name} is a plain plane.")
    return mesh.projection


def _surface(value: ExpressionLike, mesh: Domain | None, operator: str) -> Domain:
    meshes = [mesh] if mesh else [source.mesh for source in sources_of(value) if source.mesh]
    if not meshes:
        raise FormError(f"{operator} cannot tell the mesh from {brief(value)}. Pass mesh=.")
    return meshes[0].base
