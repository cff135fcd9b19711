"""The series of one place in a NetCDF file, as Copernicus in situ, UHSLC and ERDDAP give it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, choices
from .netcdf import attribute, axis_of, is_numeric, open_dataset, times_of, values_of
from .records import KINDS, Column, Records
from .text import FilePath


def is_of_one_place(path: FilePath) -> bool:
    """Whether a file has times, and no grid."""
    with open_dataset(path) as dataset:
        axes = [(axis_of(item), item) for item in dataset.variables.values() if item.ndim == 1 and is_numeric(item)]
        along = {item.dimensions for kind, item in axes if kind == "time"}
        spread = [item for kind, item in axes if kind not in (None, "time") and item.dimensions not in along]
        has_map = any(item.ndim == 2 and axis_of(item) in ("lon", "lat") for item in dataset.variables.values())
        return bool(along) and not has_map and not any(np.ptp(values_of(item)) > 0 for item in spread if item.size)


def read_point_file(path: FilePath, names: Sequence[str] | None, quantity: str) -> Records:
    """With no `names`, the quantity's usual variable, or the only one."""
    with open_dataset(path) as dataset:
        variables = {name: item for name, item in dataset.variables.items() if is_numeric(item)}
        time = next((item for item in variables.values() if item.ndim == 1 and axis_of(item) == "time"), None)
        if time is None:
            raise InputError(f'{path} has no times, with units such as "hours since 2020-01-01".')
        series = {
            name: item
            for name, item in variables.items()
            if time.dimensions[0] in item.dimensions and not axis_of(item) and not name.upper().endswith("_QC")
        }
        if not names:
            usual = f"{KINDS[quantity].names}|{KINDS[quantity].variables}"
            found = [
                n
                for n, item in series.items()
                if any(re.fullmatch(usual, m) for m in (n, attribute(item, "standard_name")))
            ]
            names = (
                [name for name in ("WSPD", "WDIR") if name in series] if quantity == "wind" else found or list(series)
            )
            if len(names) != 1 + KINDS[quantity].is_vector:
                raise InputError(f"{path} does not show which variable to read. Set column. {choices('', series)}")
        for name in set(names) - set(series):
            raise InputError(f"{path} has no series {name!r}. {choices(name, series)}")
        columns = [_column(path, series[name], variables, time.dimensions[0]) for name in names]
        times = times_of(path, time, ordered=False)
    return Records(str(path), times, columns, lambda record: f"{path}, record {record + 1}")


def _column(path: FilePath, variable: Any, others: dict[str, Any], time: str) -> Column:
    def by_time(item: Any) -> np.ndarray:
        return np.moveaxis(values_of(item), item.dimensions.index(time), 0).reshape(
            len(item.get_dims()[item.dimensions.index(time)]), -1
        )

    values = by_time(variable)
    if len(filled := np.flatnonzero(np.isfinite(values).any(0))) > 1:
        raise InputError(f"{path}: {variable.name!r} has values at {len(filled)} depths or places. Keep one.")
    place, marks = filled[0] if len(filled) else 0, others.get(f"{variable.name}_QC")
    flags: Any = (
        by_time(marks)[:, place] if marks is not None and marks.shape == variable.shape else np.ones(len(values))
    )
    flags = np.where(np.isin(flags, (4, 9)), 4, np.where(flags == 3, 3, 1))
    return Column(
        variable.name,
        values[:, place],
        attribute(variable, "units"),
        flags,
        "direction" in attribute(variable, "standard_name"),
    )
