"""NetCDF meshes that follow the UGRID conventions."""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Bools, Ints
from ...errors import MeshError
from ...mesh.topology import chain
from ..crs import is_geographic
from ..netcdf import (
    METRES,
    attribute,
    axis_of,
    bed_direction_of,
    crs_of,
    is_numeric,
    metres_along,
    open_dataset,
    unit_factor,
    units_of,
    values_of,
    variables_along,
)
from ..notices import notice
from .dflow import read_net
from .raw import Numbering, RawMesh


def read_ugrid(path: Path) -> RawMesh:
    """The file's first 2D mesh, with the bed and the boundary flags that it has."""
    with open_dataset(path, MeshError) as dataset:
        meshes = [item for item in dataset.variables.values() if attribute(item, "face_node_connectivity")]
        if not meshes and "NetNode_x" in dataset.variables:
            return _placed(read_net(path, dataset), dataset, dataset["NetNode_x"])
        if not meshes:
            raise MeshError(f"{path} holds no 2D UGRID mesh: no variable has the attribute face_node_connectivity.")
        topology = meshes[0]
        if len(meshes) > 1:
            notice(path, f"it holds {len(meshes)} meshes. The first, {topology.name!r}, is used.")
        axes = _linked(path, dataset, topology, "node_coordinates", 1)[:2]
        if len(axes) < 2 or axes[0].shape != axes[1].shape:
            raise MeshError(f"{path}: node_coordinates of {topology.name!r} must name two variables of one size.")
        if axis_of(axes[0]) in ("lat", "y"):
            axes.reverse()
        points = np.stack([values_of(axis) for axis in axes], 1)

        faces = _linked(path, dataset, topology, "face_node_connectivity", 2)[0]
        corners, present, start = _connectivity(path, faces, attribute(topology, "face_dimension"), 3)
        numbering = Numbering(np.arange(len(points)) + start, lambda _: str(path))
        cells = numbering.cells(corners, lambda face: f"{path}, face {face + start} of {faces.name!r}", present)
        mesh = _placed(RawMesh(path, points, numbering.numbers, cells), dataset, axes[0])
        along_faces = faces.dimensions[faces.shape[0] != len(cells)]
        for dimension in (axes[0].dimensions[0], along_faces):
            if beds := [item for item in variables_along(dataset, dimension) if bed_direction_of(item)]:
                bed = max(beds, key=lambda item: bool(attribute(item, "standard_name")))
                mesh.bed = values_of(bed) * unit_factor(bed, METRES, path, MeshError)
                mesh.bed_positive = bed_direction_of(bed)
                if dimension == along_faces:
                    mesh.take_bed_of_cells(mesh.bed, path)
                break
        if attribute(topology, "boundary_node_connectivity"):
            edges = _linked(path, dataset, topology, "boundary_node_connectivity", 2)[0]
            _tag(dataset, edges, numbering, mesh)
        _tag_as_adcirc(dataset, mesh)
        return mesh


def _placed(mesh: RawMesh, dataset: Any, x: Any) -> RawMesh:
    """With the unit and the coordinate system of its first coordinate."""
    if axis_of(x) == "lon":
        mesh.lonlat = True
        return mesh
    mesh.crs = crs_of(dataset, x)
    mesh.points, mesh.is_in_metres = mesh.points * metres_along(x, None, mesh.source, MeshError), bool(units_of(x))
    if units_of(x) not in ("", "1", "-", "none") or attribute(x, "standard_name").startswith("projection"):
        mesh.lonlat = False
        # Some programs write a geographic mapping whatever their coordinates are.
        mesh.crs = None if mesh.crs and is_geographic(mesh.crs) else mesh.crs
    return mesh


def _tag_as_adcirc(dataset: Any, mesh: RawMesh) -> None:
    """Its output has the sizes of the open and the land boundaries, and their nodes from one."""
    numbering = Numbering(np.arange(1, len(mesh.points) + 1), lambda _: str(mesh.source))
    for kind, sizes, listed in (("open", "nvdll", "nbdv"), ("land", "nvell", "nbvv")):
        if {sizes, listed} <= set(dataset.variables):
            counts, nodes = (np.nan_to_num(values_of(dataset[name])).astype(np.int64) for name in (sizes, listed))
            if nodes.ndim == 1:
                rows = np.split(nodes, np.cumsum(counts))[:-1]
            else:
                rows = list(nodes if len(nodes) == len(counts) else nodes.T)
            for number, (count, row) in enumerate(zip(counts, rows), 1):
                mesh.tag(f"{kind}{number}", chain(numbering.indices(row[:count], lambda _: str(mesh.source))))


def _linked(path: Path, dataset: Any, topology: Any, role: str, rank: int) -> list[Any]:
    """The variables that an attribute of the topology names."""
    names = attribute(topology, role).split()
    for name in names:
        if name not in dataset.variables or dataset[name].ndim != rank or not is_numeric(dataset[name]):
            raise MeshError(f"{path}: {role} names {name!r}, but the file has no {rank}D numbers of that name.")
    return [dataset[name] for name in names]


def _connectivity(path: Path, variable: Any, dimension: str, least: int) -> tuple[Ints, Bools, int]:
    """One row of node numbers for each item, which of them are not fill, and the first node's number."""
    table = values_of(variable)
    if dimension == variable.dimensions[1] or (not dimension and least <= len(table) <= 4 < 8 < table.shape[1]):
        table = table.T
    start = attribute(variable, "start_index") or "0"
    if start not in ("0", "1", "0.0", "1.0") or table.shape[1] < least:
        raise MeshError(f"{path}: {variable.name!r} needs {least} or more nodes a row, and start_index 0 or 1.")
    present = (table >= float(start)) & (table < 2.0**53)
    return np.where(present, table, -1).astype(np.int64), present, int(float(start))


def _tag(dataset: Any, edges: Any, numbering: Numbering, mesh: RawMesh) -> None:
    """Tags come from an integer variable along the boundary edges, named by its flag_meanings."""
    ends, _, start = _connectivity(mesh.source, edges, edges.dimensions[0], 2)
    pairs = numbering.indices(
        ends[:, :2] - start + mesh.numbers[0], lambda edge: f"{mesh.source}, row {edge} of {edges.name!r}"
    )
    flags = [item for item in variables_along(dataset, edges.dimensions[0]) if item.dtype.kind in "iu"]
    if not flags:
        return
    flag = max(flags, key=lambda item: bool(attribute(item, "flag_meanings")))
    listed = attribute(flag, "flag_values").strip("[]").replace(",", " ").split()
    names = dict(zip(listed, attribute(flag, "flag_meanings").split()))
    codes = values_of(flag)
    for code in np.unique(codes[np.isfinite(codes)]).astype(int).tolist():
        mesh.tag(names.get(str(code), code), pairs[codes == code], code)
