"""ADCIRC's fort.14 and SCHISM's gr3, which share one layout."""

from itertools import pairwise

import numpy as np

from ...arrays import Ints
from ...errors import listing
from ...mesh.topology import chain
from ..notices import notice
from .lines import Lines, leading_numbers
from .raw import Numbering, RawMesh

# Values of IBTYPE. An internal barrier lists both of its sides, as pairs of nodes.
_INTERNAL_BARRIERS = {4, 5, 24, 25, 64}
_BARRIERS = {3, 13, 23} | _INTERNAL_BARRIERS
_FLOWS = {2, 12, 22, 30, 32, 52, 102, 112, 122, 152}
_PERIODIC = 94
_WALLS = {0, 1, 10, 11, 20, 21, _PERIODIC}
_ELEMENT = "an element (number, 3 or 4, and that many nodes)"


def counts_row(lines: list[str]) -> int | None:
    """The row with the counts of elements and nodes: the one before the first node."""
    for row, (line, following) in enumerate(pairwise(lines[:7])):
        counts = leading_numbers(line)
        if len(counts) >= 2 and all(n.is_integer() for n in counts) and len(leading_numbers(following)) >= 3:
            return row
    return None


def read_adcirc(lines: Lines) -> RawMesh:
    """Boundaries are named open1, open2, ... and land1, land2, ... in the order of the file."""
    start = counts_row(lines.text)
    lines.position = min(1, len(lines.text)) if start is None else start
    cell_count, node_count = lines.header(2, "the numbers of elements and nodes")[:2]
    rows = lines.take(abs(node_count) + abs(cell_count), f"lines ({node_count} nodes, {cell_count} elements)")
    numbering, nodes = lines.nodes(rows[: max(node_count, 0)], "number, x, y, depth")
    cells = _elements(lines, rows[node_count:], numbering)
    mesh = RawMesh(lines.path, nodes[:, :2], numbering.numbers, cells, bed=nodes[:, 2])
    if lines.remaining and len(leading_numbers(lines.text[lines.position])) >= 5:
        lines.expect_end(f"{cell_count} elements")
    chains = _boundaries(lines, numbering, mesh, "open") + _boundaries(lines, numbering, mesh, "land")
    if lines.remaining and leading_numbers(lines.text[lines.position]):
        notice(lines.where(lines.position), "the rest of the file, after the last boundary, is left out.")
    _close_rings(mesh, chains)
    return mesh


def _elements(lines: Lines, rows: Ints, numbering: Numbering) -> Ints:
    table = lines.integers(rows, 5, _ELEMENT)
    quads = table[:, 1] == 4
    wrong = ~quads & (table[:, 1] != 3)
    if wrong.any():
        raise lines.unexpected(rows[wrong.argmax()], _ELEMENT)
    corners = table[:, [2, 3, 4, 4]]
    corners[quads, 3] = lines.integers(rows[quads], 6, _ELEMENT)[:, 5]
    return numbering.cells(corners, lines.places(rows))


def _boundaries(lines: Lines, numbering: Numbering, mesh: RawMesh, kind: str) -> list[tuple[str, Ints]]:
    """Tag the open or the land boundaries, and return their chains of nodes."""
    if not lines.remaining:
        return []
    count = lines.header(1, f"the number of {kind} boundaries")[0]
    if count or lines.remaining:
        # Programs disagree on how this total counts barriers, so it is not checked.
        lines.header(1, f"the total number of {kind} boundary nodes")
    chains, types = [], {}
    for name in (f"{kind}{number + 1}" for number in range(count)):
        size, *rest = lines.header(1, f"the number of nodes of boundary {name}")
        types[name] = rest[0] if rest and kind == "land" else 0
        rows = lines.take(size, f"nodes of boundary {name}")
        sides = 2 if types[name] in (*_INTERNAL_BARRIERS, _PERIODIC) else 1
        table = lines.integers(rows, sides, f"a node of boundary {name}")
        if types[name] == _PERIODIC:
            mesh.periodic.append(numbering.indices(table, lines.places(rows))[:, ::-1])
            continue
        for nodes in numbering.indices(table, lines.places(rows)).T:
            apart = (mesh.cells_along(np.stack([nodes[:-1], nodes[1:]], 1)) == 0) & (nodes[:-1] != nodes[1:])
            if kind == "open" and apart.any():
                first, second = mesh.numbers[nodes[apart.argmax() :][:2]]
                raise lines.error(
                    rows[apart.argmax() + 1],
                    f"no edge joins nodes {first} and {second} of boundary {name}. List its nodes in order.",
                )
            mesh.tag(name, chain(nodes))
            chains.append((name, nodes))
    if barriers := [name for name, code in types.items() if code in _BARRIERS]:
        notice(lines.path, f"the barriers {listing(barriers)} are taken as walls that nothing flows over.")
    if flows := [name for name, code in types.items() if code in _FLOWS]:
        notice(lines.path, f"the flow boundaries {listing(flows)} are walls until they are given a condition.")
    if others := [f"{name} ({code})" for name, code in types.items() if code not in _BARRIERS | _FLOWS | _WALLS]:
        notice(lines.path, f"the boundaries {listing(others)} have types that are not known, and are walls.")
    return chains


def _close_rings(mesh: RawMesh, chains: list[tuple[str, Ints]]) -> None:
    """SCHISM does not repeat the first node of an island, so the last edge is implied."""
    if not mesh.boundary:
        return
    tagged = set(mesh.edge_keys(np.concatenate(list(mesh.boundary.values()))).tolist())
    for name, nodes in chains:
        if len(nodes) > 2:
            closing = nodes[None, [-1, 0]]
            if mesh.cells_along(closing)[0] == 1 and mesh.edge_keys(closing)[0] not in tagged:
                mesh.tag(name, closing)
