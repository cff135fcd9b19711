"""Rows of numbers in a text mesh file, read in bulk, with the line named when one is wrong."""

import re
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MeshError
from ..text import excerpt, read_text, to_number
from .raw import Numbering, Where

_LARGEST_EXACT = 2.0**53


def leading_numbers(line: str, decimal_comma: bool = False) -> list[float]:
    """The numbers that start a line, up to the first comment or word."""
    line = re.split("[!#=]", line, maxsplit=1)[0].replace(";", " ").replace(",", "." if decimal_comma else " ")
    numbers = []
    for word in line.split():
        if (number := to_number(word)) is None:
            break
        numbers.append(number)
    return numbers


class Lines:
    """A cursor over the lines that are neither blank nor comments. A row is an index into them."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        every = (read_text(path, MeshError) if text is None else text).split("\n")
        kept = [row for row, line in enumerate(every) if line.lstrip()[:1] not in "#!"]
        self.text = [every[row] for row in kept]
        self._numbers = np.array(kept, np.int64) + 1
        self.position = 0

    @property
    def remaining(self) -> int:
        """How many rows are still unread."""
        return len(self.text) - self.position

    def where(self, row: int) -> str:
        """The file and line of a row."""
        return f"{self.path}, line {self._numbers[min(row, len(self.text) - 1)] if self.text else 1}"

    def places(self, rows: Ints) -> Where:
        """`where`, for a position in `rows`."""
        return lambda item: self.where(rows[item] if len(rows) else self.position)

    def error(self, row: int, message: str) -> MeshError:
        """An error that names the line of a row."""
        return MeshError(f"{self.where(row)}: {message}")

    def unexpected(self, row: int, what: str) -> MeshError:
        """An error for a row that is not `what`."""
        return self.error(row, f"expected {what}, but found {excerpt(self.text[row])}.")

    def take(self, count: int, what: str) -> Ints:
        """The next rows, whose count the row before them gave."""
        if not 0 <= count <= self.remaining:
            raise self.error(
                max(self.position - 1, 0),
                f"{count} {what} should follow, but the file ends after {self.remaining} more lines "
                f"({self.where(len(self.text)).rpartition(', ')[2]}). It is cut short, or the count is wrong.",
            )
        self.position += count
        return np.arange(self.position - count, self.position)

    def header(self, columns: int, what: str) -> list[int]:
        """The whole numbers, at least `columns` of them, that start the next row."""
        if not self.remaining:
            raise self.error(self.position, f"the file ends here, before {what}. Is it cut short?")
        numbers = leading_numbers(self.text[self.position])
        if len(numbers) < columns or not all(number.is_integer() for number in numbers[:columns]):
            raise self.unexpected(self.position, what)
        self.position += 1
        return [int(number) for number in numbers]

    def floats(self, rows: Ints, columns: int, what: str, skip: int = 0, whole: int = 0) -> Floats:
        """`columns` numbers of each row, after `skip` words. The first `whole` must be integers."""
        lines = [self.text[row] for row in rows.tolist()]
        if not lines:
            return np.empty((0, columns))
        if columns > len(lines[0]):
            raise self.unexpected(rows[0], what)
        try:
            table = np.loadtxt(lines, usecols=range(skip, skip + columns), comments=None, ndmin=2)
        except ValueError:
            table = np.array([self._lenient(row, columns, what, skip, whole < columns) for row in rows])
        counts = table[:, :whole]
        wrong = ~np.isfinite(table).all(1) | ((counts != np.round(counts)) | (abs(counts) > _LARGEST_EXACT)).any(1)
        if wrong.any():
            raise self.unexpected(rows[wrong.argmax()], what)
        return table

    def integers(self, rows: Ints, columns: int, what: str, skip: int = 0) -> Ints:
        """`columns` whole numbers of each row, after `skip` words."""
        return self.floats(rows, columns, what, skip, whole=columns).astype(np.int64)

    def nodes(self, rows: Ints, what: str, columns: int = 3, skip: int = 0) -> tuple[Numbering, Floats]:
        """Rows that give a node's number and then `columns` values."""
        table = self.floats(rows, 1 + columns, f"a node ({what})", skip, whole=1)
        return Numbering(table[:, 0].astype(np.int64), self.places(rows)), table[:, 1:]

    def expect_end(self, what: str) -> None:
        """Refuse rows beyond those that the counts announced."""
        if self.remaining:
            raise self.error(self.position, f"the file goes on after the last of its {what}. Is their count wrong?")

    def _lenient(self, row: int, columns: int, what: str, skip: int, fractions: bool) -> list[float]:
        """Fortran's free format (commas, D exponents), and decimal commas where they fill the row."""
        line = "".join(self.text[row].split(None, skip)[skip:])
        numbers = leading_numbers(line, decimal_comma=True) if fractions and "," in line else []
        if len(numbers) < columns:
            numbers = leading_numbers(line)
        if len(numbers) < columns:
            raise self.unexpected(row, what)
        return numbers[:columns]
