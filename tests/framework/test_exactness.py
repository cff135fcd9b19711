"""What the compiler decides is proved, and its tables are exact."""

from fractions import Fraction

import numpy as np
import oracle
import pytest
import sympy
from samples import distorted, field

import formlang as fl
from formlang.compiler.equality import Prover
from formlang.compiler.evaluation import evaluate_nodes
from formlang.compiler.graph import Graph, Level
from formlang.elements.bases import INTERVAL_ELEMENTS, TRIANGLE_ELEMENTS, IntervalElement
from formlang.elements.quadrature import exact_interval_rule, exact_triangle_rule

#: Of the values on the two sides and the normal velocity. Each changes only its sign when the sides swap.
SYMMETRIC = {
    "upwind": lambda a, b, un: un * fl.conditional(un > 0, a, b),
    "upwind, with the tie": lambda a, b, un: un * fl.conditional(un >= 0, a, b),
    "split": lambda a, b, un: fl.max_value(un, 0) * a + fl.min_value(un, 0) * b,
    "Lax-Friedrichs": lambda a, b, un: un * (a + b) / 2 + fl.max_value(abs(un * a), abs(un * b)) * (a - b),
    "parity": lambda a, b, un: fl.tanh(a - b) * fl.cos(un) + fl.sign(un) * fl.exp(a * b) + 1 / (b - a),
    "brackets": lambda a, b, un: fl.sqrt(a * (1 + b) + b) * un,
    "minmod": lambda a, b, un: un * fl.conditional(a * b > 0, fl.Min(a, b), 0),
}
ONE_SIDED = {
    "saturated": lambda a, b, un: un * (1 + fl.tanh(a - 35)),
    "tiny": lambda a, b, un: un * (a + b + a / 10**15),
    "far branch": lambda a, b, un: un * fl.exp(-((a - 35) ** 2)) + un,
    "tie": lambda a, b, un: fl.conditional(un > 0, a, -b),
    "floor": lambda a, b, un: sympy.floor(a - b),
}


def flux_form(flux):
    mesh = distorted()
    c = field(fl.FunctionSpace(mesh, "P1DG"), np.random.default_rng(0), 33, 37)
    un = fl.dot([1, 0.3], fl.FacetNormal(mesh)("+"))
    return flux(c("+"), c("-"), un) * fl.jump(fl.TestFunction(c)) * fl.dS


@pytest.mark.parametrize("name", [*SYMMETRIC, *ONE_SIDED])
def test_a_flux_is_generated_once_only_if_it_is_the_same_from_both_sides(name):
    assert ("leads" in fl.generate_c(flux_form((SYMMETRIC | ONE_SIDED)[name]))) == (name in ONE_SIDED)


def test_a_saturating_flux_is_right_and_conserves():
    form = flux_form(ONE_SIDED["saturated"])
    result = fl.assemble(form)
    weights = np.random.default_rng(1).normal(size=result.shape)
    expected, scale = oracle.integrate(form, {form.tests[0]: weights}, (0, 0))
    assert abs(weights @ result - expected) < 1e-12 * scale and abs(result.sum()) < 1e-13


def test_what_is_proved_equal_is_equal_at_every_point_of_a_grid_with_ties():
    random, graph, proved = np.random.default_rng(0), Graph(), 0
    grid = np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1) * 1.0
    leaves = [graph.leaf(k, Level.CELL) for k in range(3)]
    operations = [
        lambda a, b, c: a + b,
        lambda a, b, c: a - b,
        lambda a, b, c: a * b,
        lambda a, b, c: graph.absolute(a),
        lambda a, b, c: graph.select(a, b, c),
        lambda a, b, c: graph.select(-a, c, b),
        lambda a, b, c: graph.select(a - b, a, b),
        lambda a, b, c: graph.select(b - a, b, a),
        lambda a, b, c: a * graph.select(a, b, c),
        lambda a, b, c: a * graph.select(-a, c, b),
    ]
    for _ in range(40):
        pool = [*leaves, graph.one]
        for _ in range(3):
            args = [pool[k] for k in random.integers(len(pool), size=3)]
            pool += [operation(*args) for operation in operations]
        nodes, prover = list(dict.fromkeys(pool))[-12:], Prover()
        values = evaluate_nodes(nodes, grid.__getitem__)
        for i, j in zip(*np.triu_indices(len(nodes), 1)):
            if prover.equal(nodes[i], nodes[j]):
                proved += 1
                assert np.all(values[i] == values[j])
    assert proved > 50


def test_numbers_that_differ_in_the_last_digits_stay_apart():
    mesh = fl.rectangle_mesh(1, 1, 1, 1)
    c, large = fl.Function(fl.FunctionSpace(mesh, "P0")).interpolate(1), 4 * 10**15
    gap = fl.absolute(c + large + 2) - fl.absolute(c - large - 1)
    assert fl.assemble(gap * fl.dx(degree=0)) == 3
    assert (c.copy().interpolate(gap).values == 3).all()


@pytest.mark.parametrize(
    "element",
    [*TRIANGLE_ELEMENTS.values(), *INTERVAL_ELEMENTS.values(), IntervalElement("L4", 4, True)],
    ids=lambda element: element.name,
)
def test_a_basis_is_exactly_nodal(element):
    assert (element.tabulate(element.exact_nodes) == np.eye(element.size)).all()


@pytest.mark.parametrize("degree", range(9))
def test_rules_are_exact_far_beyond_a_double(degree):
    points, weights = exact_interval_rule(degree)
    assert abs(weights @ points**degree - Fraction(1, degree + 1)) < 1e-30 and (points + points[::-1] == 1).all()
    points, weights = exact_triangle_rule(degree)
    for i in range(degree + 1):
        exact = 2 * sympy.factorial(i) * sympy.factorial(degree - i) / sympy.factorial(degree + 2)
        assert abs(weights @ (points[:, 0] ** i * points[:, 1] ** (degree - i)) - Fraction(str(exact))) < 1e-30


def test_a_weak_coupling_between_unknowns_is_not_taken_for_rounding():
    space = fl.FunctionSpace(distorted(), "P1")
    a, b = fl.Function(space), fl.Function(space)
    fl.solve(((a - 1e-18 * b) * fl.TestFunction(a) + (a + b - 1) * fl.TestFunction(b)) * fl.dx, [a, b])
    assert np.allclose(a.values, 1e-18, rtol=1e-12, atol=0)
