"""Time zones as files name them, and the way from their clocks to UTC."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ..errors import InputError

#: Hours ahead of UTC. CST and CDT are North America's, and BST is Britain's.
_HOURS = {
    "UTC": 0, "GMT": 0, "UT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "MET": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "AWST": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "ACST": 9.5,
    "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8,
    "HST": -10,
}  # fmt: skip
_OFFSET = r"(?:(?:UTC|GMT)(?=[+-]))?([+-])?(\d{1,2})(?::?(\d\d)|(\.\d+))?"
#: Those that are no ordinary words.
_WORDS = "|".join(name for name in _HOURS if len(name) > 2 and name not in ("WET", "WEST", "MET"))
#: What may name a zone in a header: an offset, a region, a clock that is only said to be local, or an abbreviation.
_NAMED = re.compile(
    r"(?<![a-z])((?:utc|gmt)(?: ?[+-] ?|[ _])\d[\d:.]*"
    r"|(?:africa|america|asia|atlantic|australia|europe|indian|pacific)/[\w/]+"
    rf"|lst(?:[/_]ldt)?|local|ist|[a-z]{{1,2}}st/[a-z]{{1,2}}dt|{_WORDS})(?![a-z])",
    re.IGNORECASE,
)
_ADVICE = 'Set zone, as to "UTC-8" or "America/Los_Angeles".'


def zone_in(text: str) -> str | None:
    """The words in a header that name its zone."""
    return found[1] if (found := _NAMED.search(text.replace("\u2212", "-"))) else None


def parse_zone(name: str, where: str) -> tzinfo:
    """An abbreviation, an offset from UTC, or a region whose clocks change."""
    text = name.strip().upper().replace(" ", "")
    if text in _HOURS:
        return timezone(timedelta(hours=_HOURS[text]))
    if (offset := re.fullmatch(_OFFSET, text)) and int(offset[2]) < 15 and int(offset[3] or 0) < 60:
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        return timezone(timedelta(hours=-hours if offset[1] == "-" else hours))
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        raise InputError(f"{where}: its times are in {name!r}, which does not settle the zone. {_ADVICE}") from None


def to_utc(clocks: Sequence[datetime], zones: Sequence[tzinfo], where: Callable[[int], str]) -> list[datetime]:
    """A time in the hour that comes twice is the later one, if the record before it has passed the earlier."""
    order = range(len(clocks))[:: -1 if clocks[0] > clocks[-1] else 1]
    found, last = list(clocks), None
    for row in order:
        early, late = (
            clocks[row].replace(tzinfo=zones[row], fold=k).astimezone(UTC).replace(tzinfo=None) for k in (0, 1)
        )
        if early > late:
            raise InputError(f"{where(row)}: the clocks of {zones[row]} skip {clocks[row]}. Is the zone a fixed one?")
        found[row] = last = late if last and early <= last else early
    return found
