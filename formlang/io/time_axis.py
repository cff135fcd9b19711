"""The times of a forcing file's records, on the clock of the run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .times import Date, parse_date


@dataclass(frozen=True)
class TimeAxis:
    """The increasing times of a file's records, in seconds after the start of the run."""

    source: str
    seconds: Floats
    #: The date at time 0, if the file has dates.
    start: datetime | None = None

    @classmethod
    def from_dates(cls, source: object, dates: Sequence[datetime], start: Date | None) -> "TimeAxis":
        """Place dated records on the run's clock."""
        if start is None:
            raise InputError(f"{source} has dates, from {min(dates)} to {max(dates)}, so the run needs a start date.")
        origin = parse_date(start, "the start date")
        return cls(str(source), np.array([(moment - origin).total_seconds() for moment in dates]), origin)

    def check_covers(self, first: float, last: float) -> None:
        """Refuse a span of time that reaches beyond the records."""
        begin, end = self.seconds[[0, -1]]
        slack = 1e-6 + 1e-9 * (end - begin)
        if not (begin - slack <= first and last <= end + slack):
            needed = self.show(first) + ("" if first == last else f" to {self.show(last)}")
            raise InputError(
                f"{self.source} covers {self.show(begin)} to {self.show(end)}, but the run needs {needed}. "
                "Change the start or the end of the run, or extend the file."
            )

    def check_gaps(self, first: float, last: float, longest: float) -> None:
        """Refuse a span in which two records are further apart than `longest`."""
        earlier, later = self.seconds[:-1], self.seconds[1:]
        if (gaps := (later - earlier > longest * (1 + 1e-9)) & (later > first) & (earlier < last)).any():
            begin, end = earlier[gaps][0], later[gaps][0]
            raise InputError(
                f"{self.source} has no record between {self.show(begin)} and {self.show(end)}. Add what is missing, "
                f"or set longest_gap to {end - begin:g} s to interpolate across."
            )

    def around(self, t: float) -> tuple[int, int, float]:
        """The records before and after a time, and the weight of the second. On a record's own time, both are that."""
        place = float(np.interp(t, self.seconds, np.arange(len(self.seconds))))
        if abs(place - round(place)) < 1e-11:
            return round(place), round(place), 0.0
        return int(place), int(place) + 1, place % 1

    def interpolate(self, t: float, record: Callable[[int], Floats]) -> Floats:
        """Linearly between those records. `record` gives the values of one."""
        self.check_covers(t, t)
        before, after, weight = self.around(t)
        return (1 - weight) * record(before) + weight * record(after)

    def show(self, t: float) -> str:
        """A time as a message gives it."""
        try:
            return str(self.start + timedelta(seconds=round(t))) if self.start else f"{t:.10g} s"
        except (OverflowError, ValueError):
            return f"{t:.10g} s"
