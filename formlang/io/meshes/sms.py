"""The 2dm format of SMS: one card a line, in any order."""

import re
from collections import defaultdict

import numpy as np

from ...arrays import Ints
from ...mesh.topology import chain
from ..text import to_number
from .lines import Lines
from .raw import Numbering, RawMesh, notice_corners_only, stack_cells

# Card: its nodes, and the step between corners. Second-order cells alternate corners and midpoints.
_CELLS = {"E3T": (3, 1), "E4Q": (4, 1), "E6T": (6, 2), "E8Q": (8, 2), "E9Q": (8, 2)}


def read_sms(lines: Lines) -> RawMesh:
    """A nodestring keeps its name; the others are open1, open2, ... in the order of the file."""
    found = defaultdict(list)
    for row, line in enumerate(lines.text):
        found[line.split(None, 1)[0].upper()].append(row)
    cards = {card: np.array(found[card], np.int64) for card in ("ND", *_CELLS)}
    lines.position = len(lines.text)
    numbering, nodes = lines.nodes(cards["ND"], "ND, number, x, y, z", skip=1)
    blocks = []
    for card, (size, step) in _CELLS.items():
        if len(rows := cards[card]):
            table = lines.integers(rows, 1 + size, f"an element ({card}, number, {size} nodes)", skip=1)
            blocks.append(numbering.cells(table[:, 1::step], lines.places(rows)))
    rows = np.concatenate([cards[card] for card in _CELLS])
    cells = stack_cells(blocks)[np.argsort(rows)]
    mesh = RawMesh(lines.path, nodes[:, :2], numbering.numbers, cells, bed=nodes[:, 2], bed_positive=None)
    if any(len(cards[card]) for card, (_, step) in _CELLS.items() if step > 1):
        notice_corners_only(lines.path)
    _nodestrings(lines, found["NS"], numbering, mesh)
    _materials(lines, np.sort(rows), found["MAT"], mesh)
    return mesh


def _materials(lines: Lines, rows: Ints, named: list[int], mesh: RawMesh) -> None:
    """An element's first material is its region, which a MAT card may name."""
    names = {}
    for row in named:
        if match := re.match(r"""\s*\w+\s+([0-9]{1,9})\s+["'](.+?)["']""", lines.text[row]):
            names[int(match[1])] = match[2]
    codes = np.full(len(rows), -1)
    for cell, row in enumerate(rows.tolist()):
        words = lines.text[row].partition("#")[0].replace(",", " ").split()
        card = words[0].upper()
        place = 2 + _CELLS[card][0] + (card == "E9Q")
        if place < len(words) and re.fullmatch(r"[0-9]{1,9}(\.0*)?", words[place]):
            codes[cell] = float(words[place])
    for code in np.unique(codes[codes >= 0]).tolist():
        mesh.add_region(names.get(code, code), np.flatnonzero(codes == code), code)


def _nodestrings(lines: Lines, rows: list[int], numbering: Numbering, mesh: RawMesh) -> None:
    """A nodestring runs over several cards up to a negative node, which its number or name may follow."""
    parts: list[Ints] = []
    count = 0
    for row in rows:
        words = re.split(r"[\s,]+", lines.text[row].partition("#")[0].strip())[1:]
        last = next((place for place, word in enumerate(words) if word.startswith("-")), None)
        size = len(words) if last is None else last + 1
        here = np.array([row])
        numbers = lines.integers(here, max(size, 1), "the nodes of a nodestring", skip=1)
        parts.append(numbering.indices(np.abs(numbers), lines.places(here))[0])
        if last is not None:
            count += 1
            labels = words[size:]
            given = labels.pop(0) if labels and re.fullmatch("[0-9]{1,9}", labels[0]) else count
            name = " ".join(labels).strip("\"'")
            nodes, parts = np.concatenate(parts), []
            named = name and to_number(name) is None
            mesh.tag(name if named else f"open{count}", chain(nodes[mesh.used[nodes]]), int(given))
    if parts:
        raise lines.error(rows[-1], "the last nodestring does not end with a negative node. Is it cut short?")
