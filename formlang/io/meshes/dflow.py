"""D-Flow's _net.nc files from before UGRID, which may list only the links between their nodes."""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MeshError
from ..netcdf import METRES, unit_factor, values_of
from .raw import NO_CORNER, Numbering, RawMesh

#: D-Flow takes a ring of more links than this for an island.
_MOST_SIDES = 6
_MISSING = -999


def read_net(path: Path, dataset: Any) -> RawMesh:
    """The format has no boundary codes."""
    if not ({"NetNode_y"} <= set(dataset.variables) and {"NetElemNode", "NetLink"} & set(dataset.variables)):
        raise MeshError(f"{path} needs NetNode_y, and NetLink or NetElemNode, beside NetNode_x.")
    points = np.stack([values_of(dataset[f"NetNode_{axis}"]) for axis in "xy"], 1)
    numbering = Numbering(np.arange(1, len(points) + 1), lambda _: str(path))
    listed = np.nan_to_num(values_of(dataset["NetElemNode" if "NetElemNode" in dataset.variables else "NetLink"]))
    table, where = listed.astype(np.int64), lambda row: f"{path}, row {row + 1} of its links or cells"
    cells = (
        numbering.cells(table, where, table > 0)
        if table.shape[1] > 2
        else _rings(points, numbering.indices(table, where))
    )
    mesh = RawMesh(path, points, numbering.numbers, cells, bed_positive="up")
    if "NetNode_z" in dataset.variables:
        bed = values_of(dataset["NetNode_z"])
        mesh.bed = np.where(bed == _MISSING, np.nan, bed) * unit_factor(dataset["NetNode_z"], METRES, path, MeshError)
    return mesh


def _rings(points: Floats, links: Ints) -> Ints:
    """The cells that the links enclose: each link is followed, in both directions, by the sharpest turn to the left."""
    links = np.unique(np.sort(links[links[:, 0] != links[:, 1]]), axis=0)
    tails, heads = np.r_[links, links[:, ::-1]].T
    way = points[heads] - points[tails]
    order = np.lexsort((np.arctan2(way[:, 1], way[:, 0]), tails))
    ranks, counts = np.argsort(order), np.bincount(tails, minlength=len(points))
    firsts = (np.cumsum(counts) - counts)[heads]
    following = order[firsts + (np.roll(ranks, len(links)) - firsts - 1) % counts[heads]]
    walks = [np.arange(len(tails))]
    for _ in range(_MOST_SIDES):
        walks.append(following[walks[-1]])
    steps = np.stack(walks, 1)
    sides = (steps[:, 1:] == steps[:, :1]).argmax(1) + 1
    corners = points[tails[steps]] - points[tails][:, None]
    inside = np.arange(_MOST_SIDES) < sides[:, None]
    areas = (inside * (corners[:, :-1, 0] * corners[:, 1:, 1] - corners[:, :-1, 1] * corners[:, 1:, 0])).sum(1)
    kept = (sides > 2) & (areas > 0) & (steps.min(1) == steps[:, 0])
    return np.where(inside, tails[steps[:, :-1]], NO_CORNER)[kept, : sides[kept].max(initial=3)]
