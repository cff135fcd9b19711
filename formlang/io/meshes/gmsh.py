"""Gmsh's MSH 2 and 4.1, ASCII and binary.

meshio cannot serve here: it drops the node numbers and all but one group of a curve, and fails on
partly tagged files.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MeshError
from ..netcdf import bed_direction
from ..notices import notice
from ..text import excerpt
from .gmsh_streams import BinaryStream, TextStream
from .other import read_with_meshio
from .raw import Numbering, RawMesh, Where, notice_corners_only, stack_cells

# Element type: its corners and its nodes. The corners come first.
_TYPES = {
    15: (1, 1),
    **{kind: (2, size) for kind, size in {1: 2, 8: 3, 26: 4, 27: 5, 28: 6}.items()},
    **{kind: (3, size) for kind, size in {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}.items()},
    **{kind: (4, size) for kind, size in {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12}.items()},
}
_MOST_TAGS = 10_000


def read_gmsh(path: Path, stream: TextStream | BinaryStream) -> RawMesh:
    """Physical curves become tags, physical surfaces regions, and periodic curves become periodic pairs."""
    reader = _Reader(path, stream)
    return reader.mesh() if reader.read_sections() else read_with_meshio(path, "gmsh")


class _Reader:
    def __init__(self, path: Path, stream: TextStream | BinaryStream) -> None:
        self.path, self.stream = path, stream
        self.legacy = True
        self.version = ""
        #: By dimension and number: the name of a physical group, and the groups of an entity.
        self.names: dict[tuple[int, int], str] = {}
        self.groups: dict[tuple[int, int], list[int]] = {}
        self._numbering: Numbering | None = None
        self.points = np.empty((0, 3))
        self.cells: list[Ints] = []
        self.curved, self.cell_count = False, 0
        #: By dimension and group: the ends of its lines, or the places of its cells.
        self.members: dict[tuple[int, int], list[Ints]] = {}
        self.links: list[Ints] = []
        self.bed: tuple[Floats, str] | None = None

    def read_sections(self) -> bool:
        """Read the whole file. False for version 4.0, whose layout is its own."""
        readers: dict[str, Callable[[], None]] = {
            "meshformat": self._format,
            "physicalnames": self._names,
            "entities": lambda: self._entities(partitioned=False),
            "partitionedentities": lambda: self._entities(partitioned=True),
            "nodes": self._nodes,
            "elements": self._elements,
            "periodic": self._periodic,
            "nodedata": self._node_data,
        }
        while (line := self.stream.line()) is not None:
            if not line.startswith("$"):
                continue
            end = f"$End{line[1:]}"
            if line[1:].lower() in readers:
                readers[line[1:].lower()]()
            else:
                self.stream.skip_to(end)
            if self.version in ("4", "4.0"):
                return False
            closing = self.stream.line()
            if closing is None:
                raise self.stream.error(f"the file ends here, before {excerpt(end)}. Is it cut short?")
            if closing.lower() != end.lower():
                raise self.stream.error(f"expected {end}, but found {excerpt(closing)}. Is a count wrong?")
        return True

    def mesh(self) -> RawMesh:
        cells = stack_cells(self.cells)
        places = np.arange(len(cells))
        if self.legacy and len(cells):
            # MSH 2 repeats an element for each physical group that holds it.
            order = np.lexsort(cells.T)
            is_new = np.r_[True, (cells[order[1:]] != cells[order[:-1]]).any(1)]
            places[order] = order[is_new][np.cumsum(is_new) - 1]
            kept, places = np.unique(places, return_inverse=True)
            cells = cells[kept]
        mesh = RawMesh(self.path, self.points, self.numbering.numbers, cells)
        if self.curved:
            notice_corners_only(self.path)
        for (dimension, group), blocks in sorted(self.members.items()):
            tag, members = self.names.get((dimension, group)) or group, np.concatenate(blocks)
            if dimension == 1:
                mesh.tag(tag, members, group)
            elif dimension == 2:
                mesh.add_region(tag, places[members], group)
        if self.bed:
            mesh.bed, mesh.bed_positive = self.bed
        mesh.periodic = _by_translation(mesh, self.links)
        return mesh

    @property
    def numbering(self) -> Numbering:
        if self._numbering is None:
            raise self.stream.error("there is no $Nodes section before this place.")
        return self._numbering

    def _text_count(self, what: str) -> int:
        """A count that is text in binary files too."""
        line = self.stream.line() or ""
        if not (match := re.match(r"[0-9]{1,18}(?!\S)", line)):
            raise self.stream.error(f"expected the number of {what}, but found {excerpt(line)}.")
        return int(match[0])

    def _counted(self, kind: str, what: str) -> list[int]:
        """A short list that starts with its length."""
        count = self.stream.values("s", what)[0]
        return [self.stream.values(kind, what)[0] for _ in range(count)]

    def _format(self) -> None:
        words = (self.stream.line() or "").split()
        if len(words) < 3 or not re.fullmatch(r"2(\.\d)?|4(\.[01])?", words[0]) or words[2] not in ("4", "8"):
            raise self.stream.error(f"the format {excerpt(' '.join(words))} is not known. Save as MSH 4.1 or 2.2.")
        self.version, self.legacy = words[0], words[0].startswith("2")
        if isinstance(self.stream, BinaryStream):
            self.stream.types["s"] = f"i{words[2]}"
            if self.stream.values("i", "the byte order") != [1]:
                self.stream.order = ">"

    def _names(self) -> None:
        for _ in range(self._text_count("physical names")):
            line = self.stream.line() or ""
            if not (match := re.fullmatch(r"([0-3])\s+(-?[0-9]{1,10})\s+(.*)", line)):
                raise self.stream.error(f'expected a dimension, a number and a "name", but found {excerpt(line)}.')
            self.names[int(match[1]), abs(int(match[2]))] = match[3].strip('"\u201c\u201d')

    def _entities(self, partitioned: bool) -> None:
        stream, what = self.stream, "an entity"
        if partitioned:
            stream.values("s", "the number of partitions")
            self._counted("ii", "the ghost entities")
        for dimension, count in enumerate(stream.values("ssss", "the numbers of entities")):
            for _ in range(count):
                entity, parent_dimension = stream.values("i", what)[0], dimension
                if partitioned:
                    parent_dimension = stream.values("ii", what)[0]
                    self._counted("i", what)
                stream.values("d" * (6 if dimension else 3), what)
                groups = self._counted("i", what)
                if dimension:
                    self._counted("i", what)
                if dimension == parent_dimension:
                    self.groups[dimension, entity] = [abs(group) for group in groups]

    def _nodes(self) -> None:
        stream = self.stream
        if self.legacy:
            table, where = stream.table(self._text_count("nodes"), "iddd", "a node: number, x, y, z")
            self._numbering, self.points = Numbering(table[:, 0].astype(np.int64), where), table[:, 1:]
            return
        blocks, total = stream.values("ssss", "the numbers of blocks and nodes")[:2]
        numbers, points, places = [np.empty(0)], [np.empty((0, 3))], []
        for _ in range(blocks):
            dimension, _entity, parametric, count = stream.values("iiis", "a block of nodes")
            table, where = stream.table(count, "s", "a node number")
            numbers.append(table[:, 0])
            places.append(where)
            layout = "d" * (3 + (min(max(dimension, 0), 3) if parametric else 0))
            points.append(stream.table(count, layout, "a node's x, y, z")[0][:, :3])
        self.points = np.concatenate(points)
        if len(self.points) != total or not total:
            raise stream.error(f"$Nodes claims {total} nodes, but its blocks hold {len(self.points)}.")
        starts = np.cumsum([len(block) for block in numbers])

        def place(node: int) -> str:
            block = int(np.searchsorted(starts, node, side="right")) - 1
            return places[block](node - starts[block])

        self._numbering = Numbering(np.concatenate(numbers).astype(np.int64), place)

    def _elements(self) -> None:
        stream = self.stream
        if self.legacy:
            count = self._text_count("elements")
            if isinstance(stream, TextStream):
                self._legacy_text_elements(stream, count)
            else:
                self._legacy_binary_elements(stream, count)
            return
        blocks, total = stream.values("ssss", "the numbers of blocks and elements")[:2]
        held = 0
        for _ in range(blocks):
            _dimension, entity, kind, count = stream.values("iiis", "a block of elements")
            size = _node_count(kind, stream.error)
            table, where = stream.table(count, "s" * (1 + size), f"an element: number and {size} nodes")
            dimension, members = self._add(kind, table[:, 1:].astype(np.int64), where)
            for group in self.groups.get((dimension, entity), []):
                self.members.setdefault((dimension, group), []).append(members)
            held += count
        if held != total:
            raise stream.error(f"$Elements claims {total} elements, but its blocks hold {held}.")

    def _legacy_text_elements(self, stream: TextStream, count: int) -> None:
        lines, what = stream.lines, "an element (number, type, count of tags, tags, nodes)"
        rows = lines.take(count, "elements")
        shapes = lines.integers(rows, 3, what)[:, 1:]
        changes = np.flatnonzero((shapes[1:] != shapes[:-1]).any(1)) + 1
        for run in np.split(np.arange(count), changes) if count else []:
            first = rows[run[0]]
            kind, tags = shapes[run[0]].tolist()
            size = _node_count(kind, lambda message, row=first: lines.error(row, message))  # type: ignore[misc]
            if tags < 0:
                raise lines.unexpected(first, what)
            table = lines.integers(rows[run], 3 + tags + size, what)
            self._add_legacy(kind, tags, table[:, 3:], lines.places(rows[run]))

    def _legacy_binary_elements(self, stream: BinaryStream, remaining: int) -> None:
        while remaining > 0:
            start = stream.position
            header = kind, count, tags = stream.values("iii", "a block of elements")
            if not (0 < count <= remaining and 0 <= tags < _MOST_TAGS):
                raise stream.error(f"a block claims {count} elements with {tags} tags, of {remaining} left.")
            width = 1 + tags + _node_count(kind, stream.error)
            if count == 1:
                # Gmsh gives each element a block of its own, so take the run of equal headers at once.
                stream.position, width = start, width + 3
                most = max(1, min(remaining, (len(stream.raw) - start) // (4 * width), 65536))
                table = stream.array("i4", most * width, "elements").reshape(most, width)
                count = int(np.append((table[:, :3] == header).all(1), False).argmin())
                table, stream.position = table[:count, 4:], start + 4 * width * count
            else:
                table = stream.array("i4", count * width, "elements").reshape(count, width)[:, 1:]
            self._add_legacy(kind, tags, table.astype(np.int64), lambda _: stream.where())
            remaining -= count

    def _add_legacy(self, kind: int, tags: int, table: Ints, where: Where) -> None:
        """Rows of tags and then nodes. The first tag is the physical group, and 0 is none."""
        dimension, members = self._add(kind, table[:, tags:], where)
        if tags:
            groups = np.abs(table[:, 0])
            for group in np.unique(groups[groups != 0]).tolist():
                self.members.setdefault((dimension, group), []).append(members[groups == group])

    def _add(self, kind: int, nodes: Ints, where: Where) -> tuple[int, Ints]:
        """Keep cells. Returns the dimension, and the ends of lines or the places of cells."""
        corners, size = _TYPES[kind]
        if corners <= 2:
            return corners - 1, self.numbering.indices(nodes[:, :2], where) if corners == 2 else nodes
        self.cells.append(self.numbering.cells(nodes[:, :corners], where))
        self.curved |= size > corners
        self.cell_count += len(nodes)
        return 2, np.arange(self.cell_count - len(nodes), self.cell_count)

    def _periodic(self) -> None:
        stream, what = self.stream, "a periodic pair of nodes"
        if not self.legacy:
            for _ in range(stream.values("s", "the number of periodic links")[0]):
                dimension = stream.values("iii", "a periodic link")[0]
                self._counted("d", "a periodic transformation")
                table, where = stream.table(stream.values("s", what)[0], "ss", what)
                if dimension < 2:
                    self.links.append(self.numbering.indices(table.astype(np.int64), where))
            return
        # In MSH 2 this section is text even in a binary file.
        for _ in range(self._text_count("periodic links")):
            dimension = self._text_count("dimensions of a periodic link")
            if (line := stream.line() or "").lower().startswith("affine"):
                line = stream.line() or ""
            if not re.fullmatch("[0-9]{1,18}", line):
                raise stream.error(f"expected the number of periodic nodes, but found {excerpt(line)}.")
            pairs = []
            for _ in range(int(line)):
                if not re.fullmatch(r"[0-9]{1,18}\s+[0-9]{1,18}", line := stream.line() or ""):
                    raise stream.error(f"expected {what}, but found {excerpt(line)}.")
                numbers = np.array(line.split(), np.int64)
                pairs.append(self.numbering.indices(numbers, lambda _: str(stream.error("")).rstrip(": ")))
            if dimension < 2:
                self.links.append(np.array(pairs, np.int64).reshape(-1, 2))

    def _node_data(self) -> None:
        """A scalar view with a name such as "depth" or "bathymetry" gives the bed."""
        stream = self.stream
        strings, _, integers = map(self._tag_lines, ("string", "real", "integer"))
        direction = bed_direction(strings[0].strip('"')) if strings else None
        if (
            direction is None
            or self.bed
            or integers[1:2] != ["1"]
            or not re.fullmatch("[0-9]{1,18}", "".join(integers[2:3]))
        ):
            stream.skip_to("$EndNodeData")
            return
        table, where = stream.table(int(integers[2]), "id", "a node's number and value")
        bed = np.full(len(self.points), np.nan)
        bed[self.numbering.indices(table[:, 0].astype(np.int64), where)] = table[:, 1]
        self.bed = bed, direction

    def _tag_lines(self, kind: str) -> list[str]:
        count = self._text_count(f"{kind} tags")
        if count > _MOST_TAGS:
            raise self.stream.error(f"a view cannot have {count} {kind} tags.")
        return [self.stream.line() or "" for _ in range(count)]


def _node_count(kind: int, error: Callable[[str], MeshError]) -> int:
    if kind not in _TYPES:
        raise error(
            f"element type {kind} is no point, line, triangle or quadrilateral. "
            "Give a 2D mesh (gmsh -2): layers are added by extrusion."
        )
    return _TYPES[kind][1]


def _by_translation(mesh: RawMesh, links: list[Ints]) -> list[Ints]:
    """Merge the [image, source] pairs of all links that share a translation."""
    tolerance = 1e-6 * np.ptp(mesh.points, axis=0).max()
    groups: list[tuple[Floats, list[Ints]]] = []
    for link in links:
        pairs = link[mesh.used[link].all(1)]
        if not len(pairs):
            continue
        shifts = mesh.points[pairs[:, 0]] - mesh.points[pairs[:, 1]]
        if np.abs(shifts - shifts[0]).max() > tolerance:
            notice(mesh.source, "a periodic link is not a translation, so its curves stay boundaries.")
            continue
        for shift, members in groups:
            if min(np.abs(shifts[0] - shift).max(), np.abs(shifts[0] + shift).max()) <= tolerance:
                members.append(pairs if shifts[0] @ shift > 0 else pairs[:, ::-1])
                break
        else:
            groups.append((shifts[0], [pairs]))
    merged = [np.unique(np.concatenate(members), axis=0) for _, members in groups]
    # A lone pair links two corners across a diagonal, which the translations already imply.
    return [pairs for pairs in merged if len(pairs) > 1]
