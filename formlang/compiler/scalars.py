"""SymPy scalars as nodes of the graph."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ..errors import FormError
from ..language.branches import IfPositive
from ..language.tensors import brief
from ..language.walk import fold
from .graph import Graph, Node

#: The functions of the C library that kernels call, by the name of their SymPy class.
LIBRARY_FUNCTIONS = {
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "erf", "erfc")},
    **{name: name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh", "floor")},
    "ceiling": "ceil",
    "gamma": "tgamma",
    "loggamma": "lgamma",
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_LONGEST_POWER = 64


class Translator:
    """Turns SymPy scalars into nodes. `symbol` and `number` give the nodes of symbols and of positive floats."""

    def __init__(self, graph: Graph, symbol: Callable[[Any], Node], number: Callable[[float], Node]) -> None:
        self.graph, self._symbol, self._number = graph, symbol, number
        self._done: dict[Any, Any] = {}

    def __call__(self, expression: Any) -> Node:
        return fold(expression, self._rule, self._done)

    def _rule(self, part: Any, args: list[Node]) -> Node:
        graph = self.graph
        if part.is_Symbol:
            return self._symbol(part)
        if part.is_Float:
            return self._number(abs(float(part))) * (1.0 if part > 0 else -1.0) if part else graph.zero
        if part.is_Rational:
            return graph.literal(Fraction(int(part.p), int(part.q)))
        if part.is_Number or part.is_NumberSymbol:
            return graph.literal(float(part))
        if part.is_Add:
            # SymPy spreads a number over a sum; this gathers it again.
            pairs = [term.as_coeff_Mul() for term in part.args]
            return graph.dot([self(number) for number, _ in pairs], [self(rest) for _, rest in pairs])
        if part.is_Mul:
            return self._product(part, args)
        if part.is_Pow:
            return self._power(part, *args)
        return self._function(part, args)

    def _product(self, part: Any, args: list[Node]) -> Node:
        """Factors of one level share one division."""
        factors, divisors = [], dict[int, list[Node]]()
        for factor, node in zip(part.args, args):
            if factor.is_Pow and node.op == "reciprocal":
                divisors.setdefault(node.level, []).append(node.args[0])
            else:
                factors.append(node)
        inverses = [self.graph.reciprocal(self.graph.product(group)) for group in divisors.values()]
        return self.graph.product(factors + inverses)

    def _power(self, part: Any, base: Node, exponent: Node) -> Node:
        doubled = 2 * float(part.exp) if part.exp.is_Number else np.inf
        if abs(doubled) > 2 * _LONGEST_POWER or doubled % 1:
            return self.graph.node("call", (base, exponent), "pow")
        if doubled % 2:
            return self.graph.power(self.graph.sqrt(base), int(doubled))
        return self.graph.power(base, int(doubled) // 2)

    def _function(self, part: Any, args: list[Node]) -> Node:
        graph, name = self.graph, type(part).__name__
        if isinstance(part, IfPositive):
            return graph.select(*args)
        if name in LIBRARY_FUNCTIONS:
            return graph.node("call", tuple(args), LIBRARY_FUNCTIONS[name])
        if name in _RECIPROCALS:
            return graph.reciprocal(graph.node("call", tuple(args), _RECIPROCALS[name]))
        match name:
            case "Abs":
                return graph.absolute(args[0])
            case "Max":
                return reduce(lambda a, b: graph.select(a - b, a, b), args)
            case "Min":
                return reduce(lambda a, b: graph.select(b - a, a, b), args)
            case "sign":
                return graph.select(args[0], graph.one, graph.select(-args[0], -graph.one, graph.zero))
            case "Heaviside":
                return graph.select(args[0], graph.one, graph.select(-args[0], graph.zero, args[1]))
            case "Mod":
                return args[0] - args[1] * graph.node("call", (args[0] * graph.reciprocal(args[1]),), "floor")
            case "sinc":
                ratio = graph.node("call", tuple(args), "sin") * graph.reciprocal(args[0])
                return graph.select(graph.absolute(args[0]), ratio, graph.one)
            # SymPy writes these when it cannot prove that a root or a quotient is real.
            case "re" | "conjugate" | "UnevaluatedExpr":
                return args[0]
            case "im":
                return graph.zero
        if part.is_number and part.is_real:
            return graph.literal(float(part))
        raise FormError(f"{name} has no C equivalent, in {brief(part)}. Set its values in a Function instead.")
