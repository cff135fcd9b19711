"""Tables of named places."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .crs import to_plane
from .netcdf import METRES
from .places import mesh_points
from .tables import Table, read_table
from .text import FilePath

_NAMES = ("name", "station_name", "station", "station_id", "site", "id")
_EAST = {"deg": 1.0, "degrees": 1.0, "e": 1.0, "deg_e": 1.0, "degrees_east": 1.0, "w": -1.0, "deg_w": -1.0}
_NORTH = {"deg": 1.0, "degrees": 1.0, "n": 1.0, "deg_n": 1.0, "degrees_north": 1.0, "s": -1.0, "deg_s": -1.0}


@dataclass(frozen=True)
class Stations:
    """Places given as (n, 2) degrees, as (n, 2) metres, or both."""

    source: str
    names: list[str]
    lonlat: Floats | None
    xy: Floats | None

    def points_on(self, base: Any) -> Floats:
        """The stations in a mesh's own coordinates."""
        if self.lonlat is not None and (base.curved or base.projection):
            return mesh_points(base, self.lonlat)
        if base.curved:
            raise InputError(f"{self.source} gives x and y, but the mesh is on the sphere. Give lon and lat.")
        if self.xy is None and self.lonlat is not None and base.crs:
            return to_plane(base.crs, self.lonlat)
        if self.xy is None:
            raise InputError(f"{self.source} gives lon and lat, but the mesh is in metres. Give x and y, or mesh.crs.")
        return self.xy


def read_stations(path: FilePath) -> Stations:
    """Read `name` with `lon`, `lat` or `x`, `y`. Other columns are ignored."""
    table = read_table(path, {*_NAMES, "lon", "longitude", "x"})
    if not (found := table.find(_NAMES)):
        raise table.lacks("'name'")
    names = table.texts(found[0])
    seen: dict[str, int] = {}
    for row, name in enumerate(names):
        if seen.setdefault(name, row) != row:
            raise InputError(f"{table.where(row)}: {name!r} is also on line {table.lines[seen[name]]}. Rename one.")
    return Stations(table.source, names, *read_coordinates(table))


def read_coordinates(table: Table) -> tuple[Floats | None, Floats | None]:
    """A table's places in degrees, and in metres. It has one or both."""
    lon = table.quantity(("lon", "longitude", "long", "lng"), _EAST)
    x = table.quantity(("x", "easting"), METRES)
    if lon is None and x is None:
        raise table.lacks("'lon' (with 'lat') or 'x' (with 'y')")
    xy = None if x is None else np.stack([x, table.required(("y", "northing"), METRES)], 1)
    lonlat = None if lon is None else np.stack([lon, table.required(("lat", "latitude"), _NORTH)], 1)
    if lonlat is not None and (wrong := (np.abs(lonlat) > (360, 90)).any(1)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.where(row)}: {lonlat[row].tolist()} is no longitude and latitude. Are they swapped, or metres?"
        )
    return lonlat, xy
