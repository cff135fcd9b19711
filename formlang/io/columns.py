"""The columns of a series in delimited text: which they are, their times, their units and their gaps."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .notices import notice
from .providers import Download, one_variable, read_download
from .records import KINDS, Column, Records
from .tables import Table, is_number, key_of
from .text import FilePath, to_number
from .times import SECONDS, has_zone, parse_dates, read_date
from .units import is_unit, kind_of
from .zones import parse_zone, to_utc, zone_in

_TIME_NAMES = ("date_time", "datetime", "timestamp", "date", "time", "t")
_CALENDAR = (
    ("year", "yyyy", "yy"),
    ("month", "mm", "mo"),
    ("day", "dd"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mn"),
    ("second", "sec", "ss"),
)
_PLACES = re.compile("(x|y|z|lon(gitude)?|lat(itude)?|easting|northing|distance|chainage)(_.*)?")
_USUAL_VALUES = re.compile("(water_level|sea_level|elevation|discharge|prediction|verified|value)(_.*)?")
_FLAGS = re.compile("(.*_)?(qc|qa|flags?|quality|cd)(_.*)?")
#: The units that may end a name, as in level_ft.
_ENDINGS = {
    "m3_s": "m3/s",
    "m3s": "m3/s",
    "ft3_s": "cfs",
    "l_s": "l/s",
    "mm_h": "mm/h",
    "mm_hr": "mm/h",
    "km_h": "km/h",
}
_ENDINGS |= {"mm_day": "mm/day", "cm_s": "cm/s", "ft_s": "ft/s", "m_s": "m/s", "w_m2": "W/m2", "deg_c": "degC"}
_ENDINGS |= {"deg_f": "degF"} | {
    unit: unit for unit in ["ft", "feet", "cm", "mm", "m", "cfs", "cms", "cumecs", "knots", "kt", "kts", "kn", "mph"]
}
_ENDINGS |= {
    unit: unit
    for unit in ["hpa", "kpa", "pa", "mb", "mbar", "degc", "degf", "kelvin", "deg", "inches", "meters", "metres"]
}
_UNIT_ABROAD = ("eenheid_code", "eenheid", "einheit", "enhet", "enhed", "unité", "unidad")
_SPEEDS, _DIRECTIONS = ("wspd", "wind_speed", "speed"), ("wdir", "wd", "wind_direction", "wind_dir", "direction", "dir")


def read_columns(
    path: FilePath, names: Sequence[str] | None, quantity: str, day_first: bool | None, zone: str | None
) -> Records:
    """With no `names`: a vector's speed and direction, or else the usual column of values."""
    download = read_download(path, {*_TIME_NAMES, "year", "seconds", "hours", "days"}, zone)
    one_variable(download, names[0] if names else None, KINDS[quantity].variables)
    table = download.table
    times, time_columns = _times(download, day_first, zone)
    if names:
        chosen = [_named_column(table, name) for name in names]
    elif KINDS[quantity].is_vector:
        chosen = _speed_and_direction(table)
    else:
        chosen = [_default_column(download, time_columns, quantity)]
    return Records(table.source, times, [_column(download, place) for place in chosen], table.where)


def _times(download: Download, day_first: bool | None, zone: str | None) -> tuple[Floats | list[datetime], list[int]]:
    """The seconds or the date in UTC of each row, and the columns that give them."""
    table = download.table
    parts = [table.find(names) for names in _CALENDAR]
    if all(parts[:3]):
        columns = [part[0] for part in parts[: [*parts, None].index(None)] if part]
        texts = ["{}/{}/{} {}:{:0>2}:{:0>2}".format(*(row[k] for k in columns), 0, 0, 0) for row in table.rows]
        if (clocks := _clocks(table)) and len(columns) == 3:
            texts = [f"{text.split()[0]} {clock}" for text, clock in zip(texts, table.texts(clocks[0]))]
            columns.append(clocks[0])
        return _in_utc(download, texts, columns, True, zone), columns
    keys = [key_of(name) for name in table.names]
    named = [
        place
        for name in _TIME_NAMES
        for place, key in enumerate(keys)
        if (key == name or (name != "t" and key.startswith(f"{name}_"))) and not key.endswith(("_zone", "_id"))
    ]
    # A "T" beside a first column of seconds is a temperature.
    named = [place for place in named if keys[place] != "t" or place == 0]
    named += [place for place, key in enumerate(keys) if key in SECONDS and len(key) > 2]
    dated = [place for place, cell in enumerate(table.rows[0]) if not is_number(cell) and _is_date(cell)]
    if not (named or dated) and _PLACES.fullmatch(keys[0]):
        raise InputError(f"{table.source} is read as a series in time, but its first column is {table.names[0]!r}.")
    columns = [(named or dated or [0])[0]]
    texts, key = table.texts(columns[0]), keys[columns[0]]
    compact = key.startswith("date") or (
        not key.endswith(tuple(f"_{u}" for u in SECONDS)) and all(len(text) >= 8 and _is_date(text) for text in texts)
    )
    if is_number(texts[0]) and not compact:
        return table.numbers(columns[0]) * _time_unit(table, columns[0]), columns
    if (clocks := _clocks(table)) and ":" not in texts[0]:
        columns.append(clocks[0])
        texts = [f"{day} {clock}" for day, clock in zip(texts, table.texts(clocks[0]))]
    return _in_utc(download, texts, columns, day_first, zone), columns


def _clocks(table: Table) -> list[int]:
    return [place for place, cell in enumerate(table.rows[0]) if re.match(r"\d{1,2}:\d\d", cell)]


def _in_utc(
    download: Download, texts: list[str], columns: list[int], day_first: bool | None, zone: str | None
) -> list[datetime]:
    """A row's own zone comes first; then the user's, the header's and the title's."""
    table = download.table
    suffixes = [re.search(r"\d\s+((?![AP]M)[A-Z]{3,4})$", text) for text in texts]
    bare = [text[: suffix.start(1)] if suffix else text for text, suffix in zip(texts, suffixes)]
    dates = parse_dates(bare, table.where, day_first)
    by_offset = ["UTC" if has_zone(text) else "" for text in texts]
    names = [suffix[1] if suffix else name for suffix, name in zip(suffixes, by_offset)]
    if found := table.find(("tz_cd", "tz", "time_zone", "timezone", "zone")):
        names = [name or row[found[0]] for name, row in zip(names, table.rows)]
    if "" in names:
        titled = re.search(r"time[ _]?zone(?: hours)?\b[\s:=,;\"]*([^\n\"]*)", table.preamble, re.IGNORECASE)
        said = re.search(r"\btimes? (?:are|is|in)\b.*", table.preamble, re.IGNORECASE)
        stated = [zone, download.zone, *(zone_in(table.names[column]) for column in columns)]
        stated += [titled and (zone_in(titled[1]) or titled[1].strip(" ,;")), said and zone_in(said[0]), "UTC"]
        names = [name or next(filter(None, stated)) for name in names]
    zones = {name: parse_zone(name, table.source) for name in set(names)}
    return dates if set(names) == {"UTC"} else to_utc(dates, [zones[name] for name in names], table.where)


def _is_date(text: str) -> bool:
    moment = read_date(text, True) or read_date(text, False)
    return moment is not None and (not text.isdigit() or 1800 < moment.year < 2200)


def _time_unit(table: Table, column: int) -> float:
    name = table.names[column]
    words = key_of(name).split("_")
    if "since" in words:
        raise InputError(f"{table.source}: column {name!r} counts from a date. Write dates, or count from the start.")
    if units := [word for word in words if word in SECONDS]:
        return SECONDS[units[0]]
    if re.search(r"[(\[]", name):
        raise InputError(f"{table.source}: the unit of column {name!r} is not known. Use s, min, h or days.")
    return 1.0


def _default_column(download: Download, time_columns: list[int], quantity: str) -> int:
    table = download.table
    if download.usual is not None:
        return download.usual
    numeric = [
        place
        for place in range(len(table.names))
        if place not in time_columns and any(is_number(row[place]) for row in table.rows)
    ]
    if not numeric:
        raise table.lacks("of values beside the time")
    keys = {place: key_of(table.names[place]) for place in numeric}
    numeric = [k for k, key in keys.items() if not (_FLAGS.fullmatch(key) or _PLACES.fullmatch(key))] or numeric
    usual = [place for place in numeric if re.fullmatch(f"({KINDS[quantity].names})(_.*)?", keys[place])]
    usual = usual or [place for place in numeric if _USUAL_VALUES.fullmatch(keys[place])]
    later = usual or [place for place in numeric if place > time_columns[0]] or numeric
    fitting = [place for place in later if kind_of(download.units.get(place, "")) == KINDS[quantity].kind]
    chosen = (fitting if fitting and download.units and quantity else later)[0]
    if len(usual or numeric) > 1:
        notice(table.source, f"it has several columns of values. {table.names[chosen] or chosen + 1!r} is used.")
    return chosen


def _bare(name: str) -> str:
    """A column's key, without its unit."""
    key = key_of(re.split(r"[(\[]", name)[0])
    return next((key.removesuffix(f"_{ending}") for ending in _ENDINGS if key.endswith(f"_{ending}")), key)


def _named_column(table: Table, name: str) -> int:
    if found := table.find([key_of(name)]):
        return found[0]
    for keys in ([key_of(re.split(r"[(\[]", given)[0]) for given in table.names], [*map(_bare, table.names)]):
        if keys.count(key_of(name)) == 1:
            return keys.index(key_of(name))
    # A name from USGS once stood with the width of its column.
    if re.search(r" \(\d+[nsd]\)$", name):
        return _named_column(table, name.rpartition(" ")[0])
    raise table.lacks(repr(name))


def _speed_and_direction(table: Table) -> list[int]:
    keys = [_bare(name) for name in table.names]
    found = [[keys.index(name) for name in names if name in keys][:1] for names in (_SPEEDS, _DIRECTIONS)]
    if not all(found):
        raise InputError(f"{table.source}: column must name the east and the north column, or a speed and a direction.")
    return found[0] + found[1]


def _column(download: Download, place: int) -> Column:
    table, name = download.table, download.table.names[place]
    for row in table.rows:
        row[place] = "" if re.fullmatch(download.words, row[place].lower()) else row[place]
    values = table.numbers(place, gaps=True)
    declared = re.findall(
        r"(?:null|missing|no[ _]?data|fill)[ _]?(?:values?|data|code)?[^\w\n-]*(-?\d[\d.e+-]*)", table.preamble.lower()
    )
    values[np.isin(values, [download.codes.get(place, np.nan), *(to_number(code) or np.nan for code in declared)])] = (
        np.nan
    )
    flags = np.array(download.flags.get(place) or _flags(table, place))
    is_direction = _bare(name) in _DIRECTIONS or _bare(name).endswith(("_dir", "_direction"))
    return Column(
        name or f"column {place + 1}", values, download.units.get(place) or _unit(table, place), flags, is_direction
    )


def _flags(table: Table, place: int) -> list[int]:
    """Those of Copernicus, SeaDataNet and QARTOD: 3 is doubtful, 4 is bad and 9 is missing."""
    own, keys = _bare(table.names[place]), [_bare(name) for name in table.names]
    names = [f"{own}_{end}" for end in ("qc", "qc_agg", "flag", "qc_flag", "quality_control", "quality_flag")]
    found = [keys.index(name) for name in (*names, "qc", "qc_flag", "quality_flag") if name in keys]
    marks = {"3": 3, "4": 4, "9": 4, "suspect": 3, "bad": 4, "fail": 4}
    return [marks.get(row[found[0]].lower().removesuffix(".0"), 1) if found else 1 for row in table.rows]


def _unit(table: Table, place: int) -> str:
    """From a column of units, brackets, the end of the name, or the title."""
    name, key = table.names[place], key_of(table.names[place])
    if found := table.find((f"{key}_units", f"{key}_unit", "units", "unit", "unit_of_measure", "uom", *_UNIT_ABROAD)):
        if len(units := {row[found[0]] for row in table.rows} - {""}) > 1:
            raise InputError(f"{table.source} has rows in {' and in '.join(sorted(units))}. Keep those of one sensor.")
        return "".join(units)
    bracketed = [text.strip() for text in re.findall(r"[(\[]([^)\]]*)", name)]
    # A datum may follow the unit, or stand alone.
    for text in bracketed:
        first = re.split(r"[,;]|\s+(?=above|below|rel|wrt|ref|to\b|at\b|[A-Z]{2,}\d*\b)", text)[0]
        if is_unit(first) and (kind_of(first) or not first.isupper()):
            return first
    if ending := next((unit for ending, unit in _ENDINGS.items() if key.endswith(f"_{ending}")), None):
        return ending
    if said := re.search(r"\bin ([a-z]+(?: per [a-z]+)?)\b", name.lower().replace("_", " ")):
        return said[1] if kind_of(said[1]) else ""
    if stated := re.search(
        r"\bunits?\b(?:\s+(?:are|is|in|of|measure(?:ment)?|name|symbol))*[^\w\n\xb0]+([^\n,;()\"]+)",
        table.preamble,
        re.IGNORECASE,
    ):
        words = stated[1].strip(" .").split()
        return next((" ".join(words[:k]) for k in range(len(words), 0, -1) if kind_of(" ".join(words[:k]))), stated[1])
    return next((text for text in bracketed if text.islower()), "")
