"""What drives the water of a case: open boundaries, sources, nudging and the weather, as a model's keywords."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ... import InputError
from ...io.gridded import holds
from ...io.notices import notice
from ...models import Nudging, PointSource, Weather
from ...models.common.keywords import is_closure
from .forcing import Forcing


def tag_of(name: str, forcing: Forcing) -> Any:
    """A boundary's tag, from its name or its number in a case."""
    tag = int(name) if name.lstrip("-").isdigit() and name not in forcing.base.tags else name
    forcing.base.resolve_tag(tag)
    return tag


def _then(value: Any, change: Callable[[Any], Any]) -> Any:
    """The same for a value that needs the model."""
    return (lambda model: change(value(model))) if is_closure(value) else change(value)


def from_data(setting: Any, key: str, forcing: Forcing, flow: tuple[str, ...]) -> dict[str, Any]:
    """A setting for each tracer, and each of the `flow`'s quantities, that the files of an ocean model hold."""
    if setting is None:
        return {}
    table = setting if isinstance(setting, dict) else {"file": setting}
    if "file" not in table or "column" in table:
        raise InputError(f"{key} needs a file, and finds its variables by itself. Name a column for one field alone.")
    names, files = [*flow, *forcing.case.get("tracers", {})], forcing.files(table)
    found = [name for name in names if holds(files, *forcing.quantity_of(name))]
    for name in names:
        if name not in found and forcing.quantity_of(name)[0] in ("temperature", "salinity"):
            raise InputError(f"{key} has no {forcing.quantity_of(name)[0]} for {name!r}. Give each field its own file.")
    if not found:
        raise InputError(f"{key} holds none of {', '.join(names)}.")
    if missing := [name for name in names if name not in found]:
        notice(key, f"it gives {', '.join(found)}, and has no {' or '.join(missing)}.")
    return dict.fromkeys(found, table)


def boundaries(forcing: Forcing) -> dict[Any, dict[str, Any]]:
    """By tag."""
    return {
        tag_of(name, forcing): _boundary(settings, tag_of(name, forcing), f"boundary.{name}", forcing)
        for name, settings in forcing.case.get("boundary", {}).items()
    }


def _boundary(settings: dict[str, Any], tag: Any, key: str, forcing: Forcing) -> dict[str, Any]:
    ramp, flow = forcing.ramp, ("elevation",) if "discharge" in settings else ("elevation", "velocity")
    data = from_data(settings.get("data"), f"{key}.data", forcing, flow)
    settings = {name: data.pop(name) for name in flow if name in data} | settings
    # Water that has only its tracers given is an open sea.
    is_open = "data" in settings and not {"elevation", "velocity", "discharge", "tide"} & set(settings)
    given: dict[str, Any] = {"radiation": settings.get("radiation", is_open)}
    for part in ("elevation", "velocity"):
        if part in settings:
            given[part] = forcing.field(part, settings[part], f"{key}.{part}")
    if "tide" in settings:
        tide = forcing.tide(settings["tide"], tag)
        given["elevation"] = _then(given.get("elevation", 0), lambda level: level + tide)
    if "elevation" in given:
        given["elevation"] = _then(given["elevation"], ramp.elevation)
    # Radiation takes a flow that is not given as zero, and the ramp leads to that zero as to any other value.
    if "velocity" in given or (given["radiation"] and "discharge" not in settings):
        given["velocity"] = _then(given.get("velocity"), ramp.velocity)
    if "discharge" in settings:
        given["discharge"] = ramp.discharge(
            forcing.value(settings["discharge"], f"{key}.discharge", gridded="discharge"), tag
        )
    for part in ("sponge", "inverted_barometer"):
        if (value := settings.get(part)) is not None:
            given[part] = value if isinstance(value, bool) else forcing.case.to_number(value, f"{key}.{part}")
    values = data | settings.get("tracers", {})
    given["tracers"] = {name: forcing.field(name, value, f"{key}.tracers.{name}") for name, value in values.items()}
    return given


def sources(forcing: Forcing) -> list[PointSource]:
    """A discharge is ramped."""
    case, made = forcing.case, []
    entries = case.get("sources", {})
    if isinstance(entries, list):
        entries = {f"{index + 1}": entry for index, entry in enumerate(entries)}
    for name, entry in entries.items():
        key = f"sources.{name}"
        for part in sorted({"place", "discharge"} - set(entry)):
            raise InputError(f"{key} needs the key {part}.")
        values = {
            tracer: forcing.value(v, f"{key}.tracers.{tracer}", gridded=forcing.quantity_of(tracer)[0])
            for tracer, v in entry.get("tracers", {}).items()
        }
        depth = entry.get("depth")
        ends = [
            end if end in ("surface", "bed", None) else case.to_number(end, f"{key}.depth")
            for end in (depth if isinstance(depth, list) else [depth, depth])
        ]
        discharge = forcing.ramp.from_nothing(
            forcing.value(entry["discharge"], f"{key}.discharge", gridded="discharge")
        )
        place = case.to_numbers(entry["place"], f"{key}.place", 2)
        made.append(PointSource(place, discharge, values, None if depth is None else ends, entry.get("name", name)))
    return made


def nudging(forcing: Forcing) -> list[Nudging]:
    """From one table, or a list of them."""
    case, entries, made = forcing.case, forcing.case.get("nudging", []), []
    for entry in entries if isinstance(entries, list) else [entries]:
        if "time" not in entry or not {"fields", "data"} & set(entry):
            raise InputError("nudging needs the key time, and fields or data.")
        settings = from_data(entry.get("data"), "nudging.data", forcing, ()) | entry.get("fields", {})
        fields = {name: forcing.field(name, value, f"nudging.fields.{name}") for name, value in settings.items()}
        near = [tag_of(name, forcing) for name in entry["near"]] if "near" in entry else None
        within = case.to_number(entry["within"], "nudging.within") if "within" in entry else None
        made.append(Nudging(fields, case.to_duration(entry["time"], "nudging.time"), near, within))
    return made


def weather(setting: Any, forcing: Forcing) -> Weather:
    """What is not given comes from the file. The wind and the pressure are ramped."""
    table = setting if isinstance(setting, dict) else {"file": setting}
    files = {key: table[key] for key in ("file", "extrapolate", "longest_gap") if key in table}
    values: dict[str, Any] = {}
    for entry in dataclasses.fields(Weather):
        name, key = entry.name, f"physics.weather.{entry.name}"
        if name in ("albedo", "height"):
            values[name] = forcing.case.to_number(table.get(name, entry.default), key)
        elif name not in table and "file" in files and not holds(forcing.files(files), name):
            raise InputError(f"the files of physics.weather have no {name}. Give {key}, or add its file.")
        elif name in table or "file" in files:
            values[name] = forcing.value(table.get(name, files), key, vector=name == "wind", gridded=name)
        elif entry.default is dataclasses.MISSING:
            raise InputError(f"physics.weather needs the key {name}, or a file that holds it.")
    values["wind"] = forcing.ramp.from_nothing(values["wind"])
    if "air_pressure" in values:
        values["air_pressure"] = forcing.ramp.force("air_pressure", values["air_pressure"])
    return Weather(**values)
