"""A time series of fields on the user's nodes, as UGRID NetCDF with CF names.

The file is closed between records and is in the classic format, so it can be read while a run goes on, and a
record that is cut short does no harm to the earlier ones.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..language.tensors import Expression
from ..runtime.parallel import world
from .cells import at_corners, read_layer, vertex_means
from .crs import grid_mapping
from .files import replacing
from .netcdf import attribute, open_dataset, values_of
from .places import map_points

VERSION = 2
_RESERVED = (
    "node_level",
    "wgs84",
    "projected_coordinate_system",
    "mesh",
    "node",
    "face",
    "corner",
    "level",
    "time",
    "node_x",
    "node_y",
    "faces",
    "node_number",
    "depth",
)
ON_NODES = {"mesh": "mesh", "location": "node", "coordinates": "node_x node_y"}
_EPOCH = "1970-01-01 00:00:00"
#: A tracer may have the mask's name, so the mask is known by its meanings. It is unknown in records from before it.
_DRY_WET, _UNKNOWN = "dry wet", -1


@dataclass(frozen=True)
class Variable:
    """A scalar expression on a mesh or its base, with its CF attributes."""

    expression: Expression
    mesh: Any
    attributes: Mapping[str, str]
    #: It is one or zero, and a node is wet if it is so in any of its cells.
    is_wet_mask: bool = False


@contextmanager
def opened(path: Path, mode: Literal["r", "w", "a"]) -> Iterator[Any]:
    """A file of this writer's own, whose last record may be cut short. The library is slow to import."""
    import netCDF4

    data = netCDF4.Dataset(path, mode, format="NETCDF3_64BIT_OFFSET")
    try:
        try:
            yield data
        finally:
            data.close()
    except RuntimeError as error:
        # A close that fails, as on a full disk, frees the file all the same. Closing it again would crash.
        vars(netCDF4.Dataset)["_isopen"].__set__(data, 0)
        raise OSError(f"{path} cannot be updated: {error}") from None


class UgridWriter:
    """Nodes take the area-weighted mean of the cells around them. A variable on prisms has one value a level."""

    def __init__(
        self, path: Path, mesh: Any, depth: Any, variables: Mapping[str, Variable], start: datetime | None
    ) -> None:
        self.path, self.mesh, self.start = path, mesh, start
        self._depth = vertex_means(mesh.base, read_layer(at_corners(depth, mesh.base), 0))
        self.variables: dict[str, tuple[str, Variable]] = {}
        for title, variable in variables.items():
            name = re.sub(r"\W", "_", title)
            while name in (*self.variables, *_RESERVED):
                name += "_"
            self.variables[name] = (title, variable)
        #: QGIS skips a variable on levels, so each has its surface and its depth mean beside it, by their source.
        self._flat = {
            prefix + name: name
            for name, (_, variable) in self.variables.items()
            for prefix in ("surface_", "depth_mean_")
            if variable.mesh.extruded and prefix + name not in self.variables
        }

    def begin(self, keep: int = 0) -> None:
        """Make the file, with the first `keep` records of the one that is there. One process calls it."""
        if keep and (held := self._records_held()) < keep:
            raise InputError(f"{self.path} holds {held} of the {keep} records that the checkpoint counts. Put it back.")
        with replacing(self.path) as scratch, opened(scratch, "w") as data:
            self._define(data)
            if keep:
                with opened(self.path, "r") as old:
                    self._copy(old, data, keep)
            records = [variable for variable in data.variables.values() if "time" in variable.dimensions]
            sizes = [variable.dtype.itemsize * int(np.prod(variable.shape[1:])) for variable in records]
            # The format pads each variable to four bytes.
            self._record_bytes = sum(size + -size % 4 for size in sizes)

    def _copy(self, old: Any, data: Any, keep: int) -> None:
        """A variable that only one of the two has is missing in the other's records."""
        for name, variable in old.variables.items():
            if "time" not in variable.dimensions:
                continue
            if name not in data.variables:
                attributes = {key: variable.getncattr(key) for key in variable.ncattrs() if key != "_FillValue"}
                fill = getattr(variable, "_FillValue", None)
                define(data, name, variable.dtype, variable.dimensions, None, fill, **attributes)
            if data[name].dimensions != variable.dimensions:
                raise InputError(f"{self.path} has {name!r} along {variable.dimensions}, and here it has others.")
            for record in range(keep):
                data[name][record] = variable[record]

    def append(self, record: int, time: float) -> None:
        """Write the current values. All processes call it."""
        values = {name: self._nodal(variable) for name, (_, variable) in self.variables.items()}
        shares = np.diff(self.mesh.fractions.reshape(self.mesh.layers + 1, -1), axis=0) if self._flat else 0
        for name, source in self._flat.items():
            levels = values[source]
            values[name] = (
                levels[-1] if name.startswith("surface_") else (shares * (levels[1:] + levels[:-1]) / 2).sum(0)
            )
        if world().rank == 0:
            # Some builds of the library abort on a full disk, so the room for the record is taken first.
            with self.path.open("ab") as file:
                file.write(bytes(self._record_bytes))
            with opened(self.path, "a") as data:
                for name, nodal in values.items():
                    data[name][record] = nodal
                data["time"][record] = time

    def _records_held(self) -> int:
        if not self.path.exists():
            return 0
        with open_dataset(self.path) as data:
            return len(data.dimensions.get("time", ()))

    def _nodal(self, variable: Variable) -> np.ndarray:
        mesh, field = variable.mesh, at_corners(variable.expression, variable.mesh)
        if not mesh.extruded:
            means = vertex_means(mesh, read_layer(field, 0))
            return (means > 0).astype(np.int8) if variable.is_wet_mask else means
        levels = np.zeros((mesh.layers + 1, len(mesh.points)))
        for layer in range(mesh.layers):
            cells = read_layer(field, layer)
            levels[layer : layer + 2] += [vertex_means(mesh.base, cells[:, :, end]) for end in (0, 1)]
        levels[1:-1] /= 2
        return levels

    def _define(self, data: Any) -> None:
        data.createDimension("time", None)
        define_mesh(data, self.mesh.base, self._depth, VERSION)
        define(
            data,
            "time",
            "f8",
            ("time",),
            standard_name="time",
            units=time_units(self.start),
            calendar="standard",
            axis="T",
        )
        if self.mesh.extruded:
            data.createDimension("level", self.mesh.layers + 1)
            sigma: dict[str, Any] = {"standard_name": "ocean_sigma_coordinate", "computed_standard_name": "altitude"}
            sigma |= {"formula_terms": "sigma: level eta: elevation depth: depth", "positive": "up"}
            if self.mesh.pinching:
                sigma["formula_terms"] = sigma["formula_terms"].replace("sigma: level", "sigma: node_level")
                define(data, "node_level", "f8", ("level", "node"), self.mesh.fractions - 1, **sigma)
            else:
                define(data, "level", "f8", ("level",), self.mesh.fractions - 1, **sigma)
        for name, (title, variable) in self.variables.items():
            dimensions = ("time", "level", "node") if variable.mesh.extruded else ("time", "node")
            attributes: dict[str, Any] = {
                "long_name": self._long_name(name, title),
                **variable.attributes,
                **on_nodes(data),
            }
            attributes["coordinates"] += " node_level" * bool(variable.mesh.pinching)
            if variable.is_wet_mask:
                flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": _DRY_WET}
                define(data, name, "i1", dimensions, None, _UNKNOWN, **attributes, **flags)
            else:
                define(data, name, "f8", dimensions, **attributes)
        for name, source in self._flat.items():
            units = {key: text for key, text in self.variables[source][1].attributes.items() if key == "units"}
            define(data, name, "f8", ("time", "node"), long_name=self._long_name(name, name), **units, **on_nodes(data))

    def _long_name(self, name: str, title: str) -> str:
        """QGIS pairs the components of a vector by these words."""
        found, names = re.fullmatch("(.*_)?([uv])", name), [*self.variables, *self._flat]
        if not (found and {f"{found[1] or ''}{axis}" for axis in "uv"} <= set(names)):
            return title
        return f"{found[2]} component of {(found[1] or '').replace('_', ' ')}velocity"


def on_nodes(data: Any) -> dict[str, str]:
    """The attributes of a variable on the nodes of an open file."""
    mappings = [name for name in ("wgs84", "projected_coordinate_system") if name in data.variables]
    return ON_NODES | ({"grid_mapping": mappings[0]} if mappings else {})


def dry_nodes(data: Any, record: int | slice) -> Bools | None:
    """Those of one record of an open file, or None if it has no mask."""
    masks = [variable for variable in data.variables.values() if attribute(variable, "flag_meanings") == _DRY_WET]
    return values_of(masks[0], record) == 0 if masks else None


def time_units(start: datetime | None) -> str:
    """Those of the model's time, given the date at time 0. QGIS takes a time with no date for hours."""
    return f"seconds since {start or _EPOCH}"


def define(
    data: Any, name: str, kind: str, shape: tuple[str, ...], values: Any = None, fill: Any = None, **attributes: Any
) -> None:
    """Add a variable to an open file. `shape` names its dimensions."""
    variable = data.createVariable(name, kind, shape, fill_value=fill)
    variable.setncatts(attributes)
    if values is not None:
        variable[...] = values


def define_mesh(data: Any, base: Any, depth: Floats, version: int) -> None:
    """Start an open file with the version of its format, the triangles, and the depth at their nodes."""
    data.setncatts({"Conventions": "CF-1.8 UGRID-1.0", "source": "formlang", "formlang_format_version": version})
    data.setncatts({"title": f"Results on {base.name}", "history": "Written by formlang"})
    for name, size in (("node", len(base.points)), ("face", len(base.triangles)), ("corner", 3)):
        data.createDimension(name, size)
    add = partial(define, data)
    topology = {
        "topology_dimension": np.int32(2),
        "node_coordinates": "node_x node_y",
        "face_node_connectivity": "faces",
    }
    add("mesh", "i4", (), cf_role="mesh_topology", long_name="triangles", **topology)
    add(
        "faces",
        "i4",
        ("face", "corner"),
        base.topology.cells,
        cf_role="face_node_connectivity",
        long_name="corners",
        start_index=np.int32(0),
    )
    points, degrees = map_points(base)
    if degrees:
        axes = ("longitude", "degrees_east"), ("latitude", "degrees_north")
    else:
        axes = ("projection_x_coordinate", "m"), ("projection_y_coordinate", "m")
    for name, values, (standard, units) in zip(("node_x", "node_y"), points.T, axes):
        add(name, "f8", ("node",), values, standard_name=standard, units=units)
    # QGIS looks for these two names.
    if degrees:
        ellipsoid = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563, "epsg": np.int32(4326)}
        add("wgs84", "i4", (), grid_mapping_name="latitude_longitude", EPSG_code="EPSG:4326", **ellipsoid)
    elif base.crs:
        add("projected_coordinate_system", "i4", (), **grid_mapping(base.crs))
    if base.node_numbers is not None:
        add("node_number", "i4", ("node",), base.node_numbers, long_name="number in the mesh file", **ON_NODES)
    add(
        "depth",
        "f8",
        ("node",),
        depth,
        standard_name="sea_floor_depth_below_geoid",
        units="m",
        long_name="depth",
        **on_nodes(data),
    )
