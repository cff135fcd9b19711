"""harmonics.nc: the amplitudes and the phases of the elevation at every node, from the records of fields.nc."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...io.files import replacing
from ...io.harmonics import harmonic_analysis
from ...io.netcdf import open_dataset, values_of
from ...io.places import mean_latitude
from ...io.ugrid_output import define, define_mesh, dry_nodes, on_nodes, opened

VERSION = 1
TIDAL_MAPS = "harmonics.nc"


def write_tidal_maps(folder: Path, base: Any, names: Sequence[str], first: float, start: datetime | None) -> None:
    """From the time `first` on. With a date they are Greenwich amplitudes and lags. Dry records are left out."""
    with open_dataset(folder / "fields.nc") as fields:
        times, depth = values_of(fields["time"]), values_of(fields["depth"])
        records = np.flatnonzero(times >= first)
        levels = values_of(fields["elevation"], slice(records[0], None))
        if (dry := dry_nodes(fields, slice(records[0], None))) is not None:
            levels[dry] = np.nan
    fit = harmonic_analysis(times[records], levels, names, start_date=start, latitude=mean_latitude(base))
    with replacing(folder / TIDAL_MAPS) as scratch, opened(scratch, "w") as data:
        define_mesh(data, base, depth, VERSION)
        for name, amplitude, phase in zip(names, *fit):
            parts = ("amplitude", amplitude, "m"), ("greenwich_lag" if start else "phase", phase, "degree")
            for part, values, units in parts:
                attributes = {"long_name": f"{name} {part.replace('_', ' ')}", "units": units, **on_nodes(data)}
                define(data, f"{part}_{name}", "f8", ("node",), np.ma.masked_invalid(values), -999.0, **attributes)
