"""The .mesh format of MIKE 21 and MIKE 3."""

import re

import numpy as np

from ...errors import InputError
from ..crs import is_geographic
from ..notices import notice
from ..units import MIKE_LENGTHS
from .lines import Lines
from .raw import RawMesh

#: "[item type, unit,] node count, projection"; older files have no item type and unit.
HEADER = re.compile(
    r"""\s*(?:\d+\s+(?P<unit>\d+)\s+)?(?P<nodes>\d+)\s+
    (?P<projection>"?(?:LONG/LAT|NON-UTM|UTM|PROJCS|GEOGCS).*|(?(unit)[a-z].*|(?!)))""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


def read_mike(lines: Lines) -> RawMesh:
    """Boundaries come from the node codes: land (1), open2, open3, ..."""
    lines.position, header = next(
        (row + 1, match) for row, line in enumerate(lines.text) if (match := HEADER.match(line))
    )
    unit = header["unit"] or "1000"
    if unit not in MIKE_LENGTHS:
        raise lines.error(lines.position - 1, f"the unit code {unit} is not known. Export in metres (1000).")
    _, metres = MIKE_LENGTHS[unit]
    rows = lines.take(int(header["nodes"][:18]), "nodes")
    numbering, nodes = lines.nodes(rows, "number, x, y, z, code", columns=4)
    what = "the number of elements, 3 or 4 nodes each, and their type"
    count, width = lines.header(3, what)[:2]
    if width not in (3, 4):
        raise lines.unexpected(lines.position - 1, what)
    rows = lines.take(count, "elements")
    # A triangle among quadrilaterals may leave its fourth corner out.
    for row in rows if width == 4 else ():
        lines.text[row] += " 0" * (len(lines.text[row].split()) == 4)
    corners = lines.integers(rows, 1 + width, f"an element (number and {width} nodes)")[:, 1:]
    lines.expect_end(f"{count} elements")
    cells = numbering.cells(corners, lines.places(rows), (corners != 0) | (np.arange(width) < 3))
    mesh = RawMesh(lines.path, nodes[:, :2], numbering.numbers, cells, nodes[:, 2] * metres, "up")
    mesh.lonlat = header["projection"].upper().lstrip('"').startswith(("LONG/LAT", "GEOGCS"))
    projection = header["projection"].strip()
    if projection.strip('"').startswith("PROJCS"):
        _take_projection(mesh, projection.strip('"'))
    elif zone := re.match(r'"?UTM-(\d\d?)"?$', projection):
        # MIKE's zones have no hemisphere, and count south from the equator.
        mesh.crs = f"+proj=utm +zone={zone[1]} +datum=WGS84" if 0 < int(zone[1]) <= 60 else None
    mesh.tag_by_node_codes(nodes[:, 3])
    return mesh


def _take_projection(mesh: RawMesh, text: str) -> None:
    """Its last unit is that of the coordinates, whether or not the rest can be used."""
    if units := re.findall(r'UNIT\["[^"]*",\s*(\d+\.?\d*)\]\s*\]$', text):
        mesh.points, mesh.is_in_metres = mesh.points * float(units[0]), True
    try:
        mesh.crs = None if is_geographic(text) or "PARAMETER" not in text else text
    except InputError:
        notice(mesh.source, "its projection is not known. Set crs, if forcing or stations are in other coordinates.")
