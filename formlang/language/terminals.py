"""The leaves of expressions: fields, test and trial functions, constants and geometry."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..errors import FormError
from .habits import OF_A_CONSTANT, explains_absence
from .spaces import Domain, FunctionSpace, serials
from .tensors import Expression, ExpressionLike, Operand, Sided, as_expression, restrict, to_array
from .walk import bottom_up

#: Directions of derivatives: x and y at constant z, z, then x and y along a layer.
X, Y, Z, LAYER_X, LAYER_Y = range(5)
_AXIS_NAMES = ("x", "y", "z", "X", "Y")
#: The kinds of geometry that are uniform over a cell or a facet.
CELLWISE = ("normal", "volume", "diameter", "area", "frame")
#: Of a serial number in a label.
_DIGITS = 12


class Source(Operand):
    """What a terminal stands for. `label` is unique, and sorts in order of creation."""

    def __init__(self, name: str, label: str, shape: tuple[int, ...], mesh: Domain | None) -> None:
        #: The name stands in messages, in printed forms and in files.
        self.name, self.label, self._shape = name, label, shape
        #: The mesh that it lies on.
        self.mesh: Any = mesh

    @cached_property
    def symbolic(self) -> Expression:
        """The same as a SymPy expression, or a tensor of them."""
        terminals = [Terminal(self, index) for index in range(int(np.prod(self._shape)))]
        return as_expression(np.array(terminals, object).reshape(self._shape)) if self._shape else terminals[0]

    def _latex(self, printer: Any) -> str:
        plain = self.name.isascii() and self.name.isalnum()
        if plain and (len(self.name) == 1 or sympy.latex(sympy.Symbol(self.name)) == f"\\{self.name}"):
            return sympy.latex(sympy.Symbol(self.name))
        return r"\text{" + "".join(c if c.isalnum() else " " for c in self.name) + "}"

    def _sort_as(self, label: str) -> None:
        """A copy sorts where its original does, so that the blocks of a copied form keep their order."""
        self.label = f"{label[:_DIGITS]}.{label[-_DIGITS:]}.{self.label}"

    def __repr__(self) -> str:
        return self.name


class Terminal(sympy.Symbol, Sided):
    """One component of a source, perhaps differentiated, perhaps on one side of a facet."""

    __slots__ = ("component", "derivative", "side", "source")
    source: Source
    component: int
    derivative: tuple[int, ...]
    side: str

    def __new__(cls, source: Source, component: int, derivative: Iterable[int] = (), side: str = "") -> Terminal:
        axes = tuple(sorted(derivative))
        self = sympy.Symbol.__xnew__(cls, f"{source.label}_{component}_{axes}{side}", real=True)
        self.source, self.component, self.derivative, self.side = source, component, axes, side
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.source, self.component, self.derivative, self.side), {}

    def __call__(self, side: str) -> Expression:
        if self.side:
            raise FormError(f"{self} already has a side.")
        return restrict(self, side)

    def on_side(self, side: str) -> Terminal | None:
        if self.side or isinstance(self.source, Constant):
            return None
        return Terminal(self.source, self.component, self.derivative, side)

    def _sympystr(self, printer: Any) -> str:
        text = self.source.name + (f"[{self.component}]" if self.source._shape else "")
        for axis in self.derivative:
            text = f"d{_AXIS_NAMES[axis]}({text})"
        return f"{text}({self.side})" if self.side else text

    def _latex(self, printer: Any) -> str:
        index = f"_{{{self.component}}}" if self.source._shape else ""
        partials = "".join(rf"\partial_{_AXIS_NAMES[axis]} " for axis in self.derivative)
        return f"{{{partials}{self.source._latex(printer)}{index}{'^' * bool(self.side)}{self.side}}}"


class Discrete(Source):
    """A source that is expanded in the basis of a space."""

    def __init__(self, space: FunctionSpace, name: str, label: str) -> None:
        super().__init__(name, label, space.shape, space.mesh)
        #: Its `FunctionSpace`.
        self.space = space


class Field(Discrete):
    """A known or unknown function, as the language sees it."""

    def __init__(self, space: FunctionSpace, name: str | None = None) -> None:
        if not isinstance(space, FunctionSpace):
            raise FormError(f"a Function needs a FunctionSpace, not {space!r}.")
        serial = next(serials)
        super().__init__(space, f"f{serial}" if name is None else str(name), f"{serial:0{_DIGITS}d}")
        self._arguments: dict[bool, Argument] = {}


class Argument(Discrete):
    """A test or a trial function: of one unknown, or of a space if `unknown` is None."""

    def __init__(self, space: FunctionSpace, unknown: Field | None, is_test: bool) -> None:
        role = "test" if is_test else "trial"
        label = unknown.label if unknown else f"{next(serials):0{_DIGITS}d}"
        super().__init__(space, f"{role}({unknown or space})", label + role)
        self.unknown, self.is_test = unknown, is_test

    def __reduce__(self) -> Any:
        return _copied_argument, (self.unknown or self.space, self.is_test, self.label)

    def _latex(self, printer: Any) -> str:
        letter = "v" if self.is_test else "u"
        name = self.unknown._latex(printer) if self.unknown else letter
        return rf"\widehat{{{name}}}" if self.is_test else rf"\delta {name}"


def _argument(owner: Field | FunctionSpace, is_test: bool) -> Argument:
    if isinstance(owner, Field):
        if is_test not in owner._arguments:
            owner._arguments[is_test] = Argument(owner.space, owner, is_test)
        return owner._arguments[is_test]
    if isinstance(owner, FunctionSpace):
        return owner.mesh.remember(("argument", owner, is_test), lambda: Argument(owner, None, is_test))
    raise FormError(f"a test or trial function belongs to a Function or a FunctionSpace, not to {owner!r}.")


def _copied_argument(owner: Field | FunctionSpace, is_test: bool, label: str) -> Argument:
    if isinstance(owner, Field):
        return _argument(owner, is_test)
    fresh = Argument(owner, None, is_test)
    fresh._sort_as(label)
    return owner.mesh.remember(("argument", owner, is_test), lambda: fresh)


def TestFunction(unknown_or_space: Field | FunctionSpace) -> Argument:
    """The test function of an unknown's equation, or of a space. Each call gives the same one."""
    return _argument(unknown_or_space, True)


TestFunction.__test__ = False  # type: ignore[attr-defined]  # pytest would collect it by its name


def TrialFunction(space: Field | FunctionSpace) -> Argument:
    """The argument on which the matrix of a bilinear form acts."""
    return _argument(space, False)


@explains_absence(OF_A_CONSTANT)
class Constant(Source):
    """A number, vector or matrix that can change without recompiling."""

    def __init__(self, value: ArrayLike, name: str | None = None) -> None:
        self._value = self._numbers(value)
        serial = next(serials)
        super().__init__(f"c{serial}" if name is None else str(name), f"{serial:0{_DIGITS}d}", self._value.shape, None)
        #: Rises whenever the value changes.
        self.version = 0
        self._watchers: list[Callable[[Any], object]] = []

    @property
    def value(self) -> Any:
        """A float, or a copy of the array."""
        return self._value.copy() if self._shape else float(self._value)

    def assign(self, value: ArrayLike) -> Constant:
        """Take a new value of the same shape."""
        if isinstance(value, float) and not self._shape and value == float(self._value):
            return self
        new = self._numbers(value)
        if new.shape != self._shape:
            raise FormError(f"constant {self.name!r} has shape {self._shape} and cannot take {value!r}.")
        if (new != self._value).any():
            self._value, self.version = new, self.version + 1
            for watcher in self._watchers:
                watcher(self.value)
        return self

    def watch(self, update: Callable[[Any], object]) -> None:
        """Call update(value) now and after each change. On a stepper's time, it keeps forcing at the stage time."""
        update(self.value)
        self._watchers.append(update)

    def __reduce__(self) -> Any:
        """Watchers stay behind: they update what belongs to the original."""
        return Constant, (self.value, self.name), (self.label, self.version)

    def __setstate__(self, state: tuple[str, int]) -> None:
        self._sort_as(state[0])
        self.version = state[1]

    def __float__(self) -> float:
        return float(self._value)

    @staticmethod
    def _numbers(value: Any) -> np.ndarray:
        try:
            numbers = np.array(value.value if isinstance(value, Constant) else value, float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if isinstance(value, str) or not np.isfinite(numbers).all():
            raise FormError(f"a Constant holds finite numbers, not {value!r}.")
        return numbers


class Geometric(Source):
    """A quantity that the mesh defines. `kind` says which."""

    def __init__(self, mesh: Domain, kind: str, name: str, shape: tuple[int, ...]) -> None:
        super().__init__(name, f"{mesh.serial:0{_DIGITS}d}{kind}", shape, mesh)
        self.kind = kind

    def __reduce__(self) -> Any:
        return _geometric, (self.mesh.reference, self.kind, self.name, self._shape)

    def __copy__(self) -> Geometric:
        return self


def _geometric(mesh: Domain, kind: str, name: str, shape: tuple[int, ...]) -> Geometric:
    return mesh.remember(("geometric", kind), lambda: Geometric(mesh, kind, name, shape))


def in_order(sources: Iterable[Source]) -> list[Source]:
    """Each source once, in order of creation."""
    return sorted(set(sources), key=lambda source: source.label)


def sources_of(*expressions: ExpressionLike) -> list[Source]:
    """The fields, constants, arguments and geometry in some expressions, in order of creation."""
    roots = [entry for expression in expressions for entry in to_array(expression).flat]
    return in_order(part.source for part in bottom_up(roots) if isinstance(part, Terminal))
