"""FESOM's folder of nod2d.out, elem2d.out and aux3d.out."""

from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import MeshError
from ..notices import notice
from ..text import sibling
from .coordinates import fits_degrees
from .lines import Lines, leading_numbers
from .raw import RawMesh

FILES = ("nod2d.out", "elem2d.out", "aux3d.out")


def read_fesom(path: Path) -> RawMesh:
    """`path` is one of the three files. A file of another name is taken as the nodes."""
    node_file, cell_file, depth_file = (sibling(path, name) for name in FILES)
    if path.name.lower() not in FILES:
        node_file = path
    if node_file is None or cell_file is None:
        raise MeshError(f"{path}: a FESOM mesh needs nod2d.out and elem2d.out in one folder.")
    lines = Lines(node_file)
    rows = lines.take(lines.header(1, "the number of nodes")[0], "nodes")
    numbering, nodes = lines.nodes(rows, "number, longitude, latitude, flag")
    lines.expect_end("nodes")

    lines = Lines(cell_file)
    rows = lines.take(lines.header(1, "the number of elements")[0], "elements")
    # FESOM-C has four columns, and repeats a corner of each triangle.
    width = 4 if len(rows) and len(leading_numbers(lines.text[rows[0]])) == 4 else 3
    cells = numbering.cells(lines.integers(rows, width, f"an element ({width} nodes)"), lines.places(rows))
    lines.expect_end("elements")

    mesh = RawMesh(node_file, nodes[:, :2], numbering.numbers, cells, lonlat=fits_degrees(nodes[:, :2]))
    _check_not_cyclic(mesh)
    mesh.tag_by_node_codes(nodes[:, 2])
    if depth_file is not None and (bed := _bed(Lines(depth_file), mesh)) is not None:
        mesh.bed, mesh.bed_positive = bed, "down" if np.nanmedian(bed) > 0 else "up"
    return mesh


def _check_not_cyclic(mesh: RawMesh) -> None:
    """The cells across the seam of a cyclic channel reach back over all the others."""
    corners, extent = mesh.points[mesh.cells[:, :3]], np.ptp(mesh.points[mesh.used], axis=0)
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    if area > 1.2 * extent.prod() and not (mesh.lonlat and extent[0] > 180):
        raise MeshError(
            f"{mesh.source} is a cyclic channel, whose length is in FESOM's namelist and not in the mesh. "
            "Build it with Mesh(..., periodic=...), or as a periodic rectangle."
        )


def _bed(lines: Lines, mesh: RawMesh) -> Floats | None:
    """The values after the z levels: one for each node, or one for each element."""
    levels = lines.header(1, "the number of levels")[0]
    node_count = len(mesh.points)
    if levels > 2 and lines.remaining >= levels * node_count:
        notice(lines.path, "this is FESOM 1's table of 3D nodes, which holds no depths.")
        return None
    lines.take(levels, "levels")
    on_cells = lines.remaining == len(mesh.cells) != node_count
    bed = lines.floats(lines.take(len(mesh.cells) if on_cells else node_count, "depths"), 1, "a depth")[:, 0]
    lines.expect_end("depths")
    if not on_cells:
        return bed
    mesh.take_bed_of_cells(bed, lines.path)
    return mesh.bed
