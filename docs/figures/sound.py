"""Draws the README's picture from a run of the case in docs/hindcast.md, and the gauges' records."""

import argparse
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure
from matplotlib.tri import LinearTriInterpolator, Triangulation

import formlang as fl

START, PEAK = np.datetime64("2022-01-26"), np.datetime64("2022-01-30")
SECOND, DAY = np.timedelta64(1, "s"), np.timedelta64(1, "D")
#: One gauge on each side of the sill. Neither drives the model.
GAUGES = {"Vedbaek": ("Vedbæk", 12.571, 55.85), "Koege": ("Køge", 12.2, 55.45)}
LAND = "#e9e4d8"


def draw_maps(figure: Figure, panels: dict[str, Any], run: Path) -> None:
    with netCDF4.Dataset(run / "fields.nc") as data:
        record = np.abs(data["time"][:] - (PEAK - START) / SECOND).argmin()
        mesh = Triangulation(data["node_x"][:], data["node_y"][:], data["faces"][:])
        level, u, v = (data[name][record] for name in ("elevation", "u", "v"))
    stretch = 1 / np.cos(np.radians(mesh.y.mean()))
    for name, values, colours, title in (
        ("level", level, "RdBu_r", "Sea level (m), 30 January"),
        ("speed", np.hypot(u, v), "viridis", "Current (m/s)"),
    ):
        axes, largest = panels[name], np.abs(values).max()
        limits = (-largest if name == "level" else 0), largest
        figure.colorbar(axes.tripcolor(mesh, values, shading="gouraud", cmap=colours, clim=limits), shrink=0.8)
        axes.set(title=title, aspect=stretch, facecolor=LAND, xticks=[], yticks=[])
        axes.margins(0.02)
    panels["level"].triplot(mesh, color="black", linewidth=0.15, alpha=0.5)
    x, y = np.linspace(mesh.x.min(), mesh.x.max(), 300), np.linspace(mesh.y.min(), mesh.y.max(), 500)
    east, north = (LinearTriInterpolator(mesh, part)(*np.meshgrid(x, y)) for part in (u, v))
    panels["speed"].streamplot(x, y, east * stretch, north, color="white", linewidth=0.5, arrowsize=0.6, density=1.3)
    for (label, *place), offset in zip(GAUGES.values(), ((-54, 8), (-2, 46))):
        panels["level"].plot(*place, "o", color="white", markeredgecolor="black", clip_on=False)
        panels["level"].annotate(
            label, place, offset, textcoords="offset points", fontsize=9, arrowprops={"arrowstyle": "-"}
        )


def draw_gauge(axes: Any, name: str, run: Path, observed: Path) -> None:
    rows = np.genfromtxt(run / "stations.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows = rows[rows["station"] == name]
    gauge = fl.read_series(observed / f"{name}_wl.csv", start=str(START))
    axes.plot(START + gauge.times * SECOND, gauge.values, ".", color="black", markersize=3, label="tide gauge")
    axes.plot(START + rows["time_s"] * SECOND, rows["elevation_m"], color="#d1495b", label="formlang")
    axes.set(title=f"Sea level at {GAUGES[name][0]} (m)", xlim=(START + DAY, PEAK + DAY), ylim=(-1.5, 1.7))
    axes.xaxis.set(major_locator=DayLocator(), major_formatter=DateFormatter("%d %b"))
    axes.grid(alpha=0.2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of results")
    parser.add_argument("observed", type=Path, help="the folder of the gauges' records")
    arguments = parser.parse_args()
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplot_mosaic([["level", "speed", name] for name in GAUGES], width_ratios=[1, 1, 1.9])
    draw_maps(figure, panels, arguments.run)
    for name in GAUGES:
        draw_gauge(panels[name], name, arguments.run, arguments.observed)
    panels["Vedbaek"].legend(loc="lower left", ncols=2, frameon=False)
    figure.savefig(Path(__file__).parent.parent / "images/sound.png", dpi=120)
