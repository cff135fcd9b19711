"""Straight-line arithmetic for one integrand on one cell or facet.

Interpolation and testing contract the vertical and the triangle one at a time. Lateral faces are all seen
as face 0 of a renumbered cell, so one body serves the three of them. A body that would be too long keeps a
loop over the horizontal points, and reads its tables. A large matrix keeps the loops over its nodes too.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..elements.bases import IntervalElement, TriangleElement
from ..elements.exact import Exact, as_exact
from ..elements.quadrature import ExactRule, exact_interval_rule, exact_triangle_rule
from ..language.forms import Region
from ..language.spaces import FunctionSpace
from ..language.walk import fold
from .deferral import deferred_sums
from .graph import Graph, Level, Node, reachable
from .integrands import Arguments, Integrand
from .pointwise import Quantity, Sample, Vertical
from .signature import Inputs

#: The estimated number of operations up to which the horizontal points are unrolled.
UNROLL_LIMIT = 7000
#: The number of products of basis functions at a point up to which the nodes of a matrix are unrolled.
NODE_UNROLL_LIMIT = 1500
#: The variables of the loops over the test function's nodes and the trial function's, and the levels that stand for
#: them: once arguments have become tables, those two levels are free.
NODE_LOOPS = (("i", Level.TRIAL), ("j", Level.TEST))


class Dof(NamedTuple):
    """A coefficient of a field or an argument in the cell on one side."""

    slot: int
    component: int
    side: int
    #: Its number, or the variable of a loop over all of them.
    node: int | str
    level: int


class TableEntry(NamedTuple):
    """A column of the section's table, at the current horizontal point."""

    column: int


class NodeEntry(NamedTuple):
    """The same for the column that lies as many after `first` as a loop over nodes has come."""

    first: int
    variable: str


class LayerEdge(NamedTuple):
    """The fraction at the bottom of the layer `offset` above the current one."""

    offset: int


@dataclass
class Section:
    """What one loop nest computes: a value for each test dof, or each test and trial dof."""

    integrand: Integrand
    #: Multiplies every value: the triangle's area or the edge's length.
    size: Node
    values: dict[tuple[Dof, ...], Node] = field(default_factory=dict)
    #: Columns over the horizontal points, if those are a loop.
    table: list[tuple[float, ...]] = field(default_factory=list)
    repeats: int = 1
    #: The numbers of test and trial nodes, if those are loops.
    node_counts: tuple[int, ...] = ()


def face_rule(degree: int) -> ExactRule:
    """Gauss points on face 0 of the reference triangle."""
    along, weights = exact_interval_rule(degree)
    return np.stack([1 - along, along], 1), weights


@cache
def mean_table(element: TriangleElement, orders: tuple[int, int], mean: str) -> Exact:
    """The mean of a reference derivative of each basis function, over the "cell" or over the "face"."""
    points, weights = exact_triangle_rule(element.degree) if mean == "cell" else face_rule(element.degree)
    return weights @ element.tabulate(points, orders)


@cache
def _horizontal_rule(region: Region, degree: Any) -> ExactRule:
    if region is Region.NODES:
        return degree.exact_nodes, as_exact(np.ones(degree.size))
    return face_rule(degree) if region.lateral else exact_triangle_rule(degree)


@cache
def _vertical_rule(region: Region, degree: Any) -> ExactRule:
    if region is Region.NODES:
        heights = degree.exact_nodes if degree else as_exact([0.5])
        return heights, as_exact(np.ones(len(heights)))
    if region.lateral or region is Region.CELL:
        return exact_interval_rule(degree)
    return as_exact([int(region is not Region.BOTTOM)]), as_exact([1])


@cache
def _horizontal_table(element: TriangleElement, orders: tuple[int, int], region: Region, degree: Any) -> Exact:
    return element.tabulate(_horizontal_rule(region, degree)[0], orders)


@cache
def _vertical_table(element: IntervalElement | None, order: int, above: bool, region: Region, degree: Any) -> Exact:
    """(height, level); the prism `above` a facet is met at its bottom."""
    heights = _vertical_rule(region, degree)[0]
    if element is None:
        return as_exact(np.ones((len(heights), 1)))
    return element.tabulate(1 - heights if above else heights, order)


@cache
def _vertical_weights(bases: tuple[Any, ...], levels: tuple[int, ...], region: Region, degree: Any) -> list[Fraction]:
    """The rule's weights, times one function of each of the `bases`, given as for `_vertical_table`."""
    columns = [_vertical_table(*basis, region, degree)[:, level] for basis, level in zip(bases, levels)]
    return (_vertical_rule(region, degree)[1] * np.prod(columns, axis=0)).tolist()


def physical_derivative(orders: Sequence[int], inverse: Any) -> list[tuple[tuple[int, int], Any]]:
    """A derivative in x and y, as reference derivatives and their factors, from inverse(reference, axis)."""
    factors: dict[tuple[int, int], Any] = {}
    axes = [0] * orders[0] + [1] * orders[1]
    for choice in product((0, 1), repeat=len(axes)):
        factor = 1.0
        for reference, axis in zip(choice, axes):
            factor = inverse(reference, axis) * factor
        key = (choice.count(0), choice.count(1))
        factors[key] = factor + factors.get(key, 0.0)
    return list(factors.items())


def build_sections(integrand: Integrand, inputs: Inputs, graph: Graph, collocated: bool = False) -> list[Section]:
    """The sections of an integrand. `collocated` gives the arguments a basis with nodes at the points."""
    whole = _Builder(integrand, inputs, graph, collocated)
    if not whole.rolled or len(next(iter(integrand.factors))) == 1:
        return [whole.integrate(integrand.factors)]
    is_large = whole.products() > NODE_UNROLL_LIMIT
    # A compiler's time grows faster than a function's length, so a large matrix goes row by row.
    rows: dict[tuple[int, ...], dict[Arguments, Node]] = {}
    for arguments, factor in integrand.factors.items():
        rows.setdefault((*arguments[0][:3], arguments[1].slot * is_large), {})[arguments] = factor
    return [_Builder(integrand, inputs, graph, collocated).integrate(factors, is_large) for factors in rows.values()]


def build_interpolation(integrand: Integrand, inputs: Inputs, graph: Graph) -> Section:
    """The factors' values at the nodes of their one space."""
    return _Builder(integrand, inputs, graph, False, unroll=True).interpolate()


class _Builder:
    def __init__(
        self, integrand: Integrand, inputs: Inputs, graph: Graph, collocated: bool, unroll: bool = False
    ) -> None:
        self.integrand, self.inputs, self.graph, self.collocated = integrand, inputs, graph, collocated
        self.region = integrand.region
        self.nodes = reachable(integrand.factors.values())
        self.points, self.weights = _horizontal_rule(self.region, integrand.degree[0])
        self.heights = _vertical_rule(self.region, integrand.degree[1])[0]
        self.rolled = not (unroll or collocated) and len(self.points) > 1 and self._cost() > UNROLL_LIMIT
        self.point_range = range(1 if self.rolled else len(self.points))
        name = {Region.SIDE: "length", Region.WALL: "length", Region.NODES: None}.get(self.region, "area")
        size = graph.leaf(Quantity(name, 0), Level.COLUMN) if name else graph.one
        self.section = Section(integrand, size, repeats=len(self.points) if self.rolled else 1)
        self._tables: dict[Any, list[list[Node]]] = {}
        self._first_columns: dict[Any, int] = {}
        self._dofs: dict[tuple[int, int], dict[Node, Node]] = {}
        self._nodal: dict[tuple[Node, int], list[Node]] = {}

    def _space(self, sample: Sample) -> FunctionSpace:
        return self.inputs.sources[sample.slot].space

    def _cost(self) -> int:
        samples = [node.value for node in self.nodes if isinstance(node.value, Sample)]
        at_point = len(self.nodes) + sum(2 * self._space(sample).triangle.size for sample in samples)
        return len(self.points) * (len(self.heights) * at_point + self.products())

    def products(self) -> int:
        """Of the arguments' basis functions, at one point."""
        return sum(
            int(np.prod([self._space(sample).triangle.size * self._space(sample).levels for sample in arguments]))
            for arguments in self.integrand.factors
        )

    def _by_point(self, values: Exact) -> list[Node]:
        """A node for each point of the body, from a number for each point of the rule."""
        column = tuple(map(float, values))
        if not self.rolled or len(set(column)) == 1:
            return [self.graph.literal(values[point]) for point in self.point_range]
        if column not in self.section.table:
            self.section.table.append(column)
        return [self.graph.leaf(TableEntry(self.section.table.index(column)), Level.COLUMN)]

    def _exact_table(self, sample: Sample, orders: tuple[int, int]) -> Exact:
        """Reference derivatives, as (point, node)."""
        element = self._space(sample).triangle
        if sample.mean:
            return np.tile(mean_table(element, orders, sample.mean), (len(self.points), 1))
        return _horizontal_table(element, orders, self.region, self.integrand.degree[0])

    def _triangle_table(self, sample: Sample, orders: tuple[int, int]) -> list[list[Node]]:
        """The same as nodes."""
        key = (self._space(sample).triangle, orders, sample.mean)
        if key not in self._tables:
            self._tables[key] = [list(row) for row in zip(*map(self._by_point, self._exact_table(sample, orders).T))]
        return self._tables[key]

    def _looped_basis(self, sample: Sample, variable: str, level: Level) -> Node:
        """`_basis` at the node that a loop has come to."""
        terms = []
        for orders, factor in self._derivative(sample):
            key = (self._space(sample).triangle, orders, sample.mean)
            if key not in self._first_columns:
                self._first_columns[key] = len(self.section.table)
                self.section.table += [tuple(map(float, column)) for column in self._exact_table(sample, orders).T]
            terms.append(factor * self.graph.leaf(NodeEntry(self._first_columns[key], variable), level))
        return self.graph.total(terms)

    def _vertical_basis(self, sample: Sample) -> tuple[IntervalElement | None, int, bool]:
        return self._space(sample).interval, sample.orders[2], self.region is Region.LAYER and bool(sample.side)

    def _derivative(self, sample: Sample) -> list[tuple[tuple[int, int], Node]]:
        side = sample.side if self.region is Region.SIDE else 0

        def inverse(reference: int, axis: int) -> Node:
            return self.graph.leaf(Quantity(f"inverse{reference}{axis}", side), Level.COLUMN)

        return [(orders, self.graph.wrap(f)) for orders, f in physical_derivative(sample.orders, inverse)]

    def _dot(self, weights: Sequence[Fraction], values: Sequence[Node]) -> Node:
        return self.graph.dot([self.graph.literal(weight) for weight in weights], values)

    def _blend(self, weights: Sequence[Node], values: Sequence[Node], derivative: bool) -> Node:
        """Interpolates. Linear weights act on differences, which derivatives share and which keep constants exact."""
        used = [k for k, weight in enumerate(weights) if weight is not self.graph.zero]
        if derivative or len(used) > 3 or any(weight.number() is None for weight in weights):
            return self.graph.dot(weights, values)
        first = values[used[0]]
        return sum((weights[k] * (values[k] - first) for k in used[1:]), first)

    def _same_basis(self, sample: Sample) -> Hashable:
        space = self._space(sample)
        own_side = self.region is Region.LAYER or any(sample.orders[:2])
        elements = space.triangle.size, space.triangle.midpoints, space.interval and space.levels
        return elements, sample.orders, sample.mean, sample.side * own_side

    def _at_dof(self, root: Node, node: int, level: int) -> Node:
        """A linear combination of samples, as the same combination of one of their dofs."""

        def rule(part: Node, args: list[Node]) -> Node:
            if isinstance(part.value, Sample):
                return self.graph.leaf(Dof(*part.value[:3], node, level), part.level)
            return self.graph.like(part, args) if part.op != "leaf" else self.graph.leaf(part.value, part.level)

        return fold(root, rule, self._dofs.setdefault((node, level), {}))

    def _interpolated(self, root: Node, point: int, height: int) -> Node:
        graph, sample = self.graph, self._deferred[root]
        if (root, height) not in self._nodal:
            space = self._space(sample)
            table = _vertical_table(*self._vertical_basis(sample), self.region, self.integrand.degree[1])
            row, derivative = [graph.literal(weight) for weight in table[height]], bool(sample.orders[2])
            self._nodal[root, height] = [
                self._blend(row, [self._at_dof(root, node, level) for level in range(space.levels)], derivative)
                for node in range(space.triangle.size)
            ]
        return graph.total(
            factor * self._blend(self._triangle_table(sample, orders)[point], self._nodal[root, height], any(orders))
            for orders, factor in self._derivative(sample)
        )

    def _prepare(self, roots: Iterable[Node]) -> None:
        """List the nodes to evaluate at each point, down to those that are interpolated."""
        roots = list(roots)
        self._deferred = deferred_sums(roots, self._same_basis)
        self.nodes = reachable(roots, self._deferred)

    def _vertical(self, key: Vertical, height: int) -> Node:
        bottom, top = (self.graph.leaf(LayerEdge(key.side + k), Level.LAYER) for k in (0, 1))
        position = self.heights[height]
        return top - bottom if key.name == "step" else self._dot([1 - position, position], [bottom, top])

    def _at(self, point: int, height: int) -> dict[Node, Node]:
        """Each pointwise node at one quadrature point."""
        values: dict[Node, Node] = {}
        for node in self.nodes:
            key = node.value
            if node in self._deferred:
                values[node] = self._interpolated(node, point, height)
            elif node.op != "leaf":
                values[node] = self.graph.like(node, [values[argument] for argument in node.args])
            elif isinstance(key, Vertical):
                values[node] = self._vertical(key, height)
            else:
                values[node] = self.graph.leaf(key, node.level)
        return values

    def _basis(self, sample: Sample, point: int) -> list[Node]:
        """An argument's horizontal basis functions, or a physical derivative of them."""
        size = self._space(sample).triangle.size
        if self.collocated:
            return [self.graph.literal(node == point) for node in range(size)]
        parts = [(self._triangle_table(sample, orders)[point], f) for orders, f in self._derivative(sample)]
        return [self.graph.total(factor * row[node] for row, factor in parts) for node in range(size)]

    def interpolate(self) -> Section:
        self._prepare(self.integrand.factors.values())
        for point, height in product(self.point_range, range(len(self.heights))):
            values = self._at(point, height)
            for (test,), factor in self.integrand.factors.items():
                self.section.values[Dof(*test[:3], point, height),] = values[factor]
        return self.section

    def integrate(self, factors: dict[Arguments, Node], node_loops: bool = False) -> Section:
        graph = self.graph
        self._prepare(factors.values())
        values = [[self._at(point, height) for point in self.point_range] for height in range(len(self.heights))]
        weights = self._by_point(self.weights)
        # Arguments that differ only in their vertical derivative share the horizontal contraction.
        families: dict[Arguments, list[Arguments]] = {}
        for arguments in factors:
            flat = tuple(sample._replace(orders=(*sample.orders[:2], 0)) for sample in arguments)
            families.setdefault(flat, []).append(arguments)
        if node_loops:
            at_heights = {member: [weights[0] * row[0][factor] for row in values] for member, factor in factors.items()}
            return self._in_node_loops(
                {flat: {m: at_heights[m] for m in members} for flat, members in families.items()}
            )
        sums: dict[tuple[Dof, ...], tuple[list[Node], list[Node]]] = {}
        for flat, members in families.items():
            # Points with equal basis values, as for linear gradients, are added up first.
            alike: dict[Any, list[int]] = {}
            for point in self.point_range:
                bases = tuple(tuple(self._basis(sample, point)) for sample in flat)
                alike.setdefault((weights[point], bases), []).append(point)
            for (weight, bases), points in alike.items():
                gathered = {
                    member: [graph.total(row[point][factors[member]] for point in points) for row in values]
                    for member in members
                }
                for levels, value in self._contract_heights(gathered).items():
                    for nodes in product(*(range(len(basis)) for basis in bases)):
                        dofs = tuple(Dof(*s[:3], node, a) for s, node, a in zip(flat, nodes, levels))
                        coefficients, terms = sums.setdefault(dofs, ([], []))
                        coefficients.append(weight * graph.product(b[i] for b, i in zip(bases, nodes)))
                        terms.append(value)
        for dofs in sorted(sums):
            if (value := graph.dot(*sums[dofs])) is not graph.zero:
                self.section.values[dofs] = value
        return self.section

    def _in_node_loops(self, families: dict[Arguments, dict[Arguments, list[Node]]]) -> Section:
        """One entry for each pair of levels. The sum over the test function's derivatives leaves the inner loop."""
        sums: dict[tuple[Dof, ...], dict[Node, Node]] = {}
        for flat, members in families.items():
            test, trial = (self._looped_basis(sample, *loop) for sample, loop in zip(flat, NODE_LOOPS))
            for levels, value in self._contract_heights(members).items():
                dofs = tuple(Dof(*sample[:3], loop[0], a) for sample, loop, a in zip(flat, NODE_LOOPS, levels))
                by_trial = sums.setdefault(dofs, {})
                by_trial[trial] = by_trial.get(trial, self.graph.zero) + value * test
        self.section.node_counts = tuple(self._space(sample).triangle.size for sample in next(iter(families)))
        for dofs in sorted(sums):
            if (value := self.graph.dot(list(sums[dofs]), list(sums[dofs].values()))) is not self.graph.zero:
                self.section.values[dofs] = value
        return self.section

    def _contract_heights(self, factors: dict[Arguments, list[Node]]) -> dict[tuple[int, ...], Node]:
        """The vertical integral against each combination of the arguments' vertical basis functions."""
        bases = [tuple(map(self._vertical_basis, arguments)) for arguments in factors]
        values = [value for by_height in factors.values() for value in by_height]
        contracted = {}
        for levels in product(*(range(self._space(sample).levels) for sample in next(iter(factors)))):
            weights = [_vertical_weights(member, levels, self.region, self.integrand.degree[1]) for member in bases]
            contracted[levels] = self._dot([weight for row in weights for weight in row], values)
        return contracted
