"""formlang mesh"""

import argparse
from pathlib import Path

import numpy as np

from ... import Function, InputError, Layers, Mesh, read_mesh
from ...io import plots
from ...io.places import map_points
from ...models.common.keywords import GRAVITY
from ..cases.building import depth_of
from ..cases.case import BUILT_IN, Case
from ..cases.forcing import Forcing
from ..cases.layering import layers_of, level_of
from ..cases.meshing import build_mesh
from .slopes import across_the_steepest, draw_section, slope_report

_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `formlang mesh`."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a mesh, or a case file")
    parser.add_argument("--out", type=Path, metavar="PICTURE", help="by default NAME-mesh.png, in this folder")
    parser.add_argument("--coordinates", choices=["lonlat", "cartesian"], help="what the file's coordinates are")
    parser.add_argument("--depth-positive", choices=["up", "down"], help="the direction in which its bed counts")
    parser.add_argument("--layers", metavar="LAYERS", help="draw a section of these, written as in a case file")
    parser.add_argument(
        "--section", type=float, nargs=4, metavar=("X", "Y", "X", "Y"), help="by default it crosses the steepest edge"
    )


def run(arguments: argparse.Namespace) -> int:
    """Describe the mesh, name the cells that limit an explicit step, and draw it."""
    mesh, depth, level, layers = _read(arguments)
    geometry, (points, degrees) = mesh.geometry, map_points(mesh)
    print(
        f"{mesh.name}: {len(points):,} nodes and {len(mesh.triangles):,} triangles, "
        f"on the {'sphere' if mesh.curved else 'plane'}"
    )
    print(f"area: {geometry.areas.sum():.8g} m2; edges: {geometry.lengths.min():.4g} to {geometry.lengths.max():.4g} m")
    tagged = [
        f"{tag}{f' = {mesh.tag_numbers[tag]}' if tag in mesh.tag_numbers else ''} ({len(edges)} edges)"
        for tag, edges in mesh.tags.items()
    ]
    print(f"boundary: {(mesh.topology.partner < 0).sum():,} edges; tags: {', '.join(tagged) or 'none'}")
    if mesh.regions:
        print("regions:", ", ".join(f"{tag!r} ({len(cells):,} triangles)" for tag, cells in mesh.regions.items()))
    # A third of the inradius over the speed of a wave is about the limit of linear elements.
    limits, unit = 2 * geometry.areas / geometry.lengths.sum(1) / 3, "m over the wave speed"
    corners, name = np.repeat(np.sqrt(geometry.areas)[:, None], 3, 1), "size (m)"
    if depth is not None:
        corners, name = depth.values[mesh.topology.vertex_classes[mesh.triangles]], "depth"
        limits, unit = limits / np.sqrt(GRAVITY * np.maximum(corners.max(1) + level, 0.01)), "s"
        print(f"depth: {corners.min():.2f} to {corners.max():.2f} m")
    print(f"explicit step: {limits.min():.3g} {unit}, against a median of {np.median(limits):.3g}. It is set by:")
    worst = np.argsort(limits)[:_SHOWN]
    numbers = mesh.triangles[worst] if mesh.node_numbers is None else mesh.node_numbers[mesh.triangles[worst]]
    centres = points[mesh.triangles[worst]].mean(1)
    for cell, nodes, (x, y) in zip(worst, numbers.tolist(), centres):
        print(f"  {limits[cell]:.3g}: triangle {cell + 1}, of nodes {nodes}, at ({x:.7g}, {y:.7g})")
    if depth is not None:
        print(slope_report(depth, level, layers))
    figure, (axes, *below) = plots.new_figure(1, 1, (10, 8)) if layers is None else plots.new_figure(2, 1, (10, 5))
    scale = plots.draw_map(axes, points, degrees, mesh.triangles, corners, name)
    whole = np.ptp(points[mesh.triangles, 0], axis=1) < 180 if degrees else slice(None)
    axes.triplot(*points.T / scale, mesh.triangles[whole], color="k", linewidth=0.15)
    for tag, edges in mesh.tags.items():
        lines = np.pad(points[edges] / scale, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        axes.plot(*lines.reshape(-1, 2).T, linewidth=1.5, label=plots.plain(f" {tag}"))
    axes.plot(*centres.T / scale, "rx", label="limits the step")
    if below and depth is not None and layers is not None:
        ends = np.reshape(arguments.section, (2, 2)) if arguments.section else across_the_steepest(depth, level)
        draw_section(below[0], depth, level, layers, ends)
        axes.plot(*ends.T / scale, "m", label="section")
    axes.legend(fontsize="small")
    plots.save(figure, path := arguments.out or Path(f"{arguments.file.stem}-mesh.png"))
    print(f"picture: {path}")
    return 0


def _read(arguments: argparse.Namespace) -> tuple[Mesh, Function | None, float, Layers | None]:
    path, changes = arguments.file, [f"mesh.layers={arguments.layers}"] if arguments.layers else []
    if path.suffix == ".toml" or (str(path) in BUILT_IN and not path.exists()):
        case = Case(path, changes)
        mesh = build_mesh(case)
        depth: Function | None = depth_of(case, Forcing(case, mesh))
    else:
        case = Case(path, changes, {"model": "baroclinic", "time": {"end": 0}})
        mesh = read_mesh(path, coordinates=arguments.coordinates, depth_positive=arguments.depth_positive)
        depth = mesh.depth
    default = 10 if arguments.section else None
    layers = default if case.get("mesh.layers") is None else layers_of(case)
    if layers is not None and depth is None:
        raise InputError(f"{path.name} has no depths, so it has no section. Give a case file that has mesh.depth.")
    return mesh, depth, level_of(case), layers
