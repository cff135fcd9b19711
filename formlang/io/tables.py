"""Tables of delimited text, as spreadsheets, loggers and data portals write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing
from .notices import notice
from .text import FilePath, excerpt, read_text, to_number

_MISSING = {"", "-", "--", "---", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
_PART = r"(\d+(?:[.,]\d+)?)\s*"
_ANGLE = re.compile(rf"(-)?{_PART}\xb0\s*(?:{_PART}['\u2032]\s*(?:{_PART}(?:\"|''|\u2033)\s*)?)?([NSEW])?")
_Row = tuple[int, list[str]]


def key_of(name: str) -> str:
    """A column's name without case, spacing or punctuation: "Amplitude (m)" gives "amplitude_m"."""
    return re.sub(r"[\W_]+", "_", name.casefold().replace("\xb0", " deg ").replace("\xb3", "3")).strip("_")


def _number(cell: str, decimal: str) -> float | None:
    """A cell's value, if `decimal` is its decimal mark and the other mark only groups thousands."""
    cell = cell.replace("\u2212", "-")
    if "\xb0" in cell and (angle := _ANGLE.fullmatch(cell)):
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in angle.group(2, 3, 4))
        size = degrees + minutes / 60 + seconds / 3600
        if max(minutes, seconds) >= 60:
            return None
        return -size if angle[1] or angle[5] in ("S", "W") else size
    if _SPACED.fullmatch(cell):
        cell = re.sub("[ '\u2019]", "", cell)
    grouping = "," if decimal == "." else "."
    whole, mark, fraction = cell.partition(decimal)
    if grouping in whole and _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    return None if grouping in whole else to_number(f"{whole}{'.' if mark else ''}{fraction}")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _number(cell, ".") is not None or _number(cell, ",") is not None


@dataclass
class Table:
    """Cells as text, with the line that each row came from."""

    source: str
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    #: The comments and titles above the header.
    preamble: str

    def where(self, row: int) -> str:
        """The file and line of a row."""
        return f"{self.source}, line {self.lines[row]}"

    def find(self, names: Sequence[str], units: Collection[str] = ()) -> tuple[int, str] | None:
        """The column with the first of `names` that is present, and which of `units` follows its name."""
        keys = [key_of(name) for name in self.names]
        for name in names:
            spellings = {name: "", **{f"{name}_{unit}": unit for unit in units}}
            found = [column for column, key in enumerate(keys) if key in spellings]
            if len(found) > 1:
                raise InputError(f"{self.source} has {len(found)} columns for {name!r}. Keep one.")
            if found:
                return found[0], spellings[keys[found[0]]]
        return None

    def lacks(self, wanted: str) -> InputError:
        """The error for a column that is not there."""
        present = listing(repr(name) for name in self.names if name)
        has = f"Its columns are {present}." if present else "It has no header row."
        return InputError(f"{self.source} needs a column {wanted}. {has}")

    def quantity(self, names: Sequence[str], units: Mapping[str, float]) -> Floats | None:
        """A column's numbers times the factor of the unit in its name, or None if it is absent."""
        if found := self.find(names, units):
            return self.numbers(found[0]) * units.get(found[1], 1.0)
        for name in self.names:
            if any(re.match(rf"{wanted}\s*[(\[]", name.casefold()) for wanted in names):
                raise InputError(
                    f"{self.source}: the unit of column {name!r} is not known. Use {listing(units, 'or')}."
                )
        return None

    def required(self, names: Sequence[str], units: Mapping[str, float]) -> Floats:
        """`quantity`, for a column that must be there."""
        if (values := self.quantity(names, units)) is None:
            raise self.lacks(repr("_".join([names[0], *units][:2])))
        return values

    def texts(self, column: int) -> list[str]:
        """A column's cells, none of them empty."""
        cells = [row[column] for row in self.rows]
        if "" in cells:
            raise InputError(f"{self.where(cells.index(''))}: {self._label(column)} is empty.")
        return cells

    def numbers(self, column: int, gaps: bool = False) -> Floats:
        """A column's numbers. With `gaps`, an empty or "NaN" cell gives NaN."""
        values = np.empty(len(self.rows))
        for row, cells in enumerate(self.rows):
            cell = cells[column]
            values[row] = np.nan if gaps and cell.lower() in _MISSING else self._value(cell, row, column)
        return values

    def _label(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def _value(self, cell: str, row: int, column: int) -> float:
        if "," not in cell and self.delimiter == "," and (plain := to_number(cell)) is not None:
            return plain
        point, comma = _number(cell, "."), _number(cell, ",")
        if point is not None and comma is not None and point != comma:
            # Only "1,234" and "1.234" get here.
            if self._decimal_marks == {","} and "," in cell:
                return comma
            if "," not in self._decimal_marks and ("." in cell or self._decimal_marks):
                return point
            if not self._decimal_marks and self.delimiter == ";":
                return comma
            raise InputError(
                f"{self.where(row)}: {cell!r} in {self._label(column)} could be {point:g} or {comma:g}. "
                "Save the file with decimal points and no thousands separators."
            )
        value = point if point is not None else comma
        if value is None:
            raise InputError(f"{self.where(row)}: {self._label(column)} needs a number, not {excerpt(cell)}.")
        return value

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of the cells that can be read in one way only."""
        marks: set[str] = set()
        for cell in {cell for row in self.rows for cell in row if "," in cell or "." in cell}:
            readable = [mark for mark in ".," if _number(cell, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
        return marks


def read_table(path: FilePath, known: Collection[str], text: str | None = None) -> Table:
    """Read a table, or take its `text`. A row that starts a cell with one of the `known` names is its header."""
    text = read_text(path) if text is None else text
    lines = text.split("\n")
    comments = [(number, line) for number, line in enumerate(lines, 1) if line.lstrip(' \t"').startswith("#")]
    for number, _ in comments:
        lines[number - 1] = ""
    delimiter = _delimiter(lines)
    rows = _split(path, lines, delimiter)
    data = [row for row in rows if _is_data(row[1])]
    if not data:
        raise InputError(f"{path} has no rows of numbers. It needs a header and at least two columns.")
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    first = next(number for number, cells in data if len(cells) == width)
    above = [row for row in rows if row[0] < first and not _is_data(row[1]) and len(row[1]) > 1]
    named = [row for row in above if any(key_of(cell).split("_")[0] in known for cell in row[1])]
    full = [row for row in above if sum(map(bool, row[1])) > 1]
    fitting = [row for row in named if len(row[1]) >= width] or named or full[-1:]
    if fitting and (named or len(fitting[-1][1]) >= width):
        start, names = fitting[-1]
        body = [row for row in rows if row[0] > start]
        may_be_units = body[0] in above or "UTC" in body[0][1]
        if may_be_units and body[1:] and not any(re.search(r"\d[-/:.]\d", cell) for cell in body[0][1]):
            units = body.pop(0)[1] + [""] * len(names)
            names = [f"{name} ({unit})" if key_of(unit) else name for name, unit in zip(names, units)]
    else:
        start = data[0][0]
        body = [row for row in rows if row[0] >= start]
        names = _commented_header(path, [line for number, line in comments if number < start], delimiter, width)
    rowlike = [
        n for n, line in comments if n > start and _is_data(cells := line.split(delimiter)) and len(cells) == width
    ]
    if rowlike:
        notice(f"{path}, line {rowlike[0]}", f"{len(rowlike)} rows start with #, and are left out as comments.")
    return table_of(path, names, body, delimiter, text.split("\n")[: start - 1])


def table_of(path: FilePath, names: list[str], body: list[_Row], delimiter: str, preamble: list[str]) -> Table:
    """From rows that are split already, each with the number of its line."""
    if not body or len(names) < 2:
        raise InputError(f"{path} has no rows of numbers. It needs a header and at least two columns.")
    _check_widths(path, body, len(names))
    cells = [([cell.strip() for cell in row] + [""] * len(names))[: len(names)] for _, row in body]
    return Table(str(path), names, cells, [number for number, _ in body], delimiter, "\n".join(preamble))


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(is_number, cells))


def _delimiter(lines: list[str]) -> str:
    """The first candidate that most lines with digits hold. Commas come last: they may be decimal."""
    sample = [re.sub('"[^"]*"', "0", line.strip()) for line in lines if re.search(r"\d", line)][-200:]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in sample) > len(sample) - (delimiter == ","):
            spaced = delimiter == "," and all(
                len(line.split()) > 1 and all(map(is_number, line.split())) for line in sample[-5:]
            )
            if delimiter == "\t" and all(re.search(r",\t|\t,", line) for line in sample[-5:]):
                continue
            return " " if spaced else delimiter
    return " "


def _split(path: FilePath, lines: list[str], delimiter: str) -> list[_Row]:
    """The rows that are not blank, without their empty last cells."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    try:
        for raw in reader:
            if any(cell.count("\n") > 1 and cell.count(delimiter) > 1 for cell in raw) or (
                raw and raw[-1].endswith("\n") and reader.line_num >= len(lines) - 1
            ):
                raise csv.Error("a quote is not closed")
            cells = [cell.strip() for cell in raw]
            if delimiter == " " and len(cells) > 2 and re.match(r"\d+:\d\d", cells[1]):
                cells[:2] = [" ".join(cells[:2])]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((number, cells + [""] * (len(raw) > len(cells) == 1)))
            number = reader.line_num + 1
    except csv.Error as fault:
        raise InputError(f"{path}, line {number}: the row cannot be read: {fault}.") from None
    return rows


def _commented_header(path: FilePath, comments: list[str], delimiter: str, width: int) -> list[str]:
    """The names in a last comment such as "# time, level", or else empty names."""
    rows = _split(path, [line.lstrip("# \t").replace('"', "") for line in comments[-1:]], delimiter)
    return rows[0][1] if rows and len(rows[0][1]) == width else [""] * width


def _check_widths(path: FilePath, body: list[_Row], width: int) -> None:
    for number, cells in body:
        if len(cells) > width:
            raise InputError(
                f"{path}, line {number}: the row has {len(cells)} cells, but the table has {width} columns. "
                "Quote a cell that holds the separator, and write decimals with a point."
            )
