"""Maps, sections and curves as pictures, with no display needed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .files import replacing

_MAPS = {
    "speed": "magma",
    "depth": "YlGnBu",
    "t": "RdYlBu_r",
    "temperature": "RdYlBu_r",
    "s": "YlGnBu",
    "rho": "cividis_r",
}


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.6)) -> tuple[Any, list[Any]]:
    """A figure and its axes, each of this size in inches."""
    from matplotlib.figure import Figure

    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Any, path: str | Path) -> None:
    """Write a picture, in the format of the path's ending."""
    with replacing(Path(path)) as scratch:
        figure.savefig(scratch, dpi=100)


def plain(text: str) -> str:
    """Text that Matplotlib does not read as mathematics."""
    return text.replace("$", r"\$")


def colours(name: str, values: Floats) -> dict[str, Any]:
    """A diverging map about zero for what has both signs, else a sequential one that suits the quantity."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if min(-low, high) > 0.02 * max(-low, high) and name.lower() not in _MAPS.keys() - {"rho"}:
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    margin = 1e-6 * max(abs(high), 1e-6) if high - low <= 1e-9 * abs(high) else 0.0
    return {"cmap": _MAPS.get(name.lower(), "viridis"), "vmin": low - margin, "vmax": high + margin}


def draw_map(axes: Any, points: Floats, degrees: bool, triangles: Ints, corners: Floats, name: str) -> float:
    """Colour triangles by their (triangle, corner) values. Returns the axes' unit, in those of the points."""
    unit = 1e3 if not degrees and np.ptp(points, axis=0).max() > 5e3 else 1.0
    xy = points[triangles] / unit
    if degrees:
        xy[..., 0] = xy[:, :1, 0] + (xy[..., 0] - xy[:, :1, 0] + 180) % 360 - 180
    shown = np.isfinite(corners).all(1)
    cells = np.arange(xy.size // 2).reshape(-1, 3)[shown]
    values = np.nan_to_num(corners).ravel()
    if shown.any():
        image = axes.tripcolor(*xy.reshape(-1, 2).T, cells, values, shading="gouraud", **colours(name, corners[shown]))
        axes.figure.colorbar(image, ax=axes, label=plain(name), shrink=0.85)
    across = "km" if unit > 1 else "m"
    labels = ("longitude", "latitude") if degrees else (f"x ({across})", f"y ({across})")
    width, height = np.ptp(xy.reshape(-1, 2), axis=0)
    aspect = 1 / np.cos(np.radians(xy[..., 1].mean())) if degrees else 1.0
    axes.set(xlabel=labels[0], ylabel=labels[1], facecolor="0.85", aspect=aspect if width < 8 * height else "auto")
    axes.margins(0)
    axes.locator_params(axis="x", nbins=6)
    return unit


def draw_grid(axes: Any, x: Floats, y: Floats, values: Floats, name: str, labels: tuple[str, str]) -> None:
    """Filled contours of values on a grid, which may follow the bed. NaN shows grey."""
    from matplotlib.ticker import MaxNLocator

    style = colours(name, values)
    levels = np.linspace(style.pop("vmin"), style.pop("vmax"), 32)
    image = axes.contourf(x, y, np.ma.masked_invalid(values), levels, **style)
    axes.figure.colorbar(image, ax=axes, label=plain(name), shrink=0.85, ticks=MaxNLocator(7))
    axes.set(xlabel=labels[0], ylabel=labels[1], facecolor="0.6")


def draw_curves(axes: Any, curves: Mapping[str, tuple[Any, Any]], labels: tuple[str, str]) -> None:
    """One named line for each (x, y)."""
    lines = [axes.plot(x, y)[0] for x, y in curves.values()]
    axes.set(xlabel=plain(labels[0]), ylabel=plain(labels[1]))
    axes.grid(alpha=0.3)
    if len(curves) > 1:
        axes.legend(lines, [plain(name) for name in curves], fontsize="small")
