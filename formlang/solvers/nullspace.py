"""Systems that define an unknown only up to a constant, and so have one equation too many.

One node keeps its value, and a uniform source takes up what the data leave over. That source is then judged: it may
be an error of rounding or of the mesh, but no more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiler.sections import mean_table
from ..elements.quadrature import interval_rule
from ..errors import SolverError
from ..mesh.topology import connected_labels
from ..runtime.functions import Function
from ..runtime.parallel import world
from ..runtime.portions import portion
from .pieces import pieces_of
from .system import Singular, SystemMatrix, anywhere, total

#: A sum of entries that is this small beside their magnitudes is zero; and the same for one that took a solve.
_CANCELS, _CANCELS_SOLVED = 1e-12, 1e-8
#: The same where the user has not said that it might be; and the share of the data that may then be left over.
_CANCELS_UNASKED, _LEFT_UNASKED = 1e-14, 1e-6
#: The share of the data that may be left over: so much of the relative size of a cell, since data that jump are
#: integrated to first order only, and never more than the second number.
_SHARE_OF_CELL, _LARGEST_SHARE = 1 / 3, 0.05


@dataclass(eq=False)
class Mode:
    """A constant in one component of an unknown, on one connected part of the mesh."""

    unknown: Function
    component: int
    #: The slots of this process's cells there.
    slots: Ints
    #: Positions in this process's vector, and a uniform source on them that sums to one over all processes.
    indices: Ints
    source: Floats
    #: The position that keeps its value, if this process has it.
    pinned: Ints
    #: The share of the data that quadrature and interpolation may leave over.
    allowance: float


def modes_of(unknown: Function, start: int, fixed: Bools) -> list[Mode]:
    """Those that no boundary condition fixes. The unknown's values begin at `start` in the vector."""
    space, whole, own = unknown.space, unknown._numbering, portion(unknown.space)
    if space.flux:
        raise SolverError(f"{unknown.name!r} is in {space}, and `nullspace` takes unknowns with nodal values.")
    base, numbers, cells = whole.base, own.numbers, whole.layout.owned
    partner, count = base.topology.partner, len(base.triangles)
    # A cell is linked to its neighbours and to its nodes, which are numbered after the cells.
    links = np.hstack([np.where(partner < 0, np.arange(count)[:, None], partner // 3), count + whole.horizontal])
    labels = connected_labels(count + whole.columns, np.repeat(np.arange(count), links.shape[1]), links.ravel())
    basins = labels[:count]
    of_values = np.repeat(labels[count + own.held], numbers.column_size * numbers.width)[: own.size]
    areas, steps = base.geometry.areas, np.ones((count, 1))
    if space.interval:
        steps = (
            np.diff(space.mesh.corner_fractions()).mean(1)
            if space.mesh.pinching
            else np.diff(space.mesh.fractions)[None]
        )
    points, weights = interval_rule(2)
    along = np.broadcast_to(steps, (count, steps.shape[1]))[cells, :, None, None]
    along = along * (weights @ space.interval.tabulate(points) if space.interval else 1)
    masses = areas[cells, None, None, None] * mean_table(space.triangle, (0, 0), "cell").astype(float)[:, None] * along
    local = np.bincount(numbers.nodes_of(numbers.horizontal[cells]).ravel(), masses.ravel(), numbers.count)
    sources = own.reduced(np.repeat(local, numbers.width).astype(float))
    thickest = (steps**2).sum(-1).min() * bool(space.interval)
    modes = []
    for basin in np.unique(basins):
        inside = np.flatnonzero(basins == basin)
        size = max(np.sqrt(2 * areas[inside] @ areas[inside]) / areas[inside].sum(), thickest)
        nodes = whole.nodes_of(whole.horizontal[inside[:1]]).ravel()
        column, level = divmod(nodes[~np.isin(nodes, whole.missing)][0], whole.column_size)
        first = numbers.width * (np.flatnonzero(own.held == column) * numbers.column_size + level)
        places, slots = np.flatnonzero((of_values == basin) & ~own.idle), np.flatnonzero(basins[cells] == basin)
        for component in range(space.width):
            mine = places[places % space.width == component]
            if not anywhere(fixed[start + mine]):
                source, pinned = sources[mine] / areas[inside].sum(), start + first[first < own.size] + component
                allowance = min(_SHARE_OF_CELL * size, _LARGEST_SHARE)
                modes.append(Mode(unknown, component, slots, start + mine, source, pinned, allowance))
    if not modes:
        raise not_a_nullspace(unknown)
    return modes


def not_a_nullspace(unknown: Function) -> SolverError:
    """The error for an unknown that has no free constant."""
    return SolverError(
        f"{unknown.name!r} is given as `nullspace`, but it is not free up to a constant: a boundary condition or a "
        "term sets its level."
    )


class FloatingSystem:
    """Solves with one singular matrix, in which `fixed` places are still to be eliminated.

    `factorise` gives a solver for a regular matrix.
    """

    def __init__(
        self, matrix: SystemMatrix, fixed: Bools, modes: Sequence[Mode], factorise: Callable[[SystemMatrix], Any]
    ) -> None:
        self._matrix, self._reduced = matrix, (reduced := matrix.with_unit_rows(fixed))
        sizes = reduced.magnitudes()
        self._conserving = [mode for mode in modes if _sums_vanish(reduced.T, sizes.T, mode.indices, _CANCELS)]
        plain = [m for m in modes if m in self._conserving or _sums_vanish(reduced, sizes, m.indices, _CANCELS)]
        # Where an unknown floats in one basin or component, it need not in the others.
        self._modes = [m for m in modes if m in plain or not any(other.unknown is m.unknown for other in plain)]
        self._pinned, self._free = np.zeros_like(fixed), ~fixed
        self._pinned[np.concatenate([mode.pinned for mode in self._modes])] = True
        self.regular = factorise(reduced.with_unit_rows(self._pinned))
        #: The unknowns whose level this matrix does set.
        self.anchored = [m.unknown for m in self._modes if m not in plain and not self._is_redundant(sizes, m)]
        sources = np.zeros((len(self._modes), len(fixed)))
        for source, mode in zip(sources, self._modes):
            source[mode.indices] = mode.source
        responses, leftovers = zip(*map(self._solve_pinned, sources))
        self._responses, self._balance = np.array(responses).T, np.linalg.pinv(np.array(leftovers).T)

    def solve(self, side: Floats) -> Floats:
        """The solution for the side less a uniform source. It is zero at the pinned nodes."""
        side = side.copy()
        # This is all of the source if the equations conserve, and keeps an inexact solver from having to find it.
        for mode in self._modes:
            side[mode.indices] -= total(side[mode.indices]) * mode.source
        solution, leftover = self._solve_pinned(side)
        return solution - self._responses @ (self._balance @ leftover)

    def judge(
        self, state: Floats, residual: Floats, supply: Callable[[Mode], float], noise: Callable[[], Floats]
    ) -> None:
        """Refuse a solution whose source is too large.

        `supply` gives the gross amount that enters and leaves the cells of a mode, and `noise` what the data's
        rounding does to the residual.
        """
        terms = self._matrix.magnitudes() @ np.abs(state)
        for mode in self._modes:
            own, anchored = residual[mode.indices], mode.unknown in self.anchored
            net = total(own)
            allowed = 4 * total(np.abs(own - net * mode.source)) + 2e-15 * total(terms[mode.indices])
            if abs(net) <= allowed:
                continue
            data = total(np.abs(own - (self._matrix @ (state * self._free))[mode.indices]))
            if mode in self._conserving:
                # What only moves between nodes cannot explain a net source, however large it is.
                data = np.fmin(data, supply(mode))
            allowed += 0 if anchored else mode.allowance * data
            if abs(net) <= allowed or abs(net) <= allowed + total(noise()[mode.indices]):
                continue
            if anchored:
                raise not_a_nullspace(mode.unknown)
            raise SolverError(
                f"there is no solution, because the data are incompatible with the `nullspace` of "
                f"{mode.unknown.name!r}: its equations must sum to zero, but they sum to {net:.3g}. That is "
                f"{abs(net) / max(data, abs(net)):.1%} of their data, and this mesh explains {mode.allowance:.1%}. "
                "Sources and flows through the boundary must balance, or a boundary must be open."
            )

    def _at_pins(self, vector: Floats) -> Floats:
        return world().sum(np.array([vector[mode.pinned].sum() for mode in self._modes]))

    def _solve_pinned(self, side: Floats) -> tuple[Floats, Floats]:
        """The solution of all equations but the pinned nodes', and what it leaves of those."""
        solution = self.regular.solve(side * ~self._pinned)
        return solution, self._at_pins(side - self._reduced @ solution)

    def _is_redundant(self, sizes: SystemMatrix, mode: Mode) -> bool:
        """Whether the pinned node can move with no equation noticing, if other values move too."""
        unit, row = np.zeros(len(self._free)), self._modes.index(mode)
        unit[mode.pinned] = 1
        solution, leftover = self._solve_pinned(column := self._reduced @ unit)
        size = self._at_pins(np.abs(column) + sizes @ np.abs(solution))[row]
        return bool(abs(leftover[row]) <= _CANCELS_SOLVED * size)


class UndeclaredConstants:
    """Finds the constants that a matrix leaves free though the user has not said so, and holds one node of each.

    There may be one for each component and each connected part of the mesh. A side that does not suit them is
    `Singular`.
    """

    def __init__(self, matrix: SystemMatrix, factorise: Callable[[SystemMatrix], Any]) -> None:
        stack, sizes = matrix.stack, matrix.magnitudes()
        #: The places of such unknowns in the stack, each with the positions of one free constant.
        self.floating: list[tuple[int, Ints]] = []
        self._pinned, (pieces, count) = np.zeros(stack.size, bool), pieces_of(stack)
        for number, (space, part) in enumerate(zip(stack.spaces, stack.parts)):
            for component in range(0 if space.flux else space.width):
                ones = np.zeros(stack.size)
                ones[part][component :: space.width] = 1
                ones[matrix.fixed] = 0
                sums, terms = np.abs(matrix @ ones), sizes @ ones
                # A row that does not cancel counts in full, so that far larger ones cannot hide it.
                sums[part] = np.where(sums[part] > _CANCELS_SOLVED * terms[part], np.inf, sums[part])
                by_piece = [
                    [np.bincount(pieces[rows], each[rows], count) for rows in stack.parts]
                    for each in (sums, terms, ones)
                ]
                left, sizes_there, held = world().sum(np.array(by_piece, float))
                for piece in np.flatnonzero((left <= _CANCELS_UNASKED * sizes_there).all(0) & held.any(0)):
                    indices = np.flatnonzero((ones > 0) & (pieces == piece))
                    first_holder = np.flatnonzero(world().gather(len(indices)))[0]
                    self.floating.append((number, indices))
                    self._pinned[indices[: int(world().rank == first_holder)]] = True
        self._matrix = matrix if self.floating else None
        self.regular = factorise(matrix.with_unit_rows(self._pinned))

    def solve(self, side: Floats) -> Floats:
        """The solution that is zero at those nodes."""
        if not self._matrix:
            return self.regular.solve(side)
        solution = self.regular.solve(side * ~self._pinned)
        left, terms = np.abs(side - self._matrix @ solution), self._matrix.magnitudes() @ np.abs(solution)
        for _, indices in self.floating:
            allowed = _LEFT_UNASKED * total(np.abs(side[indices])) + _CANCELS * total(terms[indices])
            if not total(left[indices]) <= allowed:
                raise Singular
        return solution


def _sums_vanish(matrix: SystemMatrix, sizes: SystemMatrix, indices: Ints, share: float) -> bool:
    """Whether some columns sum to zero in the rows of each unknown."""
    ones = np.zeros(matrix.stack.size)
    ones[indices] = 1
    sums, magnitudes = (matrix.stack.sums(np.abs(factor @ ones)) for factor in (matrix, sizes))
    return bool((sums <= share * magnitudes).all())
