"""The layers that a case asks for."""

import inspect
from contextlib import suppress
from typing import Any

from ... import InputError, Layers, hybrid_layers, stretched_layers, z_levels
from ...errors import choices
from .case import Case

_KINDS: dict[str, Any] = {"stretched": stretched_layers, "z": z_levels, "hybrid": hybrid_layers}
_KEY = "mesh.layers"


def level_of(case: Case) -> float:
    """That of the surface at rest, as far as a number gives it."""
    if (level := case.get(f"{_KEY}.level") if isinstance(case.get(_KEY), dict) else None) is not None:
        return case.to_number(level, f"{_KEY}.level")
    if isinstance(elevation := case.get("initial.elevation"), int | float | str):
        with suppress(InputError):
            return case.to_number(elevation, "initial.elevation")
    return 0.0


def layers_of(case: Case) -> Layers:
    """As `extrude` takes them."""
    setting = case.require(_KEY)
    if not isinstance(setting, dict):
        return case.to_numbers(setting, _KEY) if isinstance(setting, list) else case.to_count(setting, _KEY)
    recipe = _KINDS[kind := case.require(f"{_KEY}.kind")]
    known, values = inspect.signature(recipe).parameters, dict[str, Any](level=level_of(case))
    for name in [name for name in setting if name != "kind"]:
        if name not in known:
            raise InputError(f"{_KEY}.{name} does not apply to {kind!r}. {choices(name, known)}")
        convert: Any = {"count": case.to_count, "depths": case.to_numbers}.get(name, case.to_number)
        values[name] = convert(setting[name], f"{_KEY}.{name}")
    for name in [name for name, parameter in known.items() if parameter.default is parameter.empty]:
        case.require(f"{_KEY}.{name}", f", since its layers are {kind}")
    return recipe(**values)
