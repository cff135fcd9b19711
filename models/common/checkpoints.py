"""Saving a model's state, and going on from it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import Function, InputError
from ...io.checkpoints import read_array, read_checkpoint, read_header, write_checkpoint
from .model import Model
from .parts import KEPT

_BOUNDS = ("lower bound of ", "upper bound of ")
#: How the names start of the fields that a checkpoint, or the model that loads it, may lack.
_OPTIONAL = (*_BOUNDS, "inflow of ", "water depth", "flood ", KEPT)
_NEW_IN_FORMAT_2 = ["rest level", "pressure trend"]


def _identity(model: Model) -> dict[str, Any]:
    if not isinstance(model, Model):
        raise InputError(f"a checkpoint needs the model first and then the path, not {model!r} first.")
    counts = {"vertices": len(model.base.points), "triangles": len(model.base.triangles), "layers": model.mesh.layers}
    return {"model": type(model).__name__, **{f"number of {name}": count for name, count in counts.items()}}


def _columns(model: Model) -> dict[str, np.ndarray]:
    depth = getattr(model, "depth", model.mesh.depth)
    fractions = model.mesh.fractions if model.mesh.extruded else np.arange(2.0)
    return {"depths": depth.values if isinstance(depth, Function) else np.zeros(1), "fractions": fractions}


def _alike(there: np.ndarray, here: np.ndarray) -> bool:
    """Equal, but for what two machines' rounding may differ by."""
    return there.shape == here.shape and bool(np.abs(there - here).max() <= 1e-10 * np.abs(here).max())


def save_checkpoint(model: Model, path: str | Path, *, notes: Mapping[str, Any] | None = None) -> None:
    """Write the model's mesh and state, atomically. `notes`, any JSON values, come back from `load_checkpoint`."""
    try:
        header = {"notes": dict(notes or {})}
        # Only one process writes, but all must refuse.
        json.dumps(header)
    except (TypeError, ValueError) as error:
        raise InputError(f"notes must be a dict of what JSON can hold: {error}.") from None
    header["identity"] = _identity(model)
    fields, header["numbers"] = model.state()
    write_checkpoint(Path(path), model.base, fields, _columns(model), header)
    model.forget()


def load_checkpoint(model: Model, path: str | Path) -> dict[str, Any]:
    """Put a saved state into a model that is built like the one that was saved, and return the notes.

    `read_mesh(path)` gives the triangles to build it on.
    """
    identity, path = _identity(model), Path(path)
    header = read_header(path)
    for name, here in identity.items():
        if (there := header["identity"][name]) != here:
            raise InputError(f"{path} is of another mesh or model: its {name} is {there}, and here it is {here}.")
    arrays = {"mesh/triangles": model.base.triangles, "mesh/points": model.base.points, **_columns(model)}
    for name, array in arrays.items():
        if not _alike(read_array(path, name), array):
            raise InputError(f"{path} is of another mesh or model: the {name.removeprefix('mesh/')} differ.")
    fields = model.state()[0]
    # A run may switch its limiter on or off, and a format may lack what a later one saves. All that starts afresh.
    optional = [name for name in {*fields, *header["fields"]} if name.startswith(_OPTIONAL)]
    optional += _NEW_IN_FORMAT_2 if header["version"] == 1 else []
    read_checkpoint(path, fields, optional)
    for name in {*fields} - {*header["fields"]}:
        if not name.startswith((*_BOUNDS, "flood ", KEPT)):
            fields[name].assign_sum([])
    model.resume(header["numbers"])
    return header["notes"]
