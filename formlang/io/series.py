"""Time series from delimited text or NetCDF, in our units and on the clock of the run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..errors import InputError, choices
from .columns import read_columns
from .gaps import usual_gaps
from .netcdf import SIGNATURES
from .notices import notice
from .point_files import read_point_file
from .records import KINDS, Column, Records
from .text import FilePath, read_bytes
from .time_axis import TimeAxis
from .times import Date
from .units import OURS, conversion_to, is_unit, kind_of

#: A gap is long if it spans more than so many usual intervals, and so many seconds or very many intervals.
_FEW, _LONG, _VERY_MANY = 3, 7200.0, 200
#: Dated records are regular if there are so many, and this share of their intervals is the usual one.
_ENOUGH, _REGULAR = 10, 0.8


@dataclass(frozen=True)
class TimeSeries:
    """Values that vary linearly between records."""

    time: TimeAxis
    #: One value a record, or one row a record if several columns were asked for.
    values: Floats
    #: The start and the end of each long gap.
    gaps: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def times(self) -> Floats:
        """Those of the records, in seconds after the start."""
        return self.time.seconds

    def at(self, t: float) -> Floats:
        """The value, or the row of values, `t` seconds after the start."""
        return self.time.interpolate(t, lambda record: self.values[record])

    def check_covers(self, first: float, last: float, longest_gap: float | None = None) -> None:
        """Refuse a span of time that reaches beyond the records, or has a long gap."""
        self.time.check_covers(first, last)
        if longest_gap is not None:
            return self.time.check_gaps(first, last, longest_gap)
        for gap in sorted(self.gaps, key=np.ptp, reverse=True):
            TimeAxis(self.time.source, gap, self.time.start).check_gaps(first, last, 0)


def read_series(
    path: FilePath,
    column: str | Sequence[str] | None = None,
    *,
    start: Date | None = None,
    day_first: bool | None = None,
    quantity: str = "",
    units: str | None = None,
    zone: str | None = None,
    missing: Sequence[float] = (),
    doubtful: bool | None = None,
) -> TimeSeries:
    """Read one column, by default the usual one or the first after the time, or a list of columns.

    `start` is the date at time 0, which a file with dates needs. The unit is checked against a `quantity`, such as
    "elevation" or "discharge". `units` and `zone` stand for those of the file, and `missing` adds to its gap codes.
    `doubtful` says whether to use values that are so flagged. A speed and a direction become east and north.
    """
    if quantity not in KINDS:
        raise InputError(f"a series cannot be of {quantity!r}. {choices(quantity, filter(None, KINDS))}")
    names = [column] if isinstance(column, str) else column
    if read_bytes(path, InputError, 4).startswith(SIGNATURES):
        records = read_point_file(path, names, quantity)
    else:
        records = read_columns(path, names, quantity, day_first, zone)
    times = records.times
    is_dated = isinstance(times, list) and not isinstance(times[0], float)
    time = TimeAxis.from_dates(path, list(times), start) if is_dated else TimeAxis(str(path), np.array(times))
    is_polar = KINDS[quantity].is_vector and _is_angle(records.columns[-1])
    parts = [_usable(each, missing, doubtful, records.source) for each in records.columns]
    for index, each in enumerate(records.columns):
        unit, kind = (each.unit, "angle") if is_polar and index else (units or each.unit, KINDS[quantity].kind)
        if kind or not quantity:
            parts[index] = _converted(parts[index], each.name, unit, kind, records.source)
    if is_polar:
        # A wind is named for where it comes from, and a current for where it goes. A calm has no direction.
        speed, angle = parts[0] * (1 if quantity == "velocity" else -1), np.radians(np.where(parts[0], parts[1], 0))
        parts = [speed * np.sin(angle), speed * np.cos(angle)]
    values = np.stack(parts, 1)
    rows = _rows_in_order(records, time.seconds, values)
    is_scalar = len(parts) == 1 and (column is None or isinstance(column, str))
    kept = TimeAxis(time.source, time.seconds[rows], time.start)
    return TimeSeries(kept, values[rows, 0] if is_scalar else values[rows], _long_gaps(kept, time.seconds))


def _is_angle(column: Column) -> bool:
    return column.is_direction or bool(re.match(r"deg|\xb0", column.unit) and conversion_to(column.unit, "angle"))


def _usable(column: Column, missing: Sequence[float], doubtful: bool | None, source: str) -> Floats:
    values = np.where(np.isin(column.values, missing) | (column.flags == 4), np.nan, column.values)
    values[usual_gaps(values) | ((column.flags == 3) & (doubtful is False))] = np.nan
    if doubtful is None and (count := (np.isfinite(values) & (column.flags == 3)).sum()):
        notice(source, f"{count} values are flagged as doubtful, and are used. To skip them, set doubtful = false.")
    return values


def _converted(values: Floats, name: str, unit: str, kind: str | None, source: str) -> Floats:
    kind = kind or (kind_of(unit) if unit else None)
    if not (unit and kind):
        return values
    if not (conversion := conversion_to(unit, kind)):
        fault = f"is no unit of {kind}" if is_unit(unit) else "is not known as a unit"
        advice = f'Choose another column, or set units, as to "{OURS[kind]}".'
        advice = "Convert it to degrees." if kind == "angle" else advice
        raise InputError(f"{source}: {name!r} is in {unit!r}, which {fault}. {advice}")
    if conversion != (1, 0):
        notice(source, f"its values are in {unit}, and are converted to {OURS[kind].replace('**', '')}.")
    return values * conversion[0] + conversion[1]


def _rows_in_order(records: Records, seconds: Floats, values: Floats) -> np.ndarray:
    """Those that have values, once each."""
    rows = np.flatnonzero(np.isfinite(values).all(1))
    if not len(rows):
        raise InputError(f"{records.source}: every value is missing.")
    if len(rows) < len(values):
        first = int(np.isfinite(values).all(1).argmin())
        notice(records.where(first), f"{len(values) - len(rows)} records have no value. The series skips them.")
    if seconds[rows[0]] > seconds[rows[-1]] and (np.diff(seconds[rows]) < 0).mean() > 0.5:
        rows = rows[::-1]
    steps = np.diff(seconds[rows])
    wrong = (steps < 0) | ((steps == 0) & np.diff(values[rows], axis=0).any(1))
    if wrong.any():
        before, after = rows[wrong.argmax() :][:2]
        earlier = records.where(before).rpartition(", ")[2]
        raise InputError(
            f"{records.where(after)}: the time does not come after that on {earlier}. "
            "Sort the rows, and keep one value for each time. If the clocks change, set zone to their region."
        )
    return rows[np.append(True, steps > 0)]


def _long_gaps(kept: TimeAxis, listed: Floats) -> Floats:
    """Rows that are few or irregular are as their author meant them, unless some between them have no value."""
    listed, steps = np.unique(listed), np.diff(kept.seconds)
    usual = float(np.quantile(np.diff(listed), 0.5, method="lower")) if len(listed) > 1 else 0.0
    is_regular = (
        kept.start and len(listed) >= _ENOUGH and np.isclose(np.diff(listed), usual, rtol=0.15).mean() >= _REGULAR
    )
    is_gap = (np.diff(np.searchsorted(listed, kept.seconds)) > 1) | bool(is_regular)
    is_gap &= steps > 1.001 * max(_FEW * usual, min(_LONG, _VERY_MANY * usual))
    return np.c_[kept.seconds[:-1], kept.seconds[1:]][is_gap]
