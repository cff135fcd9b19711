"""A mesh as its file gives it, and the steps that the formats share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import MeshError
from ...mesh.data import Tag
from ...mesh.topology import edge_keys
from ..notices import notice

#: Gives the file and the line of the item at a position in a list.
Where = Callable[[int], str]
NO_CORNER = -1


class Numbering:
    """The file's node numbers, which may have gaps and come in any order."""

    def __init__(self, numbers: Ints, where: Where) -> None:
        if not len(numbers):
            raise MeshError(f"{where(0)}: the mesh has no nodes.")
        self.numbers = numbers
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]
        again = self._order[1:][self._sorted[1:] == self._sorted[:-1]]
        if len(again):
            raise MeshError(
                f"{where(again.min())}: node {numbers[again.min()]} is defined twice. Is the node count wrong?"
            )
        self._gapless = int(self._sorted[-1]) - int(self._sorted[0]) == len(numbers) - 1

    def indices(self, numbers: Ints, where: Where) -> Ints:
        """The position in the file of each node named."""
        ranks = numbers - self._sorted[0] if self._gapless else np.searchsorted(self._sorted, numbers)
        ranks = ranks.clip(0, len(self._sorted) - 1)
        unknown = self._sorted[ranks] != numbers
        if unknown.any():
            first = tuple(np.argwhere(unknown)[0])
            raise MeshError(f"{where(first[0])}: node {numbers[first]} is not among the mesh's nodes.")
        return self._order[ranks]

    def cells(self, numbers: Ints, where: Where, present: Bools | None = None) -> Ints:
        """Corner indices, with `NO_CORNER` in the places that are not `present`."""
        present = np.ones(numbers.shape, bool) if present is None else present.copy()
        # Some programs write a triangle as a quadrilateral with a corner repeated.
        present[:, 3:] &= (numbers[:, 3:] != numbers[:, 2:-1]) & (numbers[:, 3:] != numbers[:, :1])
        cells = np.where(present, self.indices(np.where(present, numbers, self.numbers[0]), where), NO_CORNER)
        ordered = np.sort(cells, axis=1)
        wrong = ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != NO_CORNER)).any(1)
        wrong |= ~present[:, :3].all(1) | (present[:, 1:] & ~present[:, :-1]).any(1)
        if wrong.any():
            row = int(wrong.argmax())
            raise MeshError(
                f"{where(row)}: a cell needs three or more different corners, "
                f"but this has {numbers[row, present[row]].tolist()}."
            )
        return cells


def stack_cells(blocks: Sequence[Ints]) -> Ints:
    """Blocks of cells with different numbers of corners, as one padded array."""
    width = max((block.shape[1] for block in blocks), default=3)
    padded = [np.pad(block, ((0, 0), (0, width - block.shape[1])), constant_values=NO_CORNER) for block in blocks]
    return np.concatenate([np.empty((0, width), np.int64), *padded])


def notice_corners_only(source: Path) -> None:
    """Say that the curvature of higher-order cells is lost."""
    notice(source, "its cells are of second or higher order. Only their corners are used.")


@dataclass
class RawMesh:
    """Nodes and polygons in the file's order, before any projection or splitting."""

    source: Path
    points: Floats
    numbers: Ints
    #: Corner indices, padded with `NO_CORNER`.
    cells: Ints
    #: The bed at each node, and the direction in which it counts; None where the format leaves that open.
    bed: Floats | None = None
    bed_positive: str | None = "down"
    #: Whether the points are degrees; None where the file does not say.
    lonlat: bool | None = None
    #: The coordinate system that the file names; and whether the points have been converted from a stated unit.
    crs: str | None = None
    is_in_metres: bool = False
    boundary: dict[Tag, Ints] = field(default_factory=dict)
    tag_numbers: dict[str, int] = field(default_factory=dict)
    periodic: list[Ints] = field(default_factory=list)
    #: The places in `cells` of each region.
    regions: dict[Tag, Ints] = field(default_factory=dict)
    region_numbers: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not len(self.cells):
            raise MeshError(
                f"{self.source} has no triangles or quadrilaterals. "
                "In Gmsh, mesh in 2D and put the surface in a Physical Surface."
            )
        wrong = ~(np.abs(self.points) < 1e30).all(1)
        if wrong.any():
            node = wrong.argmax()
            raise MeshError(
                f"{self.source}: node {self.numbers[node]} has the coordinates {self.points[node].tolist()}."
            )

    @cached_property
    def used(self) -> Bools:
        """Whether each node is a corner of some cell."""
        return np.bincount(self.cells[self.cells != NO_CORNER], minlength=len(self.points)) > 0

    @cached_property
    def outline(self) -> Ints:
        """The edges that belong to one cell only."""
        keys, counts = self._edges
        return np.stack(np.divmod(keys[counts == 1], len(self.points)), 1)

    def edge_keys(self, pairs: Ints) -> Ints:
        """One number for each pair of nodes, whichever comes first."""
        return edge_keys(pairs[:, 0], pairs[:, 1], len(self.points))

    def cells_along(self, pairs: Ints) -> Ints:
        """How many cells have each pair of nodes as a side."""
        (known, counts), keys = self._edges, self.edge_keys(pairs)
        found = np.searchsorted(known, keys).clip(max=len(known) - 1)
        return np.where(known[found] == keys, counts[found], 0)

    def tag(self, tag: Tag, pairs: Ints, number: int | None = None) -> None:
        """Add edges to a tag, leaving out the pairs that are no side of any cell."""
        real = self.cells_along(pairs) > 0
        if not real.all():
            first, second = self.numbers[pairs[real.argmin()]]
            notice(
                self.source,
                f"{(~real).sum()} segments of the line {tag!r} are no edges of the mesh and are left out, "
                f"the first between nodes {first} and {second}.",
            )
        if real.any():
            edges = np.concatenate([self.boundary.get(tag, pairs[:0]), pairs[real]])
            self.boundary[tag] = edges[np.sort(np.unique(self.edge_keys(edges), return_index=True)[1])]
            if isinstance(tag, str) and number is not None:
                self.tag_numbers.setdefault(tag, number)

    def add_region(self, tag: Tag, cells: Ints, number: int | None = None) -> None:
        """Add cells to a region."""
        self.regions[tag] = np.union1d(self.regions.get(tag, cells[:0]), cells)
        if isinstance(tag, str) and number is not None:
            self.region_numbers.setdefault(tag, number)

    def take_bed_of_cells(self, bed: Floats, source: object) -> None:
        """Each node takes the mean of the cells around it that have a value."""
        notice(source, "its depths belong to elements. Each node takes the mean of those around it.")
        cell, corner = np.nonzero((self.cells != NO_CORNER) & np.isfinite(bed)[:, None])
        sums, counts = (np.bincount(self.cells[cell, corner], each, len(self.points)) for each in (bed[cell], None))
        self.bed = sums / np.where(counts, counts, np.nan)

    def tag_by_node_codes(self, codes: Floats) -> None:
        """Code 1 is land and higher codes are open. An edge takes the lower code of its ends."""
        edge_codes = codes[self.outline].min(1).clip(1, 2**31).astype(np.int64)
        for code in np.unique(edge_codes).tolist():
            self.tag("land" if code == 1 else f"open{code}", self.outline[edge_codes == code], code)

    @cached_property
    def _edges(self) -> tuple[Ints, Ints]:
        following = np.roll(self.cells, -1, axis=1)
        following = np.where(following == NO_CORNER, self.cells[:, :1], following)
        present = self.cells != NO_CORNER
        keys, counts = np.unique(
            self.edge_keys(np.stack([self.cells[present], following[present]], 1)), return_counts=True
        )
        return keys, counts.astype(np.int64)
