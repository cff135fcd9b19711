"""A hash-consed graph of scalar arithmetic, which folds constants and shares what repeats.

Each node has a level: the innermost loop in which it changes. Sums and products are grouped by level, so
that as much as possible leaves the loop over layers.
"""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterable, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import Any

#: A literal's value. Only infinity and not-a-number stay floats.
Number = Fraction | float


class Level(IntEnum):
    """Test and trial functions rank last, so that their factors are multiplied first."""

    LITERAL = 0
    UNIFORM = 1
    COLUMN = 2
    LAYER = 3
    CELL = 4
    TRIAL = 5
    TEST = 6


class Node:
    """`value` is a literal's number, a leaf's key, or the name of a called function."""

    __slots__ = ("args", "graph", "index", "level", "op", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], value: Any, level: Level) -> None:
        self.graph, self.op, self.args, self.value, self.level = graph, op, args, value, level
        self.index = len(graph.nodes)

    def __add__(self, other: Node | float) -> Node:
        return self.graph.add(self, self.graph.wrap(other))

    def __sub__(self, other: Node | float) -> Node:
        return self + -other

    def __mul__(self, other: Node | float) -> Node:
        return self.graph.multiply(self, self.graph.wrap(other))

    def __neg__(self) -> Node:
        if self.op == "neg":
            return self.args[0]
        return self if self is self.graph.zero else self.graph.node("neg", (self,))

    def unsigned(self) -> tuple[int, Node]:
        """The sign that the node carries outermost, and the node without it."""
        return (-1, self.args[0]) if self.op == "neg" else (1, self)

    def number(self) -> Number | None:
        """The value, if it is known while compiling."""
        sign, node = self.unsigned()
        return sign * node.value if node.op == "literal" else None

    __radd__, __rmul__ = __add__, __mul__


def as_double(value: Number) -> float:
    """The nearest double."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _rank(node: Node) -> tuple[int, int]:
    return node.level, node.index


class Graph:
    """Builds nodes. Equal arithmetic gives the same node, with any sign kept outermost."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, Node] = {}
        #: Nodes that are known never to vanish, and so cancel against their reciprocals.
        self.nonzero: set[Node] = set()
        self.zero, self.one = self.literal(0.0), self.literal(1.0)

    def node(self, op: str, args: tuple[Node, ...], value: Any = None) -> Node:
        """The node as given, with no simplification."""
        key = (op, args, value)
        if key not in self.nodes:
            level = max(Level.UNIFORM if op == "call" else Level.LITERAL, *(arg.level for arg in args))
            self.nodes[key] = Node(self, op, args, value, level)
        return self.nodes[key]

    def leaf(self, key: Hashable, level: Level) -> Node:
        """An input."""
        if (known := ("leaf", type(key), key)) not in self.nodes:
            self.nodes[known] = Node(self, "leaf", (), key, level)
        return self.nodes[known]

    def literal(self, value: Number) -> Node:
        """A number. Literals fold exactly, and are one node only if they are the same double."""
        if (double := as_double(value)) < 0:
            return -self.literal(-value)
        key = abs(double).hex()
        if key not in self.nodes:
            exact = Fraction(value if double else 0) if math.isfinite(double) else double
            self.nodes[key] = Node(self, "literal", (), exact, Level.LITERAL)
        return self.nodes[key]

    def wrap(self, value: Node | Number) -> Node:
        """A node for a node or a number."""
        return value if isinstance(value, Node) else self.literal(value)

    def add(self, a: Node, b: Node) -> Node:
        """a + b."""
        if a is self.zero or b is self.zero:
            return b if a is self.zero else a
        if (x := a.number()) is not None and (y := b.number()) is not None:
            return self.literal(x + y)
        (sign, a), (other_sign, b) = sorted((a.unsigned(), b.unsigned()), key=lambda pair: pair[1].index)
        if sign != other_sign and a is b:
            return self.zero
        result = self.node("add" if sign == other_sign else "sub", (a, b))
        return result if sign > 0 else -result

    def multiply(self, a: Node, b: Node) -> Node:
        """a b."""
        (sign, a), (other_sign, b) = a.unsigned(), b.unsigned()
        a, b = sorted((a, b), key=_rank)
        if a is self.zero or b is self.one:
            result = a
        elif a is self.one:
            result = b
        elif b.op == "literal":
            result = self.literal(a.value * b.value)
        elif a.op == "literal" and b.op == "add" and b.args[0] is b.args[1]:
            result = self.literal(2 * a.value) * b.args[0]
        elif b.op == "mul" and max(a.level, b.args[0].level) < b.level:
            result = (a * b.args[0]) * b.args[1]
        elif a.level == b.level == Level.LAYER and (self._outer(a) or self._outer(b)):
            (first, a), (second, b) = (node.args if self._outer(node) else (self.one, node) for node in (a, b))
            result = (first * second) * (a * b)
        elif b.op == "reciprocal" and b.args[0] is a and a in self.nonzero:
            result = self.one
        else:
            result = self.node("mul", (a, b))
        return result if sign == other_sign else -result

    @staticmethod
    def _outer(node: Node) -> bool:
        """Whether it is a product with a factor from an outer loop."""
        return node.op == "mul" and node.args[0].level < node.level

    def total(self, terms: Iterable[Node]) -> Node:
        """A sum, from its most hoistable terms on."""
        return sum(sorted(terms, key=lambda term: term.level), self.zero)

    def product(self, factors: Iterable[Node]) -> Node:
        """A product, from its most hoistable factors on."""
        return math.prod(sorted(factors, key=lambda factor: _rank(factor.unsigned()[1])), start=self.one)

    def dot(self, weights: Sequence[Node], values: Sequence[Node]) -> Node:
        """A weighted sum, with one multiplication for each distinct weight."""
        groups: dict[Node, Node] = {}
        for weight, value in zip(weights, values, strict=True):
            if weight is not self.zero:
                sign, weight = weight.unsigned()
                groups[weight] = groups.get(weight, self.zero) + (value if sign > 0 else -value)
        # A term of weight one goes first, so that every product fuses into an addition.
        return self.total(weight * groups[weight] for weight in sorted(groups, key=lambda w: w is not self.one))

    def reciprocal(self, a: Node) -> Node:
        """1 / a, split so that a factor from an outer loop is inverted there."""
        sign, a = a.unsigned()
        if a.op == "literal":
            result = self.literal(1 / a.value if a.value else math.inf)
        elif a.op == "reciprocal":
            result = a.args[0]
        elif a.op == "mul" and (a.args[0].op == "literal" or a.args[0].level < a.level == Level.LAYER):
            result = self.reciprocal(a.args[0]) * self.reciprocal(a.args[1])
        else:
            result = self.node("reciprocal", (a,))
        return result if sign > 0 else -result

    def absolute(self, a: Node) -> Node:
        """|a|."""
        a = a.unsigned()[1]
        return a if a.op in ("literal", "abs", "sqrt") else self.node("abs", (a,))

    def sqrt(self, a: Node) -> Node:
        """The square root."""
        number = a.number()
        return self.node("sqrt", (a,)) if number is None or number < 0 else self.literal(math.sqrt(number))

    def select(self, test: Node, chosen: Node, otherwise: Node) -> Node:
        """`chosen` where test > 0, else `otherwise`."""
        if chosen is otherwise:
            return chosen
        if (number := test.number()) is not None:
            return chosen if number > 0 else otherwise
        return self.node("select", (test, chosen, otherwise))

    def power(self, base: Node, exponent: int) -> Node:
        """A whole power, by squaring."""
        if exponent < 0:
            return self.power(self.reciprocal(base), -exponent)
        if exponent < 2:
            return base if exponent else self.one
        half = self.power(base, exponent // 2)
        return half * half * (base if exponent % 2 else self.one)

    def like(self, node: Node, args: Sequence[Node]) -> Node:
        """The operation of a node, of this graph or another, on other arguments."""
        match node.op:
            case "literal":
                return self.literal(node.value)
            case "add":
                return args[0] + args[1]
            case "sub":
                return args[0] - args[1]
            case "mul":
                return args[0] * args[1]
            case "neg":
                return -args[0]
            case "reciprocal":
                return self.reciprocal(args[0])
            case "abs":
                return self.absolute(args[0])
            case "sqrt":
                return self.sqrt(args[0])
            case "select":
                return self.select(*args)
        return self.node(node.op, tuple(args), node.value)


def reachable(roots: Iterable[Node], ends: Container[Node] = ()) -> list[Node]:
    """The nodes that the roots need, down to `ends`, in order of creation, which has arguments first."""
    # Nodes of two graphs may share an index, and a set would order them by their addresses.
    found = dict.fromkeys(roots)
    stack = list(found)
    while stack:
        for argument in () if (node := stack.pop()) in ends else node.args:
            if argument not in found:
                found[argument] = None
                stack.append(argument)
    return sorted(found, key=lambda node: node.index)


def leaves(roots: Iterable[Node]) -> list[Any]:
    """The keys of the inputs that the roots need."""
    return [node.value for node in reachable(roots) if node.op == "leaf"]
