"""The limiter for a field that a flow carries: local bounds on its means too, with inflow, mixing and sources."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..language.branches import max_value
from ..language.forms import Form
from ..language.measures import ds, dx
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike
from ..language.terminals import Constant, TestFunction
from ..runtime.assembly import Assembler, Interpolator
from ..runtime.functions import Function
from .patches import Cells, Nodes, Patches, check_scalar
from .repair import repair, spread

#: An implicit step carries less than z / (1 + z) of a value to the next layer, for z = this x kappa dt / dz^2.
_MIXING_MARGIN = 10
#: Sources act a little differently on water that moves than on water that stands.
_SOURCE_MARGIN = 1.25
#: An entry under this share of its cell's largest is rounding, and has no sign.
_NO_SIGN = 1e-6
#: A mean looks for room this many times as far as its reach, and so many cells further. Each stage of an explicit step
#: spreads an error by a cell.
_RIPPLES, _FURTHER = 4, 8
#: Water may come from any cell that shares a corner, which is up to this many faces away.
_AROUND_A_CORNER = 4


class TransportLimiter:
    """Keeps a scalar within the values that the water around each cell had, and conserves its integral.

    Call `record()` before a step and `apply()` after it. A mean that has left its bounds trades the excess with the
    nearest cells that have room, and then the nodes are clipped within their cell. A field with shared nodes of
    degree 1 is bounded node by node.

    The nodal peak of a smooth hump rises and falls as it crosses the cells, and clipping that would cost an order.
    So a bound may pass the values nearby, by the least depth of any cell there under the peak, which is zero
    beside a plateau. It never passes the last step's bounds, which the Functions `low` and `high` hold.

    `inflow` gives the values outside each open boundary, by tag. `mixing` is kappa / dz^2 of what is implicit along
    the columns. `weight` is as for `Limiter`, or over the field's own test function if its nodes are shared.
    `also` is a value that may come in anywhere, as with rain. `sources` is the pair (gain, loss) of a term
    dc/dt = gain - loss c, which is far cheaper than `allow`. If they change in time, call `expect` before the step.
    """

    def __init__(
        self,
        field: Function,
        *,
        inflow: Mapping[Any, ExpressionLike] | None = None,
        mixing: ExpressionLike | None = None,
        weight: Form | None = None,
        also: float | None = None,
        sources: tuple[ExpressionLike, ExpressionLike] | None = None,
    ) -> None:
        check_scalar(field, "TransportLimiter")
        self.field, shared = field, field.space.shared_across or field.space.shared_along
        self._patches: Patches = Nodes(field, weight) if shared else Cells(field, "limiter", weight)
        self.low, self.high = (Function(self._patches.space, f"{end} {field.name}") for end in ("least", "greatest"))
        self._ranges = self._patches.planes(2)
        self._inflow = [_Inflow(self._patches, tag, value) for tag, value in (inflow or {}).items()]
        self._mixing = None if mixing is None or shared else Interpolator(mixing, Function(self._patches.space))
        self._seen, self._also = (-1, 0), also
        self._sources = _LinearSources(self._patches, *sources) if sources else None

    def record(self) -> None:
        """Note the field's ranges. If it has been set since the last step, the bounds start again from them."""
        patches = self._patches
        patches.ranges(self._ranges)
        if self._seen[0] != self.field.version and self._seen[1] == self.high.version:
            planes = patches.planes(2)
            planes[:] = self._ranges
            self._remember(spread(patches.highest, planes, patches.planes(2), _AROUND_A_CORNER))
        self._seen = self.field.version, self.high.version
        self._widen_by_inflow()
        if self._mixing:
            self._first_mixing = patches.read(self._mixing()).copy()
        if self._sources:
            self._sources.before.assign(self.field)

    def expect(self, dt: float) -> None:
        """After `record`: widen this step's bounds by what the `sources`, as they are now, do in `dt`."""
        if self._sources:
            self._sources.widen(self._ranges, dt)

    def allow(self, before: Function, after: Function, *, positive: bool = False) -> None:
        """Widen this step's bounds by what sources alone would make of the field: `after`, from `before`.

        With `positive`, for sources that cannot drain what is not there, a field that is not negative stays so.
        """
        patches, (change, weak, weigh) = self._patches, self._sign_test
        change.assign_sum([(1, after), (-1, before)])
        # A source on a face or in part of a cell moves some nodes the wrong way, so its weak form gives the sign.
        weigh(weak)
        pushes = np.array([patches.over_nodes(sign * patches.nodal(weak)) for sign in (1, -1)])
        reached = patches.nodal(before) + _SOURCE_MARGIN * patches.nodal(change)
        ends = np.array([patches.over_nodes(sign * reached) for sign in (1, -1)])
        low, high = before.extremes()
        if positive and low >= -_NO_SIGN * max(high, after.extremes()[1]):
            np.minimum(ends[1], 0, out=ends[1])
        np.maximum(self._ranges, ends, out=self._ranges, where=pushes > _NO_SIGN * np.abs(pushes).max(0))

    def apply(self, dt: float = 0.0, *, reach: int = 1) -> None:
        """Limit the field after a step of `dt`, in which water has crossed at most `reach` cells."""
        patches = self._patches
        self._widen_by_inflow()
        self.expect(dt)
        bounds = self._bounds(reach)
        if self._mixing and isinstance(patches, Cells):
            mixing = np.maximum(self._first_mixing, patches.read(self._mixing()), out=patches.planes(1))
            patches.mix(np.multiply(mixing, _MIXING_MARGIN * dt, out=mixing), bounds)
        patches.means(means := patches.planes(2))
        patches.settle(repair(patches, means, bounds, _RIPPLES * reach + _FURTHER), bounds)
        self._remember(bounds)
        self._seen = self.field.version, self.high.version

    def _bounds(self, reach: int) -> Floats:
        """The peak within reach, raised by any cell's least depth under it, but no further than the last bounds."""
        patches, ranges = self._patches, self._ranges

        def highest(planes: Floats) -> Floats:
            return spread(patches.highest, planes, patches.planes(2), reach)

        peak = highest(np.positive(ranges, out=patches.planes(2)))
        under = highest(np.negative(ranges[::-1], out=patches.planes(2)))
        peak += np.subtract(peak, under, out=under)
        np.maximum(patches.read(self.high), ranges[0], out=under[0])
        np.maximum(np.negative(patches.read(self.low), out=under[1]), ranges[1], out=under[1])
        return np.minimum(highest(under), peak, out=peak)

    def _remember(self, bounds: Floats) -> None:
        self._patches.write(self.high, bounds[0])
        self._patches.write(self.low, -bounds[1])

    def _widen_by_inflow(self) -> None:
        for inflow in self._inflow:
            inflow.widen(self._ranges)
        for plane, sign in zip(self._ranges, () if self._also is None else (self._also, -self._also)):
            np.maximum(plane, sign, out=plane)

    @cached_property
    def _sign_test(self) -> tuple[Function, Function, Assembler]:
        space = self.field.space
        if isinstance(self._patches, Cells):
            # The functions of degree 1 are nowhere negative.
            space = FunctionSpace(space.mesh, "P1DG", vertical="L1DG" if space.mesh.extruded else None)
        change, weak = Function(self.field.space), Function(space)
        return change, weak, Assembler(change * TestFunction(weak) * dx, name="signs of sources")


class _LinearSources:
    """What dc/dt = gain - loss c makes of the values before a step. A relaxation never passes its aim."""

    def __init__(self, patches: Patches, gain: ExpressionLike, loss: ExpressionLike) -> None:
        self.before, self._span = patches.field.copy(), Constant(0.0, "span")
        change = (gain - loss * self.before) * self._span / max_value(1, self._span * loss)
        self._reach = Interpolator(self.before + change, Function(self.before.space.broken(), "reach of sources"))
        self._ranges = patches.planes(2)
        self._measure = patches.ranges_of(self._reach.function)

    def widen(self, ranges: Floats, dt: float) -> None:
        self._span.assign(_SOURCE_MARGIN * dt)
        self._reach()
        self._measure(self._ranges)
        np.maximum(ranges, self._ranges, out=ranges)


class _Inflow:
    """The values outside one boundary, at the nodes that lie on it."""

    def __init__(self, patches: Patches, tag: Any, value: ExpressionLike) -> None:
        self._patches, outside = patches, Function(patches.field.space, f"value at {tag}")
        shares = np.abs(patches.nodal(Assembler(TestFunction(outside) * ds(tag))(outside)))
        self._nodes = self._owners = np.nonzero(shares > _NO_SIGN * patches.over_nodes(shares))
        if isinstance(patches, Cells):
            block, layer, _, _, lane = self._nodes
            self._owners = block, layer, 0 * block, 0 * block, lane
        self._evaluate = Interpolator(value, outside)

    def widen(self, ranges: Floats) -> None:
        values = self._patches.nodal(self._evaluate())[self._nodes]
        np.maximum.at(ranges[0], self._owners, values)
        np.maximum.at(ranges[1], self._owners, -values)
