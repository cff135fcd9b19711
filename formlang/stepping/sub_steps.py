"""The linear terms of a fast mode in explicit sub-steps, which follow waves that are shorter than the step.

The last stage integrates dy/dt = L y + g over the step, where g holds the slow terms' mean. An earlier one, at the
share c of the step, integrates ahead and takes y(0) + 2 c (the mean of y - y(0)). For a slow motion that is y(c dt).
But the slow terms then see the mean of a fast wave and act on it through their own mean, so that a term which
conserves energy cannot feed it. Instant values would, wherever the wave's period is near two steps.

Either result is y(0) + c dt (L z + g) for a weighted mean z of the sub-steps. So a stage is handed on as the values
that an implicit solve would need for the same fluxes, and what they carry is conserved and uniform as before.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..compiler.toolchain import target
from ..runtime.calls import Call, fixed_kernel
from ..runtime.functions import Function
from ..runtime.parallel import world
from ..runtime.vectors import chunks_of
from ..solvers.column_solver import ColumnSolver
from ..solvers.krylov import Bundle
from ..solvers.solving import Solver
from .tracks import Weights

#: The times of a sub-step's stages. The last three give third order for linear terms. The others are from a search for
#: the longest stable step on the spectra of upwinded waves in P1DG, over regular, thin and skewed meshes.
_TIMES = np.array([0, 0.0534, 0.1203, 0.2084, 1 / 3, 1 / 2, 1])
#: On those, and in P2DG, that step is 3.24 times Heun's limit or more. This leaves a tenth to spare.
_REACH = 2.9
#: What a stage does with each value, beside finding its rate.
_OPERATIONS = 6

Sum = Sequence[tuple[float, Function]]


class SubSteps:
    """`solver` sets `rates` to L `values` plus the data at the present time."""

    def __init__(self, values: Bundle, rates: Bundle, solver: Solver, weights: Weights) -> None:
        self._values, self._rates, self._solver, self._weights = values, rates, solver, weights
        spaces = [field.space for field in values.fields]
        self._first, self._mean, self._forcing, self._trend = (Bundle(spaces) for _ in range(4))
        #: Of each stage: the data's rates, the values that were handed on, and their rates.
        self._data, self._handed, self._handed_rates = (
            [values.flat.copy() for _ in range(weights.count)] for _ in range(3)
        )
        self._call, self._chunks = Call(fixed_kernel("sub_steps"), "fast sub-steps", 9, 0), chunks_of(values.stretches)
        for index, bundle in enumerate((values, rates, self._first, self._mean, self._forcing, self._trend)):
            self._call.point(3 + index, bundle.flat)

    def solve(self, stage: int, starts: Sequence[Function], pushes: Sequence[Sum], limit: float) -> None:
        """Set `values` and `rates` for a stage. `pushes` sum to its change by all but its own implicit rate."""
        weights, values, is_last = self._weights, self._values, stage == self._weights.count
        row, time, dt = weights.implicit[stage, 1 : stage + 1], weights.times[stage], weights.dt
        values.flat.fill(0)
        self._data[stage - 1][:] = self._current_rates()
        for forcing, push in zip(self._forcing.fields, pushes):
            forcing.assign_sum((weight / (time * dt), field) for weight, field in push)
        self._forcing.flat -= self._data[stage - 1]
        for share, data in zip(row / time, self._data):
            self._forcing.flat += share * data
        for share, rates in zip(row[:-1] / time, self._handed_rates):
            self._forcing.flat -= share * rates
        self._trend.flat[:] = (self._data[-1] - self._data[-2]) / (1 - weights.times[-2]) if is_last else 0
        for field, start in zip(values.fields, starts):
            field.assign(start)
        self._integrate(dt if stage >= weights.count - 1 else min(2 * time, 1) * dt, limit, is_last)
        values.flat[:] = time / row[-1] * self._mean.flat
        for share, handed in zip(row[:-1] / row[-1], self._handed):
            values.flat -= share * handed
        self._handed[stage - 1][:], self._handed_rates[stage - 1][:] = values.flat, self._current_rates()

    def _current_rates(self) -> Floats:
        for field in self._values.fields:
            field.version += 1
        self._solver.solve()
        return self._rates.flat

    def _integrate(self, span: float, limit: float, is_last: bool) -> None:
        """Leave the weighted mean of the sub-steps in `_mean`."""
        count = math.ceil(span / (_REACH * limit))
        before, weights = np.arange(count)[:, None], np.zeros((count, len(_TIMES) - 1))
        if is_last:
            weights[:, -1] = 1 / count
        else:
            # The values whose rate leads to the mean over all sub-steps in half of the span.
            weights[:, -2], weights[:, -1] = 1 / count**2, 2 * np.arange(count)[::-1] / count**2
        columns = span / count * _TIMES[1:], (before + _TIMES[:-1]) / count - 0.5, weights, _TIMES[1:] == 1
        stages = np.stack(np.broadcast_arrays(*columns), 2).reshape(weights.size, -1)
        self._first.flat[:], self._mean.flat[:] = self._values.flat, 0
        part, *others = self._solver._solvers
        if isinstance(part, ColumnSolver) and part.single_pass and not others and world().size == 1:
            call, mode, kernel_stages = part.single_pass
            return self._take(stages, call.arguments(mode, kernel_stages), call.work(kernel_stages))
        for stage in stages:
            self._current_rates()
            self._take(stage[None], [0], 0)

    def _take(self, stages: Floats, finding_rates: list[int], their_work: int) -> None:
        """Run rows of sub_steps.c.j2's `Stage`, with its `Rates`."""
        self._call.point_all(self._chunks, stages, np.array(finding_rates, np.int64))
        work = _OPERATIONS * int(np.diff(self._chunks).sum())
        flops, size = len(stages) * (work + their_work) * target().lanes, len(stages) * 6 * self._values.flat.nbytes
        self._call.run(len(self._chunks), len(stages), 0, work + their_work, flops, size)
