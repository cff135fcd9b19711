"""Opening NetCDF files, and what their CF attributes say."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FormlangError, InputError
from .crs import is_geographic, metres_a_unit, of_grid_mapping
from .text import FilePath, read_bytes
from .times import SECONDS
from .units import conversion_to, kind_of
from .zones import parse_zone

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1e3),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    "cm": 0.01,
    "mm": 0.001,
}
_EPOCH = re.compile(
    r"\s*(\w+)\s+since\s+(-?\d+-\d+-\d+)(?:[T\s]+(\d+)(?::(\d+)(?::(\d+(?:\.\d*)?))?)?)?\s*(.*?)\s*", re.IGNORECASE
)
_DOWN_NAMES = r"(.*_)?(depth|bathymetry|bathy|deptho)|h|bathy_?met(er|ry)"
_UP_NAMES = r"(.*_)?(z|altitude|topo|topography|bed_?level|bottom)|bed_elevation|elevation|band1"


@contextmanager
def open_dataset(path: FilePath, error: type[FormlangError] = InputError) -> Iterator[Any]:
    """A NetCDF file, open for reading. Damage that the library finds becomes `error`."""
    import netCDF4

    if not read_bytes(path, error, 4).startswith(SIGNATURES):
        raise error(f"{path} is not a NetCDF file. Convert it, or download it again.")
    try:
        with netCDF4.Dataset(Path(path).resolve()) as dataset:
            # The library reads zeros beyond the end of a truncated classic file.
            held = Path(path).stat().st_size
            if dataset.data_model.startswith("NETCDF3") and (needed := _classic_size(dataset)) > held:
                raise error(f"{path} is cut short: its header claims {needed} bytes, and it holds {held}.")
            yield dataset
    except (OSError, RuntimeError, UnicodeError) as fault:
        raise error(f"{path} is damaged or cut short ({fault}). Copy or download it again.") from None


def _classic_size(dataset: Any) -> int:
    """The fewest bytes that hold a classic file's header and data."""

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + 4 * math.ceil(size / 4)

    def attributes(owner: Any) -> int:
        return 8 + sum(counted(name) + 4 + counted(owner.getncattr(name)) for name in owner.ncattrs())

    size = 24 + sum(counted(name) + 4 for name in dataset.dimensions) + attributes(dataset)
    for name, variable in dataset.variables.items():
        size += counted(name) + 16 + 4 * variable.ndim + attributes(variable)
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def attribute(variable: Any, name: str) -> str:
    """An attribute as text, empty when absent."""
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def units_of(variable: Any) -> str:
    """Units in lower case. GrADS servers put them in brackets in the long name."""
    bracketed = re.search(r"\[(.+)\]$", attribute(variable, "long_name"))
    return (attribute(variable, "units") or (bracketed[1] if bracketed else "")).lower()


def is_numeric(variable: Any) -> bool:
    """Whether a variable holds plain numbers."""
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


def variables_along(dataset: Any, dimension: str) -> list[Any]:
    """The numeric variables that have this dimension and no other."""
    return [item for item in dataset.variables.values() if item.dimensions == (dimension,) and is_numeric(item)]


def values_of(variable: Any, index: Any = ...) -> Floats:
    """Unpacked values, with NaN where they are missing."""
    return np.ma.filled(np.ma.asarray(variable[index]).astype(float), np.nan)


def axis_of(variable: Any) -> str | None:
    """Which of "lon", "lat", "x", "y" and "time" a coordinate variable is."""
    units, standard = units_of(variable), attribute(variable, "standard_name").lower()
    name = variable.name.lower()
    if " since " in units:
        return "time"
    if standard.startswith("grid_l") or name in ("rlon", "rlat"):
        return None  # Rotated-pole degrees are not geographic.
    for angle, full, direction, length in (("lon", "longitude", "east", "x"), ("lat", "latitude", "north", "y")):
        if standard == full or re.fullmatch(f"degrees?_?({direction}|{direction[0]})", units):
            return angle
        if re.fullmatch(f"(.*_)?({angle}|{full})", name) and units not in METRES:
            return angle
        marked = standard == f"projection_{length}_coordinate" or attribute(variable, "axis").lower() == length
        if marked or re.fullmatch(f"(.*_)?{length}|{direction}ing", name):
            return angle if units.startswith("deg") else length
    return None


def bed_direction(name: str, standard_name: str = "", positive: str = "") -> str | None:
    """Whether a variable is a depth ("down"), a bed level ("up"), or neither."""
    if standard_name.startswith(("sea_surface", "water_surface")):
        return None
    if standard_name.startswith("sea_floor_depth"):
        direction = "down"
    elif re.search("altitude|^height_above", standard_name):
        direction = "up"
    elif re.fullmatch(_DOWN_NAMES, name.lower()):
        direction = "down"
    elif re.fullmatch(_UP_NAMES, name.lower()):
        direction = "up"
    else:
        return None
    return positive.lower() if positive.lower() in ("up", "down") else direction


def bed_direction_of(variable: Any) -> str | None:
    """`bed_direction`, from a variable's name and attributes."""
    return bed_direction(variable.name, attribute(variable, "standard_name"), attribute(variable, "positive"))


def unit_factor(
    variable: Any, factors: dict[str, float], source: object, error: type[FormlangError] = InputError
) -> float:
    """What turns a variable's values into SI units. Values without units are taken as SI."""
    units = units_of(variable)
    compact = re.sub(r"[\s*^._]", "", units)
    if compact and compact not in factors:
        kind = kind_of(next(iter(factors)))
        if (
            kind
            and kind != "temperature"
            and (conversion := conversion_to(attribute(variable, "units") or units, kind))
        ):
            return conversion[0]
        raise error(
            f"{source}: {variable.name!r} has the units {units!r}, which are not known here. "
            f"Convert it to {next(iter(factors))}."
        )
    return factors.get(compact, 1.0)


def metres_along(axis: Any, crs: str | None, source: object, error: type[FormlangError] = InputError) -> float:
    """What turns a coordinate into metres; one for degrees. With no units of its own it has those of its system."""
    if axis_of(axis) in ("lon", "lat"):
        return 1.0
    if units_of(axis) in ("", "1", "-", "none") or units_of(axis).startswith("deg"):
        return metres_a_unit(crs) if crs and not is_geographic(crs) else 1.0
    return unit_factor(axis, METRES, source, error)


def crs_of(dataset: Any, variable: Any) -> str | None:
    """The coordinate system of a variable: that of its grid mapping, or of the file's only one."""
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref", "epsg", "EPSG_code"}
    mappings = {name: item for name, item in dataset.variables.items() if marks & set(item.ncattrs())}
    named = [
        item for name, item in mappings.items() if name in re.split(r"[\s:]+", attribute(variable, "grid_mapping"))
    ]
    chosen = named or (list(mappings.values()) if len(mappings) == 1 else [])
    return of_grid_mapping({key: chosen[0].getncattr(key) for key in chosen[0].ncattrs()}) if chosen else None


def times_of(path: FilePath, variable: Any, ordered: bool = True) -> list[Any]:
    """Seconds, or dates in UTC. A single record that has no usable time holds at all times."""
    values, units = values_of(variable), attribute(variable, "units")
    calendar = attribute(variable, "calendar").lower() or "standard"
    try:
        if not (np.isfinite(values).all() and ((np.diff(values) > 0).all() or not ordered)):
            raise InputError(f"{path}: the times in {variable.name!r} must increase, with none missing.")
        if units.lower() in SECONDS:
            return (values * SECONDS[units.lower()]).tolist()
        return _dates(values, units, calendar, str(path))
    except (InputError, ValueError, OverflowError, TypeError) as fault:
        if len(values) == 1 and ordered:
            return []
        if isinstance(fault, InputError):
            raise
        raise InputError(
            f"{path}: the times in {variable.name!r}, with units {units!r} and the {calendar} calendar, are no real "
            f'dates ({fault}). Use units such as "hours since 2020-01-01".'
        ) from None


def _dates(values: Floats, units: str, calendar: str, source: str) -> list[datetime]:
    """The library drops most zones, and an hour that has no minutes, so it gets only the day."""
    import netCDF4

    if not (epoch := _EPOCH.fullmatch(units)):
        raise ValueError("they name no date")
    step, day, hour, minute, second, zone = epoch.groups()
    shift = timedelta(hours=int(hour or 0), minutes=int(minute or 0), seconds=float(second or 0))
    if (offset := parse_zone(zone or "UTC", source).utcoffset(None)) is None:
        raise ValueError("their zone is no fixed one")
    shift -= offset
    moments = np.asarray(netCDF4.num2date(values, f"{step} since {day}", calendar)).ravel() + shift
    if calendar == "julian":
        moments = np.array([moment.change_calendar("proleptic_gregorian") for moment in moments])
    # Days stored as floats miss the whole second by microseconds.
    return [datetime(*m.timetuple()[:6]) + timedelta(seconds=round(m.microsecond / 1e6, 3)) for m in moments]
