"""Vectors and matrices, and their products."""

from collections.abc import Sequence

import numpy as np
import sympy

from ..errors import FormError
from .tensors import (
    Expression,
    ExpressionLike,
    as_expression,
    contract,
    describe,
    from_array,
    same_shape,
    shape_of,
    to_array,
)

#: The terms of a determinant grow as the factorial of its size.
_LARGEST_INVERSE = 6


def with_shape(value: ExpressionLike, shapes: Sequence[tuple[int, ...]], operator: str, wanted: str) -> Expression:
    """The expression, if it has one of the shapes that an operator takes."""
    if shape_of(value) not in shapes:
        raise FormError(f"{operator} takes {wanted}, not {describe(value)}.")
    return as_expression(value)


def as_vector(entries: ExpressionLike) -> Expression:
    """A vector from a sequence of scalars."""
    return with_shape(entries, [shape_of(entries)[:1] or (1,)], "as_vector", "a sequence of scalars")


def as_matrix(rows: ExpressionLike) -> Expression:
    """A matrix from a sequence of rows."""
    return with_shape(rows, [(*shape_of(rows), 1, 1)[:2]], "as_matrix", "a sequence of rows")


def Identity(size: int) -> Expression:
    """The identity matrix."""
    return as_expression(np.eye(size, dtype=int))


def dot(a: ExpressionLike, b: ExpressionLike) -> Expression:
    """The sum over the last index of `a` and the first of `b`."""
    return contract(a, b)


def inner(a: ExpressionLike, b: ExpressionLike) -> Expression:
    """The sum of the products of all entries."""
    same_shape("take the inner product of", a, b)
    return sympy.Add(*(first * second for first, second in zip(to_array(a).flat, to_array(b).flat)))


def outer(a: ExpressionLike, b: ExpressionLike) -> Expression:
    """outer(a, b)[i, j] = a[i] b[j]."""
    return from_array(np.multiply.outer(to_array(a), to_array(b)))


def cross(a: ExpressionLike, b: ExpressionLike) -> Expression:
    """The cross product of 3-vectors, or its vertical component for horizontal vectors."""
    same_shape("take the cross product of", a, b)
    a, b = with_shape(a, [(2,), (3,)], "cross", "vectors of 2 or 3 components"), as_expression(b)
    if len(a) == 2:
        return a[0] * b[1] - a[1] * b[0]
    return as_vector([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def perp(u: ExpressionLike) -> Expression:
    """e_z x u."""
    u = with_shape(u, [(2,), (3,)], "perp", "a vector of 2 or 3 components")
    return as_vector([-u[1], u[0], 0])[: len(u)]


def transpose(a: ExpressionLike) -> Expression:
    """The transpose of a matrix."""
    return as_matrix(a).T


def tr(a: ExpressionLike) -> Expression:
    """The trace of a square matrix."""
    return inner(a, Identity(len(as_matrix(a))))


def det(a: ExpressionLike) -> Expression:
    """The determinant of a square matrix."""
    return _determinant(_square(a, "det"))


def inv(a: ExpressionLike) -> Expression:
    """The inverse of a square matrix, by its cofactors."""
    entries = _square(a, "inv")
    places = range(len(entries))
    adjugate = [[(-1) ** (i + j) * _determinant(_minor(entries, j, i)) for j in places] for i in places]
    return as_matrix(adjugate) / _determinant(entries)


def _square(a: ExpressionLike, operator: str) -> np.ndarray:
    wanted = f"a square matrix of up to {_LARGEST_INVERSE} rows"
    return to_array(with_shape(a, [(size, size) for size in range(1, _LARGEST_INVERSE + 1)], operator, wanted))


def _minor(entries: np.ndarray, row: int, column: int) -> np.ndarray:
    return np.delete(np.delete(entries, row, 0), column, 1)


def _determinant(entries: np.ndarray) -> Expression:
    terms = [(-1) ** j * entries[0, j] * _determinant(_minor(entries, 0, j)) for j in range(len(entries))]
    return sympy.Add(*terms) if terms else sympy.S.One


def sym(a: ExpressionLike) -> Expression:
    """The symmetric part of a square matrix."""
    return (transpose(a) + a) / 2
