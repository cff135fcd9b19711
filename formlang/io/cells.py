"""A field's values cell by cell, a layer at a time, so that no process holds a whole 3D field."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike, shape_of
from ..runtime.functions import Function


def read_layer(field: Function, layer: int) -> Floats:
    """(user's cell, node, level, component), with the nodes of each cell anticlockwise. All processes call it."""
    return field._numbering.per_cell(field._with_missing()[:, :, layer : layer + 1])[:, 0]


def write_layer(field: Function, layer: int, cells: Floats) -> None:
    """The inverse of `read_layer`."""
    field._storage[:, :, layer] = np.moveaxis(field._numbering.layout.pack(cells), 3, 0)
    field.version += 1


def at_corners(expression: ExpressionLike, mesh: Any) -> Function:
    """An expression at the corners of every cell."""
    count = shape_of(expression) or (None,)
    space = FunctionSpace(mesh, "P1DG", vertical="L1DG" if mesh.extruded else None, components=count[0])
    return Function(space).assign(expression)


def vertex_means(base: Any, corners: Floats) -> Floats:
    """The area-weighted mean of (cell, corner) values at each of the user's vertices; NaN at unused ones."""
    classes = base.topology.vertex_classes
    vertices, weights = classes[base.topology.cells].ravel(), np.repeat(base.geometry.areas, 3)
    totals = np.bincount(vertices, weights, len(classes))
    with np.errstate(invalid="ignore"):
        return (np.bincount(vertices, weights * corners.ravel(), len(classes)) / totals)[classes]


def vertex_extremes(base: Any, corners: Floats, extreme: np.ufunc) -> Floats:
    """The `np.fmax` or `np.fmin` of (cell, corner) values at each of the user's vertices; NaN where all are."""
    classes = base.topology.vertex_classes
    values = np.full(len(classes), np.nan)
    extreme.at(values, classes[base.topology.cells].ravel(), corners.ravel())
    return values[classes]
