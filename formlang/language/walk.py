"""The one traversal of expressions: each shared part once, and with no recursion."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import is_not
from typing import Any, TypeVar

import sympy

T = TypeVar("T")


def bottom_up(roots: Iterable[Any], known: Mapping[Any, Any] = {}) -> Iterator[Any]:
    """Every distinct part that is not `known`, after its arguments."""
    seen: set[Any] = set()
    stack: list[tuple[Any, Iterator[Any]]] = [(None, iter(list(roots)))]
    while stack:
        for part in stack[-1][1]:
            if part not in seen and not (known and part in known):
                seen.add(part)
                if arguments := part.args:
                    stack.append((part, iter(arguments)))
                    break
                yield part
        else:
            whole, _ = stack.pop()
            if stack:
                yield whole


def fold(root: Any, rule: Callable[[Any, list[T]], T], results: dict[Any, T] | None = None) -> T:
    """Apply rule(part, results for its arguments) from the leaves up."""
    results = {} if results is None else results
    for part in bottom_up([root], results):
        results[part] = rule(part, [results[argument] for argument in part.args])
    return results[root]


def substitute(root: Any, change: Callable[[Any], Any]) -> Any:
    """Rebuild a SymPy expression with change(part) in place of each part for which that is not None."""

    def rule(part: Any, arguments: list[Any]) -> Any:
        if any(map(is_not, arguments, part.args)):
            # SymPy's search for the sign inside an Abs would cost more than all the rest.
            is_open = isinstance(part, sympy.Abs) and not arguments[0].is_Number
            part = sympy.Abs(*arguments, evaluate=False) if is_open else part.func(*arguments)
            if not part.args:
                return part  # It has collapsed into a leaf that is a result already.
        changed = change(part)
        return part if changed is None else changed

    return fold(root, rule)
