"""Gaussian elimination of a system on one process or on many.

Each process eliminates the values that it alone has. Pairs of processes then join what is left and eliminate what
they alone share, then pairs of those, and so on. So no process holds more than its own cells and some interfaces.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..runtime.parallel import world
from .dissection import fronts_of
from .fronts import Fronts
from .scaling import Scaled
from .system import Unsolved, anywhere, is_symmetric


class _Interface(NamedTuple):
    """Values that some processes share with others: their numbers, and their part of the matrix."""

    numbers: Ints
    matrix: Floats
    #: How many of these processes have each value, and how many in all.
    holders: Floats
    all_holders: Floats
    hollow: Bools


class _Join(NamedTuple):
    """The other process, the places of both interfaces in the joint one, and the elimination there."""

    rank: int
    own: Ints
    other: Ints
    size: int
    fronts: Fronts


def _with_transpose(matrix: Any) -> list[Any]:
    return [matrix] if is_symmetric(matrix) else [matrix, matrix.T.tocsr()]


class Elimination:
    """An inverse of a balanced matrix, which is approximate if `is_shifted`."""

    def __init__(self, scaled: Scaled) -> None:
        self._stack = stack = scaled.matrix.stack
        local, everyone = scaled.matrix.local, world()
        is_held = np.diff(local.indptr) > 0
        is_held[local.indices] = is_held[stack.owned] = True
        holders = stack.with_ghosts(stack.reduced(is_held.astype(float)))
        hollow = stack.with_ghosts(scaled.hollow.astype(float)) > 0
        kept, matrices = np.flatnonzero(is_held & (holders > 1)), _with_transpose(local)
        order, starts = fronts_of(stack, matrices, np.flatnonzero(is_held & (holders == 1)))
        self._own = Fronts(matrices, order, starts, kept, hollow)
        self._joins: list[_Join] = []
        #: The process that takes over this one's interface.
        self._parent = everyone.rank & (everyone.rank - 1) if everyone.rank else None
        if not stack.is_whole:
            self._join_all(
                _Interface(stack.numbers[kept], self._own.remainder, 1 + 0 * holders[kept], holders[kept], hollow[kept])
            )
        parts = [self._own, *(join.fronts for join in self._joins)]
        if anywhere([not part.is_complete for part in parts]):
            raise Unsolved
        self.is_shifted = anywhere([part.is_shifted for part in parts])

    def _join_all(self, interface: _Interface) -> None:
        everyone, distance = world(), 1
        while not everyone.rank & distance and everyone.rank + distance < everyone.size:
            interface = self._join(interface, everyone.rank + distance)
            distance *= 2
        if self._parent is not None:
            everyone.communicator.send(interface, self._parent)

    def _join(self, own: _Interface, rank: int) -> _Interface:
        from scipy.sparse import csr_array

        other = world().communicator.recv(source=rank)
        numbers = np.union1d(own.numbers, other.numbers)
        size, places = len(numbers), [np.searchsorted(numbers, each.numbers) for each in (own, other)]
        matrix = np.zeros((size, size))
        holders = np.zeros(size)
        all_holders = np.zeros(size)
        hollow = np.zeros(size, bool)
        for part, at in zip((own, other), places):
            matrix[np.ix_(at, at)] += part.matrix
            holders[at] += part.holders
            all_holders[at], hollow[at] = part.all_holders, part.hollow
        complete, kept = np.flatnonzero(holders == all_holders), np.flatnonzero(holders < all_holders)
        fronts = Fronts(_with_transpose(csr_array(matrix)), complete, 0 * complete[:1], kept, hollow)
        self._joins.append(_Join(rank, places[0], places[1], size, fronts))
        return _Interface(numbers[kept], fronts.remainder, holders[kept], all_holders[kept], hollow[kept])

    def __call__(self, side: Floats) -> Floats:
        stack, communicator = self._stack, world().communicator
        left = self._own.forward(side if stack.is_whole else stack.padded(side))
        for join in self._joins:
            joint = np.zeros(join.size)
            joint[join.own] = left
            joint[join.other] += communicator.recv(source=join.rank)
            left = join.fronts.forward(joint)
        if self._parent is not None:
            communicator.send(left, self._parent)
            left = communicator.recv(source=self._parent)
        for join in reversed(self._joins):
            joint = join.fronts.backward(left)
            communicator.send(joint[join.other], join.rank)
            left = joint[join.own]
        solution = self._own.backward(left)
        return solution if stack.is_whole else solution[stack.owned]
