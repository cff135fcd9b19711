"""Checkpoints: a zip archive of `header.json` and one NumPy array for each layer of each field.

Cells are in the user's order, so a checkpoint does not depend on threads, processes or vector width.
"""

import contextlib
import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.functions import Function
from ..runtime.parallel import world
from .cells import read_layer, write_layer
from .files import replacing

FORMAT, VERSION = "formlang checkpoint", 1


def fingerprint(array: Any) -> str:
    """Tells arrays apart, but not values that differ only as two machines' rounding may."""
    values = np.ravel(array)
    if np.issubdtype(values.dtype, np.integer):
        return hashlib.sha256(values.astype("<i8").tobytes()).hexdigest()[:16]
    weighted = (values + 2 * np.abs(values)) @ (2 + np.cos(np.arange(values.size)))
    return f"{weighted:.9e}"


def write_checkpoint(path: Path, fields: Mapping[str, Function], header: Mapping[str, Any]) -> None:
    """Write atomically. All processes call it."""
    spaces = {name: repr(field.space) for name, field in fields.items()}
    with contextlib.ExitStack() as stack:
        archive = None
        if world().rank == 0:
            archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(replacing(path)), "w"))
            archive.writestr(
                "header.json", json.dumps({"format": FORMAT, "version": VERSION, "fields": spaces, **header})
            )
        for number, field in enumerate(fields.values()):
            for layer in range(field.mesh.layers):
                cells = read_layer(field, layer)
                if archive:
                    with archive.open(f"{number}/{layer}.npy", "w", force_zip64=True) as member:
                        np.save(member, cells)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (OSError, zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError) as error:
        raise InputError(f"{path} is not a whole checkpoint: {error}.") from None


def read_header(path: Path) -> dict[str, Any]:
    """What a checkpoint says of itself."""
    with _opened(path) as archive:
        header = json.loads(archive.read("header.json"))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f"{path} is not a formlang checkpoint.")
    if header["version"] > VERSION:
        raise InputError(f"{path} has format version {header['version']}, and this formlang reads up to {VERSION}.")
    return header


def read_checkpoint(path: Path, fields: Mapping[str, Function]) -> None:
    """Set the fields, after checking that the file is whole and holds just these."""
    stored = read_header(path)["fields"]
    for name in {**stored, **fields}:
        there, here = stored.get(name, "absent"), repr(fields[name].space) if name in fields else "absent"
        if there != here:
            raise InputError(f"{path} is of another model: {name!r} is {there} in it, and {here} here.")
    with _opened(path) as archive:
        if damaged := archive.testzip():
            raise InputError(f"{path} is damaged, in its part {damaged}.")
        for number, name in enumerate(stored):
            for layer in range(fields[name].mesh.layers):
                with archive.open(f"{number}/{layer}.npy") as member:
                    write_layer(fields[name], layer, np.load(member))
