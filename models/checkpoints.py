"""Saving a model's state, and going on from it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import InputError
from ..io.checkpoints import fingerprint, read_checkpoint, read_header, write_checkpoint
from .model import Model

_HASHED = ("connectivity", "vertex positions", "depths", "layer fractions")


def _identity(model: Model) -> dict[str, Any]:
    base = model.base
    arrays = base.triangles, base.points, model.depth.values, getattr(model.mesh, "fractions", [0.0])
    counts = {"number of vertices": len(base.points), "number of triangles": len(base.triangles)}
    identity = {"model": type(model).__name__, **counts, "number of layers": model.mesh.layers}
    return identity | {name: fingerprint(array) for name, array in zip(_HASHED, arrays)}


def save_checkpoint(model: Model, path: str | Path, *, notes: Mapping[str, Any] | None = None) -> None:
    """Write the model's state, atomically. `notes`, any JSON values, come back from `load_checkpoint`."""
    fields, numbers = model.state()
    write_checkpoint(Path(path), fields, {"identity": _identity(model), "numbers": numbers, "notes": dict(notes or {})})
    model.forget()


def load_checkpoint(model: Model, path: str | Path) -> dict[str, Any]:
    """Put a saved state into a model that is built like the one that was saved, and return the notes."""
    header = read_header(Path(path))
    for name, here in _identity(model).items():
        if (there := header["identity"][name]) != here:
            detail = f"the {name} differ" if name in _HASHED else f"its {name} is {there}, and here it is {here}"
            raise InputError(f"{path} is of another mesh or model: {detail}.")
    read_checkpoint(Path(path), model.state()[0])
    model.resume(header["numbers"])
    return header["notes"]
