"""The linear terms of a fast mode in explicit sub-steps, which follow waves that are shorter than the step.

The last stage integrates dy/dt = L y + g over the step, where g holds the slow terms' mean. An earlier one, at the
share c of the step, integrates ahead and takes y(0) + 2 c (the mean of y - y(0)). For a slow motion that is y(c dt).
But the slow terms then see the mean of a fast wave and act on it through their own mean, so that a term which
conserves energy cannot feed it. Instant values would, wherever the wave's period is near two steps.

Either result is y(0) + c dt (L z + g) for a weighted mean z of the sub-steps. So a stage is handed on as the values
that an implicit solve would need for the same fluxes, and what they carry is conserved and uniform as before.
"""

import math
from collections.abc import Callable, Sequence

from ..arrays import Floats
from ..runtime.functions import Function
from ..runtime.vectors import VectorCall
from ..solvers.krylov import Bundle
from .tracks import Weights

#: The pass of vectors.c.j2, with the number of arrays that it reads or writes.
_SUB_STEP = -7, 8
#: Each stage takes Euler's step of half a sub-step, and blends it with the sub-step's start. They are listed with the
#: share of that start, their time and their weight: SSPRK(3,2) for linear elements, and SSPRK(4,3) beyond.
_SECOND_ORDER = (0, 0, 1 / 3), (0, 1 / 2, 1 / 3), (1 / 3, 1, 1 / 3)
_THIRD_ORDER = (0, 0, 1 / 6), (0, 1 / 2, 1 / 6), (2 / 3, 1, 1 / 6), (0, 1 / 2, 1 / 2)
#: With upwind fluxes both are stable at 1.77 times Heun's limit or more. This leaves a tenth to spare.
_REACH = 1.6

Sum = Sequence[tuple[float, Function]]


class SubSteps:
    """`find_rates` sets `rates` to L `values` plus the data at the present time."""

    def __init__(self, values: Bundle, rates: Bundle, find_rates: Callable[[], None], weights: Weights) -> None:
        self._values, self._rates, self._find_rates, self._weights = values, rates, find_rates, weights
        spaces = [field.space for field in values.fields]
        self._stages = _SECOND_ORDER if max(space.degree for space in spaces) < 2 else _THIRD_ORDER
        self._first, self._mean, self._forcing, self._trend = (Bundle(spaces) for _ in range(4))
        #: Of each stage: the data's rates, the values that were handed on, and their rates.
        self._data, self._handed, self._handed_rates = (
            [values.flat.copy() for _ in range(weights.count)] for _ in range(3)
        )
        self._call = VectorCall(values.stretches, "sub-step vectors")
        for index, bundle in enumerate((values, rates, self._first, self._mean, self._forcing, self._trend)):
            self._call.point(2 + index, bundle.flat)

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
        self._find_rates()
        return self._rates.flat

    def _integrate(self, span: float, limit: float, is_last: bool) -> None:
        count, scalars = math.ceil(span / (_REACH * limit)), self._call.parameters
        self._first.flat[:], self._mean.flat[:], scalars[0] = self._values.flat, 0, span / count / 2
        for sub_step in range(count):
            for number, (kept, time, weight) in enumerate(self._stages, 1):
                self._current_rates()
                share = (sub_step + time) / count
                scalars[1], scalars[2] = kept, share - 0.5
                scalars[3], scalars[4] = (
                    weight / count * (1 if is_last else 2 * (1 - share)),
                    number == len(self._stages),
                )
                self._call.sweep(*_SUB_STEP)
