"""The frequencies of the usual tidal constituents."""

import math

import numpy as np

# Degrees an hour of the mean Sun's hour angle, and of the longitudes of the Moon, the Sun and the lunar perigee.
_RATES = (15.0, 0.5490165320, 0.0410686388, 0.0046418341)
_MULTIPLES = {
    "SA": (0, 0, 1, 0), "SSA": (0, 0, 2, 0), "MM": (0, 1, 0, -1), "MSF": (0, 2, -2, 0), "MF": (0, 2, 0, 0),
    "2Q1": (1, -4, 1, 2), "Q1": (1, -3, 1, 1), "O1": (1, -2, 1, 0), "P1": (1, 0, -1, 0), "S1": (1, 0, 0, 0),
    "K1": (1, 0, 1, 0), "J1": (1, 1, 1, -1), "OO1": (1, 2, 1, 0), "2N2": (2, -4, 2, 2), "MU2": (2, -4, 4, 0),
    "N2": (2, -3, 2, 1), "NU2": (2, -3, 4, -1), "M2": (2, -2, 2, 0), "L2": (2, -1, 2, -1), "T2": (2, 0, -1, 0),
    "S2": (2, 0, 0, 0), "K2": (2, 0, 2, 0), "M3": (3, -3, 3, 0), "MK3": (3, -2, 3, 0), "MN4": (4, -5, 4, 1),
    "M4": (4, -4, 4, 0), "MS4": (4, -2, 2, 0), "S4": (4, 0, 0, 0), "M6": (6, -6, 6, 0), "M8": (8, -8, 8, 0),
    "Z0": (0, 0, 0, 0),
}  # fmt: skip
DEGREES_AN_HOUR = math.radians(1) / 3600
#: Radians a second of the usual constituents. Z0 is the mean level.
FREQUENCIES = {name: float(np.dot(multiples, _RATES)) * DEGREES_AN_HOUR for name, multiples in _MULTIPLES.items()}
