"""The vectors and the matrix of a system, of which each process holds its own part."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..language.spaces import FunctionSpace
from ..runtime.parallel import world
from ..runtime.portions import portion


class Singular(Exception):
    """The matrix has no inverse, to working precision."""


class Unsolved(Exception):
    """One method has failed, and another may not."""


def total(values: Floats) -> float:
    """The sum over all processes."""
    return float(world().sum(np.asarray(values.sum())))


def dot(first: Floats, second: Floats) -> float:
    """The same for the products of two vectors."""
    return float(world().sum(np.asarray(first @ second)))


def length(vector: Floats) -> float:
    """Its Euclidean norm."""
    return float(np.sqrt(dot(vector, vector)))


def largest(vector: Floats) -> float:
    """Its greatest magnitude."""
    return world().largest(np.abs(vector))


def anywhere(flags: Any) -> bool:
    """Whether any process has a flag set."""
    return any(world().gather(bool(np.any(flags))))


class Stack:
    """A vector has the owned values of each space in turn. A local one has each space's ghosts after its own."""

    def __init__(self, spaces: Sequence[FunctionSpace]) -> None:
        self.spaces, self.portions = spaces, [portion(space) for space in spaces]
        self.parts, self.local_parts = (
            [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist())]
            for sizes in ([each.size for each in self.portions], [each.numbers.size for each in self.portions])
        )
        self.size, self.local_size = self.parts[-1].stop, self.local_parts[-1].stop
        #: The number of values on all processes.
        self.total_size = sum(world().gather(self.size))
        self.is_whole = world().size == 1

    def with_ghosts(self, vector: Floats) -> Floats:
        """The local vector."""
        if self.is_whole:
            return vector
        return np.concatenate([each.with_ghosts(vector[part]) for each, part in zip(self.portions, self.parts)])

    def reduced(self, local: Floats, join: np.ufunc = np.add) -> Floats:
        """The owned values, joined with other processes' ghosts of them."""
        if self.is_whole:
            return local
        return np.concatenate([each.reduced(local[part], join) for each, part in zip(self.portions, self.local_parts)])

    def padded(self, vector: Floats) -> Floats:
        """The local vector with zeros for ghosts."""
        local = np.zeros(self.local_size)
        local[self.owned] = vector
        return local

    @cached_property
    def owned(self) -> Ints:
        """The places of the owned values in a local vector."""
        return np.concatenate(
            [part.start + np.arange(each.size) for each, part in zip(self.portions, self.local_parts)]
        )

    @cached_property
    def numbers(self) -> Ints:
        """For each local value, its place when the processes' vectors follow each other."""
        first = sum(world().gather(self.size)[: world().rank])
        return self.with_ghosts(first + np.arange(self.size, dtype=float)).astype(np.int64)

    def sums(self, vector: Floats) -> Floats:
        """Over each space's values on all processes."""
        return world().sum(np.array([vector[part].sum() for part in self.parts]))

    def by_space(self, values: Floats) -> Floats:
        """The vector that has one of the values for each space."""
        return np.repeat(values, [each.size for each in self.portions])

    def noise(self) -> Floats:
        """A vector that is special for no matrix, and the same at each call."""
        return np.random.default_rng(world().rank).uniform(0.5, 1.5, self.size)


class SystemMatrix:
    """The sum over the processes of their `local` matrices, which are SciPy's. `fixed` rows are the identity's."""

    def __init__(self, local: Any, stack: Stack, fixed: Bools | None = None) -> None:
        self.local, self.stack = local, stack
        self.fixed: Bools = np.zeros(stack.size, bool) if fixed is None else fixed

    def __matmul__(self, vector: Floats) -> Floats:
        return self.stack.reduced(self.local @ self.stack.with_ghosts(vector))

    @property
    def T(self) -> SystemMatrix:
        """The transpose."""
        return SystemMatrix(self.local.T, self.stack, self.fixed)

    def magnitudes(self, rows: Bools | None = None) -> SystemMatrix:
        """The matrix of the entries' magnitudes: in all rows, or in some."""
        from scipy.sparse import diags

        if rows is None:
            return self._with_entries(np.abs(self.local.data))
        chosen = diags(self.stack.with_ghosts(rows.astype(float)), format="csr")
        return SystemMatrix(abs(chosen @ self.local), self.stack)

    def diagonal(self) -> Floats:
        """As a vector."""
        return self.stack.reduced(self.local.diagonal())

    def scaled(self, rows: Floats, columns: Floats) -> SystemMatrix:
        """With each row and each column multiplied by a number."""
        entries = self.stack.with_ghosts(columns)[self.local.indices]
        entries *= np.repeat(self.stack.with_ghosts(rows), np.diff(self.local.indptr))
        entries *= self.local.data
        return self._with_entries(entries)

    def with_unit_rows(self, fixed: Bools) -> SystemMatrix:
        """With the rows and columns of the identity at some places."""
        from scipy.sparse import diags

        if not anywhere(fixed):
            return self
        units = fixed.astype(float)
        local = self.scaled(1 - units, 1 - units).local + diags(self.stack.padded(units), format="csr")
        return SystemMatrix(local, self.stack, self.fixed | fixed)

    def _with_entries(self, entries: Floats) -> SystemMatrix:
        local = type(self.local)((entries, self.local.indices, self.local.indptr), shape=self.local.shape)
        return SystemMatrix(local, self.stack, self.fixed)


def is_symmetric(local: Any) -> bool:
    """Whether a SciPy matrix with rows of about unit size is, but for rounding."""
    probe = np.random.default_rng(0).uniform(-1, 1, local.shape[0])
    return bool(np.abs(local @ probe - local.T @ probe).max(initial=0) < 1e-13)
