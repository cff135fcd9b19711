"""Space-filling-curve order, which keeps neighbouring cells close in memory."""

import numpy as np

from ..arrays import Floats, Ints

_BITS = 20


def curve_order(centres: Floats) -> Ints:
    """The order of 2D or 3D points along a Morton curve."""
    shifted = np.array([axis - axis.min() for axis in centres.T])
    grid = (shifted / max(float(shifted.max()), np.finfo(float).tiny) * (2**_BITS - 1)).astype(np.int64)
    dimension = centres.shape[1]
    half = _BITS // 2
    spread = sum(((np.arange(2**half) >> bit) & 1) << (dimension * bit) for bit in range(half))
    table = np.asarray(spread)
    keys = np.zeros(len(centres), np.int64)
    for axis, values in enumerate(grid):
        keys |= (table[values & (2**half - 1)] | table[values >> half] << (dimension * half)) << axis
    return np.argsort(keys, kind="stable")
