"""The defaults and the checks of keywords that the models share."""

import dataclasses
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeGuard

import numpy as np

from ... import Constant, Expression, ExpressionLike, Function, FunctionSpace, InputError, world
from ...arrays import check_prisms_fit
from ...errors import choices

#: In m/s2; and the usual round value for sea water, in kg/m3.
GRAVITY = 9.81
REFERENCE_DENSITY = 1025.0
#: A number, an expression or a Function; or a closure, which takes the model and gives an expression of its state.
Coefficient = ExpressionLike | Callable[[Any], ExpressionLike] | None


def is_closure(value: object) -> TypeGuard[Callable[[Any], ExpressionLike]]:
    """Whether a keyword's value is a function of the model. Fields can be called too, to take a side."""
    return callable(value) and not isinstance(value, Expression)


def is_zero(value: object) -> bool:
    """Whether a keyword's value switches its term off."""
    return value is None or (isinstance(value, numbers.Real) and not value)


def stiffness(viscosity: Coefficient) -> int:
    """The rate of a stress over that of its coefficient. A closure's grows as the square of the strain."""
    return 2 if is_closure(viscosity) else 1


def positive(name: str, value: Any) -> Constant:
    """A positive scalar keyword, as a Constant."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Constant) or not 0 < float(value) < float("inf"):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return value if isinstance(value, Constant) else Constant(float(value), name)


def check_flags(**flags: object) -> None:
    """Refuse what would only pass for true, such as the text "no"."""
    for name, value in flags.items():
        if not isinstance(value, numbers.Integral | np.bool_):
            raise InputError(f"{name} must be True or False, not {value!r}.")


def record_of(kind: Any, value: Any, title: str) -> Any:
    """An instance of a dataclass, for which a dict of its settings may stand."""
    if isinstance(value, Mapping):
        entries = {entry.name: entry for entry in dataclasses.fields(kind)}
        for key in value:
            if key not in entries:
                raise InputError(f"{title} has no setting {key!r}. {choices(key, entries)}")
        for key, entry in entries.items():
            if key not in value and entry.default is entry.default_factory is dataclasses.MISSING:
                raise InputError(f"{title} needs the setting {key!r}.")
        return kind(**value)
    if not isinstance(value, kind):
        raise InputError(
            f"{title} must be {'an' if kind.__name__[0] in 'AEIOU' else 'a'} {kind.__name__} or a dict, not {value!r}."
        )
    return value


def records_of(kind: Any, values: Any, title: str) -> list[Any]:
    """The same for none, one or a list."""
    if isinstance(values, list | tuple):
        return [record_of(kind, value, f"{title}[{index}]") for index, value in enumerate(values)]
    return [] if values is None else [record_of(kind, values, title)]


def temperature_among(tracers: Collection[str], name: str | None, needed_by: str | None = None) -> str | None:
    """The name of the tracer that is the temperature: the one given, or else a usual one."""
    usual = [tracer for tracer in tracers if tracer == "T" or tracer.lower() in ("temp", "temperature", "theta")]
    if name is not None and name not in tracers:
        raise InputError(f"temperature names {name!r}, which is no tracer. {choices(name, tracers)}")
    if needed_by and not (name or len(usual) == 1):
        raise InputError(f'{needed_by} needs a tracer "T", or the name of another as `temperature`.')
    return name or next(iter(usual), None)


def new_tracers(tracers: Iterable[str] | str | None, space: FunctionSpace) -> Mapping[str, Function]:
    """A field for each name, which no other field or budget may have."""
    if isinstance(tracers, Mapping) or not isinstance(tracers, Iterable | None):
        raise InputError(f"tracers takes a list of names, not {tracers!r}. Interpolate their values afterwards.")
    names = [tracers] if isinstance(tracers, str) else list(() if tracers is None else tracers)
    for name in names:
        if not (isinstance(name, str) and name) or [*names, "elevation", "velocity", "volume"].count(name) > 1:
            raise InputError(f"a tracer needs a name of its own, and {name!r} is none or is taken.")
    return MappingProxyType({name: Function(space, name) for name in names})


def check_layers_fit(mesh: Any, bytes_a_prism: float) -> None:
    """Refuse prisms for which a model has no room, given the least that it needs for one."""
    check_prisms_fit(len(mesh.triangles), mesh.layers, bytes_a_prism, world().size)
