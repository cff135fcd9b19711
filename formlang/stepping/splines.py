"""Cubic B-splines. SciPy has them, but importing its `interpolate` takes 40 MB and most of a second."""

import numpy as np

from ..arrays import Floats, Ints

_DEGREE = 3


class CubicBasis:
    """The splines with these rising `breaks`. The end pieces go on beyond them."""

    def __init__(self, breaks: Floats) -> None:
        self._breaks, self._knots = breaks, np.pad(breaks, _DEGREE, "edge")
        self.size = len(breaks) + _DEGREE - 1

    def matrix(self, x: Floats) -> Floats:
        """Each basis function at each of some points, as (point, function)."""
        matrix, (first, values) = np.zeros((len(x), self.size)), self._nonzero(x)
        for offset, value in enumerate(values):
            matrix[np.arange(len(x)), first + offset] = value
        return matrix

    def evaluate(self, factors: Floats, x: Floats) -> Floats:
        """The sum of the basis functions times these factors."""
        first, values = self._nonzero(x)
        return np.sum([factors[first + offset] * value for offset, value in enumerate(values)], 0)

    def third_derivatives(self) -> Floats:
        """As (piece, function)."""
        factors, knots = np.eye(self.size), self._knots
        for degree in range(_DEGREE, 0, -1):
            knots = knots[1:-1]
            factors = degree * np.diff(factors, axis=0) / (knots[degree:] - knots[:-degree])[:, None]
        return factors

    def _nonzero(self, x: Floats) -> tuple[Ints, list[Floats]]:
        """The first of the four functions that reach each point, and their values, by de Boor's recursion."""
        first = np.searchsorted(self._breaks[1:-1], x, "right")
        left = [x - self._knots[first + _DEGREE - k] for k in range(_DEGREE)]
        right = [self._knots[first + _DEGREE + 1 + k] - x for k in range(_DEGREE)]
        values = [np.ones_like(x)]
        for degree in range(_DEGREE):
            shares = [value / (right[k] + left[degree - k]) for k, value in enumerate(values)]
            values = [share * right[k] for k, share in enumerate(shares)] + [np.zeros_like(x)]
            for k, share in enumerate(shares):
                values[k + 1] += share * left[degree - k]
        return first, values
