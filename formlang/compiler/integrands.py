"""Fuses the integrals of a form that share a region and a rule, and finds the factors of their arguments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import FormError
from ..language.forms import Form, Integral, Region
from ..language.terminals import Argument, Discrete, sources_of
from .differentiation import directional_derivative, linear_factors
from .equality import Prover
from .graph import Graph, Level, Node, reachable
from .pointwise import Parameter, Point, Quantity, Sample, degree_in_normal, sample_leaf
from .signature import Inputs

#: A test function's sample and, in a bilinear form, a trial function's.
Arguments = tuple[Sample, ...]


@dataclass
class Integrand:
    """The sum, over `factors`, of a pointwise factor times its arguments."""

    mesh: Any
    region: Region
    #: Horizontal and vertical: degrees or, for the region of nodes, elements.
    degree: tuple[Any, Any]
    selection: int | None
    names: list[str] = field(default_factory=list)
    factors: dict[Arguments, Node] = field(default_factory=dict)


def lower_form(form: Form, inputs: Inputs, graph: Graph, *, neighbours_only: bool = False) -> list[Integrand]:
    """One integrand for each region and rule. On lateral faces only side 0 is tested.

    With `neighbours_only`, the last derivative of each integral moves only what lies across a lateral face.
    """
    groups: dict[tuple[Any, ...], list[Integral]] = {}
    for integral in form.integrals:
        if integral.region is Region.SIDE or not neighbours_only:
            key = (integral.mesh, integral.region, _rule(integral), inputs.selection(integral))
            groups.setdefault(key, []).append(integral)
    integrands = []
    for key, integrals in groups.items():
        factors = _test_factors(integrals, inputs, graph, True, neighbours_only)
        if integrals[0].region is Region.SIDE:
            factors = _oriented(factors, _test_factors(integrals, inputs, graph, False, neighbours_only), graph)
        integrand = Integrand(*key, names=list(dict.fromkeys(i.name for i in integrals if i.name)))
        for test, factor in factors.items():
            if not form.trials:
                integrand.factors[test,] = factor
            for trial, entry in linear_factors(factor, Level.TRIAL).items():
                integrand.factors[test, trial] = entry
        if integrand.factors:
            integrands.append(integrand)
    return integrands


def at_zero(integrands: Sequence[Integrand], slots: Sequence[int], graph: Graph) -> list[Integrand]:
    """The integrands where the fields in some slots are zero."""
    values: dict[Node, Node] = {}
    for node in reachable(factor for integrand in integrands for factor in integrand.factors.values()):
        if node.op != "leaf":
            values[node] = graph.like(node, [values[argument] for argument in node.args])
        else:
            values[node] = graph.zero if isinstance(node.value, Sample) and node.value.slot in slots else node
    kept = [{key: values[f] for key, f in i.factors.items() if values[f] is not graph.zero} for i in integrands]
    return [replace(integrand, factors=factors) for integrand, factors in zip(integrands, kept) if factors]


def _rule(integral: Integral) -> tuple[Any, Any]:
    """The degree, made the same for degrees that give the same points; or the elements whose nodes are the points."""
    if integral.region is Region.NODES:
        sources = sorted(sources_of(integral.integrand), key=lambda source: not isinstance(source, Argument))
        spaces = [source.space for source in sources if isinstance(source, Discrete)]
        if not spaces:
            raise FormError(f"{integral.title} has no field, so dP has no nodes to sum over.")
        interval = max(spaces, key=lambda space: space.levels).interval
        return max((space.triangle for space in spaces), key=lambda element: element.size), interval
    lateral = integral.region.lateral
    has_height = integral.mesh.extruded and (lateral or integral.region is Region.CELL)
    horizontal, vertical = integral.degree
    # Along a line, an even degree has the Gauss points of the next odd one.
    if lateral:
        horizontal = 2 * (horizontal // 2) + 1
    return horizontal, (2 * (vertical // 2) + 1 if has_height else 0)


def _test_factors(
    integrals: Sequence[Integral], inputs: Inputs, graph: Graph, leading: bool, neighbours_only: bool
) -> dict[Sample, Node]:
    total = graph.total(_lower(integral, inputs, graph, leading, neighbours_only) for integral in integrals)
    factors = linear_factors(total, Level.TEST)
    lateral = integrals[0].region is Region.SIDE
    return {test: factor for test, factor in factors.items() if not (lateral and test.side)}


def _lower(integral: Integral, inputs: Inputs, graph: Graph, leading: bool, neighbours_only: bool) -> Node:
    tested = any(isinstance(source, Argument) and source.is_test for source in sources_of(integral.integrand))
    point = Point(
        graph,
        inputs,
        integral.mesh,
        integral.region,
        leading=leading,
        unit_normal=degree_in_normal(integral.plain) != 1,
        # The derivative of a functional turns fields into test functions, of which each cell keeps its own.
        averaged=not tested,
    )
    node = point.lower(integral.plain) * (graph.one if tested else point.weight)
    for variation in integral.variations:
        slots = {inputs.slots[unknown]: inputs.slots[direction] for unknown, direction in variation}
        first_side = int(neighbours_only and variation is integral.variations[-1])
        node = directional_derivative(node, _mover(graph, inputs, slots, first_side))
    return node


def _mover(graph: Graph, inputs: Inputs, slots: dict[int, int], first_side: int) -> Callable[[Any], Node | None]:
    def move(key: Any) -> Node | None:
        if isinstance(key, Sample) and key.slot in slots and key.side >= first_side:
            return sample_leaf(graph, inputs, key._replace(slot=slots[key.slot]))
        if isinstance(key, Parameter) and key.slot in slots:
            return graph.leaf(key._replace(slot=slots[key.slot]), Level.UNIFORM)
        return None

    return move


def _oriented(leading: dict[Sample, Node], trailing: dict[Sample, Node], graph: Graph) -> dict[Sample, Node]:
    """The factors of a cell that may be either side of its face. Most fluxes do not care which."""
    prover, leads = Prover(), graph.leaf(Quantity("leads", 0), Level.COLUMN)
    pairs = {
        test: [side.get(test, graph.zero) for side in (leading, trailing)] for test in sorted({*leading, *trailing})
    }
    return {test: pair[0] if prover.equal(*pair) else graph.select(leads, *pair) for test, pair in pairs.items()}
