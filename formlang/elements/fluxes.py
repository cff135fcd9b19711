"""The H(div) elements of Raviart and Thomas (1977), and of Brezzi, Douglas and Marini (1985).

Each is a subspace of the vectors in a discontinuous nodal element, which holds it in memory. Its own values are
moments: the normal component at the Gauss points of each face, and then some integrals over the cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .bases import TRIANGLE_ELEMENTS, TURNED, TriangleElement
from .quadrature import interval_rule, triangle_rule

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
#: Of the rules that take the moments. It is high so that what has no divergence keeps none, nearly to rounding.
_RULE_DEGREE = 11


@dataclass(frozen=True)
class FluxElement:
    """On the reference triangle, where a normal is as long as its face."""

    name: str
    holder: TriangleElement
    #: The numbers of values on each face, and inside.
    on_face: int
    inside: int

    @property
    def size(self) -> int:
        """The number of values of a cell."""
        return 3 * self.on_face + self.inside

    @cached_property
    def face_rule(self) -> tuple[Floats, Floats]:
        """Points as (face, point, axis), and the weights (value, point) that give a face's values."""
        along, weights = interval_rule(_RULE_DEGREE)
        gauss, shares = interval_rule(2 * self.on_face - 1)
        lagrange = np.linalg.solve(np.vander(gauss).T, np.vander(along, self.on_face).T)
        points = [np.outer(1 - along, _CORNERS[start]) + np.outer(along, _CORNERS[end]) for _, start, end in TURNED]
        return np.array(points), lagrange * weights / shares[:, None]

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Points, and the weights (value, point, component) that give all values of a vector field."""
        (on_faces, weights), (inner, shares) = self.face_rule, triangle_rule(_RULE_DEGREE)
        points = np.concatenate([*on_faces, inner[: len(inner) * bool(self.inside)]])
        table, count = np.zeros((self.size, len(points), 2)), weights.shape[1]
        for face, start, end in TURNED:
            x, y = _CORNERS[end] - _CORNERS[start]
            rows = slice(face * self.on_face, (face + 1) * self.on_face)
            table[rows, face * count : (face + 1) * count] = weights[..., None] * (y, -x)
        # The two constants, and the rotation about the middle.
        fields = np.eye(2)[0], np.eye(2)[1], (inner - 1 / 3)[:, ::-1] * (-3, 3)
        for row, field in enumerate(fields[: self.inside], 3 * self.on_face):
            table[row, 3 * count :] = shares[:, None] * field
        return points, table

    @cached_property
    def from_nodes(self) -> Floats:
        """The values of a field in the holder, as (value, node, component)."""
        points, table = self.moments
        return np.einsum("vpc,pn->vnc", table, self.holder.tabulate(points))

    @cached_property
    def basis(self) -> Floats:
        """The basis function of each value in the holder, as (node, component, value)."""
        (x, y), complete = self.holder.nodes.T, self.on_face - 1 if self.name.startswith("RT") else self.holder.degree
        scalars = [x**i * y**j for i in range(complete + 1) for j in range(complete + 1 - i)]
        modes = [np.outer(scalar, axis) for scalar in scalars for axis in np.eye(2)]
        if complete < self.holder.degree:
            modes += [self.holder.nodes * (x**i * y ** (complete - i))[:, None] for i in range(complete + 1)]
        spanning = np.stack(modes, -1)
        return spanning @ np.linalg.inv(np.einsum("vnc,ncm->vm", self.from_nodes, spanning))


FLUX_ELEMENTS = {
    name: FluxElement(name, TRIANGLE_ELEMENTS[holder], on_face, inside)
    for name, holder, on_face, inside in (
        ("RT0", "P1DG", 1, 0),
        ("RT1", "P2DG", 2, 2),
        ("BDM1", "P1DG", 2, 0),
        ("BDM2", "P2DG", 3, 3),
    )
}
