"""The values of a model's keywords, as its terms use them."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ... import (
    Constant,
    Expression,
    Function,
    FunctionSpace,
    InputError,
    Interpolant,
    Interpolator,
    as_expression,
    as_vector,
    east_north,
    sources_of,
)
from .gridded import Gridded
from .keywords import Coefficient, is_closure, is_zero
from .shear import Shear


class Coefficients:
    """Turns keywords into expressions, and keeps the fields that it made for them up to date."""

    def __init__(self, model: Any, element: str) -> None:
        #: The element of those fields.
        self.element = element
        #: Fields that follow from the state, each with its expression.
        self.derived: dict[Function, Expression] = {}
        self._model = model
        #: What brings each field that follows an expression up to date, in order.
        self._copies: list[Callable[[], object]] = []
        self._updates: dict[Function, Interpolator] = {}
        self._watched: list[Function | Constant] = []
        self._seen: list[int] = []

    def take(
        self, name: str, value: Coefficient, *, vector: bool = False, signed: bool = True, on: Any = None
    ) -> Expression:
        """A keyword's value as the terms use it.

        Whatever lives on the base becomes a field of one element, which follows its sources: the kernels are
        then the same for any number, expression or Function. A pair of scalars is east and north. A closure, and
        what lives on prisms, stays symbolic. With a boundary's tag as `on`, the value matters only there.
        """
        expression = self._evaluated(name, value, vector)
        if (is_closure(value) and not isinstance(value, Gridded)) or is_layered(expression):
            return expression
        space = FunctionSpace(self._model.base, self.element, components=2 if vector else None)
        self._copies.append((field := Interpolant(expression, space, name, on=on).refresh()).refresh)
        if not signed and (least := field.extremes()[0]) < 0:
            raise InputError(f"{name} must not be negative, but it reaches {least:g}.")
        return field

    def on_base(self, name: str, value: Coefficient, *, vector: bool = False, signed: bool = True) -> Function:
        """The same for a value that cannot vary with depth. A function of the model is evaluated once."""
        field = self.take(name, self._evaluated(name, value, vector), vector=vector, signed=signed)
        if not isinstance(field, Function) or field.mesh.extruded:
            raise InputError(f"{name} must be given on the base mesh, and cannot vary with depth.")
        return field

    def nodal(self, name: str, value: Coefficient, space: FunctionSpace, on: Any = None) -> Expression:
        """The same for what a field of a space is compared with.

        A formula of the position on prisms is interpolated as that field would be, so that the two can agree.
        """
        expression = self.take(name, value, vector=bool(space.components), on=on)
        has_position = any(not isinstance(source, Function | Constant) for source in sources_of(expression))
        if has_position and is_layered(expression) and space == space.broken():
            return self._followed(name, expression, space)
        return expression

    def with_depth_mean(
        self, name: str, value: Coefficient, space: FunctionSpace
    ) -> tuple[Coefficient, Expression | None]:
        """A vector's depth mean, and the rest of it if it varies with depth."""
        if value is None or not is_layered(expression := self._evaluated(name, value, True)):
            return value if value is None else expression, None
        shear = Shear(self._followed(name, expression, space))
        self._copies.append(shear.update)
        return shear.mean, shear.velocity

    def mixing(self, name: str, value: Coefficient, space: FunctionSpace) -> Expression:
        """A closure is evaluated into a field of `derived`, which keeps the implicit terms linear in it."""
        expression = self.take(name, value, signed=False)
        return self.derive(name, expression, space) if is_closure(value) else expression

    def derive(self, name: str, expression: Expression, space: FunctionSpace) -> Function:
        """A new field of `derived`."""
        model = self._model
        self.derived[field := self._lagged(name, expression, space)] = expression
        sources = [field, model.mesh.depth, model.mesh.elevation, *sources_of(expression)]
        self._watched += [source for source in sources if isinstance(source, Function | Constant)]
        return field

    def update_derived(self, kept: Collection[Function] = ()) -> bool:
        """Evaluate the fields of `derived` that are not `kept`, if any of their sources has changed. Says if so."""
        if self._seen == [source.version for source in self._watched]:
            return False
        for field, expression in self.derived.items():
            if field not in kept:
                self._updates[field] = self._updates.get(field) or Interpolator(expression, field)
                self._updates[field]()
        self._seen = [source.version for source in self._watched]
        return True

    def refresh(self, _: object = None) -> None:
        """Follow what has changed in the sources. It can watch the time."""
        for follow in self._copies:
            follow()

    def _lagged(self, name: str, expression: Expression, space: FunctionSpace) -> Interpolant:
        model = self._model
        held = (*vars(model).values(), *model.tracers.values(), model.mesh.elevation)
        return Interpolant(expression, space, name, lagged=[field for field in held if isinstance(field, Function)])

    def _followed(self, name: str, expression: Expression, space: FunctionSpace) -> Function:
        """It gets its values once the model has its surface."""
        self._copies.append((field := self._lagged(name, expression, space)).refresh)
        return field

    def _evaluated(self, name: str, value: Coefficient, vector: bool) -> Expression:
        return self._checked(name, self._of_closure(name, value) if is_closure(value) else value, vector)

    def _of_closure(self, name: str, closure: Callable[..., Any]) -> Any:
        advice = f"a function given as {name} takes the model, and gives an expression of its fields, time or position."
        try:
            inspect.signature(closure).bind(self._model)
        except TypeError:
            raise InputError(f"{advice} This one takes {inspect.signature(closure)}.") from None
        try:
            value = closure(self._model)
        except TypeError as error:
            raise InputError(f"{advice} This one fails: {error}.") from error
        if value is None or value is self._model or is_closure(value):
            raise InputError(f"{advice} This one gives {value!r}. A shipped closure must be called, as in gent().")
        return value

    def _checked(self, name: str, value: Any, vector: bool) -> Expression:
        if is_zero(value) and not isinstance(value, bool):
            return as_vector([0, 0]) if vector else as_expression(0)
        if isinstance(value, str | bool | Mapping) or (isinstance(value, np.ndarray) and value.size > 2):
            raise InputError(f"{name} takes a number, an expression or a Function, not {value!r}.")
        if isinstance(value, list | tuple) and len(value) == 2 and vector:
            return east_north(value[0], value[1], self._model.base)
        expression = as_expression(value)
        if getattr(expression, "shape", ()) != ((2,) if vector else ()):
            raise InputError(f"{name} must be {'a horizontal vector' if vector else 'a scalar'}, not {value!r}.")
        return expression


def is_layered(expression: Expression) -> bool:
    """Whether it reads anything that lives on prisms."""
    return any(source.mesh and source.mesh.extruded for source in sources_of(expression))
