"""Checkpoints: a zip archive of `header.json`, and NumPy arrays for the mesh and for each layer of each field.

Cells are in the user's order, so a checkpoint does not depend on threads, processes or vector width.
"""

import contextlib
import dataclasses
import io
import json
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh.data import LocalProjection, MeshData
from ..runtime.functions import Function
from ..runtime.meshes import Mesh
from ..runtime.parallel import world
from .cells import read_layer, write_layer
from .files import replacing

_FORMAT, VERSION = "formlang checkpoint", 2
#: How a checkpoint starts: a zip archive, and the name of its first part.
SIGNATURE = re.compile(rb"PK\x03\x04.{26}header\.json", re.DOTALL)


def write_checkpoint(
    path: Path, base: Mesh, fields: Mapping[str, Function], arrays: Mapping[str, Any], header: Mapping[str, Any]
) -> None:
    """Write atomically. `arrays` are further ones, for `read_array`. All processes call it."""
    spaces = {name: repr(field.space) for name, field in fields.items()}
    mesh_header, mesh_arrays = _mesh_parts(base)
    with contextlib.ExitStack() as stack:
        archive = None
        if world().rank == 0:
            archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(replacing(path)), "w"))
            whole = {"format": _FORMAT, "version": VERSION, "fields": spaces, "mesh": mesh_header, **header}
            archive.writestr("header.json", json.dumps(whole))

        def add(name: str, array: Any) -> None:
            if archive:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)

        for name, array in {**mesh_arrays, **arrays}.items():
            add(name, array)
        for number, field in enumerate(fields.values()):
            for layer in range(field.mesh.layers):
                add(f"{number}/{layer}", read_layer(field, layer))


def _mesh_parts(base: Mesh) -> tuple[dict[str, Any], dict[str, Any]]:
    depth = None if base.depth is None else base.depth.values[base.topology.vertex_classes]
    given = {"points": base.points, "triangles": base.triangles, "depth": depth, "node_numbers": base.node_numbers}
    arrays = {name: array for name, array in given.items() if array is not None}
    header = {
        "arrays": list(arrays),
        "tags": list(base.tags),
        "tag_numbers": {name: int(number) for name, number in base.tag_numbers.items()},
        "regions": list(base.regions),
        "region_numbers": {name: int(number) for name, number in base.region_numbers.items()},
        "seams": len(base.topology.periodic),
        "projection": base.projection and dataclasses.asdict(base.projection),
    }
    for kind, lists in (
        ("tag", base.tags.values()),
        ("seam", base.topology.periodic),
        ("region", base.regions.values()),
    ):
        arrays |= {f"{kind}{number}": array for number, array in enumerate(lists)}
    return header, {f"mesh/{name}": array for name, array in arrays.items()}


def read_checkpoint_mesh(path: Path) -> MeshData:
    """The triangles that a checkpoint was saved on."""
    header = read_header(path)["mesh"]
    arrays: Any = {name: read_array(path, f"mesh/{name}") for name in header["arrays"]}
    return arrays | {
        "boundary": {tag: read_array(path, f"mesh/tag{number}") for number, tag in enumerate(header["tags"])},
        "periodic": [read_array(path, f"mesh/seam{number}") for number in range(header["seams"])],
        "tag_numbers": header["tag_numbers"],
        "regions": {
            tag: read_array(path, f"mesh/region{number}") for number, tag in enumerate(header.get("regions", ()))
        },
        "region_numbers": header.get("region_numbers", {}),
        "projection": header["projection"] and LocalProjection(**header["projection"]),
        "name": path.name,
    }


def read_array(path: Path, name: str) -> np.ndarray:
    """One array of a checkpoint."""
    with _opened(path) as archive:
        return np.load(io.BytesIO(archive.read(f"{name}.npy")))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no checkpoint {path}.") from None
    except (OSError, zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError) as error:
        raise InputError(f"{path} is not a whole checkpoint: {error}.") from None


def read_header(path: Path) -> dict[str, Any]:
    """What a checkpoint says of itself."""
    with _opened(path) as archive:
        header = json.loads(archive.read("header.json"))
    if not isinstance(header, dict) or header.get("format") != _FORMAT or not isinstance(header.get("version"), int):
        raise InputError(f"{path} is not a formlang checkpoint.")
    if header["version"] > VERSION:
        raise InputError(f"{path} has format version {header['version']}, and this formlang reads up to {VERSION}.")
    return header


def read_checkpoint(path: Path, fields: Mapping[str, Function], optional: Collection[str] = ()) -> None:
    """Set the fields, after checking that the file is whole and holds just these.

    Those named in `optional` may be missing from the file, or from `fields`.
    """
    stored = read_header(path)["fields"]
    for name in {**stored, **fields}:
        there, here = stored.get(name, "absent"), repr(fields[name].space) if name in fields else "absent"
        if there != here and not (name in optional and "absent" in (there, here)):
            raise InputError(f"{path} is of another model: {name!r} is {there} in it, and {here} here.")
    with _opened(path) as archive:
        if damaged := archive.testzip():
            raise InputError(f"{path} is damaged, in its part {damaged}.")
        for number, name in enumerate(stored):
            for layer in range(fields[name].mesh.layers if name in fields else 0):
                with archive.open(f"{number}/{layer}.npy") as member:
                    write_layer(fields[name], layer, np.load(member))
