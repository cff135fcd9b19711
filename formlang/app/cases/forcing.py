"""The values of a case's keys as expressions: numbers, formulas, series, tides and gridded data.

What changes in time is held in Constants and Functions that follow the model's time.
"""

import json
import re
from functools import cached_property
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
    sources_of,
    sqrt,
)
from ...arrays import Floats
from ...io.crs import east_on
from ...io.gridded import GriddedField
from ...io.maps import read_nodal_attribute, read_scattered
from ...io.places import lonlat_of, map_points, mesh_points
from ...io.point_files import is_of_one_place
from ...io.quantities import QUANTITIES
from ...io.rasters import RASTERS
from ...models import Gridded
from ...models.common.keywords import temperature_among
from .case import Case
from .formulas import Formula
from .ramp import Ramp
from .records import longest_gap, scale_and_offset, series_of, weights_along
from .shares import ForcingClock
from .tides import Waves, boundary_tide, tidal_potential

_AIR_DENSITY = 1.22
_GRIDDED, _SERIES = (".nc", ".nc4", ".cdf", ".grd", *RASTERS), (".csv", ".txt", ".dat", ".tsv", ".rdb")
_PARTS = {"wind": "speed", "velocity": "speed", "wind_stress": "stress"}
_SCATTERED, _NODAL = ".xyz", ".13"
#: What does not change in time, and so can come from a map of any kind.
_MAPS = ("depth", "manning", "quadratic_drag", "linear_drag", "roughness", "class")


def is_file(setting: object) -> bool:
    """Whether a setting is the name of a data file, and not a formula."""
    name = setting.lower() if isinstance(setting, str) else ""
    # A number may end as a fort.13 does.
    return name.endswith((*_GRIDDED, *_SERIES, _SCATTERED)) or bool(re.search(r"[a-z_]\w*\.13$", name))


class Forcing:
    """Turns settings into expressions on one mesh, at one clock."""

    def __init__(self, case: Case, base: Mesh) -> None:
        self.case, self.base, self.time = case, base, ForcingClock(case.start, "t")
        self.depth, self.time.forcing = base.depth, self
        self._vertices = FunctionSpace(base, "P1")
        self.ramp = Ramp(case, base, self.time)
        #: The times of the records of every file that has been read.
        self.sample_times: list[float] = []
        self._ocean_data: dict[str, Gridded] = {}
        self._tides: dict[str, Waves] = {}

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
        elif self.base.crs:
            names |= {"lon": lambda: +self._degrees[0], "lat": lambda: +self._degrees[1]}
        if mesh.extruded:
            names["z"] = height(mesh)
        return self.case.with_definitions(names if self.depth is None else names | {"depth": +self.depth})

    def value(
        self, setting: Any, key: str, mesh: Any = None, *, vector: bool = False, gridded: str = "", signed: bool = True
    ) -> Expression | float:
        """A field or a vector of the schema. `gridded` is the quantity, which a file's units must fit.

        A model checks signs only at the start, so a series that is not `signed` is checked here.
        """
        if is_file(setting):
            setting = {"file": setting}
        if isinstance(setting, dict):
            return self._adjusted(self._of_table(setting, key, gridded, vector, signed), setting, key, vector, signed)
        if vector:
            if not isinstance(setting, list) or len(setting) != 2:
                raise InputError(f"{key} must be [east, north] or a file, not {setting!r}.")
            east, north = (self.value(part, key, mesh, gridded=_PARTS.get(gridded, "")) for part in setting)
            return east_north(east, north, self.base)
        value = Formula(str(setting), key)(self.variables(mesh or self.base))
        return float(value) if isinstance(value, float) else value

    def field(self, name: str, setting: Any, key: str) -> Any:
        """The same for the "elevation", the "velocity" or a tracer. What varies with depth takes the model."""
        table, vector = {"file": setting} if is_file(setting) else setting, name == "velocity"
        if isinstance(table, dict) and self.is_gridded(table):
            quantity, variable = self.quantity_of(name)
            options = self._options(table)
            options["variable"] = options["variable"] or variable
            # Those that ask for the same share its records.
            label = json.dumps([table, quantity, variable], sort_keys=True)
            made = Gridded(self.files(table), quantity, start_date=self.case.start_date, **options)
            data = self._ocean_data.setdefault(label, made)
            if {"scale", "offset"} & set(table):
                return lambda model: self._adjusted(data(model), table, key, vector, True)
            return data
        if name != "elevation" and any(
            self.has_height(part, key) for part in (setting if isinstance(setting, list) else [setting])
        ):
            return lambda model: self.value(setting, key, model.mesh, vector=vector)
        return self.value(setting, key, vector=vector, gridded=self.quantity_of(name)[0])

    def is_gridded(self, table: dict[str, Any]) -> bool:
        """Whether a forcing table names grids. Only those come in lists, and a NetCDF file may hold a series."""
        name = table.get("file", "")
        if isinstance(name, list) or not name.lower().endswith(_GRIDDED):
            return isinstance(name, list)
        return name.lower().endswith(RASTERS) or not (
            (path := self.case.file(name)).is_file() and is_of_one_place(path)
        )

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

    def tide(self, setting: Any, tag: Any) -> Expression:
        """The elevation of a table of constituents, or of an atlas, on one boundary."""
        return self._harmonic(self.waves(setting, tag), "tide")

    def waves(self, setting: Any, tag: Any) -> Waves:
        """Those of that tide."""
        if (label := json.dumps([setting, str(tag)])) not in self._tides:
            self._tides[label] = boundary_tide(self.case, setting, self.base, tag, f"boundary.{tag}.tide")
        return self._tides[label]

    def tidal_potential(self, setting: Any) -> Expression | float:
        """The equilibrium tide."""
        if not setting:
            return 0.0
        return self._harmonic(
            tidal_potential(self.case, setting, self.base, "physics.tidal_potential"), "equilibrium tide"
        )

    def latitude(self) -> Expression:
        """In radians."""
        return self._degrees[1] * (np.pi / 180) if self.base.crs else latitude(self.base)

    @cached_property
    def _degrees(self) -> list[Function]:
        return [self._nodal(part, name) for part, name in zip(lonlat_of(self.base, "lon or lat").T, ("lon", "lat"))]

    def grid(self, setting: dict[str, Any], quantity: str, points: Floats, degrees: bool) -> GriddedField:
        """The NetCDF file of a forcing table, at some points."""
        options = self._options(setting)
        options |= {"start": self.case.start_date, "positive": setting.get("positive"), "mesh_crs": self.base.crs}
        return GriddedField(self.files(setting), quantity, points, lonlat=degrees, **options)

    def _options(self, table: dict[str, Any]) -> dict[str, Any]:
        names = table.get("column")
        for key in sorted({"zone", "missing", "doubtful"} & set(table)):
            raise InputError(f"{key} is for a series, and {table['file']} is gridded.")
        return {
            "variable": names[0] if names and len(names) == 1 else names,
            "extrapolate": table.get("extrapolate", False),
            "longest_gap": longest_gap(self.case, table, "the table"),
            "crs": table.get("crs"),
            "units": table.get("units"),
        }

    def _nodal(self, values: Floats, name: str) -> Function:
        field = Function(self._vertices, name)
        field.values = values[self.base.topology.representatives]
        return field

    def _harmonic(self, waves: Waves, name: str) -> Function:
        shapes = [self._nodal(part, name) for part in np.concatenate(waves.shapes)]
        total = Function(self._vertices, name)

        def update(t: float) -> None:
            now = waves.at(t)
            total.assign_sum(zip(np.r_[now.real, now.imag], shapes))

        self.time.watch(update)
        return total

    def _of_table(self, table: dict[str, Any], key: str, quantity: str, vector: bool, signed: bool) -> Any:
        if len(kinds := {"file", "sum", "along"} & set(table)) != 1:
            raise InputError(f"{key} is a table, so it needs the key {key}.file; or one of sum and along in its place.")
        if "file" not in kinds:
            return self._combined(table, kinds.pop(), key, quantity, vector, signed)
        if self.is_gridded(table):
            return self._gridded(table, key, quantity)
        if table["file"].lower().endswith((_SCATTERED, _NODAL)) or quantity == "depth":
            return self._nodal(self.map_at(table, key, quantity, *map_points(self.base)), quantity)
        return self._series(table, key, quantity, vector, signed)

    def map_at(self, table: dict[str, Any], key: str, quantity: str, points: Floats, degrees: bool) -> Floats:
        """Scattered values at some points, or nodal attributes at the vertices."""
        path, base = self.case.file(table["file"]), self.base
        if quantity not in _MAPS:
            raise InputError(f"{key} cannot come from {table['file']}, which is a map of a bed or of its friction.")
        if path.suffix == _NODAL:
            return read_nodal_attribute(
                path, quantity, np.arange(len(points)) + 1 if base.node_numbers is None else base.node_numbers
            )
        options = {name: table[name] for name in ("crs", "units", "positive", "extrapolate") if name in table}
        return read_scattered(path, quantity, points, lonlat=degrees, mesh_crs=base.crs, **options)

    def _adjusted(self, value: Any, table: dict[str, Any], key: str, vector: bool, signed: bool) -> Any:
        scale, offset = scale_and_offset(self.case, table, key)
        if (vector and offset) or (not signed and min(scale, offset) < 0):
            raise InputError(f"{key} is a vector, so it takes no offset." if vector else f"{key} must not be negative.")
        if offset:
            return scale * value + offset
        return value if scale == 1 else scale * value

    def _combined(
        self, table: dict[str, Any], kind: str, key: str, quantity: str, vector: bool, signed: bool
    ) -> Expression:
        """The parts share the table's other keys."""
        shared = {name: value for name, value in table.items() if name not in (kind, "scale", "offset")}
        parts, key = table[kind], f"{key}.{kind}"
        if len(parts) < 2 or (kind == "along" and not all("place" in part for part in parts)):
            raise InputError(f"{key} needs two or more tables{', each with its place' * (kind == 'along')}.")
        first, may_be_negative = len(self.sample_times), signed or kind == "sum"
        values: list[Any] = [
            self.value(shared | part, key, vector=vector, gridded=quantity, signed=may_be_negative) for part in parts
        ]
        if kind == "along":
            places = mesh_points(self.base, [self.case.to_numbers(part["place"], f"{key}.place", 2) for part in parts])
            size = np.linalg.norm(np.ptp(self.base.points, axis=0))
            gaps = np.linalg.norm(np.diff(places, axis=0), axis=1)
            if not gaps.all() or np.linalg.norm(places[:, None] - self.base.points, axis=2).min(1).max() > size:
                raise InputError(f"the places of {key} must differ, and lie near the mesh in its own coordinates.")
            values = [self._nodal(w, "weight") * v for w, v in zip(weights_along(places, self.base.points), values)]
        total = sum(values[1:], values[0])
        if not (signed or vector) and kind == "sum":
            self._check_sign(total, key, self.sample_times[first:])
        return total

    def _check_sign(self, total: Any, key: str, times: list[float]) -> None:
        """The parts of a sum of series may be negative. It is linear between their records."""
        sources = sources_of(total)
        series = [source for source in sources if isinstance(source, Constant)]
        if not series or len(series) < len(sources):
            return
        now = float(self.time)
        for t in np.unique(np.clip(times, self.case.start, self.case.end)):
            self.time.assign(t)
            if (value := float(total.xreplace({+each: float(each) for each in series}))) < 0:
                raise InputError(f"{key} must not be negative, but it reaches {value:g} at t = {t:g} s.")
        self.time.assign(now)

    def _series(self, table: dict[str, Any], key: str, quantity: str, vector: bool, signed: bool) -> Expression:
        series = series_of(self.case, table, key, quantity, vector)
        series.check_covers(self.case.start, self.case.end, longest_gap(self.case, table, key))
        if not signed and (least := series.values.min()) < 0:
            raise InputError(f"{key} must not be negative, but {table['file']} reaches {least:g}.")
        self.sample_times.extend(series.times)
        value = Constant(series.at(self.case.start), key)
        self.time.watch(lambda t: value.assign(series.at(min(t, self.case.end))))
        if not (vector and self.base.crs):
            return east_north(value[0], value[1], self.base) if vector else value
        east = east_on(self.base.crs, lonlat_of(self.base, key))
        cos, sin = self._nodal(east.real, "east"), self._nodal(east.imag, "east")
        return east_north(cos * value[0] - sin * value[1], sin * value[0] + cos * value[1], self.base)

    def _gridded(self, setting: dict[str, Any], key: str, quantity: str) -> Expression:
        if quantity not in QUANTITIES:
            raise InputError(f"{key} cannot come from a gridded file. Give a number, an expression or a CSV series.")
        points, degrees = map_points(self.base)
        grid = self.grid(setting, quantity, points, degrees)
        if quantity == "depth":
            return self._nodal(grid.at(), "depth")
        grid.check_covers(self.case.start, self.case.end)
        self.sample_times.extend(grid.time.seconds if grid.time else [])
        fields = [Function(self._vertices, key) for _ in range(2 if len(QUANTITIES[quantity].components) > 1 else 1)]

        def update(t: float) -> None:
            for field, values in zip(fields, grid.at(min(t, self.case.end)).reshape(len(points), -1).T):
                field.values = values[self.base.topology.representatives]

        self.time.watch(update)
        return east_north(fields[0], fields[1], self.base) if len(fields) == 2 else fields[0]


def stress_of_wind(wind: Expression | float) -> Expression:
    """Large and Pond (1981): a drag of 1.2e-3, which rises with the speed between 11 and 25 m/s."""
    speed = sqrt(dot(wind, wind))
    return _AIR_DENSITY * max_value(1.2e-3, 0.49e-3 + 0.065e-3 * min_value(speed, 25)) * speed * wind
