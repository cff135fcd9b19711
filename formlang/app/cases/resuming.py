"""The settings that give a run's records and its checkpoint their meaning, and so cannot change on a resume."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ... import InputError
from ...io.checkpoints import read_header
from ...models.common.keywords import GRAVITY
from .case import Case
from .ramp import ramp_factor

#: The keys, with their defaults, by which a model's stored fields stand for its elevation.
_OF_STATE: dict[str, dict[str, Any]] = {
    "non-hydrostatic": {"physics.gravity": GRAVITY, "physics.rigid_lid": False},
    "shallow-water": {"physics.film": 0.1},
}
_INITIAL = ("initial.elevation", "initial.velocity", "initial.data")
#: The default for wetting and drying wherever the conservation form does not apply, and in release 0.1 everywhere.
FILM_SCHEME = "dirk22"


def keeps_film(case: Case, checkpoint: Path) -> bool:
    """Whether a case would by default dry explicitly, but its checkpoint holds a film, with water on the land."""
    if case.model != "shallow-water" or not case.get("physics.wetting_drying"):
        return False
    if case.get("time.scheme") or case.get("physics.conservative") is not None:
        return False
    if (case.get("physics.pair", "P1DG-P1DG"), case.get("physics.flux", "riemann")) != ("P1DG-P1DG", "riemann"):
        return False
    fields = read_header(checkpoint)["fields"]
    return "water table" in fields and "water depth" not in fields


def check_stays_dry(checkpoint: Path, fields: Collection[str]) -> None:
    """Refuse a model, by the fields of its state, whose film would add water to the dry land of a checkpoint."""
    stored = read_header(checkpoint)["fields"]
    if "water table" in stored and "water depth" in stored and "water table" in fields and "water depth" not in fields:
        raise InputError(
            f"the run in {checkpoint.parent} cannot be resumed: it dries explicitly, and time.scheme or "
            "physics.conservative here asks for a film, which would add water. Keep the run's setting."
        )


def _lasting_settings(case: Case) -> dict[str, Any]:
    """Those settings by key, as JSON values. Two spellings of one duration or date are equal."""
    settings = {
        "time.start": case.start,
        "time.start_date": case.start_date and str(case.start_date),
        "time.ramp": case.duration("time.ramp"),
        "mesh.periodic": case.get("mesh.periodic"),
    }
    for key, default in _OF_STATE.get(case.model, {}).items():
        value = case.get(key, default)
        settings[key] = value if isinstance(value, bool) else case.to_number(value, key)
    if not case.get("physics.wetting_drying"):
        settings.pop("physics.film", None)
    return settings


def _ramp_origin(case: Case) -> dict[str, Any]:
    """The settings of the state that a ramp grows from, with the parameters and definitions that they use."""
    settings = {key: case.get(key) for key in _INITIAL}
    # Each uses only those before it, so one pass from the end finds them all.
    for name, text in reversed(case.get("definitions", {}).items()):
        if name in _words(settings):
            settings[f"definitions.{name}"] = text
    used = _words(settings)
    return settings | {f"parameters.{name}": value for name, value in case.parameters.items() if name in used}


def _words(settings: Mapping[str, Any]) -> set[str]:
    return set(re.findall(r"\w+", json.dumps(list(settings.values()), ensure_ascii=False).replace("\\n", " ")))


def notes_of(case: Case) -> dict[str, Any]:
    """What a checkpoint keeps for `check_unchanged`."""
    return {"settings": _lasting_settings(case), "ramp_origin": _ramp_origin(case)}


def check_unchanged(case: Case, notes: Mapping[str, Any], t: float, folder: object) -> None:
    """Refuse a case that differs from the notes of a run which has reached `t`, in any key that both have."""
    compared = [(notes["settings"], _lasting_settings(case), "That would change the meaning of what is stored")]
    if ramp_factor(case, t) < 1:
        compared.append((notes.get("ramp_origin", {}), _ramp_origin(case), "time.ramp still grows from that state"))
    for stored, given, why in compared:
        changes = [
            f"{key} is {_shown(stored[key])} in the run and {_shown(value)} here"
            for key, value in given.items()
            if stored.get(key, value) != value
        ]
        if changes:
            raise InputError(
                f"the run in {folder} cannot be resumed: {'; '.join(changes)}. {why}. "
                "Keep the run's setting, or start anew with --overwrite or another --out."
            )


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    return f"{value:.15g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
