"""formlang plot"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ... import InputError
from ...arrays import Floats
from ...errors import choices
from ...io import flood_output, plots
from ...io.netcdf import open_dataset, values_of
from ...io.times import parse_duration
from ...io.ugrid_output import dry_nodes
from ...models.common.checkpoints import load_checkpoint
from ..cases.building import build_model
from ..cases.case import Case
from ..cases.flood import FLOOD, flood_of
from ..cases.pictures import Picture
from ..cases.results import CHECKPOINT, read_summary
from ..cases.stations import read_station_series


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `formlang plot`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="the results of a run")
    parser.add_argument(
        "--field", help="an expression, as for a case's pictures; with --time, --stations or --flood, a name"
    )
    parser.add_argument("--window", nargs=4, type=float, metavar=("W", "E", "S", "N"), help="the part that a map shows")
    parser.add_argument("--out", type=Path, metavar="PICTURE", help="DIR/plot.png by default")
    view = parser.add_mutually_exclusive_group()
    view.add_argument("--depth", type=float, help="a slice of the last state at this depth, in m")
    view.add_argument("--section", nargs=4, type=float, metavar=("X0", "Y0", "X1", "Y1"), help="a section of it")
    view.add_argument("--profile", nargs=2, type=float, metavar=("X", "Y"), help="a profile of it")
    view.add_argument("--time", help='a map of the record nearest this time, as "12 h"; of the surface in 3D')
    view.add_argument("--stations", action="store_true", help="curves at the stations")
    view.add_argument("--flood", action="store_true", help="maps of the extremes of a flood, and of its arrival")
    view.add_argument("--budgets", action="store_true", help="curves of the budgets and the energy")


def run(arguments: argparse.Namespace) -> int:
    """Draw one picture."""
    folder, path = arguments.folder, arguments.out or arguments.folder / "plot.png"
    summary = read_summary(folder)
    if arguments.stations:
        plots.save(_stations(folder, arguments.field or "elevation"), path)
    elif arguments.budgets:
        plots.save(_budgets(summary), path)
    elif arguments.flood:
        plots.save(_flood(folder, arguments.field, arguments.window), path)
    elif arguments.time:
        plots.save(_record(folder, arguments.field or "elevation", arguments.time, arguments.window), path)
    else:
        model, forcing = build_model(Case(summary["case"], settings=summary["settings"]), folder / CHECKPOINT)
        flood = flood_of(forcing.case, model)
        load_checkpoint(model, folder / CHECKPOINT)
        panel = {key: getattr(arguments, key) for key in ("field", "depth", "window", "section", "profile")}
        panel = {key: value for key, value in panel.items() if value is not None}
        Picture(model, forcing, {"plot": panel} if panel else None, flood).write(path)
    print(path)
    return 0


def _stations(folder: Path, field: str) -> Any:
    if not (folder / "stations.csv").exists():
        raise InputError(f"{folder} has no stations.csv. A case needs output.stations for that.")
    columns, series = read_station_series(folder / "stations.csv")
    names = ["time", "elevation", "u", "v", *columns[4:]]
    if field not in names[1:]:
        raise InputError(f"the stations have no {field!r}. {choices(field, names[1:])}")
    figure, (axes,) = plots.new_figure(size=(10, 4.5))
    curves = {
        name + " (dry)" * bool(np.isnan(rows[:, 1]).all()): (rows[:, 0] / 3600, rows[:, names.index(field)])
        for name, rows in series.items()
    }
    plots.draw_curves(axes, curves, ("time (h)", columns[names.index(field)]))
    return figure


def _budgets(summary: dict[str, Any]) -> Any:
    figure, (left, right) = plots.new_figure(1, 2)
    hours = np.array(summary["time"]["records"]) / 3600
    drifts = {name: (hours, budget["drifts"]) for name, budget in summary["budgets"].items()}
    plots.draw_curves(left, drifts, ("time (h)", "relative drift of content less inflow"))
    energies = {name: (hours, np.subtract(values, values[0])) for name, values in summary["energy"].items()}
    plots.draw_curves(right, energies, ("time (h)", "change of energy (J)"))
    return figure


def _record(folder: Path, field: str, time: str, window: list[float] | None) -> Any:
    with open_dataset(folder / "fields.nc") as data:
        names = [name for name, variable in data.variables.items() if {"time", "node"} <= set(variable.dimensions)]
        if field not in names:
            raise InputError(f"fields.nc has no {field!r}. {choices(field, names)}")
        record = int(np.abs(data["time"][:] - parse_duration(time, "--time")).argmin())
        values = values_of(data[field], record).reshape(-1, len(data["node_x"]))[-1]
        if np.isnan(values).all():
            raise InputError(f"the record at {data['time'][record]:g} s has no values of {field!r}.")
        if (dry := dry_nodes(data, record)) is not None and "flag_meanings" not in data[field].ncattrs():
            values[dry] = np.nan
        figure, (axes,) = plots.new_figure(size=(8, 6))
        _map(axes, data, values, field, f"{field} at {data['time'][record] / 3600:.4g} h", window)
    return figure


def _flood(folder: Path, field: str | None, window: list[float] | None) -> Any:
    if not (path := folder / FLOOD).exists():
        raise InputError(f"{folder} has no {FLOOD}. A case needs output.flood = true for that.")
    if field not in (None, *flood_output.NAMES):
        raise InputError(f"{FLOOD} has no {field!r}. {choices(field, flood_output.NAMES)}")
    with open_dataset(path) as data:
        if (version := getattr(data, "formlang_format_version", None)) not in range(1, flood_output.VERSION + 1):
            raise InputError(
                f"{path} has format version {version}, and this formlang reads up to {flood_output.VERSION}."
            )
        figure, panels = plots.new_figure(size=(8, 6)) if field else plots.new_figure(2, 2)
        first, last = values_of(data["time_bounds"]) / 3600
        for name, axes in zip([field] if field else flood_output.NAMES, panels):
            _map(axes, data, values_of(data[name]), name, f"{name}, from {first:.4g} to {last:.4g} h", window)
    return figure


def _map(axes: Any, data: Any, values: Floats, name: str, title: str, window: list[float] | None) -> None:
    """Values on the nodes of an open file, NaN on dry land."""
    points, triangles = np.c_[data["node_x"][:].data, data["node_y"][:].data], data["faces"][:].data
    degrees, ground = data["node_x"].units != "m", -values_of(data["depth"])[triangles]
    plots.draw_map(axes, points, degrees, triangles, values[triangles], name, ground=ground, window=window)
    axes.set_title(plots.plain(title))
