"""How tensors and forms are pickled and copied: as flat lists of parts, and without what was compiled for them."""

import copyreg
import dataclasses
from typing import Any

import numpy as np
import sympy

from .equations import Equations
from .forms import Form, Integral
from .tensors import Tensor
from .walk import bottom_up

#: A leaf, or an operation with the places of its arguments among the earlier parts.
_Part = tuple[Any, list[int] | None]


def _flatten(roots: list[Any]) -> tuple[list[_Part], list[int]]:
    """Pickle would recurse once for each level of an expression."""
    places: dict[Any, int] = {}
    parts: list[_Part] = []
    for part in bottom_up(roots):
        places[part] = len(parts)
        parts.append((part.func, [places[argument] for argument in part.args]) if part.args else (part, None))
    return parts, [places[root] for root in roots]


def _unflatten(parts: list[_Part], roots: list[int]) -> list[Any]:
    built: list[Any] = []
    for head, arguments in parts:
        if arguments is None:
            built.append(head)
        else:
            # Functions stay as they were written: SymPy's cos(atan2(y, x)) has no value at a pole.
            options = {"evaluate": False} if issubclass(head, sympy.Function) else {}
            built.append(head(*(built[place] for place in arguments), **options))
    return [built[root] for root in roots]


def _tensor(flat: Any, shape: tuple[int, ...]) -> Tensor:
    return Tensor(np.array(_unflatten(*flat), object).reshape(shape))


def _integral(flat: Any, others: dict[str, Any]) -> Integral:
    return Integral(_unflatten(*flat)[0], **others)


def _reduce_integral(integral: Integral) -> Any:
    others = {field.name: getattr(integral, field.name) for field in dataclasses.fields(integral)}
    return _integral, (_flatten([others.pop("integrand")]), others | {"mesh": integral.mesh.reference})


def register() -> None:
    """Tell `pickle` and `copy`."""
    copyreg.pickle(Tensor, lambda tensor: (_tensor, (_flatten(list(tensor.entries.flat)), tensor.entries.shape)))
    copyreg.pickle(Integral, _reduce_integral)
    copyreg.pickle(Form, lambda form: (Form, (form._all,)))
    copyreg.pickle(Equations, lambda equations: (Equations, (dict(equations),)))
