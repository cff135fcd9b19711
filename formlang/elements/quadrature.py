"""Quadrature rules, exact to a given degree, with weights that sum to one.

Each is made in fractions: with its symmetries exact, and irrational numbers to far more digits than a double has.
"""

import itertools
import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats
from .exact import Exact, as_exact

Rule = tuple[Floats, Floats]
ExactRule = tuple[Exact, Exact]
_BITS = 120

# Symmetric rules (Dunavant 1985) as orbits: a weight, then the free barycentric coordinates.
# These are first guesses, which Newton's method refines.
_ORBITS: dict[int, list[tuple[float, ...]]] = {
    4: [(0.2234, 0.4459), (0.1100, 0.0916)],
    5: [(0.2250,), (0.1324, 0.4701), (0.1259, 0.1013)],
    6: [(0.1168, 0.2493), (0.0508, 0.0631), (0.0829, 0.0531, 0.3104)],
}


@cache
def interval_rule(degree: int) -> Rule:
    """Gauss points on [0, 1]."""
    points, weights = exact_interval_rule(degree)
    return points.astype(float), weights.astype(float)


@cache
def triangle_rule(degree: int) -> Rule:
    """Symmetric points up to degree 6; beyond it, Gauss points on a collapsed square."""
    points, weights = exact_triangle_rule(degree)
    return points.astype(float), weights.astype(float)


@cache
def exact_interval_rule(degree: int) -> ExactRule:
    """`interval_rule` in fractions."""
    count = degree // 2 + 1
    roots = as_exact(np.polynomial.legendre.leggauss(count)[0])
    roots = (roots - roots[::-1]) / 2
    for _ in range(3):
        lower, value = np.ones(count, object), roots
        for k in range(1, count):
            lower, value = value, ((2 * k + 1) * roots * value - k * lower) / (k + 1)
        slope = count * (lower - roots * value) / (1 - roots**2)
        roots = _shortened(roots - value / slope)
    weights = _shortened(1 / ((1 - roots**2) * slope**2))
    return (roots + 1) / 2, weights / weights.sum()


@cache
def exact_triangle_rule(degree: int) -> ExactRule:
    """`triangle_rule` in fractions."""
    if degree <= 1:
        return _expand([(Fraction(1),)])
    if degree == 2:
        return _expand([(Fraction(1, 3), Fraction(1, 6))])
    if degree <= 6:
        return _polish(max(degree, 4))
    (s, s_weights), (t, t_weights) = exact_interval_rule(degree + 1), exact_interval_rule(degree)
    points = np.stack([np.repeat(s, len(t)), np.outer(1 - s, t).ravel()], 1)
    return points, np.outer(2 * (1 - s) * s_weights, t_weights).ravel()


def _shortened(values: Exact) -> Exact:
    return np.array([Fraction(round(value * 2**_BITS), 2**_BITS) for value in values])


def _expand(orbits: list[tuple[Any, ...]]) -> ExactRule:
    points: list[tuple[Any, ...]] = []
    weights = []
    for weight, *free in orbits:
        members: list[tuple[Any, ...]]
        if not free:
            members = [(Fraction(1, 3), Fraction(1, 3))]
        elif len(free) == 1:
            members = [(free[0], free[0]), (1 - 2 * free[0], free[0]), (free[0], 1 - 2 * free[0])]
        else:
            members = list(itertools.permutations([*free, 1 - sum(free)], 2))
        points += members
        weights += [weight] * len(members)
    return np.array(points), np.array(weights)


@cache
def _polish(degree: int) -> ExactRule:
    cuts = np.cumsum([len(orbit) for orbit in _ORBITS[degree]])[:-1]
    powers = [(i, j) for i in range(degree + 1) for j in range(min(i, degree - i) + 1)]
    exact = [Fraction(2 * math.factorial(i) * math.factorial(j), math.factorial(i + j + 2)) for i, j in powers]

    def rule(values: Any) -> ExactRule:
        return _expand([tuple(orbit) for orbit in np.split(values, cuts)])

    def errors(values: Any) -> Floats:
        points, weights = rule(values)
        return (weights @ (points[:, None] ** np.array(powers, object)).prod(2) / exact - 1).astype(float)

    # Exact errors make the result the same on every machine. The slopes need only be near.
    values = as_exact(np.concatenate(_ORBITS[degree]))
    for _ in range(6):
        near = values.astype(float)
        slopes = [(errors(near + step) - errors(near - step)) / 2e-6 for step in 1e-6 * np.eye(len(values))]
        values = _shortened(values - as_exact(np.linalg.lstsq(np.array(slopes).T, errors(values), rcond=None)[0]))
    return rule(values)
