"""`plot`: a quick look at a field, an expression or a mesh."""

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..language.algebra import as_vector, dot, inner
from ..language.geometry import SpatialCoordinate, east_north
from ..language.spaces import Domain, FunctionSpace
from ..language.tensors import ExpressionLike, as_expression, brief, shape_of
from ..language.terminals import Field, sources_of
from ..mesh.data import sphere_to_lonlat
from ..runtime.functions import Function
from ..runtime.parallel import world
from ..runtime.probes import Probe
from . import plots
from .cells import read_layer

#: Arrows along the longer side of a picture.
_ARROWS = 24
#: Beyond so many triangles, a cell is too small to show a curve.
_MOST_CURVED = 20_000
#: The nine triangles between the nodes of a cubic one.
_CUBIC_PARTS = [[0, 7, 6], [7, 9, 6], [7, 8, 9], [8, 3, 9], [8, 1, 3], [6, 9, 5], [9, 4, 5], [9, 3, 4], [5, 4, 2]]


def plot(
    what: ExpressionLike | Domain,
    path: str | Path | None = None,
    *,
    axes: Any = None,
    title: str | None = None,
    label: str | None = None,
) -> Any:
    """Draw a scalar in colours, a vector as its length with arrows, or a mesh. Returns Matplotlib's figure.

    Prisms show their surface, and a sphere is drawn in longitude and latitude. The picture goes into `axes` if they
    are given, and into the file `path`. With neither it is a new figure of pyplot's, for a notebook or `plt.show()`.
    `label` names the colours, by default after the field.
    """
    if path is not None and not Path(path).parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {Path(path).parent}.")
    if axes is None and path is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    axes = plots.new_figure()[1][0] if axes is None else axes
    if isinstance(what, Domain):
        _draw_mesh(axes, what.base)
    else:
        _draw_field(axes, what, label)
    axes.set_title(plots.plain(title or ""))
    if path is not None:
        world().first(lambda: plots.save(axes.figure, path))
    return axes.figure


def _on_the_map(points: Floats) -> Floats:
    return sphere_to_lonlat(points) if points.shape[-1] == 3 else points


def _draw_mesh(axes: Any, base: Any) -> None:
    from matplotlib.collections import LineCollection

    points = _on_the_map(base.points)
    edges = base.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    for number, (tag, pairs) in enumerate([(None, edges), *base.tags.items()]):
        lines = points[pairs][(np.ptp(points[pairs, 0], axis=1) < 180) | (not base.curved)]
        style = {"color": f"C{number - 1}", "label": plots.plain(str(tag))} if number else {"color": "0.4", "lw": 0.4}
        axes.add_collection(LineCollection(lines, **style))
    axes.autoscale()
    axes.set_aspect("equal")
    if base.tags:
        axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _draw_field(axes: Any, value: ExpressionLike, label: str | None) -> None:
    name = label or (value.name if isinstance(value, Field) else brief(value, 40))
    if not (meshes := [source.mesh for source in sources_of(value) if source.mesh]):
        raise InputError(f"plot takes a field, an expression of fields or coordinates, or a mesh, not {name}.")
    if len(shape := shape_of(value)) > 1 or shape not in ((), (2,), (3,)):
        raise InputError(f"plot draws scalars and vectors of 2 or 3 components. Take a part of {name}.")
    mesh, value = max(meshes, key=lambda each: each.extruded), as_expression(value)
    is_cubic = len(mesh.triangles) <= _MOST_CURVED
    element, parts = ("P3DG", _CUBIC_PARTS) if is_cubic else ("P1DG", [[0, 1, 2]])

    def at_nodes(expression: ExpressionLike) -> Floats:
        vertical, components = "L1DG" if mesh.extruded else None, shape_of(expression) or None
        field = Function(FunctionSpace(mesh, element, vertical=vertical, components=components)).interpolate(expression)
        return read_layer(field, mesh.layers - 1)[:, :, -1][:, parts].reshape(-1, field.space.width)

    points = _on_the_map(at_nodes(SpatialCoordinate(mesh.base)))
    triangles: Ints = np.arange(len(points)).reshape(-1, 3)
    shown = at_nodes(inner(value, value) ** 0.5 if shape else value).reshape(-1, 3)
    unit = plots.draw_map(axes, points, mesh.curved, triangles, shown, f"|{name}|" if shape else name, quantity=name)
    if not mesh.curved and unit == 1:
        axes.set(xlabel="x", ylabel="y")
    if shape == (2,) or (shape and mesh.extruded):
        _draw_arrows(axes, value[:2], mesh, unit)


def _draw_arrows(axes: Any, vector: ExpressionLike, mesh: Any, unit: float) -> None:
    """From the middles of the cells that are nearest to an even grid."""
    middles = mesh.base.geometry.middles
    places = _on_the_map(middles)
    spacing = np.ptp(_on_the_map(mesh.points), axis=0).max() / _ARROWS
    boxes, offsets = np.divmod((places - places.min(0)) / spacing, 1)
    order = np.argsort(np.abs(offsets - 0.5).sum(1))
    chosen = order[np.unique(boxes[order], axis=0, return_index=True)[1]]
    points = np.c_[middles[chosen], np.ones((len(chosen), int(mesh.extruded)))]
    components = as_vector([dot(east_north(*axis, mesh.base), vector) for axis in ((1, 0), (0, 1))])
    values = Probe(components, points, mesh=mesh, vertical="fraction")()
    if longest := np.hypot(*values.T).max():
        scale = longest * unit / spacing / 1.5
        axes.quiver(*(places[chosen] / unit).T, *values.T, color="w", angles="xy", scale_units="xy", scale=scale)
