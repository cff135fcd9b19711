"""The values of a space that one process owns, and the ghosts: those of its cells that other processes own.

A local vector has the owned values and then the ghosts. On one process it is the flattened `values`.
"""

from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..language.spaces import FunctionSpace
from .numbering import new_numbering, numbering
from .parallel import world
from .profiling import timed


class Portion:
    """`numbers` numbers the local vector, and `size` values are owned. Every method is collective."""

    def __init__(self, space: FunctionSpace) -> None:
        self.numbers = whole = numbering(space)
        self._communicator = world().communicator
        if not self._communicator:
            self.size, self.held = whole.size, np.arange(whole.columns)
            return
        owners, rank = np.zeros(whole.columns, np.int64), world().rank
        owners[whole.horizontal] = whole.base.owners[:, None]
        held = np.unique(whole.horizontal[whole.layout.cells])
        held = held[np.argsort(np.where(owners[held] == rank, -1, owners[held]), kind="stable")]
        own, ghosts = np.split(held, [np.count_nonzero(owners[held] == rank)])
        #: The horizontal nodes of the local vector, in the whole mesh's numbering.
        self.held = held
        self.numbers, self._column = new_numbering(space, held), whole.column_size * whole.width
        self.size = len(own) * self._column
        counts = np.bincount(owners[ghosts], minlength=world().size)
        asked = self._communicator.alltoall(np.split(ghosts, np.cumsum(counts)[:-1]))
        self._shown = np.searchsorted(own, np.concatenate(asked))
        self._ghost_counts, self._shown_counts = self._column * counts, [self._column * len(nodes) for nodes in asked]

    def with_ghosts(self, owned: Floats) -> Floats:
        """The local vector."""
        if not self._communicator:
            return owned
        local = np.empty(self.numbers.size)
        local[: self.size] = owned
        shown = local[: self.size].reshape(-1, self._column)[self._shown]
        with timed("ghost exchange"):
            self._communicator.Alltoallv((shown, self._shown_counts), (local[self.size :], self._ghost_counts))
        return local

    def reduced(self, local: Floats, join: np.ufunc = np.add) -> Floats:
        """The owned values, joined with what other processes have in their ghosts."""
        if not self._communicator:
            return local
        owned, ghosts = local[: self.size].astype(float), local[self.size :].astype(float)
        arriving = np.empty((len(self._shown), self._column))
        with timed("ghost exchange"):
            self._communicator.Alltoallv((ghosts, self._ghost_counts), (arriving, self._shown_counts))
        join.at(owned.reshape(-1, self._column), self._shown, arriving)
        return owned

    def take(self, storage: Floats) -> Floats:
        """The owned values of a field, as `values` would give them."""
        numbers = self.numbers
        if not self._communicator:
            return numbers.to_values(storage).ravel()
        cells = np.sort(numbers.layout.owned)
        local = numbers.from_cells(numbers.by_slot(storage)[numbers.layout.slots[cells]], cells)
        owned = self.reduced((local if numbers.space.flux else np.where(self._has_last_cell, local, 0)).ravel())
        return numbers.with_missing(owned.reshape(-1, numbers.width)).ravel()

    def put(self, owned: Floats, storage: Floats) -> None:
        """Give every cell its copy of the values."""
        storage.reshape(-1)[:] = self.numbers.spread @ self.with_ghosts(owned)

    def collect(self, storage: Floats) -> Floats:
        """The owned sums of each cell's shares of an assembled vector."""
        return self.reduced(self.numbers.collect @ storage.ravel())

    def agree(self, storage: Floats) -> None:
        """Give all copies of a shared node one value."""
        self.numbers.to_storage(self.with_ghosts(self.take(storage)).reshape(-1, self.numbers.width), storage)

    @cached_property
    def idle(self) -> Bools:
        """The owned values that no cell has."""
        idle = np.zeros((self.numbers.count, self.numbers.width), bool)
        idle[self.numbers.unused] = idle[self.numbers.missing] = True
        return idle.ravel()[: self.size]

    @cached_property
    def _has_last_cell(self) -> Bools:
        """Whether this process has the cell that gives each local value, so that the ranks do not matter."""
        numbers = self.numbers
        cells = np.sort(numbers.layout.owned)
        nodes = numbers.nodes_of(numbers.horizontal[cells])
        present = numbers.pinching.present[cells] if numbers.pinching else slice(None)
        last = np.zeros((numbers.count, numbers.width))
        last[nodes[present]] = np.broadcast_to(1 + cells.reshape(-1, 1, 1, 1), nodes.shape)[present][..., None]
        return last == self.with_ghosts(self.reduced(last.ravel(), np.maximum)).reshape(last.shape)


def portion(space: FunctionSpace) -> Portion:
    """This process's part of a space. All processes ask for it together."""
    return space.mesh.remember(("portion", space), lambda: Portion(space))
