"""A model's initial state, as its boundaries and its forcing meet it. It needs no kernel of its own."""

from functools import cached_property
from typing import Any

import numpy as np

from ... import Expression, ExpressionLike, Function, FunctionSpace, grad, max_value
from ...io.cells import read_layer
from ...models.common.diagnostics import ColumnValue
from ...models.common.ocean import OceanModel

#: Simpson's rule, and its nodes in P2 on each face of a triangle.
_SIMPSON = np.array([1, 4, 1]) / 6
_ON_FACES = np.array([[1, 3, 2], [2, 4, 0], [0, 5, 1]])


class InitialState:
    """Take it from a model that has not stepped. `nonlinear` is the model's keyword."""

    def __init__(self, model: OceanModel, nonlinear: bool) -> None:
        self._model, self._base = model, model.base
        self._column = max_value(model.depth + (model.elevation if nonlinear else 0), 0)

    @cached_property
    def level(self) -> Function:
        """The elevation or, where land may be dry, the water table, which is what a boundary imposes there."""
        if (level := getattr(self._model, "water_table", self._model.elevation)) is not self._model.elevation:
            self._model.prepare()
        return level

    @cached_property
    def mean_velocity(self) -> Function:
        """The depth mean of the horizontal velocity."""
        mesh, velocity = self._model.mesh, self._model.velocity
        if not mesh.extruded:
            return velocity
        mean = Function(FunctionSpace(self._base, "P2DG", components=2))
        return mean.interpolate(ColumnValue(self._model, velocity[:2])())

    def discharge(self, tag: Any) -> float:
        """What enters through a boundary, in m3/s."""
        faces = self._base.faces(False, (tag,))
        transports, sides = self._face_means(self._column * self.mean_velocity, 2), self._base.geometry.sides
        return float((transports[..., 1] * sides[..., 0] - transports[..., 0] * sides[..., 1])[faces].sum())

    def mean_along(self, tag: Any, value: ExpressionLike) -> float:
        """The mean of a scalar over the length of a boundary."""
        faces = self._base.faces(False, (tag,))
        lengths = self._base.geometry.lengths[faces]
        return float(self._face_means(value, None)[faces, 0] @ lengths / (lengths.sum() or 1.0))

    def balanced_share(self, keyword: str, value: Expression | float) -> float:
        """How much of a force the slope of the surface balances: 1 for all, and 0 if it is flat or unrelated."""
        gravity, density = float(self._model.gravity), float(self._model.reference_density)
        if keyword == "wind_stress":
            needed = value / (density * gravity * max_value(self._column, 1e-3))
        else:
            head = -value / (density * gravity) if keyword == "air_pressure" else value
            needed = grad(Function(self.level.space).interpolate(head))
        size = self._norm(needed)
        return max(0.0, 1 - self._norm(needed - grad(self.level)) / size) if size else 0.0

    def _norm(self, vector: ExpressionLike) -> float:
        cells = Function(FunctionSpace(self._base, "P0", components=2)).interpolate(vector).values
        return float(np.sqrt(self._base.geometry.areas @ (cells**2).sum(1)))

    def _face_means(self, value: ExpressionLike, components: int | None) -> np.ndarray:
        """As (cell, face, component)."""
        nodal = Function(FunctionSpace(self._base, "P2DG", components=components)).interpolate(value)
        return np.einsum("cfnk,n->cfk", read_layer(nodal, 0)[:, _ON_FACES, 0], _SIMPSON)
