"""Brings the means of patches back within their bounds, by exchange with the nearest patches that have room.

A patch asks those within a radius for its excess, in proportion to their room and to the paths that lead to them.
One that is asked for more than it has grants each the same share. All patches act at once, so the result conserves
the total, makes no new excess, and does not depend on their order. What finds no room stays where it is.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .patches import Patches

#: A mean may pass its bound by this share of the field's size, which is rounding.
_SLACK = 4e-15


def spread(step: Callable[[Floats, Floats], None], planes: Floats, spare: Floats, times: int) -> Floats:
    """Apply `highest` or `total` so many times. The result is in one of the two arrays, and the other is spoilt."""
    for _ in range(times):
        step(planes, spare)
        planes, spare = spare, planes
    return planes


def repair(patches: Patches, means: Floats, bounds: Floats, widest: int) -> Floats:
    """The plane of what to add to each mean. `means` is as `Patches.means` writes it, and `widest` the last radius."""
    mean, volume = means
    shifts, over = patches.planes(1), patches.planes(2)
    over[0], over[1] = mean - bounds[0], -mean - bounds[1]
    if patches.field.mesh.pinching:
        over *= volume > 0
    slack = _SLACK * max(patches.largest(bounds), 0)
    radii = [1 << (k // 2) for k in range(2 * widest.bit_length())]
    for radius in radii:
        if not patches.largest(over) > slack:
            break
        gains = _exchange(patches, over, volume, radius)
        shift = np.divide(gains[0] - gains[1], volume, out=np.zeros_like(volume), where=volume > 0)
        shifts[0] += shift
        over[0] += shift
        over[1] -= shift
    return shifts


def _exchange(patches: Patches, over: Floats, volume: Floats, radius: int) -> Floats:
    """What each patch gains of each end's excess."""

    def around(values: Floats) -> Floats:
        planes = patches.planes(2)
        planes[:] = values
        return spread(patches.total, planes, patches.planes(2), radius)

    excess = np.maximum(over, 0)
    # What lies beyond the other end is leaving already, and makes no room.
    room = np.maximum(-over - excess[::-1], 0) * volume
    excess *= volume
    asked = excess / np.maximum(np.maximum(around(room), excess), np.finfo(float).tiny)
    demand = around(asked)
    offered = room / np.maximum(demand, 1)
    return offered * demand - asked * around(offered)
