"""A run's stations beside what was observed there."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import InputError
from ...arrays import Floats
from ...errors import choices, listing
from ...io import plots
from ...io.files import as_csv, as_written, write_whole
from ...io.notices import notice
from ...io.times import Date
from .case import Case
from .records import scale_and_offset, series_of
from .stations import quantities_in, read_station_series

_SCORES = ("count", "bias", "rmse", "rmse_without_bias", "correlation")
_FLOW = ("elevation", "u", "v")
#: An observation is not interpolated across more than so many of its usual intervals.
_GAP = 1.75
#: By (station, quantity), the times and the values.
Observed = dict[tuple[str, str], Floats]


class Skill:
    """Reads the observations before the run, and scores the stations after it."""

    def __init__(self, case: Case, stations: Sequence[str], quantities: dict[str, str]) -> None:
        settings, self._case, self._observed = case.get("observations"), case, Observed()
        self._from = case.moment("observations.from", case.start)
        self._unscored = settings.get("unscored", [])
        for name in set(self._unscored) - set(stations):
            raise InputError(f"observations.unscored names no station {name!r}. {choices(name, stations)}")
        named = {name: settings[name] for name in _FLOW if name in settings} | settings.get("tracers", {})
        for name, setting in named.items():
            if name not in quantities:
                raise InputError(f"observations.tracers names no tracer {name!r}. {choices(name, quantities)}")
            key = f"observations.{'' if name in _FLOW else 'tracers.'}{name}"
            for station, table in self._tables(setting, stations, key).items():
                series = series_of(case, table, key, quantities[name])
                scale, offset = scale_and_offset(case, table, key)
                if not ((series.times >= self._from) & (series.times <= case.end)).any():
                    first, last = map(series.time.show, series.times[[0, -1]])
                    notice(table["file"], f"it covers {first} to {last}, and has no value in the time that is scored.")
                self._observed[station, name] = np.c_[series.times, scale * series.values + offset]
        if not self._observed:
            raise InputError("observations needs a file for the elevation, u, v or a tracer.")

    def _tables(self, setting: Any, stations: Sequence[str], key: str) -> dict[str, dict[str, Any]]:
        """A forcing table for each station that has a file."""
        shared = dict(setting) if isinstance(setting, dict) else {"file": setting}
        own, tables = shared.pop("stations", {}), {}
        for name in set(own) - set(stations):
            raise InputError(f"{key}.stations names no station {name!r}. {choices(name, stations)}")
        for station in stations:
            given = own.get(station, {})
            table = shared | (given if isinstance(given, dict) else {"file": given})
            if "file" not in table:
                continue
            path = str(table["file"]).replace("{station}", station)
            if "{station}" not in str(table["file"] + str(table.get("column"))) and station not in own and stations[1:]:
                raise InputError(
                    f"{key} needs {{station}} in its file or its column, or a file for each under stations."
                )
            if station in own or self._case.file(path).exists():
                columns = [name.replace("{station}", station) for name in table.get("column", [])]
                tables[station] = table | {"file": path, "column": columns}
        if not tables:
            raise InputError(f"{key} finds no file for any station, such as {shared.get('file')}.")
        if "file" in shared and (lacking := [station for station in stations if station not in tables]):
            notice(key, f"it has no file for {listing(lacking)}.")
        return tables

    def write(self, folder: Path, draw: bool) -> dict[str, Any]:
        """Write observations.csv, skill.csv and skill.png. Returns the scores, for the summary."""
        case, modelled = self._case, _modelled(folder)
        scores: dict[str, Any] = {name: {"stations": {}} for _, name in self._observed}
        rows: list[list[object]] = [["station", "quantity", *_SCORES, "in_mean"]]
        kept: list[list[object]] = [["time_s", "station", "quantity", "value"]]
        for (station, name), seen in self._observed.items():
            model = modelled[station, name]
            scores[name]["stations"][station] = own = _scores(model[model[:, 0] >= self._from], seen)
            figures = ["" if own[key] is None else own[key] for key in _SCORES]
            rows.append([station, name, *figures, station not in self._unscored])
            kept += [[t, station, name, value] for t, value in seen.tolist() if case.start <= t <= case.end]
        for each in scores.values():
            counted = [own for station, own in each["stations"].items() if station not in self._unscored]
            lists = {key: [own[key] for own in counted if own[key] is not None] for key in _SCORES[1:]}
            each["mean"] = {key: float(np.mean(values)) if values else None for key, values in lists.items()}
            each["unscored"] = [station for station in self._unscored if station in each["stations"]]
        write_whole(folder / "skill.csv", as_csv(rows))
        write_whole(folder / "observations.csv", as_csv(kept))
        if draw:
            plots.save(skill_figure(folder, scores, case.start_date), folder / "skill.png")
        return scores


def _modelled(folder: Path) -> Observed:
    columns, series = read_station_series(folder / "stations.csv")
    names = quantities_in(columns)
    return {
        (station, name): rows[:, [0, k]]
        for station, rows in series.items()
        for k, name in reversed(list(enumerate(names, 1)))
    }


def _scores(model: Floats, seen: Floats) -> dict[str, Any]:
    """At the times of the coarser of the two, where both have a value."""
    pair = [model, seen]
    usual = [np.median(np.diff(each[:, 0])) if len(each) > 1 else np.inf for each in pair]
    times = pair[int(usual[1] >= usual[0])][:, 0] if len(model) else np.zeros(0)
    values = np.array([_at(each, times, _GAP * step) for each, step in zip(pair, usual)])
    ours, theirs = values[:, np.isfinite(values).all(0)]
    if not len(errors := ours - theirs):
        return dict.fromkeys(_SCORES) | {"count": 0}
    correlation = float(np.corrcoef(ours, theirs)[0, 1]) if np.ptp(ours) and np.ptp(theirs) else None
    bias, rmse = float(errors.mean()), float(np.sqrt(np.mean(errors**2)))
    return dict(zip(_SCORES, (len(errors), bias, rmse, float(errors.std()), correlation)))


def _at(series: Floats, times: Floats, longest: float) -> Floats:
    if not len(times):
        return times
    known, last = series[:, 0], len(series) - 1
    after = np.searchsorted(known, times).clip(0, last)
    before = (np.searchsorted(known, times, "right") - 1).clip(0)
    span = known[after] - known[before]
    return np.where(span <= longest, np.interp(times, known, series[:, 1], left=np.nan, right=np.nan), np.nan)


def skill_table(scores: dict[str, Any]) -> list[list[str]]:
    """As text, under a header. A star marks a station that is left out of the mean."""
    rows = [["station", "quantity", "values", "bias", "RMSE", "RMSE without bias", "correlation"]]
    for name, each in scores.items():
        stations = {station + " *" * (station in each["unscored"]): own for station, own in each["stations"].items()}
        for station, own in [*stations.items(), ("mean", each["mean"])]:
            figures = ["-" if own[key] is None else f"{own[key]:.3g}" for key in _SCORES[1:]]
            rows.append([station, plots.with_unit(name), str(own.get("count", "")), *figures])
    return rows


def skill_figure(folder: Path, scores: dict[str, Any], start: Date | None) -> Any:
    """Each station's curve over its gauge."""
    seen: dict[tuple[str, str], list[list[float]]] = {}
    with (folder / "observations.csv").open(newline="", encoding="utf-8") as file:
        for time, station, name, value in list(csv.reader(file))[1:]:
            seen.setdefault((as_written(station), as_written(name)), []).append([float(time), float(value)])
    panels = [(station, name, own) for name, each in scores.items() for station, own in each["stations"].items()]
    columns, modelled = min(2, len(panels)), _modelled(folder)
    figure, axes = plots.new_figure(-(-len(panels) // columns), columns, (6.5, 2.4))
    for place, (station, name, own) in zip(axes, panels):
        times, values = np.reshape(seen.get((station, name), []), (-1, 2)).T
        place.plot(plots.on_the_clock(times, start), values, ".", color="0.35", markersize=3, label="observed")
        plots.draw_in_time(place, {"model": tuple(modelled[station, name].T)}, plots.with_unit(name), start)
        score = (
            "" if own["rmse"] is None else f": bias {own['bias']:.2g}, RMSE without it {own['rmse_without_bias']:.2g}"
        )
        place.set_title(plots.plain(station + score), fontsize="medium")
    axes[0].legend(fontsize="small")
    for spare in axes[len(panels) :]:
        figure.delaxes(spare)
    return figure
