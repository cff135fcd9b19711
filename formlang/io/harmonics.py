"""Harmonic analysis of tidal records."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, choices
from .astronomy import Astronomy
from .constituents import FREQUENCIES, standard_name
from .times import Date, parse_date

#: A record with gaps is refused if its fit could make so much of an error.
_WORST_CONDITION = 10


def _frequencies_of(constituents: Sequence[str | float]) -> Floats:
    """Angular frequencies in rad/s, of names such as "M2" or of numbers, which are frequencies already."""
    if isinstance(constituents, str) or not len(constituents):
        raise InputError(f'the constituents must be a list such as ["M2", "S2"], not {constituents!r}.')
    for name in constituents:
        if isinstance(name, str) and not FREQUENCIES.get(standard_name(name)):
            raise InputError(f"there is no constituent {name!r}. {choices(name, filter(FREQUENCIES.get, FREQUENCIES))}")
    return np.array([FREQUENCIES[standard_name(name)] if isinstance(name, str) else name for name in constituents])


def check_resolved(times: ArrayLike, constituents: Sequence[str | float]) -> None:
    """Refuse a record that is too short to tell the constituents apart, or too sparse to see them."""
    seconds, frequencies = np.asarray(times, float), _frequencies_of(constituents)
    needed = 2 * np.pi / max(np.diff(np.sort(np.r_[0, frequencies])).min(), 1e-12)
    if (span := np.ptp(seconds) if seconds.size else 0.0) < 0.9 * needed:
        raise InputError(f"{list(constituents)} need a record of {needed / 3600:.1f} h, not {span / 3600:.1f} h.")
    # A record may have gaps, if it has seen every phase of each wave, and of the beats between them.
    waves = np.exp(1j * np.outer(seconds, np.r_[0, frequencies, -frequencies]))
    is_sparse = np.diff(np.sort(seconds)).max() >= np.pi / frequencies.max()
    if is_sparse and (
        len(seconds) < waves.shape[1]
        or np.linalg.cond(waves) > _WORST_CONDITION
        or np.median(np.diff(np.sort(seconds))) >= np.pi / frequencies.max()
    ):
        raise InputError(f"{list(constituents)} need a value at least every {np.pi / frequencies.max() / 60:.0f} min.")


def harmonic_analysis(
    times: ArrayLike,
    values: ArrayLike,
    constituents: Sequence[str | float],
    *,
    start_date: Date | None = None,
    latitude: float = 45.0,
) -> tuple[Floats, Floats]:
    """Amplitudes A and phases in degrees of the least-squares fit mean + sum of A cos(omega t - phase).

    `values` has time as its first axis; the results have the constituent there instead. Values that are NaN or masked
    are left out, and a place with too few others gets NaN. If the times are dates in UTC, or count from a `start_date`,
    the results are Greenwich amplitudes and lags, with the nodal corrections of the `latitude`.
    """
    seconds, start = _seconds(times, start_date)
    check_resolved(seconds, constituents)
    records: Floats = np.ma.filled(np.ma.asarray(values, float), np.nan)
    if records.shape[:1] != seconds.shape:
        raise InputError(f"there are {len(seconds)} times, but the values have the shape {records.shape}.")
    if start is None:
        waves = np.exp(1j * np.outer(seconds, _frequencies_of(constituents)))
    else:
        waves = Astronomy([str(name) for name in constituents], start, latitude).at_times(seconds)
    basis, columns = np.c_[waves.real, waves.imag, np.ones(len(waves))], records.reshape(len(records), -1)
    fits = np.full((basis.shape[1], columns.shape[1]), np.nan)
    patterns, kinds = np.unique(np.isfinite(columns), axis=1, return_inverse=True)
    for kind, present in enumerate(patterns.T):
        try:
            check_resolved(seconds[present], constituents)
        except InputError:
            if records.ndim == 1:
                raise
            continue
        fits[:, kinds.ravel() == kind] = np.linalg.pinv(basis[present]) @ columns[present][:, kinds.ravel() == kind]
    cosine, sine = np.split(fits[:-1].reshape(-1, *records.shape[1:]), 2)
    return np.hypot(cosine, sine), np.degrees(np.arctan2(sine, cosine)) % 360


def predict_tide(
    times: ArrayLike,
    constituents: Sequence[str],
    amplitudes: ArrayLike,
    lags: ArrayLike,
    *,
    start_date: Date | None = None,
    latitude: float = 45.0,
) -> Floats:
    """The reverse, for Greenwich lags in degrees: the level at dates in UTC, or at seconds after a `start_date`."""
    seconds, start = _seconds(times, start_date)
    if start is None:
        raise InputError("a tide is predicted for dates. Give those as the times, or give start_date.")
    waves = Astronomy(constituents, start, latitude).at_times(seconds)
    return np.tensordot(waves, np.multiply(amplitudes, np.exp(-1j * np.radians(lags))), 1).real


def _seconds(times: ArrayLike, start_date: Date | None) -> tuple[Floats, datetime | None]:
    given, start = np.asarray(times), None if start_date is None else parse_date(start_date, "start_date")
    if given.dtype.kind in "iuf":
        return given.astype(float), start
    if given.dtype.kind == "m":
        return given / np.timedelta64(1, "s"), start
    listed = given.astype("datetime64[us]") if given.dtype.kind == "M" else given
    dates = [parse_date(date, "a time") for date in listed.tolist()]
    return np.array([(date - dates[0]).total_seconds() for date in dates]), dates[0] if dates else start
