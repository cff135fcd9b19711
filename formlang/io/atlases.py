"""The tide at some places, from a global atlas: TPXO, FES, EOT, GOT or HAMTIDE."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing
from ..mesh.data import lonlat_to_sphere
from .constituents import FREQUENCIES, standard_name
from .grid_weights import AxisWeights, GridWeights
from .netcdf import METRES, attribute, open_dataset, unit_factor, values_of
from .notices import notice
from .text import read_text

#: A place on the atlas' land takes the nearest value, if that is within so many of its cells.
_REACH = 5
#: The names of an amplitude and its lag; and TPXO's, of the real and the imaginary part of A exp(-i lag).
_POLAR, _PARTS = (("amplitude", "phase"), ("ampl", "phas"), ("ha", "hp"), ("ha", "hg")), ("hre", "him")


def read_atlas(folder: Path, lonlat: Floats, wanted: Sequence[str] | None, extrapolate: bool) -> dict[str, np.ndarray]:
    """A exp(i lag) in metres at each place, by constituent. Tides of loading are passed over."""
    if not folder.exists():
        raise InputError(f"there is no atlas at {folder}. Check the path.")
    paths = [folder] if folder.is_file() else sorted(folder.rglob("*"))
    paths = [
        p
        for p in paths
        if p.suffix in (".nc", ".d") and not re.search("load|radial", str(p.relative_to(folder)).lower())
    ]
    names, found, origins = wanted and [standard_name(name) for name in wanted], {}, dict[str, Path]()
    for path in paths:
        for name, lon, lat, window in (_of_netcdf if path.suffix == ".nc" else _of_text)(path):
            if name not in FREQUENCIES and not names:
                notice(path, f"its constituent {name!r} is not known, and is left out.")
            elif not names or name in names:
                if origins.setdefault(name, path) != path:
                    raise InputError(f"{origins[name]} and {path} both hold {name}. Name the folder of one atlas.")
                found[name] = _sampled(path, lon, lat, window, lonlat, extrapolate)
    if lacking := [name for name in names or () if name not in found]:
        raise InputError(f"the atlas in {folder} has no {listing(lacking, 'or')}.")
    if not found:
        raise InputError(
            f"{folder} holds no tidal elevations in NetCDF or in GOT's text. OTIS binary files are not read."
        )
    if filled := max(count for _, count in found.values()):
        notice(folder, f"{filled} nodes lie on its land, and take the nearest value at sea.")
    return {name: values for name, (values, _) in found.items()}


def _named_by(path: Path) -> str:
    words = [standard_name(word) for word in re.split(r"[\W_]+", path.stem)]
    return next((word for word in words if word in FREQUENCIES), path.stem)


def _of_netcdf(path: Path) -> Iterator[tuple[str, Floats, Floats, Any]]:
    """Each constituent, with its axes and what reads a window of (latitude, longitude)."""
    with open_dataset(path) as dataset:
        known = {name.lower(): item for name, item in dataset.variables.items()}
        pair = next((pair for pair in (*_POLAR, _PARTS) if set(pair) <= set(known)), None)
        axes = [
            next((known[k] for k in (n, f"{n}_z", full) if k in known), None)
            for n, full in (("lon", "longitude"), ("lat", "latitude"))
        ]
        if not pair or axes[0] is None or axes[1] is None:
            return
        first, second = known[pair[0]], known[pair[1]]
        # TPXO has the longitude first, and may have its axes as maps.
        is_turned = axes[0].ndim == 2 or first.dimensions[-2] == axes[0].dimensions[0]
        lon, lat = (values_of(axis, index if axis.ndim == 2 else ...) for axis, index in zip(axes, (np.s_[:, 0], 0)))  # type: ignore[union-attr]
        if not attribute(first, "units"):
            raise InputError(f"{path} does not give the unit of {first.name!r}, and atlases differ in that.")
        factor, turn = unit_factor(first, METRES, path), 1 if "rad" in attribute(second, "units") else np.pi / 180
        for layer, name in enumerate(_constituents(path, known, first)):

            def window(rows: slice, columns: slice, layer: int = layer) -> np.ndarray:
                index = (layer,) * (first.ndim - 2) + ((columns, rows) if is_turned else (rows, columns))
                a, b = (values_of(item, index).T if is_turned else values_of(item, index) for item in (first, second))
                # EOT's fill value is zero, which is a lag too.
                return factor * (a - 1j * b if pair == _PARTS else a * np.exp(1j * turn * np.nan_to_num(b)))

            yield name, lon, lat, window


def _constituents(path: Path, known: dict[str, Any], values: Any) -> list[str]:
    if "con" in known:
        known["con"].set_auto_chartostring(False)
        rows = np.atleast_2d(np.ma.filled(known["con"][:], b" "))
        return [standard_name(b"".join(row).decode()) for row in rows]
    if values.ndim > 2 and "constituents" in known:
        return [standard_name(name) for name in attribute(known["constituents"], "constituent_order").split()]
    return [_named_by(path)]


def _of_text(path: Path) -> Iterator[tuple[str, Floats, Floats, Any]]:
    """GOT's: amplitudes and then lags, each under seven lines that give the grid and the value of land."""
    lines = read_text(path).rstrip().split("\n")
    try:
        shape, south, west = ([float(word) for word in line.split()[:2]] for line in lines[2:5])
        rows, columns, land = int(shape[0]), int(shape[1]), float(lines[5].split()[0])
        halves = lines[: len(lines) // 2], lines[len(lines) // 2 :]
        size, lag = (np.array(" ".join(half[7:]).split(), float).reshape(rows, columns) for half in halves)
    except (ValueError, IndexError):
        raise InputError(f"{path} is not a whole file of GOT's amplitudes and lags.") from None
    unit = re.search(r"\((mm|cm|m)\)", " ".join(lines[:2]))
    values = np.where(size == land, np.nan, size) * METRES[unit[1] if unit else "cm"] * np.exp(1j * np.radians(lag))
    axes = np.linspace(west[0], west[-1], columns), np.linspace(south[0], south[-1], rows)
    yield _named_by(path), *axes, lambda *index: values[index]


def _sampled(
    path: Path, lon: Floats, lat: Floats, read: Any, lonlat: Floats, extrapolate: bool
) -> tuple[np.ndarray, int]:
    """The values, and how many are from afar. Complex numbers are interpolated, since lags jump at 360 degrees."""
    from scipy.spatial import KDTree

    x, y = (AxisWeights(axis, lonlat[:, k], not k, _REACH * (1 + 9 * extrapolate)) for k, axis in enumerate((lon, lat)))
    window, outside = read(y.window, x.window), x.outside | y.outside
    window[window == 0] = np.nan
    weights, sea = GridWeights(x, y), np.nonzero(np.isfinite(window))
    values = weights.apply(window.real) + 1j * weights.apply(window.imag)
    if (dry := np.isnan(values)).any() and len(sea[0]):
        places = lonlat_to_sphere(np.c_[lon[x.window][sea[1]], lat[y.window][sea[0]]], 1.0)
        distances, nearest = KDTree(places).query(lonlat_to_sphere(lonlat[dry], 1.0))
        reach = np.inf if extrapolate else _REACH * np.radians(abs(lat[1] - lat[0]))
        values[dry] = np.where(distances <= reach, window[sea][nearest], np.nan)
    if (wrong := np.isnan(values) | (outside & (not extrapolate or outside.all()))).any():
        raise InputError(
            f"{path} has no tide near {wrong.sum()} nodes, such as {lonlat[wrong.argmax()].round(4).tolist()}. "
            "Move the boundary out to its sea, or set extrapolate."
        )
    return values, int(dry.sum())
