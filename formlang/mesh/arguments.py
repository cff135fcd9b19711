"""Checks of what the mesh generators are given."""

import numbers

import numpy as np

from ..arrays import Floats
from ..errors import MeshError


def check_count(name: str, value: object, least: int) -> None:
    """Refuse a value that is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise MeshError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_length(name: str, value: object) -> None:
    """Refuse a value that is not a positive, finite number."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise MeshError(f"{name} must be a positive length, not {value!r}.")


def as_point(name: str, value: tuple[float, float]) -> Floats:
    """Two finite coordinates."""
    try:
        point = np.asarray(value, float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (2,) or not np.isfinite(point).all():
        raise MeshError(f"{name} must be two finite coordinates, not {value!r}.")
    return point


def seams_of(periodic: str | None) -> list[tuple[str, str]]:
    """The sides of a rectangle that `periodic` joins, as (image, source)."""
    if periodic not in (None, "x", "y", "xy"):
        raise MeshError(f"periodic must be 'x', 'y', 'xy' or None, not {periodic!r}.")
    return [{"x": ("east", "west"), "y": ("north", "south")}[axis] for axis in periodic or ""]
