"""A nested-dissection order of a system's values, from straight cuts through its cells."""

import itertools
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.calls import Call, fixed_kernel
from .system import Stack

#: A part is left whole if it has about so many values. Smaller fronts cost more in calls than they save in fill.
_LEAF = 32


def fronts_of(stack: Stack, matrices: list[Any], eliminated: Ints) -> tuple[Ints, Ints]:
    """Some local values in their order, and where each front starts. `matrices` are CSR, and say what couples.

    A value belongs to the smallest part that holds all its cells. Where neighbouring cells couple, as discontinuous
    ones do, the values on the lower side of a cut join the separator.
    """
    mesh = max((space.mesh for space in stack.spaces), key=lambda each: each.extruded)
    lows, highs = mesh.remember(("dissection", *stack.spaces), lambda: _ranges(stack, mesh))
    for matrix in matrices:
        filled = np.flatnonzero(np.diff(matrix.indptr))
        highs = highs.copy()
        highs[filled] = np.maximum(highs[filled], np.maximum.reduceat(lows[matrix.indices], matrix.indptr[filled]))
    low, high = lows[eliminated], highs[eliminated]
    masks = (1 << np.frexp((low ^ high).astype(float))[1].astype(np.int64)) - 1
    # A part comes after those inside it.
    keys = 64 * (low | masks) + np.frexp(masks.astype(float))[1]
    order = np.argsort(keys, kind="stable")
    return eliminated[order], np.flatnonzero(np.diff(keys[order], prepend=-1))


def _ranges(stack: Stack, mesh: Any) -> tuple[Ints, Ints]:
    """The least and the greatest code of each local value's own cells; zero if it has none."""
    own = mesh.base.layout.owned
    leaf = max(1, round(_LEAF * len(own) * mesh.layers / stack.local_size))
    codes, spans = (part.astype(np.int64).reshape(len(own), mesh.layers, 1, 1) for part in _dissect(mesh, leaf))
    lows, highs = [], []
    for numbers in (each.numbers for each in stack.portions):
        nodes, low, high = np.broadcast_arrays(numbers.nodes_of(numbers.horizontal[own]), codes, codes + spans - 1)
        least, greatest = np.full(numbers.count, np.iinfo(np.int64).max), np.zeros(numbers.count, np.int64)
        np.minimum.at(least, nodes.ravel(), low.ravel())
        np.maximum.at(greatest, nodes.ravel(), high.ravel())
        lows.append(np.repeat(np.minimum(least, greatest), numbers.width))
        highs.append(np.repeat(greatest, numbers.width))
    return np.concatenate(lows), np.concatenate(highs)


def _dissect(mesh: Any, leaf: int) -> tuple[Floats, Floats]:
    """The codes and spans of dissection.c.j2, for this process's cells as (triangle, layer)."""
    base, layers = mesh.base, np.arange(mesh.layers)
    own, partner = base.layout.owned, base.topology.partner[base.layout.owned]
    middles = base.geometry.middles[own]
    axes = np.eye(middles.shape[1])
    diagonals = [first + sign * second for first, second in itertools.combinations(axes, 2) for sign in (1, -1)]
    positions = np.repeat(np.array([*axes, *diagonals]) @ middles.T, len(layers), 1)
    positions = np.vstack([positions, np.tile(layers, len(own))])
    slots = np.where(partner < 0, -1, base.layout.slots[partner // 3])[:, None]
    beside = np.where((slots < 0) | (slots >= len(own)), -1, slots * len(layers) + layers[:, None])
    cells = np.arange(positions.shape[1]).reshape(len(own), -1)
    stacked = np.where(layers > 0, cells - 1, -1), np.where(layers < layers[-1], cells + 1, -1)
    codes, spans = np.zeros((2, cells.size))
    call = Call(fixed_kernel("dissection"), "nested dissection", 4, 0)
    call.point_all(positions, np.dstack([beside, *stacked]).astype(np.int32), codes, spans)
    if call.run(cells.size, len(positions) - (len(layers) == 1), leaf, 0):
        raise MemoryError("there is no memory to order the cells.")
    return codes, spans
