"""Harmonic analysis of tidal records."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, choices
from .constituents import FREQUENCIES


def frequencies_of(constituents: Sequence[str | float]) -> Floats:
    """Angular frequencies in rad/s, of names such as "M2" or of numbers, which are frequencies already."""
    if isinstance(constituents, str) or not len(constituents):
        raise InputError(f'the constituents must be a list such as ["M2", "S2"], not {constituents!r}.')
    for name in constituents:
        if isinstance(name, str) and not FREQUENCIES.get(name.upper()):
            raise InputError(f"there is no constituent {name!r}. {choices(name, filter(FREQUENCIES.get, FREQUENCIES))}")
    return np.array([FREQUENCIES[name.upper()] if isinstance(name, str) else name for name in constituents])


def check_resolved(times: ArrayLike, constituents: Sequence[str | float]) -> None:
    """Refuse a record that is too short to tell the constituents apart, or too sparse to see them."""
    seconds, frequencies = np.asarray(times, float), frequencies_of(constituents)
    needed = 2 * np.pi / max(np.diff(np.sort(np.r_[0, frequencies])).min(), 1e-12)
    if (span := np.ptp(seconds) if seconds.size else 0.0) < 0.9 * needed:
        raise InputError(f"{list(constituents)} need a record of {needed / 3600:.1f} h, not {span / 3600:.1f} h.")
    if np.diff(seconds).max() >= np.pi / frequencies.max():
        raise InputError(f"{list(constituents)} need a value at least every {np.pi / frequencies.max() / 60:.0f} min.")


def harmonic_analysis(
    times: ArrayLike, values: ArrayLike, constituents: Sequence[str | float]
) -> tuple[Floats, Floats]:
    """Amplitudes A and phases in degrees of the least-squares fit mean + sum of A cos(omega t - phase).

    `values` has time as its first axis; the results have the constituent there instead.
    """
    check_resolved(times, constituents)
    angles, records = np.outer(np.asarray(times, float), frequencies_of(constituents)), np.asarray(values, float)
    if records.shape[:1] != angles.shape[:1]:
        raise InputError(f"there are {len(angles)} times, but the values have the shape {records.shape}.")
    basis = np.c_[np.cos(angles), np.sin(angles), np.ones(len(angles))]
    cosine, sine = np.split(np.tensordot(np.linalg.pinv(basis), records, 1)[:-1], 2)
    return np.hypot(cosine, sine), np.degrees(np.arctan2(sine, cosine)) % 360
