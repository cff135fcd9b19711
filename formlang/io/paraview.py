"""VTK files for ParaView. Every cell has its own points, so discontinuities show as they are."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from ..errors import InputError
from ..language.algebra import as_vector, with_shape
from ..language.geometry import SpatialCoordinate, cartesian, height
from ..language.tensors import Expression, ExpressionLike, shape_of
from ..runtime.parallel import world
from .cells import at_corners, read_layer
from .files import replacing, write_whole

_TRIANGLE, _WEDGE = 5, 13


def _position(mesh: Any) -> tuple[Expression, Expression]:
    """Where the points are, and the upward direction there."""
    x = SpatialCoordinate(mesh)
    if not mesh.curved:
        return x if mesh.extruded else as_vector([*x, 0]), as_vector([0, 0, 1])
    up = x / (x[0] ** 2 + x[1] ** 2 + x[2] ** 2) ** 0.5
    return x + height(mesh) * up if mesh.extruded else x, up


def write_vtu(path: str | Path, mesh: Any, fields: Mapping[str, ExpressionLike]) -> None:
    """Write named fields or expressions at the corners of a mesh's cells. Vectors get Cartesian components."""
    if not isinstance(fields, Mapping):
        raise InputError(f"write_vtu takes a dict from each name to its field, not {fields!r}.")
    position, up = _position(mesh)
    arrays: list[tuple[str, ExpressionLike]] = [("Points", position)]
    for name, value in fields.items():
        checked = with_shape(value, [(), (2,), (3,)], "write_vtu", "scalars and vectors")
        if shape_of(value) == (2,) or (shape_of(value) and mesh.extruded):
            value = cartesian(checked[:2], mesh) + sum(list(checked)[2:]) * up
        arrays.append((name, value))
    present = mesh.pinching.present.T if mesh.pinching else np.broadcast_to(True, (mesh.layers, len(mesh.triangles)))
    corners, counts = 6 if mesh.extruded else 3, present.sum(1)
    cells = int(counts.sum())
    layout = [
        ("Float64" if not k else "Float32", name, 3 if shape_of(value) else 1) for k, (name, value) in enumerate(arrays)
    ]
    sizes = [(4 if k else 8) * width * corners * cells for k, (_, _, width) in enumerate(layout)]
    layout += [("Int64", "connectivity", 1), ("Int64", "offsets", 1), ("UInt8", "types", 1)]
    sizes += [8 * corners * cells, 8 * cells, cells]
    with ExitStack() as stack:
        file = stack.enter_context(stack.enter_context(replacing(Path(path))).open("wb")) if world().rank == 0 else None

        def append(size: int, parts: Iterable[np.ndarray]) -> None:
            for part in itertools.chain([np.array([size], "<u8")], parts):
                if file:
                    file.write(part.tobytes())

        if file:
            file.write(_header(layout, sizes, corners * cells, cells).encode())
        for k, (_, value) in enumerate(arrays):
            field = at_corners(value, mesh)
            # A wedge lists its bottom anticlockwise, as seen from its top, and then its top.
            layers = (read_layer(field, layer)[there].swapaxes(1, 2) for layer, there in enumerate(present))
            append(sizes[k], (layer.astype("<f4" if k else "<f8") for layer in layers))
        ends = corners * np.cumsum([0, *counts])
        append(sizes[-3], (np.arange(first, last, dtype="<i8") for first, last in itertools.pairwise(ends)))
        append(sizes[-2], [corners * np.arange(1, cells + 1, dtype="<i8")])
        append(sizes[-1], [np.full(cells, _WEDGE if mesh.extruded else _TRIANGLE, np.uint8)])
        if file:
            file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _header(layout: Sequence[tuple[str, str, int]], sizes: Sequence[int], points: int, cells: int) -> str:
    offsets = np.cumsum([0, *(8 + size for size in sizes)])
    tags = [
        f'<DataArray type="{kind}" Name={quoteattr(name)} NumberOfComponents="{width}" '
        f'format="appended" offset="{at}"/>'
        for (kind, name, width), at in zip(layout, offsets)
    ]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<UnstructuredGrid><Piece NumberOfPoints="{points}" NumberOfCells="{cells}">\n'
        f"<Points>{tags[0]}</Points>\n<PointData>{''.join(tags[1:-3])}</PointData>\n<Cells>{''.join(tags[-3:])}</Cells>\n"
        '</Piece></UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
    )


def write_collection(path: Path, files: Sequence[tuple[float, str]]) -> None:
    """The .pvd file that lists (time, file) as a series."""
    entries = "".join(f'<DataSet timestep="{time!r}" file={quoteattr(name)}/>\n' for time, name in files)
    text = f'<VTKFile type="Collection" version="1.0">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n'
    write_whole(path, text.encode())
