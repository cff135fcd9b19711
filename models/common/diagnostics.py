"""What a user looks at in a model: slices, sections, profiles, depth means, vorticity and energy.

Places are (x, y) on a plane, and (longitude, latitude) in degrees on a sphere or a projected mesh.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import (
    Expression,
    Function,
    FunctionSpace,
    InputError,
    Probe,
    Solver,
    TestFunction,
    as_expression,
    assemble,
    dot,
    ds_b,
    ds_t,
    dx,
    grad_h,
    height,
    inner,
    sources_of,
)
from ...arrays import Floats
from ...io import plots
from ...io.places import map_points, mesh_points
from .keywords import GRAVITY, REFERENCE_DENSITY
from .model import Model


@dataclass(frozen=True)
class Cut:
    """Values on a grid (x, y), NaN outside the water; or a profile, where x is the values themselves."""

    #: Along the picture: x or the distance along a section, in km, or the longitude in degrees.
    x: Floats
    #: Up the picture: y in km or the latitude in degrees; in a section or a profile, z in m.
    y: Floats
    #: The field at those points.
    values: Floats
    labels: tuple[str, str]

    def draw(self, axes: Any, name: str = "") -> None:
        """Draw on Matplotlib axes."""
        if self.values.ndim == 1:
            plots.draw_curves(axes, {name: (self.values, self.y)}, (name, self.labels[1]))
        else:
            plots.draw_grid(axes, self.x, self.y, self.values, name, self.labels)

    def plot(self, path: str | Path, name: str = "") -> None:
        """Write a picture."""
        figure, (axes,) = plots.new_figure()
        self.draw(axes, name)
        plots.save(figure, path)


def _prisms(model: Model, what: str) -> Any:
    if not model.mesh.extruded:
        raise InputError(f"{what} needs a 3D model, and {type(model).__name__} has no layers.")
    return model.mesh


def _sampled(field: Expression, points: Floats, mesh: Any, outside: float | None = np.nan) -> Floats:
    if getattr(as_expression(field), "shape", ()):
        raise InputError(f"a slice, section or profile shows a scalar, not {field!r}. Take one component.")
    return Probe(field, points, mesh=mesh, outside=outside)()


def _column(model: Model, points: Floats, count: int) -> tuple[Floats, Floats]:
    """Heights from the bed to the surface, as (height, point), and the points in three dimensions."""
    depth, elevation = np.nan_to_num(Probe([model.mesh.depth, model.mesh.elevation], points, outside=np.nan)().T)
    z = np.linspace(0, 1, count)[:, None] * (depth + elevation) - depth
    return z, np.concatenate([np.broadcast_to(points, (count, *points.shape)), z[..., None]], -1)


def horizontal_slice(
    model: Model, field: Expression, depth: float | None = None, *, window: ArrayLike | None = None, count: int = 240
) -> Cut:
    """A scalar at a depth in metres, or a 2D one. `window` is (west, east, south, north); by default, all.

    The depth counts from z = 0 or, if the water started wholly above or below that, from its nearest level.
    """
    points, degrees = map_points(model.base)
    west, east, south, north = np.c_[points.min(0), points.max(0)].ravel() if window is None else np.asarray(window)
    x, y = np.meshgrid(np.linspace(west, east, count), np.linspace(south, north, count))
    grid, mesh = mesh_points(model.base, np.stack([x, y], -1)), model.base
    if depth is not None:
        surface = np.clip(0, *model.rest_level().extremes()) if hasattr(model, "rest_level") else 0
        grid = np.concatenate([grid, np.full((count, count, 1), surface - depth)], -1)
        mesh = _prisms(model, "a slice at a depth")
    values = _sampled(field, grid, mesh)
    return (
        Cut(x, y, values, ("longitude", "latitude")) if degrees else Cut(x / 1e3, y / 1e3, values, ("x (km)", "y (km)"))
    )


def vertical_section(model: Model, field: Expression, start: ArrayLike, end: ArrayLike, *, count: int = 300) -> Cut:
    """A scalar between two places, from the bed to the surface."""
    mesh = _prisms(model, "a section")
    points = mesh_points(model.base, np.linspace(np.asarray(start), np.asarray(end), count))
    z, grid = _column(model, points, 4 * mesh.layers + 1)
    distance = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))] / 1e3
    values = _sampled(field, grid, mesh)
    return Cut(np.broadcast_to(distance, z.shape), z, values, ("distance (km)", "z (m)"))


def vertical_profile(model: Model, field: Expression, place: ArrayLike) -> Cut:
    """A scalar at one place, from the bed to the surface."""
    mesh = _prisms(model, "a profile")
    z, grid = _column(model, mesh_points(model.base, np.atleast_2d(place)), 4 * mesh.layers + 1)
    values = _sampled(field, grid[:, 0], mesh, None)
    return Cut(values, z[:, 0], values, ("", "z (m)"))


class ColumnValue:
    """An expression's "depth mean", or its value at the "surface" or the "bed", as a base Function, `field`.

    Calling it brings that up to date.
    """

    def __init__(self, model: Model, expression: Expression, kind: str = "depth mean") -> None:
        mesh = _prisms(model, "a depth mean" if kind == "depth mean" else f"the {kind}")
        shape = getattr(expression, "shape", ())
        fields = [source for source in sources_of(expression) if isinstance(source, Function)]
        element = f"P{max([1, *(field.space.degree for field in fields or model.fields.values())])}DG"
        self.field = value = Function(FunctionSpace(model.base, element, components=shape[0] if shape else None), kind)
        measure = {"depth mean": dx, "surface": ds_t, "bed": ds_b}[kind](domain=mesh)
        self._solver = Solver(inner(value - expression, TestFunction(value)) * measure, value, name=kind)

    def __call__(self) -> Function:
        self._solver.solve()
        return self.field


def depth_mean(model: Model, field: Expression) -> Expression:
    """The mean over each column, as a Function on the base. What is uniform in depth stays as it is."""
    return ColumnValue(model, field)() if any(s.mesh and s.mesh.extruded for s in sources_of(field)) else field


def _member(model: Model, name: str, what: str) -> Expression:
    """A user's own model may have it as an attribute, or as an unknown."""
    if (member := getattr(model, name, model.fields.get(name))) is None:
        raise InputError(f"{what} needs a model that has a {name!r}, and {type(model).__name__} has none.")
    return as_expression(member)


def vorticity(model: Model) -> Expression:
    """The vertical component of the relative vorticity."""
    gradient = grad_h(_member(model, "velocity", "the vorticity"))
    return gradient[1, 0] - gradient[0, 1]


def energy(model: Model) -> dict[str, float]:
    """In joules: "kinetic", "surface" (potential, from z = 0) and "internal" (potential, of the density deviation)."""
    rho, g = float(getattr(model, "reference_density", REFERENCE_DENSITY)), float(getattr(model, "gravity", GRAVITY))
    u, eta = (_member(model, name, "the energy") for name in ("velocity", "elevation"))
    column = 1 if model.mesh.extruded else _member(model, "depth", "the energy") + eta
    parts = {"kinetic": rho / 2 * assemble(column * dot(u, u) * dx), "surface": rho * g / 2 * assemble(eta**2 * dx)}
    if (density := getattr(model, "equation_of_state", None)) is not None:
        parts["internal"] = g * assemble(density * height(model.mesh) * dx)
    return parts
