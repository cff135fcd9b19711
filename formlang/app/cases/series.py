"""CSV files that gain some rows at each of the stations' times: the base of all, and that of sections."""

import csv
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ... import InputError, world
from ...io.files import as_csv, as_written, flush
from ...models import Section
from ...models.common.ocean import OceanModel
from .case import Case

#: In m, or in degrees: more than two machines' rounding of a projection.
_SAME_PLACE = 1e-6
DATE = "date_utc"


class SeriesWriter:
    """Each row has the time, one of the `names`, and numbers. `key` is the case's, and `places` say where each is.

    With a `start`, the date comes last.
    """

    def __init__(
        self, path: Path, key: str, names: Sequence[str], columns: Sequence[str], start: datetime | None
    ) -> None:
        self.path, self._key, self._names, self._columns = path, key, names, list(columns)
        self._start = start
        self.places: dict[str, list[float]] = {}

    def values(self) -> np.ndarray:
        """The current values, as (row, column). All processes call it."""
        raise NotImplementedError

    def check_continues(self, keep: int, places: dict[str, list[float]]) -> None:
        """Refuse to add rows that mean something else than the first `keep` bytes, which are of those `places`."""
        if not keep:
            return
        if (held := self.path.stat().st_size if self.path.exists() else 0) < keep:
            raise InputError(f"{self.path} holds {held} of the {keep} bytes that the checkpoint counts. Put it back.")
        with self.path.open(newline="", encoding="utf-8", errors="replace") as file:
            header = [as_written(name) for name in next(csv.reader(file))]
        # A file from before there were dates goes on without them.
        self._start = self._start if header[-1] == DATE else None
        if header[: -1 if self._start else None] != self._columns:
            raise InputError(
                f"the columns are {header} in {self.path} and {self._columns + [DATE] * bool(self._start)} here. "
                "Keep the tracers and their order, and with profiles the turbulence: they give its columns."
            )
        for name, place in self.places.items():
            before = places.get(name, place)
            if len(before) != len(place) or np.linalg.norm(np.subtract(before, place)) > _SAME_PLACE:
                raise InputError(
                    f"{self._key} has {name!r} at {before} in the run and at {place} here. "
                    "Give one that has moved a new name."
                )

    def begin(self, keep: int) -> None:
        """Make the file, or cut it back to its first `keep` bytes. One process calls it."""
        with self.path.open("ab") as file:
            file.truncate(keep)
        if not keep:
            self._append([self._columns + [DATE] * bool(self._start)])

    def append(self, time: float, values: np.ndarray) -> None:
        """Write the rows of one time."""
        if world().rank == 0:
            date = [(self._start + timedelta(seconds=round(time, 3))).isoformat(" ")] if self._start else []
            self._append([[time, name, *row, *date] for name, row in zip(self._names, values.tolist())])

    def flush(self) -> int:
        """Make sure of the bytes written so far, and count them."""
        world().first(lambda: flush(self.path))
        return world().first(lambda: self.path.stat().st_size)

    def _append(self, rows: list[list[object]] | list[list[str]]) -> None:
        with self.path.open("ab", buffering=0) as file:
            size, text = file.tell(), as_csv(rows)
            try:
                if file.write(text) < len(text):
                    raise OSError(f"{self.path} cannot be written: the disk is full")
            except OSError:
                file.truncate(size)
                raise


class SectionWriter(SeriesWriter):
    """Appends to sections.csv."""

    def __init__(self, case: Case, model: OceanModel, folder: Path) -> None:
        key, columns = "output.sections", ["time_s", "section", "volume_m3_s", "forward_m3_s", "backward_m3_s"]
        super().__init__(folder / "sections.csv", key, list(case.get(key)), [*columns, *model.tracers], case.start_date)
        self._sections = []
        for name, line in case.get(key).items():
            places = [case.to_numbers(place, f"{key}.{name}", 2) for place in line]
            try:
                self._sections.append(Section(model, places))
            except InputError as error:
                raise InputError(f"{key}.{name}: {error}") from None
            self.places[name] = np.ravel(places).tolist()

    def values(self) -> np.ndarray:
        return np.array([[*flow[:3], *flow.tracers.values()] for flow in (section() for section in self._sections)])
