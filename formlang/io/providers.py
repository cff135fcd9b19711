"""What the downloads of gauges state in ways of their own, put into the words that any table may use."""

import re
from dataclasses import dataclass, field

from ..errors import InputError
from .notices import notice
from .tables import Table, key_of, read_table, table_of
from .text import FilePath, read_text
from .units import MIKE_UNITS

#: The units of USGS's parameter codes, for a file that has lost its comments.
_USGS = {"00060": "cfs", "00061": "cfs", "72137": "cfs", "00065": "ft", "62620": "ft", "62619": "ft", "63160": "ft"}
_USGS |= {"00010": "degC", "00011": "degF", "72255": "ft/s", "00480": "ppt", "30208": "m3/s", "30207": "m"}
#: NDBC fills a missing value with nines, as many as the column is wide.
_NDBC = dict.fromkeys(("WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE"), 99.0) | {"PRES": 9999.0, "BAR": 9999.0}
_NDBC |= dict.fromkeys(("WDIR", "WD", "MWD", "ATMP", "WTMP", "DEWP"), 999.0)
_NDBC_UNITS = {"WSPD": "m/s", "GST": "m/s", "PRES": "hPa", "BAR": "hPa", "WDIR": "degT", "WD": "degT", "TIDE": "ft"}


@dataclass
class Download:
    """A table, with what its provider says of its columns. Flags are 1 for good, 3 for doubtful and 4 for bad."""

    table: Table
    units: dict[int, str] = field(default_factory=dict)
    codes: dict[int, float] = field(default_factory=dict)
    flags: dict[int, list[int]] = field(default_factory=dict)
    #: Words that stand for no value.
    words: str = "(?!)"
    #: The column to read, if none is named; and the zone.
    usual: int | None = None
    zone: str | None = None


def read_download(path: FilePath, known: set[str], zone: str | None) -> Download:
    """The content decides the provider. `known` are names that mark a header, and `zone` is the user's."""
    text = read_text(path)
    head, lines = text[:20_000], text.split("\n")
    if re.search(r"^\s*Cycle\s+Date\s+Time", head, re.MULTILINE):
        return _bodc(path, lines)
    if re.match(r"#?YY(YY)?\s+MM\s+DD\s+hh", head):
        return _ndbc(path, lines)
    if re.search(r"^Unit\t\d+\t\d+", head, re.MULTILINE):
        return _mike(path, lines)
    if re.search(r"^Datum Tid|^Datum;Tid", head, re.MULTILINE):
        return _smhi(path, lines)
    if re.search(r"^#\s*COLUMN 1\b", head, re.MULTILINE):
        return _gesla(path, lines)
    if re.search(r"^Obs_date,", head, re.MULTILINE):
        start = next(number for number, line in enumerate(lines, 1) if line.startswith("Obs_date,"))
        lines = [line.rstrip(", ") for line in lines]
        return Download(_words(path, lines, start, lines[start - 1].split(","), ","))
    download = Download(table := read_table(path, known, text))
    keys = [key_of(name) for name in table.names]
    if keys[0].startswith("agency_cd"):
        _usgs(download)
    elif {"sensor_number", "value"} <= set(keys):
        download.words, download.usual = "-+|brt|art|m", keys.index("value")
        if not zone:
            notice(
                path, 'CDEC gives Pacific time, but the file does not say so, and it is taken as UTC. Set zone = "PST".'
            )
    elif keys[0] == "date_time" and "_".join(keys[1:]).startswith(
        ("water_level_sigma", "prediction", "speed_direction_d")
    ):
        _coops(download, keys, zone)
    elif (
        not any(keys)
        and len(keys) in (4, 5)
        and all(re.fullmatch(r"-?\d+", cell) for row in table.rows for cell in row)
    ):
        _uhslc(download)
    return download


def _words(path: FilePath, lines: list[str], start: int, names: list[str], separator: str | None = None) -> Table:
    rows = [(number, line.split(separator)) for number, line in enumerate(lines, 1) if number > start and line.strip()]
    return table_of(
        path, names, [row for row in rows if not row[1][0].startswith("#")], separator or " ", lines[:start]
    )


def _bodc(path: FilePath, lines: list[str]) -> Download:
    """Metres, in UTC. A letter follows a value that is null (N), improbable (M) or interpolated (T)."""
    start = next(number for number, line in enumerate(lines, 1) if line.split()[:1] == ["Cycle"])
    download = Download(table := _words(path, lines, start + 1, lines[start - 1].split()), usual=3, zone="UTC")
    for column in range(3, len(table.names)):
        download.units[column] = "m"
        download.flags[column] = [{"N": 4, "M": 3}.get(row[column][-1:], 1) for row in table.rows]
        for row in table.rows:
            row[column] = row[column].rstrip("NMT")
    return download


def _ndbc(path: FilePath, lines: list[str]) -> Download:
    names, has_units = lines[0].lstrip("#").split(), lines[1:2] and lines[1].startswith("#")
    units = lines[1].lstrip("#").split() if has_units else [_NDBC_UNITS.get(name, "") for name in names]
    clock = ["year", "month", "day", "hour", "minute"][: 4 + ("mm" in names)]
    table = _words(path, lines, 1, clock + names[len(clock) :])
    for row in table.rows:
        row[0] = row[0].rjust(4, "#").replace("##", "19")
    codes = {column: _NDBC[name] for column, name in enumerate(names) if name in _NDBC}
    return Download(table, dict(enumerate(units)), codes, words="mm", zone="UTC")


def _mike(path: FilePath, lines: list[str]) -> Download:
    start = next(number for number, line in enumerate(lines, 1) if line.startswith("Unit\t"))
    codes = lines[start - 1].split()[2::3]
    units = {column: MIKE_UNITS.get(code, f"DHI's unit {code}") for column, code in enumerate(codes, 1)}
    return Download(_words(path, lines, start, lines[start - 2].split("\t"), "\t"), units)


def _smhi(path: FilePath, lines: list[str]) -> Download:
    """Remarks stand to the right of the first rows. A flag of Y is doubtful, and one of R bad."""
    start = next(number for number, line in enumerate(lines, 1) if line.startswith("Datum"))
    names = lines[start - 1].partition(";;")[0].split(";")
    body = [";".join(line.split(";")[: len(names)]) for line in lines[start:]]
    download = Download(table := _words(path, lines[:start] + body, start, names, ";"))
    if "Kvalitet" in names:
        download.usual = usual = names.index("Kvalitet") - 1
        download.flags[usual] = [{"Y": 3, "R": 4}.get(row[usual + 1], 1) for row in table.rows]
        for titles, values in zip(*([line.split(";") for line in lines[k:start]] for k in (0, 1))):
            if titles[0] == "Parameternamn" and "Enhet" in titles[: len(values)]:
                download.units[usual] = values[titles.index("Enhet")]
    return download


def _gesla(path: FilePath, lines: list[str]) -> Download:
    """Its flags are 3 for doubtful, 4 for a spike and 5 for missing. A zero after them says not to use the value."""
    start = next((number for number, line in enumerate(lines) if line.strip() and line[0] != "#"), len(lines))
    titles = dict(re.findall(r"^#\s*COLUMN (\d+)\s+(.*?)\s*$", "\n".join(lines[:start]), re.MULTILINE))
    width = max(3, len("".join(lines[start : start + 1]).split()))
    table = _words(path, lines, start, ["date", "time", *(titles.get(str(k + 1), "") for k in range(2, width))])
    return Download(table, flags={2: [_gesla_flag(row) for row in table.rows]}, usual=2)


def _gesla_flag(row: list[str]) -> int:
    if row[3:4] in (["4"], ["5"]) or row[4:5] == ["0"]:
        return 4
    return 3 if row[3:4] == ["3"] else 1


def _usgs(download: Download) -> None:
    """A column is named by its series, its parameter and perhaps a statistic. A word may stand for a value."""
    table, download.words = download.table, r"[a-z]{2,3}|\*+"
    if not any(name.startswith("tz_cd") for name in table.names):
        notice(table.source, "it has no column tz_cd. A daily value is put at the start of its day, in UTC or in zone.")
    for column, name in enumerate(table.names):
        table.names[column] = name = name.partition(" (")[0]
        if parts := re.fullmatch(r"(\w+?)_(\d{5})(?:_\d{5})?", name):
            stated = re.search(rf"^#\s+{parts[1]}\s+{parts[2]}\s.*", table.preamble, re.MULTILINE)
            said = re.sub(r"\(.*?\)|\[.*?\]", "", stated[0]).rpartition(",")[2] if stated else f"parameter {parts[2]}"
            download.units[column] = _USGS.get(parts[2], said.strip())


def _coops(download: Download, keys: list[str], zone: str | None) -> None:
    """The flags of a flat record, of its rate of change and of its limits."""
    table, marks = download.table, [keys.index(key) for key in "frl" if key in keys]
    download.usual, download.flags[1] = 1, [3 if any(row[mark] == "1" for mark in marks) else 1 for row in table.rows]
    if not (zone or table.preamble.strip()):
        notice(
            table.source, "CO-OPS does not state its unit or its zone. Unless they are SI and UTC, set units and zone."
        )


def _uhslc(download: Download) -> None:
    """No header: the year, the month, the day, perhaps the hour, and millimetres."""
    table = download.table
    if all(1800 < int(row[0]) < 2200 and 0 < int(row[1]) < 13 and 0 < int(row[2]) < 32 for row in table.rows):
        table.names = [*["year", "month", "day", "hour"][: len(table.names) - 1], "sea_level"]
        download.units[len(table.names) - 1], download.codes[len(table.names) - 1] = "mm", -32767
        notice(table.source, "it is taken for a sea level from UHSLC, in mm. If that is wrong, set units.")


def one_variable(download: Download, wanted: str | None, usual: str) -> None:
    """Keep the rows of one variable, if the table has them in a column. `usual` are its names, if none is `wanted`."""
    table = download.table
    if not ((found := table.find(["variable"])) and table.find(["value"])):
        return
    present = list(dict.fromkeys(row[found[0]] for row in table.rows))
    chosen = [name for name in present if name == wanted] or [n for n in present if re.fullmatch(usual, n)] or present
    if len(chosen) != 1:
        raise InputError(f"{table.source} holds the variables {', '.join(present)}. Name one as its column.")
    kept = [row for row, cells in enumerate(table.rows) if cells[found[0]] == chosen[0]]
    table.rows, table.lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
    download.usual = column = [key_of(name) for name in table.names].index("value")
    download.units[column] = {"SLEV": "m", "TEMP": "degC", "RVFL": "m3/s", "ATMS": "hPa"}.get(chosen[0], "")
    if wanted == chosen[0]:
        table.names[column], table.names[found[0]] = wanted, "kind"
        table.names = [f"{wanted}_qc" if name == "value_qc" else name for name in table.names]
