"""The formats that meshio reads."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import MeshError
from ..netcdf import bed_direction
from .raw import Numbering, RawMesh, notice_corners_only, stack_cells

_TAG_ARRAYS = ("gmsh:physical", "medit:ref", "cell_tags", "CellEntityIds", "su2:tag", "netgen:index")
#: Integers with more values than this number the cells, and mark no regions.
_MOST_REGIONS = 256
_CORNERS = {"triangle": 3, "quad": 4}


def read_with_meshio(path: Path, file_format: str | None = None) -> RawMesh:
    """Nodes count from 0. Tags and regions come from the named sets and the integer data of cells."""
    found = _read(path, file_format)
    points = np.asarray(found.points, float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise MeshError(f"{path} holds no points with two or three coordinates.")
    if any(block.dim == 3 and len(block) for block in found.cells):
        raise MeshError(f"{path} is a volume mesh. Give the 2D mesh: layers are added by extrusion.")
    numbering = Numbering(np.arange(len(points)), lambda _: str(path))
    blocks, curved = [], False
    for block in (block for block in found.cells if block.dim == 2 and len(block)):
        nodes = np.asarray(block.data, np.int64)
        size = next((count for shape, count in _CORNERS.items() if shape in block.type.lower()), nodes.shape[1])
        curved |= size < nodes.shape[1]
        blocks.append(numbering.cells(nodes[:, :size], lambda cell: f"{path}, cell {cell}"))
    mesh = RawMesh(path, points, numbering.numbers, stack_cells(blocks))
    if curved:
        notice_corners_only(path)
    for name, values in found.point_data.items():
        if np.size(values) == len(points) and (direction := bed_direction(name)):
            mesh.bed, mesh.bed_positive = np.asarray(values, float).ravel(), direction
            break
    _tag(found, numbering, mesh)
    return mesh


def _read(path: Path, file_format: str | None) -> Any:
    import meshio

    # meshio prints its complaints and then calls sys.exit, and its parsers raise whatever they hit.
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            return meshio.read(path, file_format)
    except (Exception, SystemExit) as fault:
        reason = " ".join((printed.getvalue() if isinstance(fault, SystemExit) else str(fault)).split())
        raise MeshError(
            f"{path} is not a readable mesh. Its start is not that of Gmsh 2 or 4.1, fort.14, gr3, 2dm, "
            f"Selafin, MIKE, FESOM or UGRID, and meshio says: {reason or type(fault).__name__}"
        ) from None


def _tag(found: Any, numbering: Numbering, mesh: RawMesh) -> None:
    whole = [name for name, arrays in found.cell_data.items() if all(a.dtype.kind in "iu" for a in arrays)]
    array = next((name for name in (*_TAG_ARRAYS, *whole) if name in found.cell_data), None)
    names = {(int(v[1]), int(v[0])): name for name, v in found.field_data.items() if np.shape(v) == (2,)}
    first_cell = 0
    for place, block in enumerate(found.cells):
        if block.dim not in (1, 2) or not len(block):
            continue
        if block.dim == 1:
            add = mesh.tag
            items = numbering.indices(np.asarray(block.data, np.int64)[:, :2], lambda _: str(mesh.source))
        else:
            add, items = mesh.add_region, first_cell + np.arange(len(block))  # type: ignore[assignment]
            first_cell += len(block)
        if array is not None and np.size(codes := found.cell_data[array][place]) == len(items):
            codes = np.ravel(codes).astype(np.int64)
            distinct = np.unique(codes[codes != 0]).tolist()
            for code in distinct if block.dim == 1 or len(distinct) <= _MOST_REGIONS else ():
                add(names.get((block.dim, code), code), items[codes == code], code)
        for name, members in found.cell_sets.items():
            if not name.startswith("gmsh:") and place < len(members) and members[place] is not None:
                add(name, items[np.isin(np.arange(len(items)), members[place])])
