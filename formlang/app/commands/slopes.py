"""What `formlang mesh` says and draws of a bed's slopes, and of layers over them."""

from typing import Any

import numpy as np

from ... import Function, FunctionSpace, Layers, Probe, height
from ...arrays import Floats
from ...io.places import map_points, mesh_points
from ...models.common.rest import prisms_of

#: The usual limit on |h1 - h2| / (h1 + h2) along an edge (Beckmann and Haidvogel 1993).
_STEEP = 0.2
#: Edges whose deeper end has under this share of the greatest depth hold too little stratification to count.
_SHALLOW = 0.01
_POINTS = 600


def _edges(depth: Function, level: float) -> tuple[np.ndarray, Floats]:
    """Their vertices, and that measure of their steepness. It is zero for one that touches land."""
    mesh = depth.mesh
    ends = np.unique(np.sort(np.stack([mesh.triangles, np.roll(mesh.triangles, 1, 1)], 2).reshape(-1, 2)), axis=0)
    water = depth.values[mesh.topology.vertex_classes[ends]] + level
    counts = (water.min(1) > 0) & (water.max(1) > _SHALLOW * water.max())
    return ends, np.where(counts, np.ptp(water, axis=1) / np.where(counts, water.sum(1), 1), 0)


def slope_report(depth: Function, level: float, layers: Layers | None) -> str:
    """With a warning if terrain-following layers would be too steep."""
    ends, steepness = _edges(depth, level)
    (x, y), count = map_points(depth.mesh)[0][ends[steepness.argmax()]].mean(0), int((steepness > _STEEP).sum())
    text = f"slopes: |h1 - h2| / (h1 + h2) reaches {steepness.max():.2f}, at ({x:.7g}, {y:.7g})"
    if count and not (layers is not None and _has_levels(depth, level, layers)):
        text += (
            f"\nwarning: it is over {_STEEP} on {count:,} edges. In a stratified 3D run, layers that follow this bed "
            'can give spurious currents and mixing there. Refine or smooth it, or use layers of kind "z" or "hybrid".'
        )
    return text


def across_the_steepest(depth: Function, level: float) -> Floats:
    """The two ends of a line along that edge, from one side of the mesh's frame to another."""
    (ends, steepness), points = _edges(depth, level), map_points(depth.mesh)[0]
    first, second = points[ends[steepness.argmax()]]
    centre = points[depth.mesh.triangles[np.isin(depth.mesh.triangles, ends[steepness.argmax()]).sum(1).argmax()]].mean(
        0
    )
    way = np.where(second == first, 1e-300, second - first)
    reaches = np.sort([(points.min(0) - centre) / way, (points.max(0) - centre) / way], 0)
    return centre + np.outer([reaches[0].max(), reaches[1].min()], way)


def draw_section(axes: Any, depth: Function, level: float, layers: Layers, ends: Floats) -> None:
    """The interfaces at rest between two places."""
    mesh, points = _at_rest(depth, level, layers), mesh_points(depth.mesh, np.linspace(ends[0], ends[1], _POINTS))
    distance = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))] / 1e3
    places = np.c_[np.repeat(points, mesh.layers, 0), np.tile(np.arange(1, mesh.layers + 1) - 1e-9, len(points))]
    tops = Probe(height(mesh), places, outside=np.nan, vertical="layer")().reshape(len(points), -1)
    bed = -depth.at(points, outside=np.nan)
    axes.plot(distance, tops, color="tab:blue", linewidth=0.5)
    axes.fill_between(distance, bed, np.fmin.reduce(bed), color="0.6", zorder=3)
    axes.set(xlabel="distance (km)", ylabel="z (m)")


def _at_rest(depth: Function, level: float, layers: Layers) -> Any:
    surface = Function(FunctionSpace(depth.mesh, "P1"))
    mesh = prisms_of(depth.mesh, layers, depth, surface)
    surface.values = np.maximum(level, 1e-6 - depth.values)
    return mesh


def _has_levels(depth: Function, level: float, layers: Layers) -> bool:
    pinching = _at_rest(depth, level, layers).pinching
    return bool(pinching and pinching.at_corners.any())
