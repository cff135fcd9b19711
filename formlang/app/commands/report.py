"""formlang report"""

import argparse
import base64
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...io import plots
from ...io.files import write_whole
from ...io.netcdf import open_dataset, values_of
from ..cases import figures
from ..cases.results import read_summary
from ..cases.skill import skill_figure, skill_table
from ..cases.stations import quantities_in, read_station_series

_MOST_FRAMES, _MOST_MAPS = 30, 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `formlang report`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="the results of a run")
    parser.add_argument("--field", help="the variable of fields.nc to animate; by default the first")
    parser.add_argument("--out", type=Path, metavar="PAGE", help="DIR/report.html by default")


def run(arguments: argparse.Namespace) -> int:
    """Write one page that needs no other file."""
    import jinja2

    folder, summary = arguments.folder, read_summary(arguments.folder)
    start, skill = figures.start_of(summary), summary.get("skill")
    with open_dataset(folder / "fields.nc") as data:
        maps, frames = _maps(data, summary, arguments.field)
    curves = [skill_figure(folder, skill, start)] if skill else []
    if (folder / "stations.csv").exists() and (columns := read_station_series(folder / "stations.csv"))[1]:
        names = quantities_in(columns[0])
        curves += [figures.station_curves(folder, name, start) for name in names if name not in (skill or ())]
    page = jinja2.Template((Path(__file__).parent / "report.html.j2").read_text(), autoescape=True).render(
        summary=summary,
        name=Path(summary["case"]).stem,
        span=[plots.moment(t, start) for t in (summary["time"]["records"][0], summary["time"]["reached"])],
        settings=list(_flattened(summary["settings"])),
        skill=skill and skill_table(skill),
        maps=maps,
        frames=frames,
        curves=[_embedded(figure) for figure in curves],
        budgets=_embedded(figures.budget_curves(summary)),
    )
    write_whole(path := arguments.out or folder / "report.html", page.encode())
    print(path)
    return 0


def _maps(data: Any, summary: dict[str, Any], animated: str | None) -> tuple[list[str], list[str]]:
    """The bed and the last record; and the frames of the animation, which share their colours."""
    times, start = values_of(data["time"])[: len(summary["time"]["records"])], figures.start_of(summary)
    names = [name for name, item in data.variables.items() if item.dimensions == ("time", "node") and name != "wet"]
    animated = figures.checked_field(data, animated or names[0])

    def drawn(values: np.ndarray, name: str, title: str, **options: Any) -> str:
        figure, (axes,) = plots.new_figure(size=(6.4, 5.6))
        figures.node_map(axes, data, values, name, title, stations=summary.get("stations"), **options)
        return _embedded(figure, "jpeg")

    maps = [drawn(values_of(data["depth"]), "depth", "depth")] if values_of(data["depth"]).any() else []
    last = plots.moment(times[-1], start)
    maps += [drawn(figures.on_the_surface(data, n, len(times) - 1), n, f"{n} at {last}") for n in names[:_MOST_MAPS]]
    records = np.unique(np.linspace(0, len(times) - 1, _MOST_FRAMES).round().astype(int))
    values = np.array([figures.on_the_surface(data, animated, record) for record in records])
    titles = [f"{animated} at {plots.moment(float(times[record]), start)}" for record in records]
    return maps, [drawn(frame, animated, title, among=values) for frame, title in zip(values, titles)]


def _embedded(figure: Any, kind: str = "png") -> str:
    figure.savefig(picture := io.BytesIO(), format=kind, dpi=90)
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, json.dumps(value, ensure_ascii=False)
