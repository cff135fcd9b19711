"""How far a step is from following the flow, judged by how its fields bend in time.

A motion of frequency omega that is stepped by dt turns through the angle omega dt. Its second difference over
the step is that angle squared times its size, and a scheme of order p errs by a constant times the angle to
the p for each radian.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..language.algebra import as_vector, dot, inner
from ..language.geometry import CellVolume
from ..language.measures import dx
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike
from ..language.terminals import Constant, TestFunction
from ..runtime.assembly import Assembler
from ..runtime.functions import Function
from .tableaux import IMEX, Tableau

#: A motion under this share of its field's value, or of the waves' speed, may be the solvers' noise.
NOISE = 1e-7


class Sampling(NamedTuple):
    """Where in a step a scheme shows the second difference, and what that tells of its error."""

    #: The stage that is compared with the step's ends. With None, the step is taken in two halves.
    stage: int | None
    time: float
    #: What the line through that stage misses the end by, over dt^2 times the second derivative.
    miss: float
    order: int
    error_constant: float

    def angle(self, tolerance: float) -> float:
        """The angle of a step whose error for each radian is `tolerance`."""
        return (tolerance / self.error_constant) ** (1 / self.order) * (2 if self.stage is None else 1)


def sampling_of(scheme: Tableau | IMEX) -> Sampling:
    """From the series of the scheme's growth factor. The explicit half of an IMEX pair shows more than it errs."""
    tableau = scheme.implicit if isinstance(scheme, IMEX) else scheme
    a, b, c = tableau.a, tableau.b, tableau.c
    errors = [b @ np.linalg.matrix_power(a, k).sum(1) - 1 / math.factorial(k + 1) for k in range(1, 2 * len(b) + 2)]
    order = 1 + next(k for k, error in enumerate(errors) if abs(error) > 1e-9)
    misses = np.abs(np.where(c > 0, b @ c - a @ c / np.where(c > 0, c, 1), 0))
    stage = int(misses.argmax())
    if misses[stage] < 1e-9:
        return Sampling(None, 0.5, 0.25, order, abs(errors[order - 1]))
    return Sampling(stage, c[stage], misses[stage], order, abs(errors[order - 1]))


class Bend(NamedTuple):
    """What one step did, for the quantity that it follows worst."""

    name: str
    squared_angle: float
    #: The change of the flow over its size.
    change: float
    #: The size of the flow in each basin, to be remembered if the step is kept.
    sizes: Floats
    #: The squared angle that would be left if the fast mode took sub-steps, where it can.
    slow_squared_angle: float = math.inf


class Held(NamedTuple):
    """Fields in which a stepper keeps anyway the start of a step, and the stage that is sampled."""

    starts: Mapping[Function, Function] = {}
    samples: Mapping[Function, Function] = {}
    #: For a fast mode that can take sub-steps: the second difference that the other terms give each unknown.
    slow_bends: Mapping[Function, Function] = {}


class BendMeter:
    """Measures each named field by its range. Every triangle counts alike, and each of the `basins` is judged alone.

    `weights` multiply some fields' squares. `others` are fields that a subclass measures.
    """

    def __init__(
        self,
        sampling: Sampling,
        fields: Mapping[str, Function],
        held: Held,
        basins: Ints,
        weights: Mapping[Function, ExpressionLike] = {},
        others: Sequence[Function] = (),
    ) -> None:
        self._fields, self._basins, self._range = fields, basins, Constant(0.0, "range")
        self._own_starts, self._inner = (
            {field: Function(field.space) for field in (*others, *fields.values()) if field not in kept}
            for kept in (held.starts, held.samples)
        )
        starts, samples = {**held.starts, **self._own_starts}, {**held.samples, **self._inner}
        time, miss = Constant(sampling.time), Constant(sampling.miss)
        self.change = change = {f: f - starts[f] for f in (*others, *fields.values())}
        self.bend = {f: (change[f] - (change[f] - f + samples[f]) / time) / miss for f in change}
        self._sums = {}
        for name, f in fields.items():
            size = self._range**2 + NOISE**2 * inner(f, f)
            squares = inner(self.bend[f], self.bend[f]), inner(change[f], change[f]), size
            self._sums[name] = self.summing([weights.get(f, 1) * square for square in squares], f)

    @staticmethod
    def summing(values: Sequence[ExpressionLike], like: Function) -> Assembler:
        """Some integrals for each column, over its area, with the measure that suits a field's square."""
        base, measure = like.mesh.base, dx(degree=2 * max(1, like.space.degree), domain=like.mesh)
        test = TestFunction(FunctionSpace(base, "P0", components=len(values)))
        return Assembler(dot(as_vector(values), test) / CellVolume(base) * measure, name="step error")

    def by_basin(self, sums: Assembler) -> Floats:
        """The current values of such integrals, as (integral, basin)."""
        return np.array([np.bincount(self._basins, part) for part in sums().T])

    def start(self) -> None:
        """Note the fields before a step."""
        for field, copy in self._own_starts.items():
            copy.assign(field)

    def sample(self) -> None:
        """Note the fields inside it."""
        for field, copy in self._inner.items():
            copy.assign(field)

    def measure(self, sizes: Floats) -> Bend:
        """After the step. `sizes` are those of the last step that was kept."""
        angles = [(0.0, "")]
        for name, field in self._fields.items():
            low, high = field.extremes()
            self._range.assign(np.nan_to_num(high - low))
            angles.append((squared_angle(*np.sqrt(self.by_basin(self._sums[name]))), f"field {name!r}"))
        angle, name = max(angles)
        return Bend(name, angle, 0.0, sizes)


def squared_angle(bend: Floats, change: Floats, size: Floats) -> float:
    """In the worst basin. The bend over the change is the angle too, which serves where there is no size."""
    with np.errstate(over="ignore", invalid="ignore"):
        by_change = np.where(change > 0, ratio(bend, change) ** 2, np.inf)
        angles = np.nan_to_num(np.minimum(ratio(bend, size), by_change), nan=np.inf, posinf=np.inf)
    return float(angles.max())
