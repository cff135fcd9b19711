"""Series at stations, and the tides in them."""

import csv
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ... import InputError, Mesh, Probe, height, world
from ...errors import choices
from ...io.files import as_csv, as_written, write_whole
from ...io.harmonics import check_resolved, harmonic_analysis
from ...io.notices import notice
from ...io.places import map_points, mean_latitude, on_map
from ...io.stations import Stations, read_stations
from ...models.common.coefficients import is_layered
from ...models.common.diagnostics import ColumnValue
from ...models.common.model import Model
from ...models.common.ocean import OceanModel
from .case import Case
from .land import Gauges, land_of
from .series import DATE, SeriesWriter
from .variables import mixing_quantities, scalars_of

_COLUMNS = ("time_s", "station", "elevation_m", "u_m_s", "v_m_s")


def read_station_series(path: Path) -> tuple[list[str], dict[str, np.ndarray]]:
    """The names of the columns of numbers, and each station's rows of them."""
    with path.open(newline="", encoding="utf-8") as file:
        table = list(csv.reader(file))
    header, *rows = ([*map(as_written, row[: -1 if table[0][-1] == DATE else None])] for row in table)
    series: dict[str, list[list[float]]] = {}
    for time, station, *values in rows:
        series.setdefault(station, []).append([float(time), *map(float, values)])
    return [header[0], *header[2:]], {station: np.array(values) for station, values in series.items()}


def quantities_in(columns: list[str]) -> list[str]:
    """The names of what follows the time in those columns, without their units."""
    return ["elevation", "u", "v", *columns[4:]] if columns[1] == _COLUMNS[2] else columns[1:]


def _stations_of(case: Case, base: Mesh) -> Stations:
    """Those of output.stations."""
    key = "output.stations"
    if isinstance(setting := case.get(key), str):
        return read_stations(case.file(setting))
    places = np.array([case.to_numbers(place, f"{key}.{name}", 2) for name, place in setting.items()])
    if not map_points(base)[1]:
        return Stations(key, list(setting), None, places)
    if (wrong := (np.abs(places) > (360, 90)).any(1)).any():
        raise InputError(f"{key}.{list(setting)[wrong.argmax()]} must be [lon, lat] in degrees, as the mesh is.")
    return Stations(key, list(setting), places, None)


def places_on_the_map(case: Case, base: Mesh) -> dict[str, list[float]]:
    """Where the stations are marked."""
    if not case.get("output.stations"):
        return {}
    stations = _stations_of(case, base)
    return dict(zip(stations.names, on_map(base, np.asarray(stations.points_on(base)))[0].tolist()))


def fitted_from(case: Case) -> float:
    """The time at which the fit of the tides starts."""
    return case.moment("output.harmonics_from", (case.start + case.end) / 2)


def _level_of(setting: Any, key: str, case: Case) -> tuple[str, float]:
    """A vertical coordinate of a `Probe`, and its value."""
    text = {"surface": "0", "bed": "0 above bed"}.get(setting, str(setting))
    distance = case.to_number(text.removesuffix("above bed").strip().removesuffix(" m"), key)
    if distance < 0:
        raise InputError(f'{key} counts down from the surface, or up with "above bed". It cannot be {distance:g}.')
    return "above bed" if text.endswith("above bed") else "depth", distance


class StationWriter(SeriesWriter):
    """Appends to stations.csv. In 3D a station that has no depth has depth means. One out of the water has NaN."""

    def __init__(self, case: Case, model: OceanModel, folder: Path, times: list[float]) -> None:
        stations = _stations_of(case, model.base)
        super().__init__(
            folder / "stations.csv", "output.stations", stations.names, [*_COLUMNS, *model.tracers], case.start_date
        )
        self._date, self._latitude = case.start_date, mean_latitude(model.base)
        fields = [model.velocity, *model.tracers.values()]
        self._means = [ColumnValue(model, f[:2] if f.shape else f) for f in fields if f.mesh.extruded]
        velocity, *tracers = [mean.field for mean in self._means] or fields
        #: Where each station is, in the mesh's coordinates.
        self.points = points = np.asarray(stations.points_on(model.base))
        self._probe = Probe([model.elevation, *velocity.geographic(), *tracers], points, outside=np.nan)
        if (outside := np.isnan(self._probe()[:, 0])).any():
            raise InputError(f"{stations.source}: the station {self._names[outside.argmax()]!r} lies outside the mesh.")
        land = land_of(case, model)
        self._gauges = Gauges(land, points) if land else None
        self.places = dict(zip(stations.names, points.tolist()))
        self._at_depths = self._probes_at_depths(case, model)
        self._constituents = case.get("output.harmonics", [])
        self._fit_from = fitted_from(case)
        if self._constituents:
            check_resolved([t for t in times if t >= self._fit_from], self._constituents)

    def _probes_at_depths(self, case: Case, model: OceanModel) -> list[tuple[list[int], Probe]]:
        """Each with the rows that it gives."""
        levels: dict[str, dict[int, list[float]]] = {}
        for name, setting in case.get("output.station_depths", {}).items():
            key = f"output.station_depths.{name}"
            if not model.mesh.extruded:
                raise InputError(f"{key} needs a 3D model.")
            if name not in self.places:
                raise InputError(f"{key} names no station. {choices(name, self.places)}")
            (vertical, distance), row = _level_of(setting, key, case), list(self.places).index(name)
            if distance > (water := Probe(model.water_depth, self.points[row])()):
                notice(key, f"the water there is {water:.3g} m deep at the start. It has NaN while that is too little.")
            levels.setdefault(vertical, {})[row] = [*self.points[row], distance]
            self.places[name] += [distance, float(vertical == "above bed")]
        values = [*model.velocity.geographic()[:2], *model.tracers.values()]
        return [
            (list(rows), Probe(values, list(rows.values()), outside=np.nan, vertical=vertical))
            for vertical, rows in levels.items()
        ]

    def values(self) -> np.ndarray:
        """Where land can dry, the last column is the depth of water, and none is NaN: they are interpolated in time."""
        for mean in self._means:
            mean()
        values = self._probe()
        for rows, probe in self._at_depths:
            values[rows, 1:] = probe()
        if not self._gauges:
            return values
        level, depth = self._gauges()
        return np.column_stack([level, values[:, 1:], depth])

    def append(self, time: float, values: np.ndarray) -> None:
        if self._gauges:
            values = np.where(values[:, -1:] > self._gauges.least, values[:, :-1], np.nan)
        super().append(time, values)

    def write_harmonics(self) -> None:
        """Fit the constituents to each station's elevation, into harmonics.csv."""
        if not self._constituents or world().rank:
            return
        rows: list[list[object]] = [["station", "constituent", "amplitude_m", "phase_deg"]]
        rows[0] += ["greenwich_amplitude_m", "greenwich_lag_deg"] if self._date else []
        for name, series in read_station_series(self.path)[1].items():
            times, elevations = series[series[:, 0] >= self._fit_from, :2].T
            fits = [*self._fit(name, times, elevations)]
            if self._date:
                dated: dict[str, Any] = {"start_date": self._date, "latitude": self._latitude}
                fits += [
                    part[:, 0] for part in harmonic_analysis(times, elevations[:, None], self._constituents, **dated)
                ]
            rows += [[name, *fit] for fit in zip(self._constituents, *(part.tolist() for part in fits))]
        write_whole(self.path.with_name("harmonics.csv"), as_csv(rows))

    def _fit(self, name: str, times: np.ndarray, elevations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """To the rows that have water, if those can tell the constituents apart."""
        if (wet := np.isfinite(elevations)).all():
            return harmonic_analysis(times, elevations, self._constituents)
        dry = f"the station {name!r} is dry in {(~wet).sum()} of the {len(wet)} rows"
        try:
            fit = harmonic_analysis(times[wet], elevations[wet], self._constituents)
        except InputError as error:
            notice("output.harmonics", f"{dry}, and gets NaN: {error}")
            return np.full(len(self._constituents), np.nan), np.full(len(self._constituents), np.nan)
        notice("output.harmonics", f"{dry}. The fit is to the others.")
        return fit


class FieldStations(SeriesWriter):
    """Appends to stations.csv the scalars of a model that is no ocean. On prisms they are depth means."""

    def __init__(self, case: Case, model: Model, folder: Path) -> None:
        stations, scalars = _stations_of(case, model.base), scalars_of(model)
        super().__init__(
            folder / "stations.csv", "output.stations", stations.names, [*_COLUMNS[:2], *scalars], case.start_date
        )
        self._means = {name: ColumnValue(model, value) for name, value in scalars.items() if is_layered(value)}
        values = [self._means[name].field if name in self._means else value for name, value in scalars.items()]
        self.places = dict(zip(stations.names, (points := np.asarray(stations.points_on(model.base))).tolist()))
        self._probe = Probe(values, points)

    def values(self) -> np.ndarray:
        for mean in self._means.values():
            mean()
        return self._probe()


class ProfileWriter(SeriesWriter):
    """Appends to profiles.csv the middle of each layer at the stations, from the top."""

    def __init__(self, model: OceanModel, stations: StationWriter, start: datetime | None) -> None:
        if not model.mesh.extruded:
            raise InputError("output.profiles needs a 3D model.")
        mixing, layers = mixing_quantities(model), model.mesh.layers
        columns = ["time_s", "station", "z_m", "u_m_s", "v_m_s", "w_m_s", *model.tracers, *mixing]
        names = [name for name in stations.places for _ in range(layers)]
        super().__init__(stations.path.with_name("profiles.csv"), "output.stations", names, columns, start)
        self._changing = [lambda: model.vertical_velocity, *(each.value for each in mixing.values())]  # type: ignore[attr-defined]
        w, *others = (value() for value in self._changing)
        middles = np.arange(layers)[::-1] + 0.5
        points = np.c_[np.repeat(stations.points, layers, 0), np.tile(middles, len(stations.points))]
        values = [height(model.mesh), *model.velocity.geographic()[:2], w, *model.tracers.values(), *others]
        self._probe = Probe(values, points, outside=np.nan, vertical="layer")

    def values(self) -> np.ndarray:
        for update in self._changing:
            update()
        return self._probe()
