"""Writing a file so that it is either whole or untouched."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def flush(path: Path) -> None:
    """Wait until a file's content would survive a loss of power."""
    with path.open("rb") as written:
        os.fsync(written.fileno())


_FORMULA = re.compile(r"'*(?![+-]?[\d.]+(e[+-]?\d+)?$)[=+\-@\t\r]")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, which takes the place of `path` once what runs inside has written it."""
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    scratch = path.with_name(f".{path.stem}.partial{path.suffix}")
    try:
        yield scratch
        flush(scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """Rows as UTF-8 text. A name that a spreadsheet would run as a formula gets an apostrophe before it."""
    rows = ([f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def as_written(cell: str) -> str:
    """A name from such a file, without that apostrophe."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file's content in one step."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)
