"""Arrays of fractions. In a table of them, what is zero or equal is exactly so, and needs no threshold."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Exact = NDArray[Any]


def as_exact(values: ArrayLike) -> Exact:
    """The same numbers as fractions."""
    array = np.asarray(values)
    return np.array([Fraction(value) for value in array.ravel().tolist()], object).reshape(array.shape)


def inverse(matrix: Exact) -> Exact:
    """By Gauss-Jordan elimination."""
    size = len(matrix)
    rows = np.hstack([as_exact(matrix), as_exact(np.eye(size))])
    for k in range(size):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for other in np.flatnonzero(rows[:, k]):
            if other != k:
                rows[other] -= rows[other, k] * rows[k]
    return rows[:, size:]
