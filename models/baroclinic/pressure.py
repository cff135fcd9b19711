"""The error that sloping layers make in the gradient of the pressure."""

from collections.abc import Callable, Sequence
from functools import cached_property

from ... import Constant, Function, LevelPart, Solver
from ...arrays import Ints
from ..common.forces import hydrostatic_balance
from ..common.parts import Part
from .fields import Flow

#: It is estimated again after so many steps, and then goes this share of the way to the estimate.
_INTERVAL, _SHARE = 200, 0.5


class PressureError(Part):
    """`field` is the gradient that the layers give to a density which is level, but otherwise like each column's.

    It changes slowly, so it acts as a forcing and takes no part in the waves. It starts again when one of the `tracers`
    is set. `derive` brings the density up to date.
    """

    def __init__(self, flow: Flow, tracers: Sequence[Function], basins: Ints, derive: Callable[[], object]) -> None:
        self._flow, self._tracers, self._basins, self._derive = flow, tracers, basins, derive
        self.field = Function(flow.pressure_gradient.space, "pressure error")
        self._steps = Constant(0.0, "steps of the pressure error")
        self.kept, self._left = [self.field, self._steps], list[int]()

    def resume(self) -> None:
        self._left = [field.version for field in (*self._tracers, self._flow.depth)]

    def before_step(self) -> None:
        left, is_due = self._left, float(self._steps) >= _INTERVAL
        self.resume()
        if (left != self._left or is_due) and self._flow.slopes:
            self._derive()
            level, solver = self._estimate
            level.update()
            solver.solve()
            share = _SHARE if left == self._left else 1
            self.field.assign_sum([(1 - share, self.field), (share, self._flow.pressure_gradient)])
            self._derive()
            self._steps.assign(0)

    def after_step(self, dt: float) -> None:
        self._steps.assign(float(self._steps) + 1)
        self.resume()

    @cached_property
    def _estimate(self) -> tuple[LevelPart, Solver]:
        """They borrow the fields of the density and of its gradient, which are then derived again."""
        level, error = LevelPart(self._flow.density, self._basins, in_place=True), self._flow.pressure_gradient
        return level, Solver(hydrostatic_balance(error, level.field, self._flow.gravity, jumps=False), error)
