"""Derivatives of a scalar graph, and the factors of what enters it linearly."""

from collections.abc import Callable
from typing import Any

import sympy

from .graph import Level, Node, reachable
from .scalars import LIBRARY_FUNCTIONS, Translator

_SYMPY_NAMES = {library: name for name, library in LIBRARY_FUNCTIONS.items()}


def directional_derivative(root: Node, direction: Callable[[Any], Node | None]) -> Node:
    """The derivative when each leaf moves by direction(its key), or stays if that is None."""
    graph = root.graph
    slopes: dict[Node, Node] = {}
    for node in reachable([root]):
        inner = [slopes[argument] for argument in node.args]
        if node.op == "leaf":
            slopes[node] = direction(node.value) or graph.zero
        elif node.op in ("add", "sub", "neg"):
            slopes[node] = graph.like(node, inner)
        elif node.op == "select":
            slopes[node] = graph.select(node.args[0], inner[1], inner[2])
        else:
            moving = [(k, slope) for k, slope in enumerate(inner) if slope is not graph.zero]
            slopes[node] = graph.total(_partial(node, k) * slope for k, slope in moving)
    return slopes[root]


def _partial(node: Node, index: int) -> Node:
    """Roots and fractional powers get slope zero at zero, so that |u| u can be linearised at rest."""
    graph, first = node.graph, node.args[0]
    match node.op, node.value:
        case "mul", _:
            return node.args[1 - index]
        case "reciprocal", _:
            return -(node * node)
        case "abs", _:
            return graph.select(first, graph.one, graph.select(-first, -graph.one, graph.zero))
        case "sqrt", _:
            return graph.select(node, 0.5 * graph.reciprocal(node), graph.zero)
        case "call", "pow":
            slope = graph.node("call", (first,), "log") if index else node.args[1] * graph.reciprocal(first)
            return graph.select(graph.absolute(first), slope * node, graph.zero)
        case "call", "floor" | "ceil":
            return graph.zero
    symbols = sympy.symbols(f"a:{len(node.args)}", real=True)
    slope = getattr(sympy, _SYMPY_NAMES[node.value])(*symbols).fdiff(index + 1)
    return Translator(graph, dict(zip(symbols, node.args)).__getitem__, graph.literal)(slope)


def linear_factors(root: Node, level: Level) -> dict[Any, Node]:
    """The factor of each test or trial leaf, found backwards from the root so that nothing is expanded."""
    graph = root.graph
    factors = {root: graph.one}
    found = {}
    for node in reversed(reachable([root])):
        factor = factors.get(node, graph.zero)
        if node.level != level or factor is graph.zero:
            continue
        if node.op == "leaf":
            found[node.value] = factor
        for index, argument in enumerate(node.args):
            if argument.level != level:
                continue
            if node.op == "mul":
                share = factor * node.args[1 - index]
            elif node.op == "select":
                share = graph.select(node.args[0], *((factor, graph.zero) if index == 1 else (graph.zero, factor)))
            else:
                share = -factor if node.op == "neg" or (node.op == "sub" and index) else factor
            factors[argument] = factors.get(argument, graph.zero) + share
    return dict(sorted(found.items()))
