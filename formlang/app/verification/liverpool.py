"""A column in Liverpool Bay, which the tide strains and mixes (Rippeth et al. 2001; Simpson et al. 2002)."""

import csv
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import formlang as fl

from ...arrays import Floats
from ...io import plots
from ...models import Baroclinic, Nudging, PointSource, unesco_density
from ...models.common.keywords import GRAVITY, REFERENCE_DENSITY
from .checks import Check, KnownMiss, Verification, outside_data
from .turbulence import MOLECULAR, column, layer_means

_START, _END, _DEPTH, _LAYERS = datetime(1999, 7, 5, 3), 36.4 * 3600, 32.0, 32
#: Eastward and northward, for a metre.
_GRADIENTS = {"S": (-8.314e-5, 1.7672e-5), "T": (1.1248e-4, -2.39e-5)}
_FILES = {"S": "salinity", "T": "temperature"}
#: The height of the current meter in m, and the time in s in which the slope draws the flow there to its record.
_METER, _FITTING = 1.37, 120
#: The casts come in hourly bursts, and are averaged over each and over bins of this many metres.
_BIN = 2.0
_HEIGHTS = np.arange(_BIN / 2, 24, _BIN)
#: The least dissipation that the profiler reports, in W/kg.
_NOISE = 1e-9


class Record(NamedTuple):
    """Times in seconds, and values as (time, height)."""

    times: Floats
    values: Floats

    def at(self, t: float) -> Floats:
        """Linearly between the times, and as at the first before them."""
        return np.array([np.interp(t, self.times, level) for level in self.values.T])


def _table(name: str) -> Floats:
    """The rows of a file, with the time in seconds."""
    with outside_data(f"liverpool_bay/{name}.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    return np.array([[(datetime.fromisoformat(t) - _START).total_seconds(), *values] for t, *values in rows], float)


def _series(name: str, columns: Any = 1) -> Callable[[float], Any]:
    table = _table(name)
    # One row of the current meter is stamped an hour early.
    table = table[table[:, 0] == np.maximum.accumulate(table[:, 0])]
    record = Record(table[:, 0], table)
    return lambda t: record.at(t)[columns]


def observed(name: str) -> Record:
    """Dissipation is intermittent, so it takes the mean. The others take the median, which drops their spikes."""
    table = _table(f"observed_{name}")
    # The first profiles are values to start from, at three depths.
    _, cast, counts = np.unique(table[:, 0], return_inverse=True, return_counts=True)
    times, z, values = table[counts[cast] > 3].T
    hours, bins, average = times // 3600, (z + _DEPTH) // _BIN, np.mean if name == "dissipation" else np.median
    bursts = [hours == hour for hour in np.unique(hours) if (hours == hour).sum() > 100 and 3600 * hour < _END - 1800]
    cells = [[values[burst & (bins == level)] for level in range(len(_HEIGHTS))] for burst in bursts]
    return Record(
        np.array([times[burst].mean() for burst in bursts]), np.array([[average(c) for c in r] for r in cells])
    )


def fitted_roughness() -> float:
    """The median z0 of logarithms through the lowest 6 m of the measured velocity, where that is over 0.3 m/s."""
    times, z, east, north = _table("observed_velocity").T
    lengths = []
    for t in np.unique(times):
        low = (times == t) & (z + _DEPTH < 6)
        if (speeds := np.hypot(east[low], north[low])).min() > 0.3:
            slope, at_a_metre = np.polyfit(np.log(z[low] + _DEPTH), speeds, 1)
            lengths.append(np.exp(-at_a_metre / slope))
    return float(np.median(lengths))


def _following(time: fl.Constant, value: Callable[[float], Any]) -> fl.Constant:
    constant = fl.Constant(value(0.0))
    time.watch(lambda t: constant.assign(value(t)))
    return constant


def bay(roughness: float, relaxed: bool) -> Baroclinic:
    """The slope is fitted to a current meter. If `relaxed`, S and T are drawn to the casts over 3 h."""
    time = fl.Constant(0.0, "t")

    def cast(name: str) -> Callable[[Baroclinic], fl.Function]:
        def aim(model: Baroclinic) -> fl.Function:
            field, record = fl.Function(model.tracers[name].space), observed(_FILES[name])
            heights = field.interpolate(fl.LayerFraction(model.mesh) * _DEPTH).values
            time.watch(lambda t: setattr(field, "values", np.interp(heights, _HEIGHTS, record.at(t))))
            return field

        return aim

    tide, meter = _series("elevation"), _series("near_bed_velocity", [2, 3])
    # The tide fills the column from the side, with the water that is there.
    filling = _following(time, lambda t: 0.5e8 * (tide(t + 600) - tide(t - 600)) / 1200)
    model = column(
        _DEPTH,
        _LAYERS,
        tracers=["T", "S"],
        density=unesco_density(),
        coriolis=1.172e-4,
        turbulence="k-epsilon",
        roughness=roughness,
        wind_stress=_following(time, _series("wind_stress", [1, 2])),
        heat_flux=_following(time, _series("heat_flux")),
        shortwave=_following(time, _series("shortwave")),
        water_type="III",
        sources=[PointSource(place, filling) for place in _centroids()],
        nudging=[Nudging({name: cast(name) for name in _FILES}, 3 * 3600)] if relaxed else [],
        time=time,
        **MOLECULAR,
    )
    model.elevation.interpolate(float(tide(0)))
    u, v, above = model.velocity, fl.TestFunction(model.velocity), fl.height(model.mesh) + _DEPTH
    near = fl.Function(fl.FunctionSpace(model.base, "P1DG", components=2), "flow at the meter")
    model.equations["meter"] = (
        fl.max_value(1 - fl.absolute(above - _METER), 0) * fl.dot(near - u, fl.TestFunction(near)) * fl.dx
    )
    model.equations["slope"] = fl.dot(near - _following(time, meter), v) / _FITTING * fl.dx
    for name, start in (("S", 33.2), ("T", 14.7)):
        c, gradient = model.tracers[name].interpolate(start), fl.as_vector(_GRADIENTS[name])
        slope = (_density(**{"T": 14.7, "S": 33.2, name: start + 1}) - _density(14.7, 33.2)) * gradient
        model.equations[f"straining of {name}"] = fl.dot(u, gradient) * fl.TestFunction(c) * fl.dx
        weight = GRAVITY / REFERENCE_DENSITY * (model.elevation - fl.height(model.mesh))
        model.equations[f"weight of {name}"] = weight * fl.dot(slope, v) * fl.dx
    return model


def _density(T: float, S: float) -> float:
    density: Any = unesco_density()
    return float(density(T, S))


def _centroids() -> Floats:
    base = column(1, 1).base
    return base.points[base.triangles].mean(1)


def hindcast(roughness: float, relaxed: bool) -> dict[str, Record]:
    """The dissipation, the salinity and the temperature, every 10 minutes from the first casts on."""
    model, times = bay(roughness, relaxed), np.arange(13 * 3600, _END, 600)
    fields = {"dissipation": model.dissipation, **{title: model.tracers[name] for name, title in _FILES.items()}}
    rows: dict[str, list[Floats]] = {name: [] for name in fields}
    for t in times:
        model.advance(t)
        heights = layer_means(model, fl.height(model.mesh)) + _DEPTH
        for name, field in fields.items():
            samples = np.interp((_HEIGHTS[:, None] + [-_BIN / 4, _BIN / 4]).ravel(), heights, layer_means(model, field))
            rows[name].append(samples.reshape(-1, 2).mean(1))
    return {name: Record(times, np.array(values)) for name, values in rows.items()}


def stratification(records: dict[str, Record]) -> Record:
    """How much lighter the water is than that at the bed, in kg/m3."""
    salinity, temperature = records["salinity"], records["temperature"]
    density = np.vectorize(_density)(temperature.values, salinity.values)
    return Record(salinity.times, density[:, :1] - density)


def factors(model: Record, casts: Record) -> Floats:
    """By how much the dissipation is too large or too small, as (burst, bin) in the lower half."""
    ratios = np.array([model.at(t) for t in casts.times]).clip(_NOISE) / casts.values
    return np.maximum(ratios, 1 / ratios)[:, _HEIGHTS < _DEPTH / 2]


def draw(runs: dict[str, dict[str, Record]], path: Path) -> None:
    """A column for each set of records."""
    figure, panels = plots.new_figure(2, len(runs), size=(4.4, 2.8))
    for index, (title, records) in enumerate(runs.items()):
        times, dissipation = records["dissipation"]
        views = [(Record(times, np.log10(dissipation)), (-8, -4.5), "log10 of the dissipation (W/kg)")]
        views.append((stratification(records), (0, 0.8), "lighter than at the bed (kg/m3)"))
        for axes, (record, limits, label) in zip(panels[index :: len(runs)], views):
            image = axes.pcolormesh(record.times / 3600, _HEIGHTS, record.values.T, clim=limits, shading="nearest")
            axes.set(xlabel="hours from 5 July 1999, 03:00", ylabel="above the bed (m)", title=title, xlim=(13, 36.5))
            if index == len(runs) - 1:
                figure.colorbar(image, ax=axes, label=label)
    path.parent.mkdir(parents=True, exist_ok=True)
    plots.save(figure, path)


def liverpool_checks(picture: Path = Path("output/liverpool-bay.png")) -> list[Check]:
    """Relaxation keeps the stratification near the casts, so only the free run tests that."""
    seen, fitted = {name: observed(name) for name in ("dissipation", *_FILES.values())}, fitted_roughness()
    runs = {"z0 2.5 mm, relaxed": hindcast(2.5e-3, True), f"z0 {1e3 * fitted:.1f} mm, free": hindcast(fitted, False)}
    draw({"measured": seen, **runs}, picture)
    times, measured = stratification(seen)
    spread, checks = float(measured[:, -1].std()), []
    waves = KnownMiss("Stratified water stops mixing in a column, which has no internal waves to keep it up.", high=6.5)
    for title, records in runs.items():
        off, layered = factors(records["dissipation"], seen["dissipation"]), stratification(records)
        error = np.sqrt(np.mean(([layered.at(t)[-1] for t in times] - measured[:, -1]) ** 2))
        mean = float(np.exp(np.sqrt(np.mean(np.log(off) ** 2))))
        checks += [
            Check(f"{title}: dissipation, median factor", float(np.median(off)), "1", high=3),
            Check(f"{title}: dissipation, factor of the RMS of ln", mean, "1", high=3, miss=waves),
            Check(f"{title}: stratification at 23 m, RMS (kg/m3)", error, f"its spread, {spread:.2f}", high=spread),
        ]
    return checks


CASES = [
    Verification("liverpool-bay", "Dissipation under tidal straining; draws output/liverpool-bay.png", liverpool_checks)
]
