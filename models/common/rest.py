"""The bed, the basins and the level at which their water starts, so that nothing leans on the datum."""

import numpy as np

from ... import (
    Constant,
    ExpressionLike,
    ExtrudedMesh,
    Function,
    FunctionSpace,
    Interpolant,
    Layers,
    Mesh,
    MeshError,
    extrude,
    sources_of,
)
from ...arrays import Floats, Ints
from ...mesh.topology import connected_labels

#: A stand-in for the surface, in metres, while the mesh checks that its columns have water.
_ABOVE_ANY_BED = 1e30


def corner_values(value: ExpressionLike, base: Mesh) -> Floats:
    """A scalar on the base, as (triangle, corner)."""
    return Function(FunctionSpace(base, "P1DG")).interpolate(value).values.reshape(-1, 3)


def magnitude(field: Function) -> float:
    """The greatest, of any component."""
    return max(map(abs, field.extremes()))


def _corner_nodes(base: Mesh) -> Ints:
    """The P1 node at each corner."""
    numbers = Function(FunctionSpace(base, "P1"))
    numbers.values = np.arange(len(numbers.values))
    return np.rint(corner_values(numbers, base)).astype(np.int64)


def nodal_means(value: ExpressionLike, base: Mesh) -> Floats:
    """The values of a P1 field: at each vertex, the mean over the triangles that meet there."""
    nodes, count = _corner_nodes(base).ravel(), len(Function(FunctionSpace(base, "P1")).values)
    return np.bincount(nodes, corner_values(value, base).ravel(), count) / np.bincount(nodes, minlength=count).clip(1)


def basins_of(base: Mesh) -> Ints:
    """For each triangle, the number of the connected body of water that it belongs to."""
    nodes = _corner_nodes(base)
    labels = connected_labels(nodes.max() + 1, nodes.ravel(), np.roll(nodes, 1, 1).ravel())
    return np.unique(labels[nodes[:, 0]], return_inverse=True)[1]


def bed_of(base: Mesh, depth: ExpressionLike | None, degree: int = 1) -> Function:
    """A model's own copy of the depth. A derivative by what it was made from is then right, or refused."""
    if (depth := base.depth if depth is None else depth) is None:
        raise MeshError(f"{base.name} has no depths of its own, so the model needs `depth`.")
    bed = Function(space := FunctionSpace(base, f"P{degree}"), "depth").assign(depth)
    if any(isinstance(source, Function | Constant) for source in sources_of(depth)):
        return Interpolant(depth, space, "depth").assign(bed)
    return bed


def still_depth_of(bed: Function, rest: Function) -> Function:
    """The field of bed + rest, which its model interpolates again when either has changed."""
    return Interpolant(bed + rest, bed.space, "still depth").assign(bed)


def prisms_of(
    base: Mesh, layers: Layers, depth: ExpressionLike | None, surface: Function | None = None, moves: bool = False
) -> ExtrudedMesh:
    """With a `surface` that is still to be set, their bed may lie above the datum. If it `moves`, a corner may dry."""
    if surface is None:
        return extrude(base, layers, bed_of(base, depth))
    surface.values = _ABOVE_ANY_BED
    mesh = extrude(base, layers, bed_of(base, depth), elevation=surface, straight=surface.space.degree == 1 and moves)
    surface.values = 0
    return mesh


def edge_lengths(base: Mesh) -> Floats:
    """As (triangle, edge)."""
    corners = base.points[base.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2)


def place_of(base: Mesh, cell: int) -> str:
    """How a message names a triangle."""
    return f"triangle {cell}, at {tuple(base.points[base.triangles[cell]].mean(0).round(3).tolist())}"


def dry_place(column: ExpressionLike, base: Mesh) -> str | None:
    """The shallowest column, if it has no water."""
    columns = corner_values(column, base).min(1)
    cell = int(columns.argmin())
    return None if columns[cell] > 0 else f"{place_of(base, cell)}, {columns[cell]:.3g} m deep"
