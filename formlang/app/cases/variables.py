"""The quantities of a model that its results can hold, by name."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ... import Expression, InputError, as_expression, sqrt
from ...errors import choices
from ...io.ugrid_output import Variable
from ...models import Baroclinic, TimeMean
from ...models.common.coefficients import is_layered
from ...models.common.diagnostics import ColumnValue
from ...models.common.model import Model
from ...models.common.ocean import OceanModel
from .case import Case

_PREFIXES = {"surface_": "surface", "bed_": "bed", "depth_mean_": "depth mean"}
_DIRECTIONS = {"u": "eastward", "v": "northward", "w": "upward"}


class Quantity(NamedTuple):
    """`value()` brings it up to date, and gives the same expression each time."""

    value: Callable[[], Expression]
    attributes: dict[str, str]


def _described(value: Callable[[], Any], standard_name: str, units: str) -> Quantity:
    names = {"standard_name": standard_name} if standard_name else {}
    return Quantity(lambda: as_expression(value()), names | {"units": units})


def mixing_quantities(model: OceanModel) -> dict[str, Quantity]:
    """The vertical mixing of a model that has any to show."""
    named = {
        "vertical_viscosity": ("ocean_vertical_momentum_diffusivity", "m2 s-1"),
        "vertical_diffusivity": ("ocean_vertical_tracer_diffusivity", "m2 s-1"),
    }
    if not isinstance(model, Baroclinic):
        return {}
    if hasattr(model, "tke"):
        named["tke"] = "specific_turbulent_kinetic_energy_of_sea_water", "m2 s-2"
        named["dissipation"] = "specific_turbulent_kinetic_energy_dissipation_in_sea_water", "W kg-1"
    return {name: _described(lambda name=name: getattr(model, name), *cf) for name, cf in named.items()}  # type: ignore[misc]


def scalars_of(model: Model) -> dict[str, Expression]:
    """A model's fields, with the components of a vector apart."""
    scalars: dict[str, Expression] = {}
    for name, field in model.fields.items():
        parts = (
            {f"{name}_{axis}": part for axis, part in zip("uvw", field.geographic())} if field.shape else {name: +field}
        )
        scalars |= parts
    return scalars


def quantities_of(model: Model) -> dict[str, Quantity]:
    """A tracer keeps its name, unless that is one of a velocity's component that is always written."""
    own = {name: Quantity(lambda value=value: value, {}) for name, value in scalars_of(model).items()}  # type: ignore[misc]
    if not isinstance(model, OceanModel):
        return own
    parts: list[Any] = [lambda part=part: part for part in model.velocity.geographic()]
    parts += [lambda: model.vertical_velocity] if isinstance(model, Baroclinic) else []
    flow = {"elevation": _described(lambda: model.elevation, "sea_surface_height_above_geoid", "m")}
    for (name, direction), part in zip(_DIRECTIONS.items(), parts):
        along_axes = {"u": "sea_water_x_velocity", "v": "sea_water_y_velocity"} if model.base.crs else {}
        flow[name] = _described(part, along_axes.get(name, f"{direction}_sea_water_velocity"), "m s-1")
    usual = list(flow)[: 1 + model.velocity.shape[0]]
    others = {"speed": _described(lambda: sqrt(model.velocity**2), "sea_water_speed", "m s-1")}
    if (deviation := model.equation_of_state) is not None:
        others["density"] = _described(lambda: model.reference_density + deviation, "sea_water_density", "kg m-3")
    tracers = {
        f"tracer {name}" if name in usual else name: Quantity(lambda c=c: as_expression(c), {})  # type: ignore[misc]
        for name, c in model.tracers.items()
    }
    added = {
        name: each for name, each in own.items() if name not in (*flow, *model.tracers) and "velocity_" not in name
    }
    return flow | added | others | mixing_quantities(model) | tracers


class Variables:
    """Those of fields.nc. Make them before the model loads a checkpoint, which holds its time means."""

    def __init__(self, case: Case, model: Any) -> None:
        self._model, self._known, self._find = model, quantities_of(model), cache(self._quantity)
        usual, self._chosen = list(self._known), dict[str, Quantity]()
        if isinstance(model, OceanModel):
            flow = usual[: 1 + model.velocity.shape[0]]
            usual = flow + [f"tracer {name}" if name in flow else name for name in model.tracers]
            usual += [name for name, field in model.fields.items() if name in self._known and name not in usual]
            self._chosen["elevation"] = self._known["elevation"]
        elif model.mesh.extruded:
            # The levels of a 3D file rest on it.
            self._chosen["elevation"] = _described(lambda: model.mesh.elevation, "sea_surface_height_above_geoid", "m")
        self._chosen |= {name: self._find(name) for name in case.get("output.fields", usual)}
        for name in dict.fromkeys(case.get("output.time_means", [])):
            value, attributes = self._find(name)
            mean = TimeMean(model, lambda _, value=value: value(), name)  # type: ignore[misc]
            methods = f"{attributes.get('cell_methods', '')} time: mean (comment: since the record before)".strip()
            self._chosen[f"time_mean_{name}"] = Quantity(mean.take, attributes | {"cell_methods": methods})
        #: As the writer takes them.
        self.written = {name: self._variable(*quantity) for name, quantity in self._chosen.items()}

    def update(self) -> None:
        """Bring them up to date for a record. The time means then start again."""
        for quantity in self._chosen.values():
            quantity.value()

    def _variable(self, value: Callable[[], Expression], attributes: dict[str, str]) -> Variable:
        expression, model = value(), self._model
        return Variable(expression, model.mesh if is_layered(expression) else model.base, attributes)

    def _quantity(self, name: str) -> Quantity:
        if name in self._known:
            return self._known[name]
        for prefix, kind in _PREFIXES.items():
            if name.startswith(prefix) and name.removeprefix(prefix) in self._known and self._model.mesh.extruded:
                value, attributes = self._known[name.removeprefix(prefix)]
                column = ColumnValue(self._model, value(), kind)
                methods = {"cell_methods": "level: mean"} if kind == "depth mean" else {}
                units = {key: text for key, text in attributes.items() if key == "units"}
                return Quantity(lambda: (value(), column())[1], units | methods)  # noqa: B023
        prefixes = f" Each may follow {', '.join(_PREFIXES)}." * self._model.mesh.extruded
        raise InputError(f"output has no field {name!r} in this model. {choices(name, self._known)}{prefixes}")
