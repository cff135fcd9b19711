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
    "S6": (6, 0, 0, 0), "LAM2": (2, -1, 0, 1), "M1": (1, -1, 1, 1), "RHO": (1, -3, 3, -1), "R2": (2, 0, 1, 0),
    "2SM2": (2, 2, -2, 0), "2MK3": (3, -4, 3, 0), "EPS2": (2, -5, 4, 1), "MKS2": (2, -2, 4, 0), "N4": (4, -6, 4, 2),
    "MTM": (0, 3, 0, -1), "MSQM": (0, 4, -2, 0), "SIG1": (1, -4, 3, 0), "ETA2": (2, 1, 2, -1), "MK4": (4, -2, 4, 0),
    "2MS6": (6, -4, 4, 0), "2MN6": (6, -7, 6, 1), "Z0": (0, 0, 0, 0),
}  # fmt: skip
DEGREES_AN_HOUR = math.radians(1) / 3600
#: Radians a second of the usual constituents. Z0 is the mean level.
FREQUENCIES = {name: float(np.dot(multiples, _RATES)) * DEGREES_AN_HOUR for name, multiples in _MULTIPLES.items()}
_SPELLINGS = {"LAMBDA2": "LAM2", "LDA2": "LAM2", "LA2": "LAM2", "RHO1": "RHO", "SIGMA1": "SIG1", "2N": "2N2"}
#: The amplitude of the equilibrium tide in m, and the share of it that an elastic Earth leaves (Wahr 1981).
EQUILIBRIUM = {
    "M2": (0.242334, 0.693), "S2": (0.112841, 0.693), "N2": (0.046398, 0.693), "K2": (0.030704, 0.693),
    "K1": (0.141565, 0.736), "O1": (0.100514, 0.695), "P1": (0.046843, 0.706), "Q1": (0.019256, 0.695),
    "MF": (0.041742, 0.693), "MM": (0.022026, 0.693), "SSA": (0.019446, 0.693),
}  # fmt: skip


def standard_name(name: str) -> str:
    """A constituent's name as `FREQUENCIES` has it."""
    return _SPELLINGS.get(name := name.strip(" \0").upper(), name)
