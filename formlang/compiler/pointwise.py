"""An integrand at one point of a cell or a facet, in terms of what a kernel can interpolate there.

A prism maps to the reference cell by z = fraction * (depth + elevation) - depth. If the layers vary by
column, it is z = rest + fraction * elevation, of two fields that are linear in each prism. Leaves carry derivatives
along the layer (x, y) and along the reference vertical; this module turns them into physical ones.
Side 0 is the cell that is being assembled, or the lower prism between layers. Side 1 is the other.
"""

from fractions import Fraction
from itertools import product
from math import comb
from typing import Any, NamedTuple

import sympy

from ..language.branches import IfPositive
from ..language.checks import is_single_valued
from ..language.forms import Region
from ..language.terminals import CELLWISE, LAYER_X, Argument, Constant, Geometric, Terminal, Z
from ..language.walk import fold
from .graph import Graph, Level, Node
from .scalars import Translator
from .signature import Inputs

Orders = tuple[int, int, int]
_VALUE: Orders = (0, 0, 0)
_RISE: Orders = (0, 0, 1)


class Sample(NamedTuple):
    """A component of a field or an argument: at the point, or its `mean` over the "cell" or the "face"."""

    slot: int
    component: int
    side: int
    orders: Orders
    mean: str = ""


class Quantity(NamedTuple):
    """A named number of the base mesh's geometry."""

    name: str
    side: int


class Parameter(NamedTuple):
    """A component of the constant in a slot or, if the slot is -1, one of the form's floats."""

    slot: int
    component: int


class Vertical(NamedTuple):
    """The layer "fraction" at the point, or the "step" of that fraction over the layer of one side."""

    name: str
    side: int


def sample_leaf(graph: Graph, inputs: Inputs, sample: Sample) -> Node:
    """The node of a sample, which is zero beyond the element's degree."""
    source = inputs.sources[sample.slot]
    space = source.space
    if sum(sample.orders[:2]) > space.degree or sample.orders[2] >= space.levels:
        return graph.zero
    if isinstance(source, Argument):
        return graph.leaf(sample, Level.TEST if source.is_test else Level.TRIAL)
    return graph.leaf(sample, Level.CELL if space.interval else Level.COLUMN)


def degree_in_normal(expression: Any) -> Any:
    """The k for which stretching the normal by s > 0 multiplies the expression by s^k, or None."""

    def rule(part: Any, degrees: list[Any]) -> Any:
        if isinstance(part, Terminal):
            return int(isinstance(part.source, Geometric) and part.source.kind == "normal")
        if None in degrees:
            return None
        if part.is_Mul or not any(degrees):
            return sum(degrees)
        if part.is_Pow and part.exp.is_Rational:
            return degrees[0] * part.exp
        if isinstance(part, sympy.Add | sympy.Abs | sympy.Max | sympy.Min | IfPositive):
            pairs = list(zip(part.args, degrees))[isinstance(part, IfPositive) :]
            distinct = {degree for argument, degree in pairs if argument != 0}
            return distinct.pop() if len(distinct) == 1 else None
        return None

    return fold(expression, rule)


class Point:
    """Lowers expressions at a point of one region.

    `leading`: side 0 is "+". `unit_normal`: if false, the normal of a sloping facet keeps its z component at
    one, which saves a root where the facet's area would cancel it. `averaged`: what is continuous is taken
    from both sides, where it would otherwise be read from side 0 alone. `anywhere`: the point may lie where
    its layer has no thickness, and vertical derivatives are zero there.
    """

    def __init__(
        self,
        graph: Graph,
        inputs: Inputs,
        mesh: Any,
        region: Region,
        *,
        leading: bool = True,
        unit_normal: bool = True,
        averaged: bool = False,
        anywhere: bool = False,
    ) -> None:
        self.graph, self.inputs, self.mesh, self.region = graph, inputs, mesh, region
        self._plus, self._unit_normal, self._averaged = int(not leading), unit_normal, averaged
        self._lateral, self._varies = region.lateral, bool(mesh.pinching)
        self._may_be_flat = anywhere or region is Region.NODES
        #: Translates an expression. Test functions come out multiplied by `weight`.
        self.lower = Translator(graph, self._terminal, self._float)

    @property
    def weight(self) -> Node:
        """The measure, over that of the base triangle or edge."""
        if not self.mesh.extruded or self.region is Region.NODES:
            return self.graph.one
        if self._varies and self.region in (Region.SIDE, Region.CELL, Region.WALL):
            sides = [self._height(side, _RISE) for side in (0, int(self.region is Region.SIDE))]
            return 0.5 * (sides[0] + sides[1]) if self.region is Region.SIDE else sides[0]
        if self.region is Region.SIDE:
            return self._step(0) * (0.5 * (self._column(0) + self._column(1)))
        if self.region in (Region.CELL, Region.WALL):
            return self._step(0) * self._column(0)
        return self._stretch("") if self._unit_normal else self.graph.one

    def _float(self, value: float) -> Node:
        return self.graph.leaf(Parameter(-1, self.inputs.floats[value]), Level.UNIFORM)

    def _terminal(self, terminal: Terminal) -> Node:
        source = terminal.source
        if isinstance(source, Constant):
            return self.graph.leaf(Parameter(self.inputs.slots[source], terminal.component), Level.UNIFORM)
        if self.region not in (Region.SIDE, Region.LAYER):
            return self._on_side(terminal, 0)
        side = self._plus ^ (terminal.side == "-")
        if not is_single_valued(terminal, self.region):
            return self._on_side(terminal, side)
        if self.region is Region.LAYER:
            return self._on_side(terminal, 0)
        if isinstance(source, Geometric):
            # The two sides of a seam have different coordinates, and those of a fold different frames.
            exact = source.kind in ("fraction", "area")
            if source.kind.startswith("coordinate") and not terminal.side:
                return self._on_side(terminal, self._plus if self.mesh.base.periodic else 0)
        else:
            exact = not source.space.turns  # type: ignore[attr-defined]
        if terminal.side and not exact:
            return self._on_side(terminal, side)
        if exact and not (self._averaged or (isinstance(source, Argument) and source.is_test)):
            return self._on_side(terminal, 0)
        return 0.5 * (self._on_side(terminal, 0) + self._on_side(terminal, 1))

    def _on_side(self, terminal: Terminal, side: int) -> Node:
        source: Any = terminal.source
        kind = source.kind if isinstance(source, Geometric) else "field"
        if kind in CELLWISE:
            return self._size_or_direction(kind, source.mesh.extruded, terminal.component, side)

        def reference(orders: Orders) -> Node:
            if kind == "field":
                return self._sample(source, terminal.component, side, orders)
            if kind == "height":
                return self._height(side, orders)
            if kind == "fraction" and self._varies:
                return self._level(2, side, orders)
            if kind == "thickness" and self._varies:
                return self._height(side, (orders[0], orders[1], orders[2] + 1))
            if kind == "fraction":
                return {_VALUE: self._fraction(), (0, 0, 1): self._step(side)}.get(orders, self.graph.zero)
            if kind == "thickness":
                return self._step(side) * self._column(side, orders)
            return self._sample(self.mesh.base.coordinates, int(kind[-1]), side, orders)

        axes = terminal.derivative
        is_test = isinstance(source, Argument) and source.is_test
        scale = self.weight if is_test else self.graph.one
        if not source.mesh.extruded or not axes or axes[0] >= LAYER_X:
            return scale * reference(_orders(*(axis % LAYER_X for axis in axes)))
        if len(axes) == 2:
            return scale * self._second_derivative(reference, side, *axes)
        # The weight of a cell is the thickness, which cancels in a vertical derivative.
        cancels = is_test and self.region in (Region.CELL, Region.WALL)
        vertical = reference((0, 0, 1)) * (self.graph.one if cancels else scale * self._thinness(side))
        if axes[0] == Z:
            return vertical
        return scale * reference(_orders(*axes)) - self._height(side, _orders(*axes)) * vertical

    def _second_derivative(self, reference: Any, side: int, first: int, second: int) -> Node:
        thinness = self._thinness(side)
        f_z, f_zz = thinness * reference((0, 0, 1)), thinness * thinness * reference((0, 0, 2))

        def slope(axis: int) -> Node:
            return self._height(side, _orders(axis))

        def f_az(axis: int) -> Node:
            along = _orders(axis, Z)
            return thinness * (reference(along) - self._height(side, along) * f_z) - slope(axis) * f_zz

        if second == Z:
            return f_zz if first == Z else f_az(first)
        along = _orders(first, second)
        crossed = slope(first) * f_az(second) + slope(second) * f_az(first) + slope(first) * slope(second) * f_zz
        return reference(along) - self._height(side, along) * f_z - crossed

    def _sample(self, source: Any, component: int, side: int, orders: Orders, mean: str = "") -> Node:
        if self.region is Region.LAYER and not source.mesh.extruded:
            side = 0

        def leaf(index: int) -> Node:
            return sample_leaf(self.graph, self.inputs, Sample(self.inputs.slots[source], index, side, orders, mean))

        if side and self._lateral and source.space.turns and component < 2:
            turned = self._quantity("turn1") * leaf(1 - component)
            return self._quantity("turn0") * leaf(component) + (turned if component else -turned)
        return leaf(component)

    def _quantity(self, name: str, side: int = 0) -> Node:
        return self.graph.leaf(Quantity(name, side if self._lateral else 0), Level.COLUMN)

    def _fraction(self) -> Node:
        return self.graph.leaf(Vertical("fraction", 0), Level.LAYER)

    def _step(self, side: int) -> Node:
        step = self.graph.leaf(Vertical("step", side if self.region is Region.LAYER else 0), Level.LAYER)
        self.graph.nonzero.add(step)
        return step

    def _depth(self, side: int, orders: Orders, mean: str) -> Node:
        continuous = orders == _VALUE and mean != "cell"
        return self._sample(self.mesh.placement[0], 0, 0 if continuous else side, orders, mean)

    def _column(self, side: int, orders: Orders = _VALUE, mean: str = "") -> Node:
        """The height of the column."""
        return self._depth(side, orders, mean) + self._sample(self.mesh.placement[1], 0, side, orders, mean)

    def _level(self, index: int, side: int, orders: Orders, mean: str = "") -> Node:
        """One of the two fields of varying layers. They are continuous, which saves reading a neighbour."""
        is_shared = self._lateral and not any(orders[:2]) and mean != "cell"
        return self._sample(self.mesh.placement[index], 0, 0 if is_shared else side, orders, mean)

    def _mean_thickness(self, side: int, mean: str) -> Node:
        """Of varying layers, with the covariance of their fraction and the elevation."""
        if self.mesh.straight:
            return self._height(side, _RISE, mean)
        shares = [self._level(2, side, _orders(axis, Z), mean) for axis in (0, 1)]
        slopes = [self._sample(self.mesh.placement[1], 0, side, _orders(axis), mean) for axis in (0, 1)]
        if mean == "face":
            length = self._quantity("length")
            edges, divisor = [[-self._quantity("normal1") * length, self._quantity("normal0") * length]], 12
        else:
            (a, b), (c, d) = ([self._quantity(f"inverse{i}{j}", side) for j in (0, 1)] for i in (0, 1))
            scale = self.graph.reciprocal(a * d - b * c)
            edges, divisor = [[scale * x, scale * y] for x, y in ((d, -c), (-b, a), (d + b, -c - a))], 36
        covariance = self.graph.total(self.graph.dot(edge, shares) * self.graph.dot(edge, slopes) for edge in edges)
        return self._height(side, _RISE, mean) + covariance * self.graph.literal(Fraction(1, divisor))

    def _height(self, side: int, orders: Orders, mean: str = "") -> Node:
        if self.mesh.straight:
            return self._sample(self.mesh.placement[3], 0, side, orders, mean)
        if self._varies:
            height = self._level(3, side, orders, mean)
            for x, y in product(range(orders[0] + 1), range(orders[1] + 1)):
                rise = self._sample(self.mesh.placement[1], 0, side, (orders[0] - x, orders[1] - y, 0), mean)
                ways = float(comb(orders[0], x) * comb(orders[1], y))
                height = height + self._level(2, side, (x, y, orders[2]), mean) * (ways * rise)
            return height
        column = self._column(side, (orders[0], orders[1], 0), mean)
        if orders[2]:
            return self._step(side) * column if orders[2] == 1 else self.graph.zero
        return self._fraction() * column - self._depth(side, orders, mean)

    def _thinness(self, side: int) -> Node:
        if self._varies:
            inverse = self.graph.reciprocal(self._height(side, _RISE))
            return (
                self.graph.select(self._level(2, side, _RISE), inverse, self.graph.zero)
                if self._may_be_flat
                else inverse
            )
        return self.graph.reciprocal(self._column(side)) * self.graph.reciprocal(self._step(side))

    def _stretch(self, mean: str) -> Node:
        """The area of a sloping facet over that of its triangle."""
        x, y = (self._height(0, _orders(axis), mean) for axis in (0, 1))
        return self.graph.sqrt(x * x + y * y + 1.0)

    def _size_or_direction(self, kind: str, of_prisms: bool, component: int, side: int) -> Node:
        if kind == "frame":
            return self._quantity(f"frame{component // 3}{component % 3}", side)
        if kind == "diameter":
            return self._quantity(kind, side)
        if kind == "volume":
            area = self._quantity("area", side)
            if of_prisms and self._varies:
                return area * self._mean_thickness(side, "cell")
            return area * self._column(side, mean="cell") * self._step(side) if of_prisms else area
        if kind == "area":
            if not self._lateral:
                return self._quantity("area") * self._stretch("cell")
            if not of_prisms:
                return self._quantity("length")
            if self._varies:
                own, other = (self._mean_thickness(s, "face") for s in (0, int(self.region is Region.SIDE)))
                return 0.5 * self._quantity("length") * (own + other)
            columns = [self._column(s, mean="face") for s in (0, int(self.region is Region.SIDE))]
            return 0.5 * self._quantity("length") * (columns[0] + columns[1]) * self._step(0)
        if self._lateral:
            normal = self._quantity(f"normal{component}") if component < 2 else self.graph.zero
        else:
            normal = -self._height(0, _orders(component)) if component < 2 else self.graph.one
            if self._unit_normal:
                normal = normal * self.graph.reciprocal(self._stretch(""))
        return -normal if side or self.region is Region.BOTTOM else normal


def _orders(*axes: int) -> Orders:
    return axes.count(0), axes.count(1), axes.count(2)
