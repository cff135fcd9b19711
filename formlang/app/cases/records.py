"""A forcing table that names series: one, a sum of them, or several along a line."""

from typing import Any

import numpy as np

from ... import InputError
from ...arrays import Floats
from ...io.records import KINDS
from ...io.series import TimeSeries, read_series
from .case import Case


def series_of(case: Case, table: dict[str, Any], key: str, quantity: str, vector: bool = False) -> TimeSeries:
    """That of one file, as it is."""
    columns, quantity = table.get("column"), quantity if quantity in KINDS else "tracer"
    quantity = "speed" if KINDS[quantity].is_vector and not vector else quantity
    if columns and len(columns) != 1 + vector:
        raise InputError(f"{key}.column must name {'the east and the north column' if vector else 'one column'}.")
    if isinstance(table["file"], list):
        raise InputError(f"{key}.file lists several files, which only gridded data can have. Join the series into one.")
    if "crs" in table:
        raise InputError(f"{key}.crs is for a map, and {table['file']} is a series.")
    return read_series(
        case.file(table["file"]),
        columns if vector or not columns else columns[0],
        start=case.start_date,
        quantity=quantity,
        missing=case.to_numbers(table.get("missing", []), f"{key}.missing"),
        **{name: table.get(name) for name in ("day_first", "units", "zone", "doubtful")},
    )


def longest_gap(case: Case, table: dict[str, Any], key: str) -> float | None:
    """In seconds, if the table allows one."""
    return None if "longest_gap" not in table else case.to_duration(table["longest_gap"], f"{key}.longest_gap")


def scale_and_offset(case: Case, table: dict[str, Any], key: str) -> tuple[float, float]:
    """What multiplies a table's value in our units, and what is then added."""
    scale = case.to_number(table.get("scale", 1), f"{key}.scale")
    return scale, case.to_number(table.get("offset", 0), f"{key}.offset")


def weights_along(places: Floats, points: Floats) -> Floats:
    """As (place, point): linear between the two places on whose segment a point's nearest spot lies."""
    starts, ways = places[:-1, None], np.diff(places, axis=0)[:, None]
    shares = (((points - starts) * ways).sum(2) / (ways**2).sum(2)).clip(0, 1)
    nearest = np.linalg.norm(starts + shares[..., None] * ways - points, axis=2).argmin(0)
    weights, columns = np.zeros((len(places), len(points))), np.arange(len(points))
    weights[nearest, columns], weights[nearest + 1, columns] = 1 - shares[nearest, columns], shares[nearest, columns]
    return weights
