"""A quantity from one or many gridded NetCDF files, interpolated to a fixed set of points and read as it is needed."""

import glob
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, choices
from .grid_files import GridFile, Reading
from .netcdf import attribute, bed_direction_of, open_dataset
from .notices import notice
from .quantities import HOUR, OF_THE_HOUR_BEFORE, QUANTITIES, find_variable, grids_of
from .text import FilePath
from .time_axis import TimeAxis
from .times import Date, parse_date

Files = FilePath | Sequence[FilePath]
#: An interval between records of this many times the usual one is a gap. Months differ by less.
_GAP = 1.75


def paths_of(files: Files) -> list[FilePath]:
    """One path or several, each of which may be a pattern such as ocean_*.nc."""
    paths: list[FilePath] = []
    for name in files if isinstance(files, list | tuple) else [files]:
        if not isinstance(name, str | Path):
            raise InputError(f"gridded data need a path, a pattern or a list of them, not {name!r}.")
        is_pattern = not Path(name).exists() and re.search(r"[*?[]", str(name))
        if is_pattern and not (matches := sorted(glob.glob(str(name)))):
            raise InputError(f"no file matches {name}.")
        paths += matches if is_pattern else [name]
    if not paths:
        raise InputError("the list of gridded files is empty.")
    return paths


def holds(files: Files, quantity: str, variable: str | None = None) -> bool:
    """Whether any of some files has a quantity, or its `variable`."""
    for path in paths_of(files):
        with open_dataset(path) as dataset:
            grids = grids_of(dataset)
            if variable in grids if variable else find_variable(path, grids, quantity, 0):
                return True
    return False


class GriddedField:
    """A quantity at fixed points, in SI units and degrees Celsius; depth is positive down.

    quantity: a key of `QUANTITIES`. A "class" takes the nearest value.
    points: (n, 2) longitudes and latitudes or, with `lonlat=False`, metres.
    variable: the name, or the names of both components, where they cannot be found. Files without it are passed over.
    start: the date at time 0, which several dates need.
    extrapolate: take the nearest value at points outside the grid or among its missing values.
    positive: "up" or "down", the direction in which a bathymetry counts.
    longest_gap: in seconds, between two records. By default none may be missing between files, or of the sea.
    mesh_crs: the coordinate system of points in metres. Vectors are turned to its axes.
    crs, units: those of the files, in place of what they state.
    """

    def __init__(
        self,
        path: Files,
        quantity: str,
        points: ArrayLike,
        *,
        lonlat: bool = True,
        variable: str | Sequence[str] | None = None,
        start: Date | None = None,
        extrapolate: bool = False,
        positive: str | None = None,
        longest_gap: float | None = None,
        mesh_crs: str | None = None,
        crs: str | None = None,
        units: str | None = None,
    ) -> None:
        quantity = "air_pressure" if quantity == "pressure" else quantity
        if quantity not in QUANTITIES:
            raise InputError(f"{quantity!r} cannot be read from a grid. {choices(quantity, QUANTITIES)}")
        if positive not in (None, "up", "down"):
            raise InputError(f"positive cannot be {positive!r}. {choices(positive, ('up', 'down'))}")
        self._points, self._paths = np.asarray(points, float), paths_of(path)
        self.source = str(self._paths[0]) + f" and {len(self._paths) - 1} more" * (len(self._paths) > 1)
        if self._points.shape[1:] != (2,) or not len(self._points) or not np.isfinite(self._points).all():
            raise InputError(f"the points at which to read {self.source} must be finite, with the shape (n, 2).")
        count, self._quantity, self._longest_gap = len(QUANTITIES[quantity].components), quantity, longest_gap
        given = [variable] if isinstance(variable, str) else variable
        names = [None] * count if given is None else list(given)
        if len(names) != count:
            raise InputError(f"{self.source}: {quantity} takes {count} variable names, not {names}.")
        self._cached: dict[int, Floats] = {}
        self._checked: set[int] = set()
        #: For each point, the depths to interpolate the levels to. With None, a variable has no levels.
        self._depths: Floats | None = None
        self._bed_of_the_sea = False
        reading = Reading(self._points, lonlat, mesh_crs, crs, units, extrapolate)
        found = [self._find(component, name, reading, positive) for component, name in enumerate(names)]
        series = [self._in_order(files, start) for files in found]
        #: The times of the records, or None for a field that is constant in time; and each component's records.
        self.time, self._records = series[0][0], [records for _, records in series]
        times = [set() if time is None else set(time.seconds) for time, _ in series]
        if lone := times[0] ^ times[-1]:
            has, lacks = (0, 1) if min(lone) in times[0] else (1, 0)
            raise InputError(
                f"{self.source}: {found[has][0].name!r} has a record at {series[has][0].show(min(lone))}, "  # type: ignore[union-attr]
                f"and {found[lacks][0].name!r} has none."
            )
        self.has_levels = any(len(file.levels) > 1 for file in found[0]) and not self._bed_of_the_sea

    def at(self, t: float = 0.0) -> Floats:
        """The values `t` seconds after the start, as (point, depth, component), less the axes that it lacks."""
        return self.record(0).copy() if self.time is None else self.time.interpolate(t, self.record)

    def place(self, depths: Floats) -> None:
        """Interpolate the levels to (point, depth) metres below the surface."""
        self._depths, self._cached = depths, {}

    def describe_filling(self, deepest: Floats) -> str | None:
        """Where the sea of the files is shallower than these depths, or is land."""
        file = self._records[0][0][0]
        bed = file.bed() if self.has_levels else np.where(file.bed() > 0, np.inf, 0)
        land, under = bed <= 0, (bed > 0) & (deepest > 1.01 * bed)
        places = [f"{land.sum()} lie on its land"] * bool(land.any())
        places += (
            [f"{under.sum()} reach up to {(deepest - bed)[under].max():.3g} m below its bed"] if under.any() else []
        )
        way = "They take the nearest value at their depth, or else the last one above."
        return f"{file.name!r} is filled: of {len(bed)} nodes, {' and '.join(places)}. {way}" if places else None

    def check_covers(self, first: float, last: float) -> None:
        """Refuse a span of time that reaches beyond the records, or has a gap or a record that cannot be used."""
        needed = [0]
        if self.time is not None:
            self.time.check_covers(first, last)
            needed = list(range(self.time.around(first)[0], self.time.around(last)[1] + 1))
            if self._longest_gap or len(self._paths) > 1 or QUANTITIES[self._quantity].marine:
                usual = _GAP * float(np.quantile(np.diff(self.time.seconds), 0.5, method="lower"))
                self.time.check_gaps(first, last, self._longest_gap or usual)
        for records in self._records:
            by_file: dict[GridFile, list[int]] = {}
            for file, record in (records[index] for index in needed if index not in self._checked):
                by_file.setdefault(file, []).append(record)
            for file, numbers in by_file.items():
                file.check(numbers)
        self._checked.update(needed)

    def record(self, index: int) -> Floats:
        """The values of one record, as `at` gives them."""
        if index not in self._cached:
            # The stages of a step go back and forth over one record's time, so three are kept.
            self._cached = {other: kept for other, kept in self._cached.items() if abs(other - index) <= 2}
            parts = [self._sample(*records[index]) for records in self._records]
            if len(parts) == 2:
                turned = ((parts[0] + 1j * parts[1]).T * self._records[0][index][0].turn).T
                parts = [turned.real, turned.imag]
            self._cached[index] = parts[0] if len(parts) == 1 else np.stack(parts, -1)
        return self._cached[index]

    def _sample(self, file: GridFile, record: int) -> Floats:
        if self._bed_of_the_sea:
            return file.bed()
        columns, levels = file.columns(record), file.levels
        if self._depths is None:
            return columns[:, 0]
        place = np.interp(self._depths, levels, np.arange(len(levels)))
        above, below = (np.take_along_axis(columns, end(place).astype(int), 1) for end in (np.floor, np.ceil))
        return above + place % 1 * (below - above)

    def _find(self, component: int, given: str | None, reading: Reading, positive: str | None) -> list[GridFile]:
        """The files that have a component."""
        files, quantity, others = [], self._quantity, dict[str, Any]()
        for path in self._paths:
            with reading.open(path) as dataset:
                others |= (grids := grids_of(dataset))
                name, kind = given or find_variable(path, grids, quantity, component), quantity
                if quantity == "depth" and (layered := [key for key, item in grids.items() if item.ndim == 4]):
                    name = name or layered[0]
                    self._bed_of_the_sea = name in layered and dataset[name].shape[1] > 1
                    kind = "tracer" if self._bed_of_the_sea else quantity
                if name in grids:
                    files.append(file := GridFile(path, dataset, str(name), kind, reading))
                    self._settle(file, dataset[name], positive)
        if not files and given:
            raise InputError(f"{self.source} has no gridded variable {given!r}. {choices(given, others)}")
        if not files:
            part = ("eastward ", "northward ")[component] * (len(QUANTITIES[quantity].components) - 1)
            advice = "List the files of both components, or set variable" if component else "Set variable"
            raise InputError(
                f"{self.source}: no variable could be the {part}{quantity}. {advice}. {choices('', others)}"
            )
        return files

    def _settle(self, file: GridFile, variable: Any, positive: str | None) -> None:
        """Decide what a file leaves open."""
        if self._bed_of_the_sea:
            notice(file.path, f"it has no bathymetry, so the depth is that down to which {file.name!r} has values.")
        elif self._quantity == "depth" and (positive or _direction(file, variable)) == "up":
            file.factor *= -1
        is_upward = "upward" in attribute(variable, "standard_name") or attribute(variable, "positive").lower() == "up"
        if is_upward and self._quantity in ("wind_stress", "heat_flux", "freshwater_flux"):
            file.factor *= -1
        if self._quantity == "air_pressure" and not file.units and file.columns(0).max() < 2000:
            notice(file.path, f"{file.name!r} has no units. Its values suggest hPa.")
            file.factor = 100.0

    def _in_order(
        self, files: list[GridFile], start: Date | None
    ) -> tuple[TimeAxis | None, list[tuple[GridFile, int]]]:
        """The times, and the file and the record of each. Where files overlap, the first counts."""
        if self._bed_of_the_sea or (len(files) == 1 and len(files[0].times) <= 1):
            if (
                self._quantity != "depth"
                and (QUANTITIES[self._quantity].marine or not QUANTITIES[self._quantity].any_name)
                and start
                and isinstance(date := next(iter(files[0].times), 0), datetime)
            ):
                days = abs((date - parse_date(start, "the start date")).total_seconds()) / (24 * HOUR)
                if days > 1:
                    notice(
                        self.source, f"its one record, of {date}, is {days:.3g} days from the start, and always holds."
                    )
            return None, [(files[0], 0)]
        for file in files:
            if not file.times or isinstance(file.times[0], datetime) != isinstance(files[0].times[0], datetime):
                raise InputError(f"{file.path} has no dates for {file.name!r}, which other files have too.")
        records = {time: (file, index) for file in reversed(files) for index, time in enumerate(file.times)}
        times = sorted(records)
        if len(times) == 1:
            return None, [records[times[0]]]
        dated = isinstance(times[0], datetime)
        axis = TimeAxis.from_dates(self.source, times, start) if dated else TimeAxis(self.source, np.array(times))
        if re.fullmatch(OF_THE_HOUR_BEFORE, files[0].name):
            axis = TimeAxis(axis.source, np.r_[axis.seconds - HOUR / 2, axis.seconds[-1]], axis.start)
            times.append(times[-1])
        return axis, [records[time] for time in times]


def _direction(file: GridFile, variable: Any) -> str:
    """A bathymetry's sign: from its CF attributes, else the one that puts most points under water."""
    stated = attribute(variable, "positive").lower()
    if stated in ("up", "down"):
        return stated
    named = bed_direction_of(variable)
    if named and attribute(variable, "standard_name"):
        return named
    wet = "down" if np.median(file.columns(0)) > 0 else "up"
    if wet != named:
        notice(file.path, f"{variable.name!r} is taken as positive {wet}. If that is wrong, set positive.")
    return wet
