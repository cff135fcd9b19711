"""Maps, sections and curves as pictures, with no display needed."""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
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
    "greatest_depth": "Blues",
    "greatest_speed": "magma",
    "arrival_time": "plasma",
}
_UNITS = dict.fromkeys(("elevation", "depth", "highest_level", "greatest_depth"), "m") | {"arrival_time": "s"}
_UNITS |= dict.fromkeys(("u", "v", "w", "speed", "greatest_speed"), "m/s") | {"vorticity": "1/s", "density": "kg/m3"}
_UNITS |= dict.fromkeys(("vertical_viscosity", "vertical_diffusivity"), "m2/s") | {
    "tke": "m2/s2",
    "dissipation": "W/kg",
}
#: More stations than this are marked without their names.
_MOST_NAMES = 20
#: The box behind a station's name, which keeps it legible on any colour.
_LABEL = {"boxstyle": "round,pad=0.15", "facecolor": "w", "edgecolor": "none", "alpha": 0.8}
#: From the lowest dry land to the highest.
_LAND = ("#d8c9a3", "#7d6b4a")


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


def with_unit(name: str) -> str:
    """A quantity's name with its unit, if that is known."""
    unit = _UNITS.get(re.sub("^(time_mean_)?(surface_|bed_|depth_mean_)?", "", name))
    return f"{name} ({unit})" if unit else name


def moment(t: float, start: Any = None) -> str:
    """A time as a title gives it: a date, if there is one at time 0."""
    if start:
        return f"{start + timedelta(seconds=round(t)):%Y-%m-%d %H:%M:%S} UTC".replace(":00 UTC", " UTC")
    if t >= 2 * 86400:
        return f"{t / 86400:.3g} days"
    if t >= 3600:
        return f"{t / 3600:.3g} h"
    return f"{t / 60:.3g} min" if t >= 600 else f"{t:.3g} s"


def on_the_clock(seconds: Any, start: Any) -> Any:
    """Times as an axis has them: dates, or with no `start` hours."""
    return np.datetime64(start) + np.rint(1e3 * seconds).astype("timedelta64[ms]") if start else seconds / 3600


def draw_in_time(axes: Any, curves: Mapping[str, tuple[Any, Any]], label: str, start: Any) -> None:
    """One named line for each (seconds, values)."""
    from matplotlib.dates import ConciseDateFormatter

    timed = {name: (on_the_clock(times, start), values) for name, (times, values) in curves.items()}
    draw_curves(axes, timed, ("date (UTC)" if start else "time (h)", label))
    if start and curves:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def colours(name: str, values: Floats) -> dict[str, Any]:
    """A diverging map about zero for what has both signs, else a sequential one that suits the quantity."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if min(-low, high) > 0.02 * max(-low, high) and name.lower() not in _MAPS.keys() - {"rho"}:
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    margin = 1e-6 * max(abs(high), 1e-6) if high - low <= 1e-9 * abs(high) else 0.0
    return {"cmap": _MAPS.get(name.lower(), "viridis"), "vmin": low - margin, "vmax": high + margin}


def draw_map(
    axes: Any,
    points: Floats,
    degrees: bool,
    triangles: Ints,
    corners: Floats,
    name: str,
    *,
    quantity: str = "",
    ground: Floats | None = None,
    window: Sequence[float] | None = None,
    stations: Mapping[str, Sequence[float]] | None = None,
    among: Floats | None = None,
) -> float:
    """Colour triangles by their (triangle, corner) values. Returns the axes' unit, in those of the points.

    The colours suit the `quantity`, by default the name. With the `ground`'s height at the corners, a NaN is dry land.
    `window` is the west, east, south and north of the part to show. The colours span the values `among`, by default
    those shown.
    """
    unit = 1e3 if not degrees and np.ptp(points, axis=0).max() > 5e3 else 1.0
    xy = points[triangles] / unit
    if degrees:
        if window:
            xy[..., 0] -= 360 * np.round((xy[..., 0] - np.mean(window[:2])) / 360)
        xy[..., 0] = xy[:, :1, 0] + (xy[..., 0] - xy[:, :1, 0] + 180) % 360 - 180
    frame = np.sort(np.reshape(window, (2, 2)).T, 0) / unit if window else np.array([xy.min((0, 1)), xy.max((0, 1))])
    seen = ((xy.max(1) >= frame[0]) & (xy.min(1) <= frame[1])).all(1)
    shown = seen & np.isfinite(corners).all(1)
    water = np.dstack([xy, corners])[shown]
    if ground is not None and (land := seen & ~shown).any():
        from matplotlib.colors import LinearSegmentedColormap

        _shade(axes, np.dstack([xy, ground])[land], cmap=LinearSegmentedColormap.from_list("land", _LAND))
        water = np.concatenate([water, _wet_parts(xy[land], corners[land])])
    if len(water):
        image = _shade(axes, water, **colours(quantity or name, water[..., 2] if among is None else among))
        axes.figure.colorbar(image, ax=axes, label=plain(with_unit(name)), shrink=0.85)
    across = "km" if unit > 1 else "m"
    labels = ("longitude", "latitude") if degrees else (f"x ({across})", f"y ({across})")
    width, height = frame[1] - frame[0]
    aspect = 1 / np.cos(np.radians((frame if window else xy)[..., 1].mean())) if degrees else 1.0
    axes.set(xlabel=labels[0], ylabel=labels[1], facecolor="0.85", aspect=aspect if width < 8 * height else "auto")
    for title, (x, y) in (stations or {}).items():
        place = np.array([x - 360 * np.round((x - frame[:, 0].mean()) / 360) if degrees else x, y]) / unit
        if ((place >= frame[0]) & (place <= frame[1])).all():
            axes.plot(*place, "o", markersize=4, markerfacecolor="w", markeredgecolor="k")
            if len(stations or ()) <= _MOST_NAMES:
                axes.annotate(plain(title), place, (5, 4), textcoords="offset points", fontsize="x-small", bbox=_LABEL)
    axes.margins(0)
    axes.locator_params(axis="x", nbins=6)
    if window:
        axes.axis(np.divide(window, unit))
    return unit


def _shade(axes: Any, triangles: Floats, **style: Any) -> Any:
    """`triangles` has x, y and the value for each (triangle, corner)."""
    x, y, values = triangles.reshape(-1, 3).T
    return axes.tripcolor(x, y, np.arange(len(x)).reshape(-1, 3), values, shading="gouraud", **style)


def _wet_parts(xy: Floats, corners: Floats) -> Floats:
    """Cut triangles halfway to their dry corners, for `_shade`. The cut has the values of the wet ones."""
    ahead, wet = np.roll(corners, -1, 1), np.isfinite(corners)
    halfway = np.where(np.isfinite(corners + ahead), (corners + ahead) / 2, np.fmax(corners, ahead))
    middles = np.dstack([(xy + np.roll(xy, -1, 1)) / 2, halfway])
    tips = np.stack([np.dstack([xy, corners]), middles, np.roll(middles, 1, 1)], 2)
    return np.concatenate([tips[wet], middles[wet.sum(1) == 2]])


def draw_grid(axes: Any, x: Floats, y: Floats, values: Floats, name: str, labels: tuple[str, str]) -> None:
    """Filled contours of values on a grid, which may follow the bed. NaN shows grey."""
    from matplotlib.ticker import MaxNLocator

    style = colours(name, values)
    levels = np.linspace(style.pop("vmin"), style.pop("vmax"), 32)
    image = axes.contourf(x, y, np.ma.masked_invalid(values), levels, **style)
    axes.figure.colorbar(image, ax=axes, label=plain(with_unit(name)), shrink=0.85, ticks=MaxNLocator(7))
    axes.set(xlabel=labels[0], ylabel=labels[1], facecolor="0.6")


def draw_curves(axes: Any, curves: Mapping[str, tuple[Any, Any]], labels: tuple[str, str]) -> None:
    """One named line for each (x, y)."""
    lines = [axes.plot(x, y, label=plain(name))[0] for name, (x, y) in curves.items()]
    axes.set(xlabel=plain(labels[0]), ylabel=plain(labels[1]))
    axes.grid(alpha=0.3)
    if len(curves) > 1:
        axes.legend(lines, [plain(name) for name in curves], fontsize="small")
