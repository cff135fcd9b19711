"""The values of a case's keys as expressions: numbers, formulas, series, tides and gridded data.

What changes in time is held in Constants and Functions that follow the model's time.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ... import (
    Constant,
    Expression,
    Function,
    FunctionSpace,
    InputError,
    Mesh,
    SpatialCoordinate,
    dot,
    east_north,
    height,
    latitude,
    longitude,
    max_value,
    min_value,
    sqrt,
)
from ...arrays import Floats
from ...io.gridded import GriddedField
from ...io.places import map_points
from ...io.series import read_series
from ...io.tides import read_tidal_potential, read_tide
from ...models import Gridded
from ...models.common.keywords import temperature_among
from .case import Case
from .formulas import Formula
from .ramp import Ramp
from .shares import ForcingClock

AIR_DENSITY = 1.22
_GRIDDED, _SERIES = (".nc", ".nc4", ".cdf", ".grd"), (".csv", ".txt", ".dat", ".tsv")


def is_file(setting: object) -> bool:
    """Whether a setting is the name of a data file, and not a formula."""
    return isinstance(setting, str) and setting.lower().endswith(_GRIDDED + _SERIES)


def is_gridded(name: str | list[str]) -> bool:
    """Whether a file's name is that of a NetCDF file. Only those come in lists."""
    return isinstance(name, list) or name.lower().endswith(_GRIDDED)


class Forcing:
    """Turns settings into expressions on one mesh, at one clock."""

    def __init__(self, case: Case, base: Mesh) -> None:
        self.case, self.base, self.time = case, base, ForcingClock(case.start, "t")
        self.depth = base.depth
        self._vertices = FunctionSpace(base, "P1")
        self.ramp = Ramp(case, base, self.time)
        #: The times of the records of every file that has been read.
        self.sample_times: list[float] = []
        self._ocean_data: dict[str, Gridded] = {}

    def variables(self, mesh: Any) -> dict[str, Any]:
        """The names that a formula on this mesh may use."""
        position = SpatialCoordinate(self.base)
        names: dict[str, Any] = {"t": self.time.symbolic}
        names |= dict(zip("XYZ" if self.base.curved else "xy", position))
        if self.base.curved or self.base.projection:
            names |= {
                "lon": lambda: longitude(self.base) * (180 / np.pi),
                "lat": lambda: latitude(self.base) * (180 / np.pi),
            }
        if mesh.extruded:
            names["z"] = height(mesh)
        return self.case.with_definitions(names if self.depth is None else names | {"depth": +self.depth})

    def value(
        self, setting: Any, key: str, mesh: Any = None, *, vector: bool = False, gridded: str = "", signed: bool = True
    ) -> Expression | float:
        """A field or a vector of the schema. `gridded` is the quantity to look for in a NetCDF file.

        A model checks signs only at the start, so a series that is not `signed` is checked here.
        """
        if is_file(setting):
            setting = {"file": setting}
        if isinstance(setting, dict):
            if "file" not in setting:
                raise InputError(f"{key} is a table, so it needs the key {key}.file.")
            if is_gridded(setting["file"]):
                return self._gridded(setting, key, gridded)
            return self._series(setting, key, vector, signed)
        if vector:
            if not isinstance(setting, list) or len(setting) != 2:
                raise InputError(f"{key} must be [east, north] or a file, not {setting!r}.")
            east, north = (self.value(part, key, mesh) for part in setting)
            return east_north(east, north, self.base)
        value = Formula(str(setting), key)(self.variables(mesh or self.base))
        return float(value) if isinstance(value, float) else value

    def field(self, name: str, setting: Any, key: str) -> Any:
        """The same for the "elevation", the "velocity" or a tracer. What varies with depth takes the model."""
        table, vector = {"file": setting} if is_file(setting) else setting, name == "velocity"
        if isinstance(table, dict) and is_gridded(table.get("file", "")):
            quantity, variable = self.quantity_of(name)
            options = self._options(table)
            options["variable"] = options["variable"] or variable
            # Those that ask for the same share its records.
            label = json.dumps([table, quantity, variable], sort_keys=True)
            made = Gridded(self.files(table), quantity, start_date=self.case.start_date, **options)
            return self._ocean_data.setdefault(label, made)
        if name != "elevation" and any(
            self.has_height(part, key) for part in (setting if isinstance(setting, list) else [setting])
        ):
            return lambda model: self.value(setting, key, model.mesh, vector=vector)
        return self.value(setting, key, vector=vector)

    def has_height(self, setting: Any, key: str) -> bool:
        """Whether a setting is a formula that uses z, if only through a definition."""
        if not isinstance(setting, str) or is_file(setting):
            return False
        names = Formula(setting, key).names
        for name, text in reversed(self.case.get("definitions", {}).items()):
            if name in names:
                names = names - {name} | Formula(str(text), f"definitions.{name}").names
        return "z" in names and "z" not in self.case.parameters

    def quantity_of(self, name: str) -> tuple[str, str | None]:
        """What to look for in an ocean model's file, for the elevation, the velocity or a tracer; and its variable."""
        if name in ("elevation", "velocity"):
            return name, None
        if name == temperature_among(self.case.get("tracers", {}), self.case.get("physics.temperature")):
            return "temperature", None
        return ("salinity", None) if name == "S" or name.lower() in ("salt", "salinity") else ("tracer", name)

    def files(self, table: dict[str, Any]) -> list[Path]:
        """The paths or patterns of a forcing table."""
        return [
            self.case.file(name) for name in (table["file"] if isinstance(table["file"], list) else [table["file"]])
        ]

    def tide(self, name: str, tag: Any) -> Expression:
        """The elevation of a table of constituents on one boundary."""
        tide, base = read_tide(self.case.file(name)), self.base
        vertices = np.unique(base.tags[base.resolve_tag(tag)])
        numbers = vertices + 1 if base.node_numbers is None else base.node_numbers[vertices]
        parts = np.zeros((2, len(tide.frequencies), len(base.points)))
        parts[..., vertices] = tide.coefficients(numbers)
        return self._harmonic(tide.frequencies, parts, "tide")

    def has_mean_level(self, name: str) -> bool:
        """Whether a table of constituents has a constant one, such as Z0."""
        return not read_tide(self.case.file(name)).frequencies.all()

    def tidal_potential(self, name: str) -> Expression:
        """The equilibrium tide of a table of constituents."""
        potential, (points, degrees) = read_tidal_potential(self.case.file(name)), map_points(self.base)
        if not degrees:
            raise InputError("physics.tidal_potential needs a mesh in longitude and latitude.")
        return self._harmonic(potential.frequencies, np.array(potential.coefficients(points)), "equilibrium tide")

    def grid(self, setting: dict[str, Any], quantity: str, points: Floats, degrees: bool) -> GriddedField:
        """The NetCDF file of a forcing table, at some points."""
        options = self._options(setting)
        options |= {"start": self.case.start_date, "positive": setting.get("positive")}
        return GriddedField(self.files(setting), quantity, points, lonlat=degrees, **options)

    def _options(self, table: dict[str, Any]) -> dict[str, Any]:
        names, gap = table.get("column"), table.get("longest_gap")
        return {
            "variable": names[0] if names and len(names) == 1 else names,
            "extrapolate": table.get("extrapolate", False),
            "longest_gap": None if gap is None else self.case.to_duration(gap, "longest_gap"),
        }

    def _nodal(self, values: Floats, name: str) -> Function:
        field = Function(self._vertices, name)
        field.values = values[self.base.topology.representatives]
        return field

    def _harmonic(self, frequencies: Floats, parts: Floats, name: str) -> Function:
        shapes, total = [self._nodal(part, name) for part in np.concatenate(parts)], Function(self._vertices, name)
        self.time.watch(
            lambda t: total.assign_sum(zip(np.r_[np.cos(frequencies * t), np.sin(frequencies * t)], shapes))
        )
        return total

    def _series(self, setting: dict[str, Any], key: str, vector: bool, signed: bool) -> Expression:
        columns = setting.get("column")
        if (columns and len(columns) != 1 + vector) or (vector and not columns):
            raise InputError(f"{key}.column must name {'the east and the north column' if vector else 'one column'}.")
        series = read_series(
            self.case.file(setting["file"]),
            columns if vector or not columns else columns[0],
            start=self.case.start_date,
            day_first=setting.get("day_first"),
        )
        series.time.check_covers(self.case.start, self.case.end)
        if not signed and (least := series.values.min()) < 0:
            raise InputError(f"{key} must not be negative, but {setting['file']} reaches {least:g}.")
        self.sample_times.extend(series.time.seconds)
        value = Constant(series.at(self.case.start), key)
        self.time.watch(lambda t: value.assign(series.at(min(t, self.case.end))))
        return east_north(value[0], value[1], self.base) if vector else value

    def _gridded(self, setting: dict[str, Any], key: str, quantity: str) -> Expression:
        if not quantity:
            raise InputError(f"{key} cannot come from a gridded file. Give a number, an expression or a CSV series.")
        points, degrees = map_points(self.base)
        grid = self.grid(setting, quantity, points, degrees)
        if quantity == "depth":
            return self._nodal(grid.at(), "depth")
        grid.check_covers(self.case.start, self.case.end)
        self.sample_times.extend(grid.time.seconds if grid.time else [])
        fields = [Function(self._vertices, key) for _ in range(2 if quantity.startswith("wind") else 1)]

        def update(t: float) -> None:
            for field, values in zip(fields, grid.at(min(t, self.case.end)).reshape(len(points), -1).T):
                field.values = values[self.base.topology.representatives]

        self.time.watch(update)
        return east_north(fields[0], fields[1], self.base) if len(fields) == 2 else fields[0]


def stress_of_wind(wind: Expression | float) -> Expression:
    """Large and Pond (1981): a drag of 1.2e-3, which rises with the speed between 11 and 25 m/s."""
    speed = sqrt(dot(wind, wind))
    return AIR_DENSITY * max_value(1.2e-3, 0.49e-3 + 0.065e-3 * min_value(speed, 25)) * speed * wind
