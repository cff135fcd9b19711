"""Quadrature rules, exact to a given degree, with weights that sum to one."""

import itertools
import math
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats

Rule = tuple[Floats, Floats]

# Symmetric rules (Dunavant 1985) as orbits: a weight, then the free barycentric coordinates.
# These are first guesses, which Newton's method takes to round-off.
_ORBITS: dict[int, list[tuple[float, ...]]] = {
    4: [(0.2234, 0.4459), (0.1100, 0.0916)],
    5: [(0.2250,), (0.1324, 0.4701), (0.1259, 0.1013)],
    6: [(0.1168, 0.2493), (0.0508, 0.0631), (0.0829, 0.0531, 0.3104)],
}


@cache
def interval_rule(degree: int) -> Rule:
    """Gauss points on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    return (points + 1) / 2, weights / 2


@cache
def triangle_rule(degree: int) -> Rule:
    """Symmetric points up to degree 6; beyond it, Gauss points on a collapsed square."""
    if degree <= 1:
        return _expand([(1.0,)])
    if degree == 2:
        return _expand([(1 / 3, 1 / 6)])
    if degree <= 6:
        return _polish(max(degree, 4))
    (s, s_weights), (t, t_weights) = interval_rule(degree + 1), interval_rule(degree)
    points = np.stack([np.repeat(s, len(t)), np.outer(1 - s, t).ravel()], 1)
    return points, np.outer(2 * (1 - s) * s_weights, t_weights).ravel()


def _expand(orbits: list[tuple[float, ...]]) -> Rule:
    points, weights = [], []
    for weight, *free in orbits:
        if not free:
            members = [(1 / 3, 1 / 3)]
        elif len(free) == 1:
            members = [(free[0], free[0]), (1 - 2 * free[0], free[0]), (free[0], 1 - 2 * free[0])]
        else:
            members = list(itertools.permutations([*free, 1 - sum(free)], 2))
        points += members
        weights += [weight] * len(members)
    return np.array(points), np.array(weights)


def _polish(degree: int) -> Rule:
    cuts = np.cumsum([len(orbit) for orbit in _ORBITS[degree]])[:-1]
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    exact = [2 * math.factorial(i) * math.factorial(j) / math.factorial(i + j + 2) for i, j in powers]

    def rule(values: Floats) -> Rule:
        return _expand([tuple(orbit) for orbit in np.split(values, cuts)])

    def errors(values: Any) -> Floats:
        points, weights = rule(values)
        return weights @ (points[:, None] ** np.array(powers)).prod(2) / exact - 1

    # Extended precision makes the rounded result the same on every machine that has it.
    values = np.concatenate(_ORBITS[degree]).astype(np.longdouble)
    for _ in range(6):
        slopes = [(errors(values + step) - errors(values - step)) / 2e-6 for step in 1e-6 * np.eye(len(values))]
        values -= np.linalg.lstsq(np.array(slopes, float).T, errors(values).astype(float), rcond=None)[0]
    return rule(values.astype(float))
