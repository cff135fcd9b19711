"""Space-filling-curve order, which keeps neighbouring cells close in memory."""

import numpy as np

from ..arrays import Floats, Ints

_BITS = 20


def curve_order(centres: Floats) -> Ints:
    """The order of 2D or 3D points along a Morton curve."""
    low = centres.min(0)
    span = max(float((centres.max(0) - low).max()), np.finfo(float).tiny)
    grid = ((centres - low) / span * (2**_BITS - 1)).astype(np.int64)
    dimension = centres.shape[1]
    half = _BITS // 2
    spread = sum(((np.arange(2**half) >> bit) & 1) << (dimension * bit) for bit in range(half))
    table = np.asarray(spread)
    keys = np.zeros(len(centres), np.int64)
    for axis, values in enumerate(grid.T):
        keys |= (table[values & (2**half - 1)] | table[values >> half] << (dimension * half)) << axis
    return np.argsort(keys, kind="stable")
