"""Vectors and matrices of SymPy expressions, and the arithmetic that fields share with them."""

from __future__ import annotations

import numbers
from abc import ABCMeta
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import sympy

from ..errors import FormError
from .walk import fold, substitute


class _NotScalar(FormError, sympy.SympifyError):
    """SymPy hands an operation back to the other operand only on its own kind of error."""

    def __init__(self, message: str) -> None:
        Exception.__init__(self, message)

    __str__ = Exception.__str__


class Sided:
    """A leaf of an expression that may have one value on each side of a facet."""

    __slots__ = ()

    def on_side(self, side: str) -> Any:
        """The leaf on that side, or None if it has a side already or needs none."""
        raise NotImplementedError


class Condition(Protocol):
    """A comparison of scalars, as SymPy makes it."""

    def __and__(self, other: Condition, /) -> Condition: ...
    def __or__(self, other: Condition, /) -> Condition: ...
    def __invert__(self) -> Condition: ...


class Expression(metaclass=ABCMeta):  # noqa: B024
    """A field, a constant, a test or trial function, a SymPy scalar, or a vector or matrix of them."""

    if TYPE_CHECKING:  # Left to Tensor and SymPy: a field must stay hashable, and true in an `if`.

        @property
        def T(self) -> Expression: ...
        def __len__(self) -> int: ...
        def __eq__(self, other: object) -> bool: ...
        def dx(self, *axes: int) -> Expression: ...

    def __call__(self, side: str) -> Expression:
        return restrict(self, side)

    def __getitem__(self, index: Any) -> Expression:
        try:
            return from_array(to_array(self)[index])
        except IndexError:
            raise FormError(f"{describe(self)} has no component {index!r}.") from None

    def __iter__(self) -> Iterator[Expression]:
        if not shape_of(self):
            raise TypeError(f"{describe(self)} has no components.")
        return (self[index] for index in range(shape_of(self)[0]))

    def __add__(self, other: ExpressionLike) -> Expression:
        return _add(self, other)

    __radd__ = __add__

    def __sub__(self, other: ExpressionLike) -> Expression:
        return _add(self, -as_expression(other))

    def __rsub__(self, other: ExpressionLike) -> Expression:
        return _add(-self, other)

    def __neg__(self) -> Expression:
        return each(lambda entry: -entry, self)

    def __pos__(self) -> Expression:
        return as_expression(self)

    def __mul__(self, other: ExpressionLike) -> Expression:
        return _multiply(self, other) if is_expression(other) else NotImplemented

    def __rmul__(self, other: ExpressionLike) -> Expression:
        return _multiply(other, self)

    def __truediv__(self, other: ExpressionLike) -> Expression:
        return each(lambda entry: entry / as_scalar(other), self)

    def __rtruediv__(self, other: ExpressionLike) -> Expression:
        return each(lambda entry: entry / as_scalar(self), other)

    def __pow__(self, other: ExpressionLike) -> Expression:
        if len(shape_of(self)) == 1 and other == 2:
            return sympy.Add(*(entry**2 for entry in self))
        return as_scalar(self) ** as_scalar(other)

    def __rpow__(self, other: ExpressionLike) -> Expression:
        return as_scalar(other) ** as_scalar(self)

    def __abs__(self) -> Expression:
        return each(sympy.Abs, self)

    def __lt__(self, other: ExpressionLike) -> Condition:
        return as_scalar(self) < as_scalar(other)

    def __le__(self, other: ExpressionLike) -> Condition:
        return as_scalar(self) <= as_scalar(other)

    def __gt__(self, other: ExpressionLike) -> Condition:
        return as_scalar(self) > as_scalar(other)

    def __ge__(self, other: ExpressionLike) -> Condition:
        return as_scalar(self) >= as_scalar(other)


Expression.register(sympy.Expr)


class _Entries(Protocol):
    """A sequence other than `str`, whose `in` takes only text."""

    def __getitem__(self, index: int, /) -> ExpressionLike: ...
    def __contains__(self, entry: object, /) -> bool: ...


#: What a parameter takes: an expression, a number, or a sequence or an array of them.
ExpressionLike: TypeAlias = Expression | float | Fraction | np.number | np.ndarray | _Entries


class ScalarFunction(Protocol):
    """One of SymPy's functions, which carry no types."""

    def __call__(self, *arguments: ExpressionLike, evaluate: bool = ...) -> Expression: ...


class _Unregistered(ABCMeta):
    """The passes ask what each terminal stands for, and ABCMeta's search of its registry is slow."""

    __instancecheck__ = type.__instancecheck__


class Operand(Expression, metaclass=_Unregistered):
    """An expression that is not SymPy's own, and stands for `symbolic`."""

    symbolic: Any
    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, ...]:
        """() for a scalar, (n,) for a vector, (m, n) for a matrix."""
        return shape_of(self.symbolic)

    @property
    def T(self) -> Expression:
        """The transpose."""
        return from_array(to_array(self).T)

    def _sympy_(self) -> Any:
        if self.shape:
            raise _NotScalar(f"{describe(self)} is used where a scalar is needed. Index it, or use dot.")
        return self.symbolic


class Tensor(Operand):
    """A vector or a matrix of scalar expressions."""

    def __init__(self, entries: np.ndarray) -> None:
        self.entries = entries

    @property
    def symbolic(self) -> Tensor:
        return self

    def __len__(self) -> int:
        return len(self.entries)

    def __repr__(self) -> str:
        return str(self.entries.tolist())

    def _latex(self, printer: Any) -> str:
        return printer._print(sympy.Matrix(self.entries.tolist()))


def is_expression(value: object) -> bool:
    """Whether `as_expression` takes this kind of value."""
    return isinstance(value, Operand | sympy.Expr | sympy.MatrixBase | numbers.Real | list | tuple | np.ndarray)


def as_expression(value: ExpressionLike) -> Expression:
    """A SymPy scalar or a `Tensor`. Text is never parsed."""
    if isinstance(value, Operand):
        return value.symbolic
    if isinstance(value, sympy.MatrixBase):
        return as_expression(list(value) if value.cols == 1 else value.tolist())
    if isinstance(value, sympy.Expr):
        return value
    if isinstance(value, numbers.Integral):
        return sympy.Integer(int(value))
    if isinstance(value, numbers.Real):
        return sympy.sympify(value if isinstance(value, numbers.Rational) else float(value))
    if isinstance(value, np.ndarray):
        return as_expression(value.tolist())
    if isinstance(value, list | tuple) and value:
        rows = [to_array(row) for row in value]
        if len({row.shape for row in rows}) > 1:
            raise FormError(f"the entries of {value!r} differ in shape.")
        return Tensor(np.stack(rows))
    raise FormError(f"{value!r} is not a number, a field or an expression.")


def as_scalar(value: ExpressionLike) -> Any:
    """A SymPy scalar."""
    return value._sympy_() if isinstance(value, Operand) else sympy.sympify(as_expression(value), strict=True)


def to_array(value: ExpressionLike) -> np.ndarray:
    """The entries of an expression, as an array of objects with its shape."""
    expression = as_expression(value)
    if isinstance(expression, Tensor):
        return expression.entries
    scalar = np.empty((), object)
    scalar[()] = expression
    return scalar


def from_array(entries: Any) -> Expression:
    """The inverse of `to_array`."""
    if not isinstance(entries, np.ndarray):
        return entries
    return Tensor(entries) if entries.ndim else entries.item()


def shape_of(value: ExpressionLike) -> tuple[int, ...]:
    """The shape of anything that is an expression."""
    return to_array(value).shape


def each(function: Callable[..., Any], *values: ExpressionLike) -> Expression:
    """Apply a function of scalars entry by entry."""
    return from_array(np.frompyfunc(function, len(values), 1)(*map(to_array, values)))


def restrict(expression: ExpressionLike, side: str) -> Expression:
    """Put everything that can have a side, and has none, on this side."""
    if side not in ("+", "-"):
        raise FormError(f"a side is '+' or '-', not {side!r}.")

    def change(part: Any) -> Any:
        return part.on_side(side) if isinstance(part, Sided) else None

    return each(lambda entry: substitute(entry, change), expression)


def brief(value: Any, limit: int = 70) -> str:
    """A value as text that fits in a message."""
    parts = to_array(value).flat if is_expression(value) else ()
    # Printing repeats shared parts, which takes for ever on a deeply nested expression.
    if sum(fold(part, lambda _, sizes: 1 + sum(sizes)) for part in parts) > 400:
        return "(a long expression)"
    text = str(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def describe(value: ExpressionLike) -> str:
    """An expression and its shape, for messages."""
    shape = shape_of(value)
    if not shape:
        return f"the scalar {brief(value)}"
    kind = f"{shape[0]}-vector" if len(shape) == 1 else f"tensor of shape {shape}"
    return f"the {kind} {brief(value)}"


def same_shape(action: str, *values: ExpressionLike) -> None:
    """Refuse operands that differ in shape."""
    if len({shape_of(value) for value in values}) > 1:
        raise FormError(f"cannot {action} {' and '.join(map(describe, values))}: their shapes differ.")


def contract(left: ExpressionLike, right: ExpressionLike) -> Expression:
    """Sum over the last index of one tensor and the first of the other."""
    first, second = to_array(left), to_array(right)
    if first.shape[-1:] != second.shape[:1]:
        raise FormError(f"cannot take the dot product of {describe(left)} and {describe(right)}.")
    return from_array(np.tensordot(first, second, min(first.ndim, 1)))


def _add(left: ExpressionLike, right: ExpressionLike) -> Expression:
    for zero, other in ((left, right), (right, left)):
        if as_expression(zero) is sympy.S.Zero:
            return as_expression(other)
    same_shape("add", left, right)
    return each(lambda first, second: first + second, left, right)


def _multiply(left: ExpressionLike, right: ExpressionLike) -> Expression:
    if len(shape_of(left)) == 2 and shape_of(right):
        return contract(left, right)
    if shape_of(left) and shape_of(right):
        raise FormError(f"cannot multiply {describe(left)} and {describe(right)}. Use dot, inner or outer.")
    return each(lambda first, second: first * second, left, right)
