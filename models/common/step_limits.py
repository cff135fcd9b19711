"""The stability limit of a model's own terms.

The factors are measured: with them the true limit is 1.0 to 1.5 times the estimate, on stretched meshes too.
"""

from typing import Any

import numpy as np

from ... import (
    Assembler,
    CellVolume,
    Constant,
    Expression,
    Form,
    Function,
    FunctionSpace,
    LayerThickness,
    TestFunction,
    as_expression,
    avg,
    dx,
    max_value,
    sqrt,
)
from ...stepping.rates import IMPLICIT_RATIO as IMPLICIT_RATIO
from ...stepping.rates import StepTimes
from ...stepping.rates import advective_factor as advective_factor
from .flow import FlowBase
from .rest import corner_values, edge_lengths

#: The signal speed that an interior penalty stands for, over the penalty.
DIFFUSIVE_FACTOR = 1.8


def wave_times(flow: FlowBase) -> StepTimes:
    """The explicit limits that surface waves set."""
    base, celerity = flow.mesh.base, sqrt(flow.gravity * max_value(flow.still_depth, 0))
    rates = advective_factor(max(1, flow.elevation.space.degree)) * edge_lengths(base).sum(1)
    rates *= corner_values(celerity / CellVolume(base), base).mean(1)
    return StepTimes(1 / rates.max(), 1 / float(np.median(rates[rates > 0])), IMPLICIT_RATIO / rates.max())


class StepLimit:
    """Sums, for each cell, the rates at which signals cross its faces and at which sources act.

    `reach` is how far the scheme's stability region runs, over that of Heun's.
    """

    def __init__(self, flow: FlowBase, reach: float = 1) -> None:
        self._rates = Function(FunctionSpace(flow.mesh, "P0", vertical="L0" if flow.mesh.extruded else None), "rate")
        #: Times a flux through a face, or a rate in the cell, it is the cell's rate.
        self.share = TestFunction(self._rates) / (Constant(reach) * CellVolume(flow.mesh))
        self._side_share, self._height = self.share, as_expression(1)
        if flow.dries and flow.mesh.extruded:
            # A prism that is about to fill has next to no volume, and its triangle stands for it.
            self._side_share *= CellVolume(flow.mesh) / CellVolume(flow.mesh.base)
            self._height = LayerThickness(flow.mesh)
        self.form = Form()
        self._flow, self._assemble = flow, Assembler(self.form)

    def add_signals(self, degree: int, across_faces: Expression, at_walls: Expression) -> None:
        """Speeds that cross the lateral faces."""
        factor, faces = advective_factor(degree), self._flow.faces(degree=1)
        self.form += factor * across_faces * 2 * avg(self._side_share) / avg(self._height) * faces
        self.form += factor * at_walls * self._side_share / self._height * self._flow.walls(degree=1)

    def add_inflow(self, degree: int, speed: Expression, tag: Any) -> None:
        """A speed at which signals come in through an open boundary."""
        self.form += (
            advective_factor(degree) * speed * self._side_share / self._height * self._flow.walls(tag, degree=1)
        )

    def add_rate(self, rate: Expression | float, degree: int | None = 1) -> None:
        """A source in the cells."""
        self.form += rate * self.share * dx(degree=degree)

    def __call__(self) -> Function:
        if self._assemble.form is not self.form:
            self._assemble = Assembler(self.form, name="step limit")
        return self._assemble(self._rates)
