"""The one place where bytes become text, and text becomes numbers."""

import codecs
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import FormlangError, InputError
from .notices import notice

FilePath = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+))?", re.IGNORECASE | re.ASCII)
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " "}


def read_bytes(path: FilePath, error: type[FormlangError] = InputError, limit: int = -1) -> bytes:
    """A file's content, or its first `limit` bytes."""
    try:
        with open(path, "rb") as file:
            return file.read(limit)
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", None) or fault
        raise error(f"cannot read {path}: {str(reason).lower()}. Check the path.") from None


def wide_encoding(raw: bytes) -> str | None:
    """The UTF-16 or UTF-32 encoding that a byte-order mark or the pattern of zero bytes shows."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) <= len(letters) / 20:
            return encoding
    return None


def decode(raw: bytes, source: object, error: type[FormlangError] = InputError) -> str:
    """Text with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = wide_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as fault:
        line = raw.count(b"\n", 0, fault.start) + 1
        if encoding:
            raise error(f"{source}, line {line}: the {encoding} text is cut short or damaged.") from None
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
        if "\0" not in text:
            notice(
                f"{source}, line {line}",
                "this is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.",
            )
    text = text.rstrip("\x1a\0")
    if "\r" in text:
        text = re.sub(r"\r*\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise error(f"{source}, line {line}: this is binary data, not text. Export the file as plain text.")
    for character, plain in _INVISIBLE.items():
        text = text.replace(character, plain)
    return text


def read_text(path: FilePath, error: type[FormlangError] = InputError) -> str:
    """A text file's content, however it was saved."""
    return decode(read_bytes(path, error), path, error)


def read_toml(path: FilePath) -> dict[str, Any]:
    """A TOML file's content. A syntax error quotes its line."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} has lists or tables that are nested too deeply.") from None
    except tomllib.TOMLDecodeError as fault:
        place = re.search(r"at line (\d+)", str(fault))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if re.search("[\u2018\u2019\u201c\u201d]", line):
            hint = " Use straight quotes."
        elif "\\" in line:
            hint = " Write paths with / or in 'single quotes'."
        elif re.search(r"=\s*-?\d+,\d", line):
            hint = " Write decimals with a point."
        quoted = f" The line is {excerpt(line)}." if line else ""
        raise InputError(f"{path} is not valid TOML: {fault}.{quoted}{hint}") from None
    except ValueError:
        raise InputError(f"{path} has a whole number with thousands of digits.") from None


def to_number(word: str) -> float | None:
    """The finite number that a word spells, with an E or a Fortran D exponent; else None."""
    match = _NUMBER.fullmatch(word.strip().replace("\u2212", "-"))
    if match is None:
        return None
    value = float(f"{match[1]}e{match[2] or 0}")
    return value if math.isfinite(value) else None


def excerpt(text: str, length: int = 60) -> str:
    """The start of a line, quoted for a message."""
    text = " ".join(text.split())
    return repr(text if len(text) <= length else f"{text[:length]}...")


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name, in any letter case, in the same folder as `path`."""
    if path.with_name(name).is_file():
        return path.with_name(name)
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == name.lower()), None)
