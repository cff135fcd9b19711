"""The model that a case describes, in its initial state."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import Expression, Function, FunctionSpace, InputError, as_vector, cos, max_value, models, sin
from ...errors import choices
from ...io.notices import notice
from ...models.common.closures import CLOSURES
from ...models.common.keywords import is_closure
from ...models.common.ocean import OceanModel
from ...models.common.seawater import EQUATIONS_OF_STATE
from . import drivers
from .case import Case
from .forcing import Forcing, stress_of_wind
from .formulas import Formula
from .friction import friction
from .initial import InitialState
from .layering import layers_of
from .meshing import build_mesh
from .resuming import FILM_SCHEME, keeps_film
from .schema import CASE, MODELS

_EARTH_ROTATION = 7.292115e-5
_RAMPED = ("wind_stress", "air_pressure", "tidal_potential")
_GRIDDED = {"wind": "wind", "wind_stress": "wind_stress", "air_pressure": "air_pressure"}
_GRIDDED |= {name: name for name in ("heat_flux", "shortwave", "freshwater_flux")} | {"rain": "precipitation"}
#: Levels that differ by less than this, in m, get no notice.
_SAME_LEVEL = 0.01
#: No rain is heavier than this, in m/s.
_CLOUDBURST = 1e-3


def build_model(case: Case, checkpoint: Path | None = None) -> tuple[OceanModel, Forcing]:
    """The model, and what gives the case's expressions their meaning. `checkpoint` is one that it will load."""
    kind = getattr(models, MODELS[case.model])
    forcing = Forcing(case, build_mesh(case, checkpoint))
    forcing.depth = depth_of(case, forcing)
    keywords: dict[str, Any] = {"depth": forcing.depth, "time": forcing.time, "dt": case.duration("time.step")}
    keywords |= {"tracers": list(case.get("tracers", {})), "boundaries": drivers.boundaries(forcing)}
    for name, make in (("sources", drivers.sources), ("nudging", drivers.nudging)):
        if case.get(name):
            keywords[name] = make(forcing)
    origins = {"scheme": "time.scheme", "layers": "mesh.layers", "sources": "sources", "nudging": "nudging"}
    if scheme := case.get("time.scheme"):
        keywords["scheme"] = scheme
    elif checkpoint and keeps_film(case, checkpoint):
        keywords["scheme"] = FILM_SCHEME
    if case.get("mesh.layers") is not None:
        keywords["layers"] = layers_of(case)
    if case.get("physics.wind") is not None and case.get("physics.wind_stress") is not None:
        raise InputError("physics has both wind and wind_stress. Give one.")
    accepted = inspect.signature(kind).parameters
    for name in [*keywords, *case.get("physics", {})]:
        if name not in accepted and name != "wind":
            advice = " Use physics.freshwater_flux." * (name == "rain" and "freshwater_flux" in accepted)
            raise InputError(
                f"{origins.get(name, f'physics.{name}')} does not apply to the model {case.model!r}.{advice}"
            )
    for name, setting in case.get("physics", {}).items():
        value, keyword = _physics(name, setting, forcing), "wind_stress" if name == "wind" else name
        keywords[keyword] = forcing.ramp.force(keyword, value) if keyword in _RAMPED else value
    if (tolerance := case.get("time.tolerance")) is not None:
        keywords["step_tolerance"] = case.to_number(tolerance, "time.tolerance")
    model = kind(forcing.base, **keywords)
    _start(model, forcing)
    model.forcing_times = [*model.forcing_times, *forcing.sample_times]
    model.check_until(case.end)
    if case.get("initial"):
        state = InitialState(model, case.get("physics.nonlinear", True))
        forcing.ramp.start_from(state)
        _notice_lost_levels(forcing, state)
    return model, forcing


def _start(model: OceanModel, forcing: Forcing) -> None:
    """The elevation comes first, since it moves the mesh."""
    case = forcing.case
    settings = drivers.from_data(case.get("initial.data"), "initial.data", forcing, ("elevation", "velocity"))
    settings |= {name: setting for name, setting in case.get("initial", {}).items() if name != "data"}
    settings |= {name: tracer["initial"] for name, tracer in case.get("tracers", {}).items() if "initial" in tracer}
    for name in [name for name in ("elevation", "velocity", *model.tracers) if name in settings]:
        key = f"tracers.{name}.initial" if name in model.tracers else f"initial.{name}"
        value = forcing.field(name, settings[name], key)
        if isinstance(value, models.Gridded):
            value = value.now(model)
        elif is_closure(value):
            value = value(model)
        field = model.fields[name]
        field.interpolate([*as_vector(value), 0] if field.shape == (3,) else value)


def depth_of(case: Case, forcing: Forcing) -> Function:
    """At the vertices."""
    depth: Any = forcing.base.depth
    if case.get("mesh.depth") is not None:
        depth = forcing.value(case.get("mesh.depth"), "mesh.depth", gridded="depth")
    elif depth is None:
        case.require("mesh.depth", ", since its mesh has no depths")
    if (least := case.get("mesh.minimum_depth")) is not None:
        depth = max_value(depth, case.to_number(least, "mesh.minimum_depth"))
    return Function(FunctionSpace(forcing.base, "P1"), "depth").interpolate(depth)


def _physics(name: str, setting: Any, forcing: Forcing) -> Any:
    case, key, kind = forcing.case, f"physics.{name}", CASE.keys["physics"].keys[name].kind
    if kind in ("mixing", "density") and isinstance(setting, dict):
        if kind == "mixing":
            return _from_recipe(setting, key, case, "closure", CLOSURES)
        return _from_recipe(setting, key, case, "equation", EQUATIONS_OF_STATE)
    if kind == "turbulence":
        return _turbulence(setting if isinstance(setting, dict) else {"closure": setting}, case)
    if kind == "weather":
        return drivers.weather(setting, forcing)
    if name == "water_type":
        return setting if isinstance(setting, str) else case.to_numbers(setting, key, 3)
    if name == "density":
        return _density(Formula(str(setting), key), case)
    if name == "tidal_potential":
        return forcing.tidal_potential(setting)
    if name.endswith("coriolis") and setting == "latitude":
        return 2 * _EARTH_ROTATION * (sin if name == "coriolis" else cos)(forcing.latitude())
    if kind in ("text", "flag", "names") or (name, setting) == ("gamma", "auto"):
        return setting
    if kind == "number":
        return case.to_count(setting, key) if name == "degree" else case.to_number(setting, key)
    if name not in _RAMPED and kind != "vector" and forcing.has_height(setting, key):
        return lambda model: forcing.value(setting, key, model.mesh)
    if kind == "friction":
        return friction(name, setting, forcing)
    value = forcing.value(
        setting, key, vector=kind == "vector", gridded=_GRIDDED.get(name, ""), signed=name not in ("rain", "shortwave")
    )
    if name in ("rain", "freshwater_flux") and isinstance(value, float) and abs(value) > _CLOUDBURST:
        notice(
            key, f'it is in m/s, and {value:g} m/s is {3.6e6 * value:.3g} mm/h. For mm/h, write "{value:g} / 3.6e6".'
        )
    return stress_of_wind(value) if name == "wind" else value


def _from_recipe(setting: dict[str, Any], key: str, case: Case, kind: str, factories: dict[str, Any]) -> Any:
    factory = factories[case.require(f"{key}.{kind}")]
    values = {name: case.to_number(value, f"{key}.{name}") for name, value in setting.items() if name != kind}
    for name in set(values) - set(known := inspect.signature(factory).parameters):
        raise InputError(f"{key}.{name} does not apply to {setting[kind]!r}. {choices(name, known)}")
    if "reference_density" in known and (reference := case.get("physics.reference_density")) is not None:
        values.setdefault("reference_density", case.to_number(reference, "physics.reference_density"))
    return factory(**values)


def _turbulence(setting: dict[str, Any], case: Case) -> models.GenericLengthScale:
    constants: dict[str, Any] = {
        name: value if name in ("closure", "stability") else case.to_number(value, f"physics.turbulence.{name}")
        for name, value in setting.items()
    }
    return models.GenericLengthScale.named(constants.pop("closure", "k-epsilon"), **constants)


def _density(formula: Formula, case: Case) -> Callable[..., Expression]:
    def density(z: Expression, **tracers: Function) -> Expression:
        return formula({**case.parameters, "z": z, **{name: +tracer for name, tracer in tracers.items()}})

    return density


def _notice_lost_levels(forcing: Forcing, state: InitialState) -> None:
    """A tide swings about zero unless the boundary has an elevation."""
    for name, settings in forcing.case.get("boundary", {}).items():
        tag, tide = drivers.tag_of(name, forcing), settings.get("tide")
        if {"elevation", "data"} & set(settings) or not tide:
            continue
        if abs(level := state.mean_along(tag, state.level)) < _SAME_LEVEL:
            continue
        if (
            forcing.waves(tide, tag).has_mean
            or abs(level - state.mean_along(tag, forcing.tide(tide, tag))) < _SAME_LEVEL
        ):
            continue
        notice(
            f"boundary.{name}",
            f"the water starts at {level:.4g} m here, but the mean level outside is 0, and the water will go to that. "
            f"To keep the level, set boundary.{name}.elevation.",
        )
