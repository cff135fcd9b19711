"""The bed's friction from a map of classes, and by region."""

from typing import Any

import numpy as np

from ... import Expression, Function, FunctionSpace, InputError, conditional
from ...arrays import Bools, Floats
from ...errors import listing
from ...io.places import map_centroids
from ...io.polygons import cells_in_polygon
from .forcing import Forcing
from .schema import FORCING

_MOST_LISTED = 12


def friction(name: str, setting: Any, forcing: Forcing) -> Expression | float:
    """The value of physics.NAME, for one of the laws of drag."""
    key = f"physics.{name}"
    if not isinstance(setting, dict):
        return forcing.value(setting, key, gridded=name, signed=False)
    values, owners = [_background(name, setting, forcing)], np.zeros(len(forcing.base.triangles), int)
    for title, region in setting.get("regions", {}).items():
        place = f"{key}.regions.{title}"
        for part in sorted({"polygon", "value"} - set(region)):
            raise InputError(f"{place} needs the key {part}.")
        owners[_cells(region, place, forcing)] = len(values)
        values.append(_value(region["value"], f"{place}.value", forcing))
    if len(values) == 1:
        return values[0]
    # All the numbers share one field, so that the expression does not grow with the count of regions.
    numbers = np.array([value if isinstance(value, float) else 0.0 for value in values])
    total: Expression = _by_cell(numbers[owners], key, forcing)
    for owner, value in enumerate(values):
        if not isinstance(value, float):
            total += conditional(_by_cell(owners == owner, "region", forcing) > 0, value, 0)
    return total


def _background(name: str, setting: dict[str, Any], forcing: Forcing) -> Expression | float:
    key = f"physics.{name}"
    if bool({"file", "sum", "along"} & set(setting)) == ("default" in setting):
        raise InputError(f"{key} is a table, so it needs one of {key}.default and {key}.file, and not both.")
    if "default" in setting:
        for part in sorted(set(setting) & {*FORCING, "classes"}):
            raise InputError(f"{key}.{part} needs {key}.file.")
        return _value(setting["default"], f"{key}.default", forcing)
    if "classes" in setting:
        return _from_classes(setting, key, forcing)
    return forcing.value(setting, key, gridded=name, signed=False)


def _value(setting: Any, key: str, forcing: Forcing) -> Expression | float:
    if isinstance(value := forcing.value(setting, key, signed=False), float) and value < 0:
        raise InputError(f"{key} must not be negative, but it is {value:g}.")
    return value


def _from_classes(setting: dict[str, Any], key: str, forcing: Forcing) -> Function:
    """Each triangle takes the class at its centroid."""
    if not forcing.is_gridded(setting):
        raise InputError(f"{key}.classes needs a gridded NetCDF file or a raster, not {setting['file']!r}.")
    for part in sorted({"scale", "offset"} & set(setting)):
        raise InputError(f"{key}.{part} does not apply to a map of classes.")
    table: dict[float, float] = {}
    for label, value in setting["classes"].items():
        if not label.removeprefix("-").isdecimal():
            raise InputError(f"{key}.classes takes the whole numbers that the map holds, not {label!r}.")
        table[int(label)] = number = forcing.case.to_number(value, f"{key}.classes.{label}")
        if number < 0:
            raise InputError(f"{key}.classes.{label} must not be negative, but it is {number:g}.")
    grid = forcing.grid(setting, "class", *map_centroids(forcing.base))
    if grid.time is not None:
        raise InputError(f"{key}: {setting['file']} has several times, and a map of classes needs just one.")
    present, places = np.unique(grid.at(), return_inverse=True)
    if unknown := [f"{kind:.10g}" for kind in present if kind not in table]:
        listed = unknown[:_MOST_LISTED] + [f"{len(unknown) - _MOST_LISTED} more"] * (len(unknown) > _MOST_LISTED)
        raise InputError(f"{key}.classes has no value for {listing(listed)}, which {setting['file']} has on the mesh.")
    return _by_cell(np.array([table[kind] for kind in present])[places], key, forcing)


def _cells(region: dict[str, Any], place: str, forcing: Forcing) -> Bools:
    case, polygon, key = forcing.case, region["polygon"], f"{place}.polygon"
    points = case.file(polygon) if isinstance(polygon, str) else [case.to_numbers(point, key) for point in polygon]
    lonlat = region["coordinates"] == "lonlat" if "coordinates" in region else None
    return cells_in_polygon(forcing.base, points, lonlat, key)


def _by_cell(values: Floats | Bools, name: str, forcing: Forcing) -> Function:
    field = Function(FunctionSpace(forcing.base, "P0"), name)
    field.values = values
    return field
