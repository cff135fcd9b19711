"""Maps that are no NetCDF files: ESRI ASCII and GeoTIFF rasters, and scattered points."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import crs as systems
from .gaps import usual_gaps
from .netcdf import open_dataset
from .notices import notice
from .stations import read_coordinates
from .tables import read_table
from .text import FilePath, read_bytes, read_text, sibling

RASTERS = (".asc", ".tif", ".tiff")
#: GeoTIFF's keys: whether a value is at a point; the codes of the two kinds of system; and those of the heights.
_RASTER_TYPE, _GEOGRAPHIC, _PROJECTED, _VERTICAL, _VERTICAL_UNITS, _USER_DEFINED = 1025, 2048, 3072, 4096, 4099, 32767
_UNITS = {9001: "m", 9002: "ft", 9003: "survey_foot"}
_serial = count()


class _Raster(NamedTuple):
    x: Floats
    y: Floats
    values: Floats
    crs: str | None
    units: str = ""


@contextmanager
def open_grid(path: FilePath, lonlat: bool = True, crs: str | None = None) -> Iterator[Any]:
    """A NetCDF file, or a raster as one. With no system of its own or given, a raster is in the mesh's coordinates."""
    if Path(path).suffix.lower() not in RASTERS:
        with open_dataset(path) as dataset:
            yield dataset
        return
    import netCDF4

    read_bytes(path, InputError, 1)
    raster = _read(Path(path), Path(path).stat().st_mtime_ns)
    crs = crs or raster.crs
    degrees = (
        systems.is_geographic(crs) if crs else lonlat and max(np.abs(raster.x).max(), 4 * np.abs(raster.y).max()) < 364
    )
    with netCDF4.Dataset(f"raster {next(_serial)}", "w", diskless=True, format="NETCDF3_64BIT_DATA") as dataset:
        names = ("lat", "lon") if degrees else ("y", "x")
        for name, axis in zip(names, (raster.y, raster.x)):
            dataset.createDimension(name, len(axis))
            dataset.createVariable(name, "f8", (name,))[:] = axis
        band = dataset.createVariable("band1", "f8", names)
        band.setncatts({"units": raster.units or systems.unit_of_heights(crs), "grid_mapping": "crs"})
        band[:] = raster.values
        dataset.createVariable("crs", "i4").setncatts({"crs_wkt": crs} if crs else {})
        yield dataset


@lru_cache(1)
def _read(path: Path, _modified: int) -> _Raster:
    try:
        return _esri(path) if path.suffix.lower() == ".asc" else _geotiff(path)
    except InputError:
        raise
    except Exception as fault:  # The image libraries raise errors of every kind on a damaged file.
        raise InputError(f"{path} cannot be read as a raster ({fault!r}). Is it whole, and georeferenced?") from None


def _beside(path: Path) -> str | None:
    return read_text(found).strip() if (found := sibling(path, f"{path.stem}.prj")) else None


def _esri(path: Path) -> _Raster:
    text, header = read_text(path), {}
    while found := re.match(r"\s*(?!nan)([a-z_]+)[ \t]+(\S+)", text[:200], re.IGNORECASE):
        header[found[1].lower()], text = float(found[2].replace(",", ".")), text[found.end() :]
    shape, axes = (int(header["nrows"]), int(header["ncols"])), []
    if len(values := np.array(text.replace(",", ".").split(), float)) != shape[0] * shape[1]:
        raise InputError(f"{path} has {len(values)} values, and its header announces {shape[0]} x {shape[1]}.")
    for name, size in zip("yx", shape):
        step = header.get(f"d{name}") or header["cellsize"]
        first = header[f"{name}llcenter"] if f"{name}llcenter" in header else header[f"{name}llcorner"] + step / 2
        axes.append(first + step * np.arange(size))
    values[values == header.get("nodata_value")] = np.nan
    return _Raster(axes[1], axes[0][::-1], values.reshape(shape), _beside(path))


def _geotiff(path: Path) -> _Raster:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages[0]
        tags = {tag.name: tag.value for tag in page.tags}
        if page.samplesperpixel > 2:
            raise InputError(f"{path} has {page.samplesperpixel} bands, as a picture has. It needs one of values.")
        try:
            stored = page.asarray()
            stored = stored.take(0, page.axes.index("S")) if "S" in page.axes else stored
        except (ValueError, ImportError, NotImplementedError):
            # Pillow has the usual compressions, for which tifffile needs a large package.
            from PIL import Image

            stored = np.array(Image.open(path))
    directory = np.reshape(tags.get("GeoKeyDirectoryTag", [0] * 4), (-1, 4))[1:]
    keys = {int(key): int(value) for key, place, _, value in directory if not place}
    if matrix := tags.get("ModelTransformationTag"):
        if matrix[1] or matrix[4]:
            raise InputError(f"{path} is a rotated raster. Warp it to one that is north up.")
        steps, corner = (matrix[0], matrix[5]), (matrix[3], matrix[7])
    elif not {"ModelPixelScaleTag", "ModelTiepointTag"} <= set(tags):
        raise InputError(f"{path} is a TIFF that does not say where it lies. Export it as a GeoTIFF.")
    else:
        steps, tie = np.multiply(tags["ModelPixelScaleTag"][:2], (1, -1)), tags["ModelTiepointTag"]
        corner = np.subtract(tie[3:5], np.multiply(tie[:2], steps))
    middle = 0 if keys.get(_RASTER_TYPE) == 2 else 0.5
    x, y = (start + step * (np.arange(size) + middle) for start, step, size in zip(corner, steps, stored.shape[::-1]))
    values = stored.astype(float)
    if "GDAL_NODATA" in tags:
        values[np.isclose(values, float(tags["GDAL_NODATA"]), rtol=1e-7, atol=0)] = np.nan
    stated = dict(re.findall(r'role="(scale|offset|unittype)"[^>]*>([^<]*)', tags.get("GDAL_METADATA", "")))
    values = values * float(stated.get("scale", 1)) + float(stated.get("offset", 0))
    code = keys.get(_PROJECTED) or keys.get(_GEOGRAPHIC)
    crs = _beside(path) if code in (None, _USER_DEFINED) else f"EPSG:{code}"
    if code == _USER_DEFINED and not crs:
        notice(path, "its coordinate system has no EPSG code, so it is taken as the mesh's. If it is not, set crs.")
    units = stated.get("unittype") or _UNITS.get(keys.get(_VERTICAL_UNITS, 0), "")
    if not units and keys.get(_VERTICAL, _USER_DEFINED) != _USER_DEFINED:
        # GeoTIFF 1.0 had codes of its own for some datums, which name no unit.
        with suppress(InputError):
            units = systems.unit_of_heights(f"EPSG:{keys[_VERTICAL]}")
    return _Raster(x, y, values, crs, units)


def read_soundings(path: FilePath) -> tuple[Floats, Floats, bool | None, str, str | None]:
    """Their places and values; whether those are in degrees, if the file says; the values' name; and the system."""
    text = read_text(path)
    try:
        table = np.loadtxt(io.StringIO(text.replace(",", " ") if "." in text[:999] else text), ndmin=2)
    except ValueError:
        table = np.zeros((0, 0))
    lonlat, name = None, "z"
    if table.shape[1] != 3:
        named = read_table(path, {"x", "lon", "longitude", "easting", "lat", "latitude"}, text)
        if len(named.names) != 3:
            raise InputError(f"{path} has {len(named.names)} columns. A map needs three: x, y and the value.")
        table = np.stack([named.numbers(column, gaps=column == 2) for column in range(3)], 1)
        name = named.names[2] or name
        if any(named.names):
            degrees, metres = read_coordinates(named)
            table[:, :2], lonlat = (metres, False) if degrees is None else (degrees, True)
    table = table[np.isfinite(table).all(1) & ~usual_gaps(table[:, 2])]
    return table[:, :2], table[:, 2], lonlat, name, _beside(Path(path))


def between_soundings(
    path: FilePath, places: Floats, values: Floats, points: Floats, extrapolate: bool, nearest: bool
) -> Floats:
    """Linearly over their triangulation, or from the `nearest`."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    try:
        origin = places.mean(0) if len(places) else 0
        found = LinearNDInterpolator(places - origin, values)(points - origin)
    except (QhullError, ValueError):
        raise InputError(f"{path} needs three or more points that are not on one line.") from None
    distances, closest = (tree := KDTree(places)).query(points)
    # A point stands for its surroundings, as a raster's value does for its cell.
    beyond = np.isnan(found) & (distances > np.median(tree.query(places[:: len(places) // 999 + 1], 2)[0][:, 1]))
    if beyond.any() and (beyond.all() or not extrapolate):
        remedy = ", or set extrapolate to take the nearest values" * (not beyond.all())
        raise InputError(f"{path}: {beyond.sum()} of {len(points)} points lie outside its own. Check its crs{remedy}.")
    return np.where(np.isnan(found) | nearest, values[closest], found)
