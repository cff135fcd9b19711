"""One variable of one NetCDF file, on a rectilinear grid that may have levels, at a fixed set of points."""

import re
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..mesh.data import lonlat_to_sphere
from . import crs as systems
from .gaps import usual_gaps
from .grid_weights import AxisWeights, GridWeights
from .netcdf import (
    METRES,
    attribute,
    axis_of,
    crs_of,
    metres_along,
    times_of,
    unit_factor,
    units_of,
    values_of,
    variables_along,
)
from .quantities import QUANTITIES, conversion
from .rasters import open_grid
from .text import FilePath

#: Values of the sea are looked for this many grid points beyond the mesh, to fill land with.
_MARGIN = 10
#: ERA5 has its final and its early values along this. A record has one or the other.
_VERSIONS = "expver"
_REMEDY = ", or set extrapolate to take the nearest values"


class Reading(NamedTuple):
    """Where and how a grid is read: see `GriddedField`."""

    points: Floats
    lonlat: bool
    mesh_crs: str | None
    crs: str | None
    units: str | None
    extrapolate: bool

    def open(self, path: FilePath) -> Any:
        """A context that gives the file."""
        return open_grid(path, self.lonlat or bool(self.mesh_crs), self.crs)

    def on_grid(self, path: FilePath, degrees: bool, crs: str | None, standard_name: str) -> tuple[Floats, Any]:
        """The points in a grid's coordinates, and the turn of its vectors. Planes that name no system are alike."""
        if (degrees and self.lonlat) or not (degrees or self.lonlat or crs or self.mesh_crs):
            return self.points, 1
        own = self.mesh_crs or crs
        if not (degrees or crs or self.mesh_crs) or not (self.lonlat or own):
            grid, mesh = ("x and y", "longitude and latitude")[:: -1 if degrees else 1]
            raise InputError(
                f"{path} is a grid in {grid}, but the mesh is in {mesh}. Set {'mesh.crs' if degrees else 'its crs'}."
            )
        lonlat = self.points if self.lonlat else systems.to_lonlat(str(own), self.points)
        turn = 1 if self.lonlat else systems.east_on(str(own), lonlat)
        if degrees:
            return lonlat, turn
        crs = str(crs or own)
        is_true = re.search("eastward|northward", standard_name)
        return systems.to_plane(crs, lonlat), turn if is_true else turn / systems.east_on(crs, lonlat)


class _WithUnits:
    """Stands for a variable whose units the user has given."""

    def __init__(self, variable: Any, units: str) -> None:
        self.name, self.ncattrs, self.getncattr = variable.name, lambda: ["units"], lambda _: units


class GridFile:
    """The arguments are those of `GriddedField`. A variable of the sea is filled where the file has none."""

    def __init__(self, path: FilePath, dataset: Any, name: str, quantity: str, reading: Reading) -> None:
        self.path, self.name, self._quantity, variable = path, name, QUANTITIES[quantity], dataset[name]
        self._extrapolate, self._title, self._reading = reading.extrapolate, quantity, reading
        stated = _WithUnits(variable, reading.units) if reading.units else variable
        self.factor, self._offset = conversion(stated, self._quantity, path)
        axes, self._lonlat = _axes(path, dataset, variable, reading.lonlat, self._quantity.marine)
        self.units, crs = units_of(stated), None if self._lonlat else reading.crs or crs_of(dataset, variable)
        #: What multiplies x + i y of a vector in the file, to give it along the mesh's own axes.
        self._points, self.turn = reading.on_grid(path, self._lonlat, crs, attribute(variable, "standard_name"))
        self._dimensions = {role: axis.dimensions[0] for role, axis in axes.items()}
        #: The dates or the seconds of the records; none if the file does not say.
        self.times = times_of(path, axes["time"]) if "time" in axes else []
        depths = _depths(path, axes["z"]) if "z" in axes else np.zeros(1)
        #: The depths of the levels in m, from the top.
        self.levels, self._order = np.sort(depths), np.argsort(depths)
        self._axes = [values_of(axes[role]) * metres_along(axes[role], crs, path) for role in "xy"]
        self._x, self._y = self._locate([axes[role].name for role in "xy"])
        self._weights = GridWeights(self._x, self._y)
        #: Which grid points were missing in the last record, and where each takes its value from.
        self._filling: tuple[Any, Any] = None, None

    def check(self, records: list[int]) -> None:
        """Refuse those that cannot be used."""
        with self._reading.open(self.path) as dataset:
            for record in records:
                if np.isnan(window := self._window(dataset, record)).any() and not self._quantity.marine:
                    self._unfilled(window[0], record)

    def columns(self, record: int) -> Floats:
        """The values as (point, level)."""
        with self._reading.open(self.path) as dataset:
            window = self._window(dataset, record)
        if not self._quantity.marine:
            return self._unfilled(window[0], record)[:, None]
        return np.stack([self._weights.apply(level) for level in self._filled(window)], 1)

    def bed(self) -> Floats:
        """The depth at the points down to which the first record has values, and zero on land."""
        with self._reading.open(self.path) as dataset:
            counts = np.isfinite(self._window(dataset, 0)).sum(0)
        levels = self.levels
        last = levels[-1] + (levels[-1] - levels[-2]) / 2 if len(levels) > 1 else max(2 * levels[0], 1)
        edges = np.r_[0, (levels[1:] + levels[:-1]) / 2, last]
        return self._weights.apply(edges[counts])

    def _locate(self, names: list[str]) -> tuple[AxisWeights, AxisWeights]:
        located, margin = [], _MARGIN * self._quantity.marine
        for place, (name, axis) in enumerate(zip(names, self._axes)):
            usable, is_longitude = len(axis) > 1 and np.isfinite(axis).all(), self._lonlat and place == 0
            weights = AxisWeights(axis, self._points[:, place], is_longitude, margin) if usable else None
            if weights is None or not weights.monotonic:
                raise InputError(f"{self.path}: {name!r} must have two or more values that rise or fall steadily.")
            located.append(weights)
        x, y = located
        outside = x.outside | y.outside
        if outside.any() and (outside.all() or not self._extrapolate):
            raise InputError(
                f"{self.path} covers {names[0]} {x.extent[0]:g} to {x.extent[1]:g} and {names[1]} "
                f"{y.extent[0]:g} to {y.extent[1]:g}, but {outside.sum()} of {len(outside)} points lie outside, "
                f"such as {self._points[outside.argmax()].round(5).tolist()}. "
                f"Use a larger grid{_REMEDY * (not outside.all())}."
            )
        return x, y

    def _window(self, dataset: Any, record: int) -> Floats:
        """The part of the grid that the points need, as (level, y, x)."""
        variable, along = dataset[self.name], self._dimensions
        ranges = {along.get("z"): slice(None), along["y"]: self._y.window, along["x"]: self._x.window}
        ranges = ({_VERSIONS: slice(None)} if _VERSIONS in variable.dimensions else {}) | ranges
        chosen = tuple({along.get("time"): record, **ranges}.get(name, 0) for name in variable.dimensions)
        kept = [name for name in variable.dimensions if name in ranges]
        window = values_of(variable, chosen).transpose([kept.index(name) for name in ranges if name])
        if _VERSIONS in ranges:
            window = reduce(lambda first, later: np.where(np.isnan(first), later, first), window)
        if self._quantity.units:
            window[usual_gaps(window)] = np.nan
        window = window.reshape(-1, *window.shape[-2:])[self._order] * self.factor + self._offset
        place, (least, most) = f"{self.path}: record {record + 1} of {self.name!r}", self._quantity.possible
        if self._quantity.marine and np.isnan(window[0]).all():
            raise InputError(f"{place} has no values near the mesh.")
        if (wrong := (window < least) | (window > most)).any():
            raise InputError(
                f"{place} gives {window[wrong][0]:.6g}, and a {self._title.replace('_', ' ')} lies from {least:g} to "
                f"{most:g}. Check its units, {self.units or 'which it does not state'!r}, and its fill value."
            )
        return window

    def _places(self, rows: Any, columns: Any) -> Floats:
        places = np.stack([self._axes[0][self._x.window][columns], self._axes[1][self._y.window][rows]], 1)
        return lonlat_to_sphere(places) if self._lonlat else places

    def _filled(self, window: Floats) -> Floats:
        """From the nearest value on each level, which keeps layers flat; or from above, on a level that has none."""
        from scipy.spatial import KDTree

        missing = np.isnan(window)
        if not np.array_equal(missing, self._filling[0]):
            origins = np.arange(window.size).reshape(window.shape)
            for level, gaps in enumerate(missing):
                if gaps.all():
                    origins[level] = origins[level - 1]
                elif gaps.any():
                    nearest = KDTree(self._places(*np.nonzero(~gaps))).query(self._places(*np.nonzero(gaps)))[1]
                    origins[level][gaps] = origins[level][~gaps][nearest]
            self._filling = missing, origins
        return window.ravel()[self._filling[1]]

    def _unfilled(self, window: Floats, record: int) -> Floats:
        from scipy.spatial import KDTree

        values = self._weights.apply(window) if self._quantity.units else self._weights.nearest(window)
        if not (missing := np.isnan(values)).any():
            return values
        if not self._extrapolate or missing.all():
            raise InputError(
                f"{self.path}: record {record + 1} of {self.name!r} has no values around {missing.sum()} points, such "
                f"as {self._points[missing.argmax()].round(5).tolist()}. Fill the gaps{_REMEDY * (not missing.all())}."
            )
        known, wanted = np.nonzero(np.isfinite(window)), self._points[missing]
        nearest = KDTree(self._places(*known)).query(lonlat_to_sphere(wanted) if self._lonlat else wanted)[1]
        values[missing] = window[known][nearest]
        return values


def _is_vertical(variable: Any) -> bool:
    marked = attribute(variable, "axis").lower() == "z" or attribute(variable, "positive")
    return bool(marked or re.fullmatch(r"depth.*|z|lev(els?)?|nav_lev|st_ocean", variable.name.lower()))


def _axes(path: FilePath, dataset: Any, variable: Any, lonlat: bool, layered: bool) -> tuple[dict[str, Any], bool]:
    """The coordinate variables "x" and "y"; and "time" and, if it may be `layered`, "z", where it has them.

    The first two are of the mesh's kind if there are such, and the flag says whether they are in degrees.
    """
    roles = ({"lon": "x", "lat": "y"} if lonlat else {"x": "x", "y": "y"}) | {"time": "time"}
    axes: dict[str, Any] = {}
    kinds = set()
    for dimension, size in zip(variable.dimensions, variable.shape):
        for item in sorted(variables_along(dataset, dimension), key=lambda item: item.name != dimension):
            kind = axis_of(item) or ("time" if item.name.lower() == "time" and size != 1 else "")
            kinds.add(kind)
            role = roles.get(kind) or ("z" if layered and _is_vertical(item) else None)
            if role and role not in axes:
                axes[role] = item
                break
    if "x" not in axes or "y" not in axes:
        if kinds >= ({"x", "y"} if lonlat else {"lon", "lat"}):
            return _axes(path, dataset, variable, not lonlat, layered)
        raise InputError(
            f"{path}: {variable.name!r} has no one-dimensional coordinates for longitude and latitude, or x and y. "
            "Interpolate a curvilinear or rotated grid to a regular one first."
        )
    used = {axis.dimensions[0] for axis in axes.values()}
    for dimension, size in zip(variable.dimensions, variable.shape):
        if size == 0 or (dimension not in (*used, _VERSIONS) and size != 1):
            raise InputError(f"{path}: {variable.name!r} has {size} entries along {dimension!r}. It needs one.")
    return axes, lonlat


def _depths(path: FilePath, variable: Any) -> Floats:
    values, title = values_of(variable), f"{path}: the levels in {variable.name!r}"
    if attribute(variable, "formula_terms") or "coordinate" in attribute(variable, "standard_name"):
        raise InputError(f"{title} follow the terrain. Interpolate them to fixed depths first.")
    if not (units_of(variable) or variable.name.lower().startswith("depth")):
        raise InputError(f"{title} have no units, so they may be no depths. Give them the units m.")
    depths = values * unit_factor(variable, METRES, path) * (-1 if values.max() <= 0 else 1)
    is_height = attribute(variable, "positive").lower() == "up" and values.max() > 0
    if is_height or not (depths >= 0).all() or len(np.unique(depths)) < len(depths):
        raise InputError(f"{title} must be different depths below the surface.")
    return depths
