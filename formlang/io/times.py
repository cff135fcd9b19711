"""Durations and dates, as people write them."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta
from numbers import Real

from ..errors import InputError
from .text import excerpt, to_number

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 7 * 86400.0),
    **dict.fromkeys(("yr", "year", "years"), 365 * 86400.0),
    "ms": 1e-3,
}
Date = str | date

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"""(?:(?<=\d)t|[\s,_]+(?:at\s+)?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?
    \s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt)?
    \s*(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?$""",
    re.VERBOSE | re.ASCII,
)
_TERM = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]+)\s*")


def parse_duration(value: object, what: str) -> float:
    """Seconds, from a number or from text such as "1 day", "10 min", "1 h 30 min" or "01:30:00"."""
    seconds: float | None = None
    if isinstance(value, Real) and not isinstance(value, bool):
        seconds = float(value)
    elif isinstance(value, str):
        text = value.strip().lower()
        terms = _TERM.findall(text)
        if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
            seconds = 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
        elif terms and not _TERM.sub("", text) and all(unit in SECONDS for _, unit in terms):
            seconds = sum(float(amount) * SECONDS[unit] for amount, unit in terms)
        elif "d" not in text:
            seconds = to_number(text)
    if seconds is None or not 0 <= seconds < math.inf:
        raise InputError(
            f"{what} cannot be {value!r}. Give zero or more seconds, or a number with a unit "
            '(s, min, h, day, week, year), such as "1.5 h".'
        )
    return seconds


def parse_date(value: Date, what: str) -> datetime:
    """A date and time with no zone. One that names a zone is converted to UTC."""
    if isinstance(value, datetime):
        return _without_zone(value)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return parse_dates([str(value)], lambda _: what)[0]


def parse_dates(texts: Sequence[str], where: Callable[[int], str], day_first: bool | None = None) -> list[datetime]:
    """A column of dates. One date that reads only one way settles the order of day and month for all."""
    orders = [True, False] if day_first is None else [day_first]
    readings = {order: [read_date(text, order) for text in texts] for order in orders}
    complete = [[moment for moment in dates if moment] for dates in readings.values() if all(dates)]
    if not complete:
        row = max(dates.index(None) for dates in readings.values())
        raise InputError(
            f"{where(row)}: {excerpt(texts[row])} is not a date, or not in the same order as the others. "
            "Write it as 2020-01-31 18:00, with a four-digit year."
        )
    for row, (one, other) in enumerate(zip(complete[0], complete[-1])):
        if one != other:
            raise InputError(
                f"{where(row)}: {excerpt(texts[row])} could be {one:%d %B} or {other:%d %B}. "
                "Write dates as year-month-day" + (", or set day_first." if len(texts) > 1 else ".")
            )
    return complete[0]


def read_date(text: str, day_first: bool) -> datetime | None:
    """The date that a text spells, or None. `day_first` decides forms such as 01/02/2020."""
    text = text.strip()
    try:
        if re.match(r"\d{4}-\d\d-\d\d|\d{8}($|[T ])", text):
            return _without_zone(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        pass
    text = _WEEKDAY.sub("", text.lower())
    clock = _CLOCK.search(text)
    try:
        day = _calendar_day(text[: clock.start()] if clock else text, day_first)
        return day + _time_of_day(clock) if clock else day
    except (ValueError, OverflowError):
        return None


def has_zone(text: str) -> bool:
    """Whether a date names its zone, so that `read_date` gives it in UTC."""
    return bool(
        re.search(r"\d\d:?\d\d(:?\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|(utc|gmt)?\s*[+-][\d:]+|utc|gmt)$", text, re.I)
        and re.search(r":|\dT\d", text)
    )


def _without_zone(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _calendar_day(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d{10}|\d{12}|\d{14}", text):
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[\u5e74\u6708\u65e5]", " ", text))
    if len(parts) != 3:
        raise ValueError(text)
    if names := [part for part in parts if not part.isdigit()]:
        (month,) = [n for n, name in enumerate(_MONTHS, 1) if len(names[0]) > 2 and name.startswith(names[0])]
        day, year = sorted((part for part in parts if part.isdigit()), key=len)
        parts = [year, str(month), day]
    elif len(parts[0]) != 4:
        # Nobody who writes dates with points puts the month first.
        parts = parts[::-1] if day_first or "." in text else [parts[2], *parts[:2]]
    if len(parts[0]) != 4:
        raise ValueError(text)
    return datetime(int(parts[0]), int(parts[1]), int(parts[2]))


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and hour > 12):
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    zone = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=second) + (zone if clock["sign"] == "-" else -zone)
