"""Figures from the files of a run, with no model."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ... import InputError
from ...arrays import Floats
from ...errors import choices
from ...io import plots
from ...io.netcdf import attribute, values_of
from ...io.times import parse_date
from ...io.ugrid_output import dry_nodes
from .stations import quantities_in, read_station_series


def start_of(summary: dict[str, Any]) -> datetime | None:
    """The date at time 0."""
    date = summary["settings"].get("time", {}).get("start_date")
    return None if date is None else parse_date(date, "time.start_date")


def station_curves(folder: Path, field: str, start: datetime | None) -> Any:
    """One column of stations.csv."""
    if not (folder / "stations.csv").exists():
        raise InputError(f"{folder} has no stations.csv. A case needs output.stations for that.")
    columns, series = read_station_series(folder / "stations.csv")
    names = ["time", *quantities_in(columns)]
    if field not in names[1:]:
        raise InputError(f"the stations have no {field!r}. {choices(field, names[1:])}")
    figure, (axes,) = plots.new_figure(size=(10, 4.5))
    curves = {
        name + " (dry)" * bool(np.isnan(rows[:, 1]).all()): (rows[:, 0], rows[:, names.index(field, 1)])
        for name, rows in series.items()
    }
    plots.draw_in_time(axes, curves, plots.with_unit(field), start)
    return figure


def budget_curves(summary: dict[str, Any]) -> Any:
    """And those of the energy."""
    figure, (left, right) = plots.new_figure(1, 2)
    times, start = np.array(summary["time"]["records"]), start_of(summary)
    drifts = {name: (times, budget["drifts"]) for name, budget in summary["budgets"].items()}
    plots.draw_in_time(left, drifts, "relative drift of content less inflow", start)
    energies = {name: (times, np.subtract(values, values[0])) for name, values in summary["energy"].items()}
    plots.draw_in_time(right, energies, "change of energy (J)", start)
    return figure


def on_the_surface(data: Any, field: str, record: int) -> Floats:
    """A record of an open fields.nc, with NaN on dry land."""
    values = values_of(data[field], record).reshape(-1, len(data["node_x"]))[-1]
    if (dry := dry_nodes(data, record)) is not None and "flag_meanings" not in data[field].ncattrs():
        values[dry] = np.nan
    return values


def node_map(axes: Any, data: Any, values: Floats, name: str, title: str, **options: Any) -> None:
    """Values on the nodes of an open file. The options are those of `draw_map`."""
    points, triangles = np.c_[data["node_x"][:].data, data["node_y"][:].data], data["faces"][:].data
    degrees, ground = data["node_x"].units != "m", -values_of(data["depth"])[triangles]
    unit = attribute(data[name], "units").partition(" since")[0] if name in data.variables else ""
    label = f"{name} ({unit})" if unit else name
    plots.draw_map(axes, points, degrees, triangles, values[triangles], label, quantity=name, ground=ground, **options)
    axes.set_title(plots.plain(title))


def checked_field(data: Any, field: str) -> str:
    """The name of a variable that has records on the nodes."""
    names = [name for name, variable in data.variables.items() if {"time", "node"} <= set(variable.dimensions)]
    if field not in names:
        raise InputError(f"fields.nc has no {field!r}. {choices(field, names)}")
    return field
