"""The defaults and the checks of keywords that the models share."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

from .. import (
    Constant,
    Expression,
    InputError,
    world,
)
from ..arrays import check_memory

GRAVITY = 9.81
REFERENCE_DENSITY = 1025.0
#: A number, an expression or a Function; or a closure, which takes the model and gives an expression of its state.
Coefficient = Expression | Callable[[Any], Expression]


def is_closure(value: object) -> bool:
    """Whether a keyword's value is a function of the model. Fields can be called too, to take a side."""
    return callable(value) and not hasattr(value, "_sympy_") and not hasattr(value, "is_Symbol")


def is_zero(value: object) -> bool:
    """Whether a keyword's value switches its term off."""
    return value is None or (isinstance(value, numbers.Real) and not value)


def positive(name: str, value: Any) -> Constant:
    """A positive scalar keyword, as a Constant."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Constant) or not 0 < float(value) < float("inf"):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return value if isinstance(value, Constant) else Constant(float(value), name)


def tracer_names(tracers: Sequence[str] | str) -> list[str]:
    """Distinct names that no other field or budget has."""
    names = [tracers] if isinstance(tracers, str) else list(tracers)
    for name in names:
        if (
            not isinstance(name, str)
            or not name
            or name in ("elevation", "velocity", "volume")
            or names.count(name) > 1
        ):
            raise InputError(f"a tracer needs a name of its own, and {name!r} is none or is taken.")
    return names


def check_layers_fit(mesh: Any, bytes_a_prism: float) -> None:
    """Refuse prisms for which a model has no room, given the least that it needs for one."""
    columns = len(mesh.triangles)
    check_memory(bytes_a_prism * columns * mesh.layers / world().size, f"{columns:,} columns of {mesh.layers:,} layers")
