"""Telemac's Selafin geometry, a sequence of Fortran records, and its .cli boundary file."""

from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MeshError
from ...mesh.topology import connected_labels
from ..notices import notice
from ..text import read_bytes, sibling
from .binary import Bytes
from .lines import Lines
from .raw import Numbering, RawMesh

#: The length of the title record, which shows the byte order.
SIGNATURES = {b"\0\0\0\x50": ">", b"\x50\0\0\0": "<"}
_BED_NAMES = (b"BOTTOM", b"FOND")
_WALL = 2


class _Records(Bytes):
    def record(self, what: str, *sizes: int) -> bytes:
        """The next record, which must have one of the sizes."""
        size = int(self.array("i4", 1, what)[0])
        if size not in sizes:
            raise self.error(f"the record of {what} has {size} bytes, but the header calls for {sizes[0]}.")
        content = self.array("u1", size, what).tobytes()
        if self.array("i4", 1, what)[0] != size:
            raise self.error(f"the record of {what} does not end where it should. The file is damaged.")
        return content

    def integers(self, count: int, what: str) -> Ints:
        return np.frombuffer(self.record(what, 4 * count), f"{self.order}i4").astype(np.int64)

    def reals(self, count: int, what: str) -> Floats:
        content = self.record(what, 4 * count, 8 * count)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(content, f"{self.order}f{len(content) // count}").astype(float)


def read_selafin(path: Path, boundary_file: Path | None) -> RawMesh:
    """Single or double precision, in either byte order. The bed is that of the first time frame."""
    raw = read_bytes(path, MeshError)
    file = _Records(path, raw, SIGNATURES[raw[:4]])
    file.record("the title", 80)
    variables = int(file.integers(2, "the number of variables").sum())
    names = [file.record("a variable's name", 32)[:16].strip().upper() for _ in range(variables)]
    parameters = file.integers(10, "the parameters")
    if parameters[9] == 1:
        file.integers(6, "the date")
    cell_count, node_count, width, _ = file.integers(4, "the mesh's size").tolist()
    if width not in (3, 4) or parameters[6] > 1 or min(cell_count, node_count) < 1:
        raise file.error(
            f"{node_count} nodes and {cell_count} elements of {width} nodes are no 2D mesh. Give the 2D geometry file."
        )
    corners = file.integers(cell_count * width, "the elements").reshape(-1, width)
    file.integers(node_count, "the boundary numbers")
    points = np.stack([file.reals(node_count, axis) for axis in "xy"], 1) + parameters[2:4]
    numbering = Numbering(np.arange(1, node_count + 1), lambda _: str(path))
    cells = numbering.cells(corners, lambda cell: f"{path}, element {cell + 1}")
    mesh = RawMesh(path, points, numbering.numbers, cells, bed_positive="up")
    bed = next((place for place, name in enumerate(names) if name in _BED_NAMES), None)
    if bed is not None and file.position < len(raw):
        file.reals(1, "the time")
        for name in names[: bed + 1]:
            mesh.bed = file.reals(node_count, name.decode("latin-1"))
    if boundary_file := boundary_file or _find_boundary_file(path):
        _tag(Lines(boundary_file), numbering, mesh)
    return mesh


def _find_boundary_file(path: Path) -> Path | None:
    if namesake := sibling(path, f"{path.stem}.cli"):
        return namesake
    others = [other for other in path.parent.iterdir() if other.suffix.lower() == ".cli"]
    if len(others) == 1:
        notice(path, f"its boundaries are taken from {others[0].name}. Set boundary_file to use another file.")
        return others[0]
    notice(path, f"there is no {path.stem}.cli, so it has no boundary tags. Set boundary_file to name one.")
    return None


def _tag(lines: Lines, numbering: Numbering, mesh: RawMesh) -> None:
    """Each run of liquid nodes of one kind is one open boundary. An edge that touches a wall node is land."""
    rim = np.unique(mesh.outline)
    rows = lines.take(lines.remaining, "boundary nodes")
    what = "a boundary node (three codes, eight values, its node and its rank)"
    table = lines.floats(rows, 13, what, whole=3)
    nodes = numbering.indices(table[:, 11].clip(-1, 2**31).astype(np.int64), lines.places(rows))
    inside = ~np.isin(nodes, rim)
    if inside.any():
        raise lines.error(
            rows[inside.argmax()],
            f"node {mesh.numbers[nodes[inside.argmax()]]} is not on the boundary of {mesh.source.name}. "
            "Does this file belong to another mesh?",
        )
    if len(missing := np.setdiff1d(rim, nodes)):
        raise lines.error(
            len(rows),
            f"the file ends without {len(missing)} of the {len(rim)} boundary nodes of {mesh.source.name}, "
            f"such as node {mesh.numbers[missing[0]]}. Is it cut short?",
        )
    liquid = nodes[table[:, 0] != _WALL]
    is_open = np.isin(mesh.outline, liquid).all(1)
    edges = mesh.outline[is_open]
    # Where one kind of liquid boundary meets another, the edge between them goes with the earlier in the file.
    kinds, ranks = np.zeros((2, len(mesh.points)), np.int64)
    kinds[nodes], ranks[nodes] = np.unique(table[:, :2], axis=0, return_inverse=True)[1].ravel(), np.arange(len(nodes))
    alike = edges[kinds[edges[:, 0]] == kinds[edges[:, 1]]]
    runs = connected_labels(len(mesh.points), alike[:, 0], alike[:, 1])
    owners = np.where(ranks[edges[:, 0]] < ranks[edges[:, 1]], edges[:, 0], edges[:, 1])
    in_file_order = dict.fromkeys(runs[liquid[np.isin(liquid, owners)]].tolist())
    for number, run in enumerate(in_file_order, 1):
        mesh.tag(f"open{number}", edges[runs[owners] == run], number)
    mesh.tag("land", mesh.outline[~is_open])
