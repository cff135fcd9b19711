"""Ranges of a field over cells and columns, and a limiter that keeps the field within them."""

import numpy as np

from ..arrays import aligned_zeros
from ..compiler.kernels import Generated, render
from ..compiler.library import obtain
from ..elements.quadrature import interval_rule
from ..errors import FormError
from ..language.forms import Form
from ..language.measures import dx
from ..language.spaces import FunctionSpace
from ..language.terminals import TestFunction
from .assembly import Assembler
from .calls import Call
from .functions import Function
from .halos import refresh_halos
from .parallel import world

# The modes of limiter.c.j2.
_RANGES, _LIMIT, _MEASURE, _REPAIR = range(4)


class _CellRanges:
    """The least and the greatest nodal value in each cell."""

    def __init__(self, field: Function, name: str) -> None:
        if not isinstance(field, Function) or field.shape:
            raise FormError(f"{name} takes a scalar Function, not {field!r}.")
        self.field, space = field, field.space
        points, weights = interval_rule(2)
        level_weights = weights @ space.interval.tabulate(points) if space.interval else np.ones(1)
        values = {"nodes": space.triangle.size, "level_weights": level_weights.tolist()}
        description = f"{space.triangle.size} x {space.levels}"
        kernel = obtain("limiter", description, lambda: Generated(render("limiter.c.j2", **values), {}))
        cells = FunctionSpace(space.mesh, "P0", vertical="L0" if space.interval else None)
        self.low, self.high = Function(cells), Function(cells)
        self.call = Call(kernel, f"{name}({field.name})", 7, 3)
        for index, function in enumerate((field, self.low, self.high)):
            self.call.point(index, function._storage)

    def run(self, mode: int) -> int:
        layout = self.field.mesh.base.layout
        work = 6 * self.field._storage.size // layout.lanes
        return self.call.run(layout.owned_blocks, self.field.mesh.layers, mode, work)

    def update(self) -> None:
        self.run(_RANGES)
        self.low.version += 1
        self.high.version += 1


class ColumnRange:
    """`update()` sets the P0 base Functions `low` and `high` to a field's extreme nodal values in each column."""

    def __init__(self, field: Function) -> None:
        self._cells = _CellRanges(field, "ColumnRange")
        columns = FunctionSpace(field.mesh.base, "P0")
        self.low = Function(columns, f"least {field.name}")
        self.high = Function(columns, f"greatest {field.name}")

    def update(self) -> None:
        """Take the field's current values."""
        self._cells.update()
        for column, cells, extreme in (
            (self.low, self._cells.low, np.minimum),
            (self.high, self._cells.high, np.maximum),
        ):
            # Halving the layers runs over long rows, which NumPy does far faster than a reduction over short ones.
            values = cells._storage
            while (count := values.shape[2]) > 1:
                values = extreme(values[:, :, : (count + 1) // 2], values[:, :, count // 2 :])
            column._storage[...] = values
            column.version += 1


class Limiter:
    """Keeps a discontinuous scalar from making new extremes, and conserves its integral in every cell.

    `record()` notes the range in each cell before a step. `apply()` clips the nodes to the range that the cell and
    its face neighbours had, and gives the clipped amount to the cell's other nodes. A steady field, such as a
    stratification over a slope, is therefore left as it is.

    A cell whose mean has left that range becomes flat. With `closed`, for a field with no sources, means are
    brought back into the recorded global range too, at the expense of the cells that lie inside it.
    On triangles, `weight` is a linear form whose entries weigh the nodes, such as depth * v * dx for a depth mean.
    """

    def __init__(self, field: Function, *, closed: bool = False, weight: Form | None = None) -> None:
        self._ranges, self.field, self.closed = _CellRanges(field, "Limiter"), field, closed
        space, mesh = field.space, field.mesh
        if space.shared_across or space.shared_along:
            raise FormError(f"{field.name!r} is in {space}, and a limiter needs a discontinuous space.")
        self._volumes = Function(FunctionSpace(mesh.base, space.element))
        height = sum(mesh.placement) if mesh.extruded else 1
        self._weigh = Assembler(weight or height * TestFunction(self._volumes) * dx, name="limiter weights")
        layout, fractions = mesh.base.layout, mesh.fractions if mesh.extruded else np.arange(2.0)
        self._sums = aligned_zeros((layout.owned_blocks, 2, layout.lanes))
        for index, array in enumerate((self._volumes._storage, layout.neighbours, fractions, self._sums), 3):
            self._ranges.call.point(index, array)
        self.record()

    def record(self) -> None:
        """Take the bounds from the field's current values."""
        self._ranges.update()

    def apply(self, also: tuple[float, float] | None = None) -> None:
        """Limit the field. `also` is a range of values that may have flowed in, which `closed` then allows."""
        ranges, field = self._ranges, self.field
        self._weigh(self._volumes)
        refresh_halos([ranges.low, ranges.high])
        low, high = (ranges.low.extremes()[0], ranges.high.extremes()[1]) if self.closed else (-np.inf, np.inf)
        if also:
            low, high = min(low, also[0]), max(high, also[1])
        # Repairing rounding errors would cost a pass at every step, and change nothing that matters.
        slack = 1e-14 * max(abs(low), abs(high))
        ranges.call.parameters[0:2] = [low - slack, high + slack]
        if any(world().gather(ranges.run(_LIMIT))):
            self._repair(low, high)
        field.version += 1

    def _repair(self, low: float, high: float) -> None:
        """Clip to the range, and spread the difference over the nodes in proportion to their room on both sides."""
        ranges, layout = self._ranges, self.field.mesh.base.layout
        ranges.call.parameters[0:2] = [low, high]
        ranges.run(_MEASURE)
        columns = np.moveaxis(self._sums, 1, 0).reshape(2, -1)[:, : len(layout.owned)]
        excess, capacity = world().sum(columns.sum(1))
        if abs(excess) * (high - low) <= capacity and capacity > 0:
            ranges.call.parameters[2] = excess / capacity
            ranges.run(_REPAIR)
