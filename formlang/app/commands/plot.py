"""formlang plot"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ... import InputError
from ...errors import choices
from ...io import flood_output, plots
from ...io.netcdf import open_dataset, values_of
from ...models.common.checkpoints import load_checkpoint
from ..cases import figures
from ..cases.building import build_model
from ..cases.case import Case
from ..cases.flood import FLOOD, flood_of
from ..cases.pictures import Picture
from ..cases.results import CHECKPOINT, read_summary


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
    view.add_argument("--time", help='a map of the record nearest this time, as "12 h", or date; of the surface in 3D')
    view.add_argument("--stations", action="store_true", help="curves at the stations")
    view.add_argument("--flood", action="store_true", help="maps of the extremes of a flood, and of its arrival")
    view.add_argument("--budgets", action="store_true", help="curves of the budgets and the energy")


def run(arguments: argparse.Namespace) -> int:
    """Draw one picture."""
    folder, path = arguments.folder, arguments.out or arguments.folder / "plot.png"
    summary = read_summary(folder)
    if arguments.stations:
        plots.save(figures.station_curves(folder, arguments.field or "elevation", figures.start_of(summary)), path)
    elif arguments.budgets:
        plots.save(figures.budget_curves(summary), path)
    elif arguments.flood:
        plots.save(_flood(folder, arguments.field, arguments.window), path)
    elif arguments.time:
        plots.save(_record(folder, summary, arguments.field or "elevation", arguments.time, arguments.window), path)
    elif not summary["settings"].get("mesh"):
        raise InputError(
            f"a script made {folder}, so its model cannot be built here. Give --time, --stations or --budgets."
        )
    else:
        model, forcing = build_model(Case(summary["case"], settings=summary["settings"]), folder / CHECKPOINT)
        flood = flood_of(forcing.case, model)
        load_checkpoint(model, folder / CHECKPOINT)
        panel = {key: getattr(arguments, key) for key in ("field", "depth", "window", "section", "profile")}
        panel = {key: value for key, value in panel.items() if value is not None}
        Picture(model, forcing, {"plot": panel} if panel else None, flood, summary.get("stations")).write(path)
    print(path)
    return 0


def _record(folder: Path, summary: dict[str, Any], field: str, time: str, window: list[float] | None) -> Any:
    wanted = Case(summary["case"], [f"time.end={time}", "time.start=0"], summary["settings"]).end
    with open_dataset(folder / "fields.nc") as data:
        record = int(np.abs(data["time"][:] - wanted).argmin())
        if np.isnan(values_of(data[figures.checked_field(data, field)], record)).all():
            raise InputError(f"the record at {data['time'][record]:g} s has no values of {field!r}.")
        figure, (axes,) = plots.new_figure(size=(8, 6))
        title = f"{field} at {plots.moment(float(data['time'][record]), figures.start_of(summary))}"
        values = figures.on_the_surface(data, field, record)
        figures.node_map(axes, data, values, field, title, window=window, stations=summary.get("stations"))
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
            title = f"{name}, from {first:.4g} to {last:.4g} h"
            figures.node_map(axes, data, values_of(data[name]), name, title, window=window)
    return figure
