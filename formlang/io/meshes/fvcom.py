"""FVCOM's CASE_grd.dat, with the CASE_dep.dat and CASE_obc.dat beside it."""

import re

import numpy as np

from ...errors import MeshError
from ..notices import notice
from ..text import sibling
from .lines import Lines, leading_numbers
from .raw import Numbering, RawMesh

HEADER = re.compile(r"\s*Node Number\s*=", re.IGNORECASE)


def _count(lines: Lines, what: str) -> int:
    row = lines.take(1, what)[0]
    if not (found := re.search(r"=\s*(\d{1,12})", lines.text[row])):
        raise lines.unexpected(row, what)
    return int(found[1])


def _companion(lines: Lines, kind: str) -> Lines | None:
    name = re.sub("grd(?!.*grd)", kind, lines.path.name, flags=re.IGNORECASE)
    return Lines(path) if name != lines.path.name and (path := sibling(lines.path, name)) else None


def read_fvcom(lines: Lines) -> RawMesh:
    """The listed nodes make the boundary "open1", and the rest is "land"."""
    node_count, cell_count = (_count(lines, f'"{what} Number = ..."') for what in ("Node", "Cell"))
    cell_rows, rows = lines.take(cell_count, "cells"), lines.take(node_count, "nodes")
    has_depth = len(rows) and len(leading_numbers(lines.text[rows[0]])) > 3
    numbering, nodes = lines.nodes(rows, "number, x, y", columns=3 if has_depth else 2)
    cells = numbering.cells(lines.integers(cell_rows, 4, "a cell (number and 3 nodes)")[:, 1:], lines.places(cell_rows))
    mesh = RawMesh(
        lines.path, nodes[:, :2], numbering.numbers, cells, nodes[:, 2] if has_depth and nodes[:, 2].any() else None
    )
    if depths := _companion(lines, "dep"):
        if _count(depths, '"Node Number = ..."') != node_count:
            raise MeshError(f"{depths.path} does not have the {node_count} nodes of {lines.path.name}.")
        mesh.bed = depths.floats(depths.take(node_count, "depths"), 3, "x, y and a depth")[:, 2]
    if opened := _companion(lines, "obc"):
        _tag(opened, numbering, mesh)
    else:
        notice(lines.path, "there is no _obc.dat beside it, so it has no boundary tags.")
    return mesh


def _tag(lines: Lines, numbering: Numbering, mesh: RawMesh) -> None:
    rows = lines.take(_count(lines, '"OBC Node Number = ..."'), "open nodes")
    nodes = numbering.indices(lines.integers(rows, 2, "a rank and a node")[:, 1], lines.places(rows))
    is_open = np.isin(mesh.outline, nodes).all(1)
    mesh.tag("open1", mesh.outline[is_open])
    mesh.tag("land", mesh.outline[~is_open])
