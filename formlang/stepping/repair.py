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
_TINY = np.finfo(float).tiny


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
    slack, exchange = _SLACK * max(patches.largest(bounds), 0), None
    radii = [1 << (k // 2) for k in range(2 * widest.bit_length())]
    for radius in radii:
        if not patches.largest(over) > slack:
            break
        exchange = exchange or _Exchange(patches, volume)
        shift = exchange.shift(over, radius)
        shifts[0] += shift
        over[0] += shift
        over[1] -= shift
    return shifts


class _Exchange:
    """Works in place, since fresh memory for each sum would cost more than the sums."""

    def __init__(self, patches: Patches, volume: Floats) -> None:
        self._total, self._volume = patches.total, volume
        self._divisor = np.where(volume > 0, volume, np.inf)
        self._excess, self._room, self._sums, self._spare = (patches.planes(2) for _ in range(4))

    def shift(self, over: Floats, radius: int) -> Floats:
        """What one round adds to each mean."""
        excess, room = np.maximum(over, 0, out=self._excess), self._room
        # What lies beyond the other end is leaving already, and makes no room.
        np.maximum(np.negative(np.add(over, excess[::-1], out=room), out=room), 0, out=room)
        room *= self._volume
        excess *= self._volume
        ends = self._around(room, radius)
        asked = np.divide(excess, np.maximum(np.maximum(ends, excess, out=ends), _TINY, out=ends), out=excess)
        demand = self._around(asked, radius)
        offered = np.divide(room, np.maximum(demand, 1), out=room)
        demand *= offered
        gain = demand[0] - demand[1]
        asked *= self._around(offered, radius)
        return (gain - asked[0] + asked[1]) / self._divisor

    def _around(self, values: Floats, radius: int) -> Floats:
        """The sum within the radius, which holds until the next call."""
        self._total(values, self._sums)
        return spread(self._total, self._sums, self._spare, radius - 1)
