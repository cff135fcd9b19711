"""Coordinate reference systems: where on Earth a plane in metres lies, and which way east points on it."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError

#: In degrees: the step over which the direction of east is found.
_STEP = 1e-5


@cache
def _system(crs: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(f'{crs[:80]!r} is no coordinate system that is known. Name one as "EPSG:32633".') from None


@cache
def _to_degrees(crs: str) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(_system(crs), "EPSG:4326", always_xy=True)


def is_geographic(crs: str) -> bool:
    """Whether its coordinates are longitudes and latitudes."""
    return bool(_system(crs).is_geographic)


def metres_a_unit(crs: str) -> float:
    """Of a projected system's own coordinates."""
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def unit_of_heights(crs: str | None) -> str:
    """That of a system which has heights, and else empty."""
    import pyproj

    if not crs:
        return ""
    _system(crs)
    axes = pyproj.CRS.from_user_input(crs).axis_info
    return next((str(axis.unit_name) for axis in axes if axis.direction in ("up", "down")), "")


def to_lonlat(crs: str, points: ArrayLike) -> Floats:
    """From (n, 2) metres."""
    return _checked(crs, np.stack(_to_degrees(crs).transform(*np.transpose(points) / metres_a_unit(crs)), 1))


def to_plane(crs: str, lonlat: ArrayLike) -> Floats:
    """The reverse."""
    x, y = _to_degrees(crs).transform(*np.transpose(lonlat), direction="INVERSE")
    return _checked(crs, np.stack([x, y], 1) * metres_a_unit(crs))


def _checked(crs: str, points: Floats) -> Floats:
    if not np.isfinite(points).all():
        raise InputError(f"some points lie where the coordinate system {_system(crs).name!r} does not reach.")
    return points


def east_on(crs: str, lonlat: Floats) -> np.ndarray:
    """The direction of east at some places, as the complex number x + i y of length one."""
    way = (to_plane(crs, lonlat + np.array([_STEP, 0])) - to_plane(crs, lonlat)) @ [1, 1j]
    return way / np.abs(way)


def of_grid_mapping(attributes: dict[str, Any]) -> str | None:
    """The system that the attributes of a CF grid mapping describe, if they do."""
    import pyproj

    attributes = {"crs_wkt": attributes["wkt"], **attributes} if attributes.get("wkt") else attributes
    codes = [str(attributes.get(key, "")).upper().removeprefix("EPSG:") for key in ("epsg", "EPSG_code", "epsg_code")]
    stated = [f"EPSG:{code}" for code in codes if code.isdigit() and int(code)] + [attributes.get("proj4")]
    try:
        return str(pyproj.CRS.from_cf(attributes).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return next(filter(None, stated), None)


def grid_mapping(crs: str) -> dict[str, Any]:
    """The attributes that CF and QGIS read."""
    import pyproj

    system = _system(crs)
    if metres_a_unit(crs) != 1:
        # The points have been converted.
        description = system.to_json_dict()
        description.pop("id", None)
        for axis in description["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        system = pyproj.CRS.from_json_dict(description)
    return system.to_cf() | {"wkt": system.to_wkt("WKT1_GDAL") or system.to_wkt()}
