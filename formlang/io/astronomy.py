"""The equilibrium arguments and the nodal corrections of tidal constituents, from the date."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, choices
from .constituents import FREQUENCIES, standard_name

#: Foreman's names, where they differ from NOAA's.
_FOREMAN = {"LAM2": "LDA2", "RHO": "RHO1", "2MK3": "MO3"}
#: The corrections are found so many seconds apart, and are linear between.
_KNOTS = 10 * 86400.0
_J2000 = datetime(2000, 1, 1, 12)


class Astronomy:
    """Gives f exp(i (V + u)) for each named constituent: A cos(V + u - g) f is the tide of a Greenwich lag g.

    `start` is the date at time 0, in UTC. They are Foreman's (1977), through UTide, and depend a little on the
    `latitude`. It lacks some corrections, and counts SA, S1 and M1 otherwise than NOAA and the atlases: those are
    Schureman's (1958).
    """

    def __init__(self, names: Sequence[str], start: datetime, latitude: float) -> None:
        self._names, self._start, self._latitude = [standard_name(name) for name in names], start, latitude
        for name in set(self._names) - set(FREQUENCIES):
            raise InputError(f"the argument of {name!r} is not known. {choices(name, FREQUENCIES)}")
        self.frequencies = np.array([FREQUENCIES[name] for name in self._names])
        self._at_knot = cache(self._slow_part)

    def __call__(self, t: float) -> np.ndarray:
        """At `t` seconds after the start."""
        knot, share = divmod(t / _KNOTS, 1)
        slow = (1 - share) * self._at_knot(knot) + share * self._at_knot(knot + 1)
        return slow * np.exp(1j * self.frequencies * t)

    def at_times(self, times: ArrayLike) -> np.ndarray:
        """As (time, constituent)."""
        return np.array([self(t) for t in np.asarray(times, float)])

    def _slow_part(self, knot: float) -> np.ndarray:
        from utide import constit_index_dict
        from utide.harmonics import FUV

        date = self._start + timedelta(seconds=knot * _KNOTS)
        day, found = 1 + (date - datetime.min) / timedelta(days=1), _schureman(date)
        if others := [name for name in self._names if name not in found]:
            places = np.array([constit_index_dict[_FOREMAN.get(name, name)] for name in others])
            f, u, v = FUV(np.array([day]), day, places, self._latitude or 1e-9, [0, 0, 0, 0])
            found |= dict(zip(others, (f * np.exp(2j * np.pi * (u + v))).ravel()))
        return np.array([found[name] for name in self._names]) * np.exp(-1j * self.frequencies * knot * _KNOTS)


def _schureman(date: datetime) -> dict[str, complex]:
    centuries, turn = (date - _J2000) / timedelta(days=36525), math.radians
    hour_angle = math.tau * ((date - _J2000) / timedelta(days=1) % 1)
    s, h = turn(218.3165 + 481267.8813 * centuries), turn(280.4661 + 36000.7698 * centuries)
    p, node = turn(83.3535 + 4069.0137 * centuries), turn(125.0445 - 1934.1363 * centuries)
    # The tilt of the Moon's orbit to the equator, and two angles of where they cross.
    obliquity, inclination = turn(23.452), turn(5.145)
    tilt = math.acos(
        math.cos(obliquity) * math.cos(inclination) - math.sin(obliquity) * math.sin(inclination) * math.cos(node)
    )
    nu = math.asin(math.sin(inclination) * math.sin(node) / math.sin(tilt))
    xi = node - math.atan2(
        math.sin(obliquity) * math.sin(node) / math.sin(tilt),
        math.cos(node) * math.cos(nu) + math.sin(node) * math.sin(nu) * math.cos(obliquity),
    )
    monthly, fortnightly = (2 / 3 - math.sin(tilt) ** 2) / 0.5021, math.sin(tilt) ** 2 / 0.1578
    q = math.atan2(0.483 * math.sin(p - xi), math.cos(p - xi))
    of_m1 = math.sin(tilt) * math.cos(tilt / 2) ** 2 / 0.38 * math.sqrt(2.310 + 1.435 * math.cos(2 * (p - xi)))
    waves = {
        "Z0": (1, 0), "SA": (1, h), "S1": (1, hour_angle), "MM": (monthly, s - p), "MF": (fortnightly, 2 * s - 2 * xi),
        "MTM": (fortnightly, 3 * s - p - 2 * xi), "MSQM": (fortnightly, 4 * s - 2 * h - 2 * xi),
        "M1": (of_m1, hour_angle - s + h - math.pi / 2 + xi - nu + q),
    }  # fmt: skip
    return {name: factor * complex(math.cos(angle), math.sin(angle)) for name, (factor, angle) in waves.items()}
