"""Nodal bases on the triangle (0, 0), (1, 0), (0, 1) and on the interval [0, 1].

A basis has exact coefficients, so its table is exact at points that are fractions.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .exact import Exact, as_exact, inverse

#: Vertex orders that make face e face 0: a turn for the cell itself, a mirror image for its neighbour.
TURNED = [(e, (e + 1) % 3, (e + 2) % 3) for e in range(3)]
MIRRORED = [(e, (e + 2) % 3, (e + 1) % 3) for e in range(3)]


def _monomials(values: Any, powers: Ints, order: int) -> Any:
    """The derivative of the given order of values ** powers, as (value, power)."""
    kind = object if values.dtype == object else int
    factors = np.array([math.perm(int(power), order) for power in powers], kind)
    return factors * values[:, None] ** np.maximum(powers - order, 0).astype(kind)


def _combined(modes: Any, coefficients: dict[bool, Any]) -> Any:
    return modes @ coefficients[modes.dtype == object]


def _coefficients(vandermonde: Exact) -> dict[bool, Any]:
    """By whether they are exact."""
    exact = inverse(vandermonde)
    return {True: exact, False: exact.astype(float)}


@dataclass(frozen=True)
class TriangleElement:
    """Nodes come in the order: vertices, the nodes of faces 0, 1 and 2, the interior."""

    name: str
    degree: int
    #: Whether neighbours share the nodes that they have in common.
    shared: bool
    #: Whether the nodes are the middles of the faces, as for the non-conforming element.
    midpoints: bool = False

    @property
    def continuous(self) -> bool:
        """Whether a function has one value along each edge."""
        return self.shared and not self.midpoints

    @cached_property
    def barycentric(self) -> Floats:
        """The nodes, as (node, vertex) weights."""
        return self._barycentric.astype(float)

    @cached_property
    def _barycentric(self) -> Exact:
        corners = as_exact(np.eye(3))
        if self.midpoints:
            return (1 - corners) / 2
        nodes = list(corners) if self.degree else []
        for _, start, end in TURNED:
            steps = range(1, self.degree)
            nodes += [((self.degree - k) * corners[start] + k * corners[end]) / self.degree for k in steps]
        if self.degree in (0, 3):
            nodes.append(np.full(3, Fraction(1, 3)))
        return np.array(nodes)

    @property
    def nodes(self) -> Floats:
        """The nodes in reference coordinates."""
        return self.barycentric[:, 1:]

    @property
    def exact_nodes(self) -> Exact:
        """The same as fractions."""
        return self._barycentric[:, 1:]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.barycentric)

    def renumbered(self, vertex_order: tuple[int, int, int]) -> Ints:
        """For each node of the cell with its vertices taken in another order, the original node."""
        moved = np.zeros_like(self.barycentric)
        moved[:, vertex_order] = self.barycentric
        return np.abs(moved[:, None] - self.barycentric).sum(2).argmin(1)

    def tabulate(self, points: Any, derivative: tuple[int, int] = (0, 0)) -> Any:
        """A reference derivative of each basis function, as (point, node): floats or fractions, like the points."""
        return _combined(self._modes(points, derivative), self._coefficients)

    @cached_property
    def _coefficients(self) -> dict[bool, Any]:
        return _coefficients(self._modes(self.exact_nodes, (0, 0)))

    def _modes(self, points: Any, derivative: tuple[int, int]) -> Any:
        powers = np.array([(i, j) for i in range(self.degree + 1) for j in range(self.degree + 1 - i)])
        first, second = (_monomials(points[:, k], powers[:, k], derivative[k]) for k in (0, 1))
        return first * second


@dataclass(frozen=True)
class IntervalElement:
    """Nodes rise from the bottom of the layer to its top."""

    name: str
    degree: int
    continuous: bool

    @property
    def nodes(self) -> Floats:
        """The nodes in the reference coordinate."""
        return self.exact_nodes.astype(float)

    @property
    def exact_nodes(self) -> Exact:
        """The same as fractions."""
        return np.array([Fraction(k, self.degree) for k in range(self.size)] if self.degree else [Fraction(1, 2)])

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.degree + 1

    def tabulate(self, points: Any, derivative: int = 0) -> Any:
        """A reference derivative of each basis function, as (point, node): floats or fractions, like the points."""
        return _combined(_monomials(points, np.arange(self.size), derivative), self._coefficients)

    @cached_property
    def _coefficients(self) -> dict[bool, Any]:
        return _coefficients(_monomials(self.exact_nodes, np.arange(self.size), 0))


TRIANGLE_ELEMENTS = {
    element.name: element
    for element in [
        TriangleElement("P0", 0, False),
        *(TriangleElement(f"P{degree}", degree, True) for degree in (1, 2, 3)),
        *(TriangleElement(f"P{degree}DG", degree, False) for degree in (1, 2, 3)),
        TriangleElement("P1NC", 1, True, midpoints=True),
        TriangleElement("P1NCDG", 1, False, midpoints=True),  # What FunctionSpace.broken makes of P1NC.
    ]
}
INTERVAL_ELEMENTS = {
    element.name: element
    for element in [
        IntervalElement("L0", 0, False),
        *(IntervalElement(f"L{degree}", degree, True) for degree in (1, 2)),
        *(IntervalElement(f"L{degree}DG", degree, False) for degree in (1, 2)),
    ]
}
