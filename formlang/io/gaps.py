"""Numbers that stand for no value, though a file does not say so."""

import numpy as np

from ..arrays import Bools, Floats

_CODES: tuple[float, ...] = (
    -99,
    -99.9,
    -99.99,
    -99.999,
    -99.9999,
    -999,
    -999.9,
    -999.99,
    -999.999,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
)
_CODES += (-999999, -32767, -32768, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 99999, 999999)
_CODES += (32767, 65535, -8888, -88888, *(sign * (10**nines - 1) for nines in range(7, 11) for sign in (1, -1)))
#: No measurement is larger. MIKE's codes are nonzero and smaller than the inverse.
_HUGE = 1e19


def usual_gaps(values: Floats) -> Bools:
    """A usual code marks a gap if it stands far from the other values, or is negative when none of those is."""
    size = np.abs(values)
    gaps = (size > _HUGE) | np.isin(values, (-1e-30, -1e-35, 1e-35))
    coded = np.isin(values, np.r_[_CODES, np.array(_CODES, np.float32)])
    real = values[np.isfinite(values) & ~coded & ~gaps]
    if not real.size:
        return gaps
    low, high = real.min(), real.max()
    nearest = values.clip(low, high)
    is_far = np.abs(values - nearest) > np.maximum(high - low, np.abs(nearest) / 2)
    return gaps | (coded & (is_far | ((values < 0) & (low >= 0))))
