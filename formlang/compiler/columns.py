"""Lays out the linear systems of a column: block tridiagonal in the layers, bordered by base unknowns.

Components that do not couple get systems of their own, and those with equal matrices share one. Where
only horizontal values enter and the rule has as many points as the element has nodes, a basis with its
nodes at those points splits a system into one small system for each point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..elements.exact import inverse
from ..elements.quadrature import exact_triangle_rule, triangle_rule
from ..language.forms import Region
from .emission import Emitter
from .integrands import Integrand
from .sections import Dof
from .signature import Inputs

#: An unknown's place in the list of unknowns, and one of its components.
Member = tuple[int, int]


@dataclass(eq=False)
class Placement:
    """Where the dofs of a member lie in a block of the stack, or in the border."""

    stacked: bool
    start: int
    nodes: int
    #: All levels of the element, and those that a block holds: a continuous top belongs to the next block.
    levels: int
    kept: int


@dataclass
class System:
    """One matrix and its right-hand sides. Sizes are for one of the `points` independent parts."""

    copies: list[list[Member]]
    points: int
    places: list[Placement] = field(default_factory=list)
    block: int = 0
    border: int = 0
    lower: bool = False
    upper: bool = False
    #: The inverse of the basis at the points, as [node][point].
    from_points: list[list[float]] = field(default_factory=list)

    @property
    def continuous(self) -> bool:
        """Whether there is one more block than there are layers."""
        return any(place.kept < place.levels for place in self.places)

    @property
    def spare_rows(self) -> list[int]:
        """The rows of the last block of a continuous system that stand for no dof."""
        used = {
            place.start + node * place.kept
            for place in self.places
            if place.kept < place.levels
            for node in range(place.nodes // self.points)
        }
        return [row for row in range(self.block) if row not in used] if self.continuous else []

    def flops(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Operations to factorise and to substitute, each for a column and for each of its cells."""
        n, m, sides = self.block, self.border, self.points * len(self.copies)
        eliminate = 2 * n**3 // 3 + 2 * n * n * (self.upper * (1 + self.lower) * n + 3 * m) + 2 * n * m * m
        change = 4 * self.points * (self.points > 1)
        substitute = 2 * n * ((1 + self.lower + self.upper) * n + 2 * m) + change * n
        return (self.points * 2 * m**3 // 3, self.points * eliminate), (
            sides * m * (2 * m + change),
            sides * substitute,
        )

    def index(self, place: Placement, node: str, level: int) -> tuple[str, str, int]:
        """The part and the row of a dof, and how many blocks above its layer it lies."""
        shift, level = divmod(level, place.kept)
        if self.points > 1:
            return node, str(place.start + level), shift
        return "0", f"{place.start + level} + {node} * {place.kept}", shift


class ColumnSystems:
    """The systems of a Jacobian whose tests and trials are given in the order of the unknowns."""

    def __init__(
        self, matrix: Sequence[Integrand], inputs: Inputs, tests: Sequence[Any], trials: Sequence[Any]
    ) -> None:
        self.inputs = inputs
        self.spaces = [trial.space for trial in trials]
        self._unknown = {inputs.slots[a]: k for arguments in (tests, trials) for k, a in enumerate(arguments)}
        self.collocated = self._can_collocate(matrix)
        by_matrix: dict[Any, list[list[Member]]] = {}
        for group in self._coupled_groups(matrix):
            by_matrix.setdefault(self._fingerprint(group, matrix), []).append(group)
        self.systems = [self._lay_out(copies, matrix) for copies in by_matrix.values()]
        self._homes = {
            member: (number, copy, place)
            for number, system in enumerate(self.systems)
            for copy, group in enumerate(system.copies)
            for member, place in zip(group, system.places)
        }

    def _member(self, sample: Any) -> Member:
        return self._unknown[sample.slot], sample.component

    def _can_collocate(self, matrix: Sequence[Integrand]) -> bool:
        if not matrix or any(i.region in (Region.SIDE, Region.WALL, Region.NODES) for i in matrix):
            return False
        samples = [sample for integrand in matrix for arguments in integrand.factors for sample in arguments]
        sizes = {len(triangle_rule(integrand.degree[0])[1]) for integrand in matrix}
        return (
            not any(sample.mean or any(sample.orders[:2]) for sample in samples)
            and sizes == {space.triangle.size for space in self.spaces}
            and sizes in ({3}, {6})
        )

    def _coupled_groups(self, matrix: Sequence[Integrand]) -> list[list[Member]]:
        groups = {(k, c): {(k, c)} for k, space in enumerate(self.spaces) for c in range(space.width)}
        for integrand in matrix:
            for test, trial in integrand.factors:
                joined = groups[self._member(test)] | groups[self._member(trial)]
                groups.update(dict.fromkeys(joined, joined))
        return [list(group) for group in sorted({tuple(sorted(group)) for group in groups.values()})]

    def _fingerprint(self, group: list[Member], matrix: Sequence[Integrand]) -> Any:
        entries = frozenset(
            (number, factor, *((group.index(self._member(sample)), *sample[2:]) for sample in arguments))
            for number, integrand in enumerate(matrix)
            for arguments, factor in integrand.factors.items()
            if self._member(arguments[0]) in group
        )
        return tuple((self.spaces[k].element, self.spaces[k].vertical) for k, _ in group), entries

    def _lay_out(self, copies: list[list[Member]], matrix: Sequence[Integrand]) -> System:
        system = System(copies, self.spaces[0].triangle.size if self.collocated else 1)
        for unknown, _ in copies[0]:
            space = self.spaces[unknown]
            stacked, kept = space.interval is not None, space.levels - space.shared_along
            start = system.block if stacked else system.border
            system.places.append(Placement(stacked, start, space.triangle.size, space.levels, kept))
            size = kept * space.triangle.size // system.points
            system.block, system.border = system.block + size * stacked, system.border + size * (not stacked)
        if self.collocated:
            table = self.spaces[0].triangle.tabulate(exact_triangle_rule(matrix[0].degree[0])[0])
            system.from_points = inverse(table).astype(float).tolist()
        return system

    def right_side(self, emitter: Emitter, dofs: tuple[Dof, ...]) -> str:
        """Where a residual entry goes."""
        (dof,) = dofs
        number, copy, place = self._homes[self._member(dof)]
        part, row, shift = self.systems[number].index(place, emitter.node(dof), dof.level)
        if not place.stacked:
            return f"work->border_side{number}[{copy}][{part}][{row}]"
        emitter.code.pointers[f"sides{number}"] = f"Sides{number} *const sides{number} = work->sides{number};"
        return f"sides{number}[{emitter.layer(dof)} + {shift}][{copy}][{part}][{row}]"

    def entry(self, emitter: Emitter, dofs: tuple[Dof, ...]) -> str | None:
        """Where a matrix entry goes, unless it belongs to a copy or to another column."""
        test, trial = dofs
        number, copy, row_place = self._homes[self._member(test)]
        column_place = self._homes[self._member(trial)][2]
        if copy or (emitter.code.lateral and trial.side):
            return None
        system = self.systems[number]
        part, row, row_shift = system.index(row_place, emitter.node(test), test.level)
        _, column, column_shift = system.index(column_place, emitter.node(trial), trial.level)
        if not (row_place.stacked or column_place.stacked):
            return f"(*work->corner{number})[{part}][{row}][{column}]"
        reach = (trial.side + column_shift) - (test.side + row_shift)
        if not row_place.stacked:
            name, block = "border_row", f"{emitter.layer(trial)} + {column_shift}"
        else:
            name = {-1: "lower", 0: "diagonal", 1: "upper"}[reach] if column_place.stacked else "border_column"
            block = f"{emitter.layer(test)} + {row_shift}"
        system.lower, system.upper = system.lower or name == "lower", system.upper or name == "upper"
        emitter.code.pointers[f"blocks{number}"] = f"Blocks{number} *const blocks{number} = work->blocks{number};"
        return f"blocks{number}[{block}][{part}].{name}[{row}][{column}]"
