"""A case file's checked settings, and the plain values in them."""

import contextlib
import re
import tomllib
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from ... import InputError
from ...errors import choices
from ...io.text import read_toml
from ...io.times import parse_date, parse_duration
from .formulas import Formula
from .schema import validate

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
_MOST_STEPS, _MOST_PARTS = 10**10, 100_000
#: A year and a month, or a day with a month's name or a year.
_DATE = re.compile(r"^\s*(\d{4}[-/]\d\d?[-/]\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[ -][A-Za-z]{3,}[ -]\d{4})")


class Case:
    """A built-in name or a TOML file, with `changes` of the form KEY=VALUE. `settings` stand in for its text."""

    def __init__(self, source: str | Path, changes: Sequence[str] = (), settings: dict[str, Any] | None = None) -> None:
        self.path = Path(source) if Path(source).is_file() else BUILT_IN.get(str(source), Path(source))
        if not (settings or self.path.is_file()):
            raise InputError(f"{str(source)!r} is neither a file nor a built-in case. {choices(source, BUILT_IN)}")
        self.name, self.settings = self.path.stem, settings or read_toml(self.path)
        for change in changes:
            self._change(change)
        try:
            validate(self.settings)
        except InputError as error:
            raise InputError(f"{self.path.name}: {error}") from None
        self.parameters: dict[str, float] = {}
        for name, value in self.get("parameters", {}).items():
            self.parameters[name] = self.to_number(value, f"parameters.{name}")
        self.model = self.require("model")
        date = self.get("time.start_date")
        self.start_date = None if date is None else parse_date(date, "time.start_date")
        self.require("time.end")
        self.start, self.end = self.moment("time.start", 0.0), self.moment("time.end", 0.0)
        if (step := self.duration("time.step")) and (self.end - self.start) / step > _MOST_STEPS:
            raise InputError(f"time.step, {step:g} s, asks for {(self.end - self.start) / step:.3g} steps.")
        self._check_definitions()
        if self.end < self.start:
            raise InputError(f"time.end, {self.end:g} s, lies before the start at {self.start:g} s.")

    def get(self, key: str, default: Any = None) -> Any:
        """The value of a dotted key, as it is written."""
        value = self.settings
        for part in key.split("."):
            if part not in value:
                return default
            value = value[part]
        return value

    def require(self, key: str, why: str = "") -> Any:
        """The value of a key that must be there."""
        if (value := self.get(key)) is None:
            raise InputError(f"{self.path.name} needs the key {key}{why}.")
        return value

    def with_definitions(self, variables: dict[str, Any]) -> dict[str, Any]:
        """The parameters, some variables, and each definition as a thunk that sees what comes before it."""
        names = self.parameters | variables
        for name, text in self.get("definitions", {}).items():
            formula, seen = Formula(str(text), f"definitions.{name}"), dict(names)
            names[name] = lambda formula=formula, seen=seen: formula(seen)
        return names

    def to_number(self, value: Any, key: str) -> float:
        """A number, or the value of an expression of the parameters."""
        return float(Formula(str(value), key)(self.parameters))

    def to_numbers(self, values: Any, key: str, count: int | None = None) -> list[float]:
        """A list of them."""
        if count is not None and len(values) != count:
            raise InputError(f"{key} takes {count} numbers, not {len(values)}.")
        return [self.to_number(value, key) for value in values]

    def to_count(self, value: Any, key: str) -> int:
        """A whole number."""
        if (number := self.to_number(value, key)) % 1:
            raise InputError(f"{key} must be a whole number, not {number:g}.")
        return int(number)

    def moment(self, key: str, default: float) -> float:
        """Seconds after time 0, from a duration or a date."""
        value = self.get(key)
        if not (isinstance(value, date) or (isinstance(value, str) and _DATE.search(value))):
            return self.duration(key, default, positive=False)
        if self.start_date is None:
            raise InputError(f"{key} is a date, so the case needs time.start_date.")
        if (seconds := (parse_date(value, key) - self.start_date).total_seconds()) < 0:
            raise InputError(f"{key}, {value}, lies before time.start_date, {self.start_date}.")
        return seconds

    def duration(self, key: str, default: Any = None, positive: bool = True) -> Any:
        """Seconds."""
        return default if (value := self.get(key)) is None else self.to_duration(value, key, positive)

    def to_duration(self, value: Any, key: str, positive: bool = True) -> float:
        """The same for a value."""
        arithmetic = isinstance(value, str) and (re.search(r"[*/]", value) or value in self.parameters)
        seconds = self.to_number(value, key) if arithmetic else parse_duration(value, key)
        if positive and not seconds > 0:
            raise InputError(f"{key} must be positive, not {value!r}.")
        return seconds

    def file(self, name: str) -> Path:
        """A path in the case file."""
        return self.path.parent / Path(name.replace("\\", "/")).expanduser()

    def _check_definitions(self) -> None:
        """One that uses the last twice doubles the size of the expression."""
        sizes: dict[str, int] = {}
        for name, text in self.get("definitions", {}).items():
            sizes[name] = sum(sizes.get(word, 1) for word in re.findall(r"\w+", str(text)))
            if sizes[name] > _MOST_PARTS:
                raise InputError(
                    f"definitions.{name} has over {_MOST_PARTS:,} parts once those that it uses are written out."
                )

    def _change(self, change: str) -> None:
        key, equals, text = (part.strip() for part in change.partition("="))
        if not equals or not key:
            raise InputError(f"--set takes KEY=VALUE, such as time.end=3600, not {change!r}.")
        value: Any = text
        with contextlib.suppress(ValueError, RecursionError):
            value = tomllib.loads(f"value = {text}")["value"]
        *tables, last = key.split(".")
        if tables == ["parameters"] and last not in self.get("parameters", {}):
            raise InputError(f"{self.path.name} has no parameter {last!r}. {choices(last, self.get('parameters', {}))}")
        table = self.settings
        for name in tables:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise InputError(f"--set {key}: {name} is a value, not a table.")
        table[last] = value
