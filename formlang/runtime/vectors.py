"""Threaded passes over storage, with the same bits on any number of threads."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..compiler.library import ffi
from ..compiler.toolchain import target
from .calls import Call, fixed_kernel

_CHUNK = 256
_MOST_TERMS = 24


def chunks_of(stretches: Sequence[tuple[int, int]]) -> Ints:
    """Short rows (start, end), in vectors, that cover some stretches, in doubles."""
    lanes = target().lanes
    chunks = [
        (first, min(first + _CHUNK, end // lanes))
        for start, end in stretches
        for first in range(start // lanes, end // lanes, _CHUNK)
    ]
    # Chunks at the same place in each stretch belong to the same columns, and so to the same thread.
    count = len(chunks) // len(stretches)
    if count * len(stretches) == len(chunks):
        chunks = [chunk for first in range(count) for chunk in chunks[first::count]]
    return np.array(chunks, np.int64).reshape(-1, 2)


class VectorCall(Call):
    """The kernel of vectors.c.j2, on some stretches (start, end), in doubles, of flat arrays."""

    def __init__(self, stretches: Sequence[tuple[int, int]], name: str) -> None:
        super().__init__(fixed_kernel("vectors"), name, 3 + _MOST_TERMS, _MOST_TERMS)
        self._lanes, chunks = target().lanes, chunks_of(stretches)
        self._count, self._length = len(chunks), int(np.diff(chunks).sum())
        #: The two sums of the last pass, and then those of each chunk.
        self.sums = np.zeros(2 + 2 * len(chunks))
        self.point(0, chunks)
        self.point(1, self.sums)

    def sweep(self, mode: int, arrays: int) -> None:
        """Run one pass, which touches so many arrays."""
        work = arrays * self._length
        self.run(self._count, 1, mode, 8 * work, 2 * work * self._lanes, 8 * work * self._lanes)


@lru_cache(64)
def _whole(shape: tuple[int, ...]) -> VectorCall:
    size = int(np.prod(shape[1:]))
    return VectorCall([(k * size, (k + 1) * size) for k in range(shape[0])], "sums of fields")


def above(shape: tuple[int, ...], lowest: Ints) -> VectorCall:
    """The call for storage of a shape that leaves out the layers under the `lowest` of each block."""
    layer, ends = int(np.prod(shape[3:])), shape[2] * np.arange(1, shape[0] * shape[1] + 1)
    starts = ends - shape[2] + np.tile(lowest, shape[0])
    return VectorCall(list(zip((layer * starts).tolist(), (layer * ends).tolist())), "sums of fields")


def combine(out: Floats, terms: Sequence[tuple[float, Floats]], part: VectorCall | None = None) -> None:
    """out = the sum of weight * array, for arrays shaped like a field's storage. `out` may be among them."""
    if not 0 < len(terms) <= _MOST_TERMS:
        out[...] = sum(weight * array for weight, array in terms)
        return
    # The call outlives the fields, so it takes their addresses without holding on to them.
    call, address = part or _whole(out.shape), ffi().from_buffer
    call.pointers[2] = address(out)
    for index, (weight, array) in enumerate(terms):
        call.parameters[index], call.pointers[3 + index] = weight, address(array)
    call.sweep(len(terms), len(terms) + 1)
