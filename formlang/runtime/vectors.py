"""Weighted sums and dot products of storage, threaded, with the same bits on any number of threads."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..compiler.kernels import Generated, render
from ..compiler.library import obtain
from ..compiler.toolchain import target
from .calls import Call
from .parallel import world

_CHUNK = 2048
_MOST_TERMS = 24


def combination_kernel() -> Call:
    """A fresh binding of the one kernel behind `Spans`."""
    kernel = obtain("combination", "", lambda: Generated(render("combination.c.j2"), {}))
    return Call(kernel, "vector sums", 3 + _MOST_TERMS, _MOST_TERMS)


class Spans:
    """The stretches of a flat array that this process owns, as (start, end) in doubles."""

    def __init__(self, stretches: Sequence[tuple[int, int]]) -> None:
        lanes = target().lanes
        chunks = [
            (first, min(first + _CHUNK, end // lanes))
            for start, end in stretches
            for first in range(start // lanes, end // lanes, _CHUNK)
        ]
        self._chunks = np.array(chunks, np.int64)
        self._length = int(np.diff(self._chunks).sum())
        self._results = np.zeros((_MOST_TERMS // 2, len(chunks)))
        self._call = combination_kernel()
        self._call.point(0, self._chunks)
        self._call.point(1, self._results)

    def combine(self, out: Floats, terms: Sequence[tuple[float, Floats]]) -> None:
        """out = the sum of weight * array. `out` may be among the terms."""
        if len(terms) > _MOST_TERMS:
            out[...] = sum(weight * array for weight, array in terms)
            return
        for index, (weight, _) in enumerate(terms):
            self._call.parameters[index] = weight
        self._run(len(terms), [out, *(array for _, array in terms)])

    def dots(self, *pairs: tuple[Floats, Floats]) -> list[float]:
        """The dot product of each pair, over all processes."""
        self._run(-len(pairs), [array for pair in pairs for array in pair])
        return world().sum(self._results[: len(pairs)].sum(1)).tolist()

    def _run(self, mode: int, arrays: list[Floats]) -> None:
        for index, array in enumerate(arrays):
            self._call.point(2 + index, array)
        work = 2 * abs(mode) * self._length
        self._call.run(len(self._chunks), 1, mode, 4 * work, work * target().lanes)
        # The spans outlive the fields, whose memory they must not hold.
        self._call.arrays[2 : 2 + len(arrays)] = [None] * len(arrays)


@lru_cache(64)
def whole(size: int) -> Spans:
    """All of an array of this many doubles."""
    return Spans([(0, size)])
