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
    """The plane of what to add to each mean. `widest` is the last radius.

    `means` is as `Patches.means` writes it, and its first plane is spoilt.
    """
    mean, volume = means
    shifts, over = patches.planes(1), patches.planes(2)
    np.subtract(mean, bounds[0], out=over[0])
    np.subtract(np.negative(mean, out=mean), bounds[1], out=over[1])
    if patches.field.mesh.pinching:
        over *= volume > 0
    slack, exchange = _SLACK * max(patches.largest(bounds), 0), None
    radii = [1 << (k // 2) for k in range(2 * widest.bit_length())]
    for radius in radii:
        if not patches.largest(over) > slack:
            break
        exchange = exchange or _Exchange(patches, volume)
        shift = exchange.shift(over, radius, out=mean)
        shifts[0] += shift
        over[0] += shift
        over[1] -= shift
    return shifts


class _Exchange:
    """Works in place, since fresh memory for each sum would cost more than the sums."""

    def __init__(self, patches: Patches, volume: Floats) -> None:
        self._total, self._volume = patches.total, volume
        self._divisor = np.where(volume > 0, volume, np.inf)
        self._work = [patches.planes(2) for _ in range(4)]

    def shift(self, over: Floats, radius: int, out: Floats) -> Floats:
        """What one round adds to each mean."""
        excess, room, *_ = self._work
        np.maximum(over, 0, out=excess)
        # What lies beyond the other end is leaving already, and makes no room.
        np.maximum(np.negative(np.add(over, excess[::-1], out=room), out=room), 0, out=room)
        room *= self._volume
        excess *= self._volume
        ends = self._around(room, radius)
        asked = np.divide(excess, np.maximum(np.maximum(ends, excess, out=ends), _TINY, out=ends), out=excess)
        demand, spare = self._around(asked, radius), self._work[2 + radius % 2]
        offered = np.divide(room, np.maximum(demand, 1, out=spare), out=room)
        demand *= offered
        np.subtract(demand[0], demand[1], out=out)
        asked *= self._around(offered, radius)
        out -= asked[0]
        out += asked[1]
        return np.divide(out, self._divisor, out=out)

    def _around(self, values: Floats, radius: int) -> Floats:
        """The sum within the radius: in the third array of work if that is odd, and else in the fourth."""
        self._total(values, self._work[2])
        return spread(self._total, self._work[2], self._work[3], radius - 1)
