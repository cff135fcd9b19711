"""A time series of fields on the user's nodes, as UGRID NetCDF with CF names.

The file is closed between records and is in the classic format, so it can be read while a run goes on, and a
record that is cut short does no harm to the earlier ones.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..language.tensors import Expression
from ..runtime.parallel import world
from .cells import at_corners, read_layer, vertex_means
from .files import replacing
from .netcdf import open_dataset
from .places import map_points

VERSION = 1
_RESERVED = ("mesh", "node", "face", "corner", "level", "time", "node_x", "node_y", "faces", "node_number", "depth")


@dataclass(frozen=True)
class Variable:
    """A scalar expression on a mesh or its base, with its CF attributes."""

    expression: Expression
    mesh: Any
    attributes: Mapping[str, str]


@contextmanager
def _opened(path: Path, mode: Literal["r", "w", "a"]) -> Iterator[Any]:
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

    def begin(self, keep: int = 0) -> None:
        """Make the file, with the first `keep` records of the one that is there. One process calls it."""
        if keep and (held := self._records_held()) < keep:
            raise InputError(f"{self.path} holds {held} of the {keep} records that the checkpoint counts. Put it back.")
        with replacing(self.path) as scratch, _opened(scratch, "w") as data:
            self._define(data)
            if keep:
                with _opened(self.path, "r") as old:
                    for record in range(keep):
                        for name in ("time", *self.variables):
                            data[name][record] = old[name][record]

    def append(self, record: int, time: float) -> None:
        """Write the current values. All processes call it."""
        values = {name: self._nodal(variable) for name, (_, variable) in self.variables.items()}
        if world().rank == 0:
            # Some builds of the library abort on a full disk, so the room for the record is taken first.
            with self.path.open("ab") as file:
                file.write(bytes(8 + sum(nodal.nbytes for nodal in values.values())))
            with _opened(self.path, "a") as data:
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
            return vertex_means(mesh, read_layer(field, 0))
        levels = np.zeros((mesh.layers + 1, len(mesh.points)))
        for layer in range(mesh.layers):
            cells = read_layer(field, layer)
            levels[layer : layer + 2] += [vertex_means(mesh.base, cells[:, :, end]) for end in (0, 1)]
        levels[1:-1] /= 2
        return levels

    def _define(self, data: Any) -> None:
        base = self.mesh.base
        data.setncatts({"Conventions": "CF-1.8 UGRID-1.0", "source": "formlang", "formlang_format_version": VERSION})
        for name, size in (("time", None), ("node", len(base.points)), ("face", len(base.triangles)), ("corner", 3)):
            data.createDimension(name, size)

        def define(name: str, kind: str, dimensions: tuple[str, ...], values: Any = None, **attributes: Any) -> None:
            variable = data.createVariable(name, kind, dimensions)
            variable.setncatts(attributes)
            if values is not None:
                variable[:] = values

        topology = {"topology_dimension": 2, "node_coordinates": "node_x node_y", "face_node_connectivity": "faces"}
        define("mesh", "i4", (), cf_role="mesh_topology", **topology)
        define("faces", "i4", ("face", "corner"), base.topology.cells, cf_role="face_node_connectivity", start_index=0)
        points, degrees = map_points(base)
        if degrees:
            axes = ("longitude", "degrees_east"), ("latitude", "degrees_north")
        else:
            axes = ("projection_x_coordinate", "m"), ("projection_y_coordinate", "m")
        for name, values, (standard, units) in zip(("node_x", "node_y"), points.T, axes):
            define(name, "f8", ("node",), values, standard_name=standard, units=units)
        on_nodes = {"mesh": "mesh", "location": "node", "coordinates": "node_x node_y"}
        if base.node_numbers is not None:
            define("node_number", "i4", ("node",), base.node_numbers, long_name="number in the mesh file", **on_nodes)
        define(
            "depth", "f8", ("node",), self._depth, standard_name="sea_floor_depth_below_geoid", units="m", **on_nodes
        )
        define(
            "time", "f8", ("time",), standard_name="time", units=f"seconds since {self.start}" if self.start else "s"
        )
        if self.mesh.extruded:
            data.createDimension("level", self.mesh.layers + 1)
            terms = {"formula_terms": "sigma: level eta: elevation depth: depth", "positive": "up"}
            define("level", "f8", ("level",), self.mesh.fractions - 1, standard_name="ocean_sigma_coordinate", **terms)
        for name, (title, variable) in self.variables.items():
            dimensions = ("time", "level", "node") if variable.mesh.extruded else ("time", "node")
            define(name, "f8", dimensions, **{"long_name": title, **variable.attributes, **on_nodes})
