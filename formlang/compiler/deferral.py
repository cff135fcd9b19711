"""Finds sums of fields that are cheaper to form at the nodes, and then interpolate once.

The normal velocity on a face, for one, is made of four fields with factors that are the same at every point.
"""

from collections.abc import Callable, Hashable, Iterable

from .graph import Node, reachable
from .pointwise import Parameter, Quantity, Sample


def deferred_sums(roots: Iterable[Node], basis: Callable[[Sample], Hashable]) -> dict[Node, Sample]:
    """The nodes to interpolate as a whole, each with one of its samples. Samples of equal `basis` can be summed."""
    roots = list(roots)
    nodes = reachable(roots)
    fixed: set[Node] = set()
    linear: dict[Node, Sample] = {}
    wanted = set(roots)
    for node in nodes:
        varying = [argument for argument in node.args if argument not in fixed]
        if isinstance(node.value, Sample):
            linear[node] = node.value
        elif not varying and (node.op != "leaf" or isinstance(node.value, Quantity | Parameter)):
            fixed.add(node)
        elif (
            len(varying) == {"add": 2, "sub": 2, "neg": 1, "mul": 1}.get(node.op)
            and all(argument in linear for argument in varying)
            and len({basis(linear[argument]) for argument in varying}) == 1
        ):
            linear[node] = linear[varying[0]]
        else:
            wanted.update(varying)
    # What follows from values that are interpolated anyway is left to the points.
    at_hand: set[Node] = set(fixed)
    deferred = {}
    for node, sample in linear.items():
        if node.args and all(argument in at_hand for argument in node.args):
            at_hand.add(node)
        elif node in wanted:
            at_hand.add(node)
            deferred[node] = sample
    return deferred
