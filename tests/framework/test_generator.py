"""Generated kernels against the NumPy evaluator, on seeded random forms."""

import numpy as np
import oracle
import pytest
import sympy
from samples import ELEMENTS, distorted, field, globe, moving_prisms

import formlang as fl

UNARY = [fl.tanh, fl.sin, fl.absolute, lambda a: fl.sqrt(1 + a**2), lambda a: 1 / (2 + a**2), lambda a: fl.exp(-(a**2))]
BINARY = [
    lambda a, b: a * b,
    lambda a, b: a - 0.7 * b,
    lambda a, b: fl.Max(a, b / 3),
    lambda a, b: fl.conditional(a > b, a, 2 * b),
    lambda a, b: fl.Piecewise((a, (a < 1) & (b > 0.1)), (b**3, True)),
]


def entries(value):
    return list(np.ravel(fl.as_expression([value]).entries))


def pieces(source):
    """The values and the derivatives of a field or an argument."""
    slopes = [fl.grad(source), *([fl.grad_layer(source)] if source.mesh.extruded else [])]
    return [piece for value in (source, *slopes) for piece in entries(value)]


def random_form(mesh, fields, arguments, random):
    """One nonlinear integral on each measure. Interior ones take sides at random, so they are not symmetric."""

    def pick(options):
        return options[random.integers(len(options))]

    measures = (
        [fl.dx, fl.ds("west"), fl.dS]
        if not mesh.extruded
        else [fl.dx, fl.ds_v(without="west"), fl.dS_v, fl.dS_h, fl.ds_t, fl.ds_b]
    )
    geometry = [*fl.SpatialCoordinate(mesh), fl.CellVolume(mesh), fl.Constant(0.3)]
    if mesh.extruded:
        geometry += [fl.LayerThickness(mesh), fl.LayerFraction(mesh), fl.grad_layer(fl.height(mesh))[0]]
    form = fl.Form()
    for measure in measures:
        shapes = geometry + [*fl.FacetNormal(mesh)[:2], fl.FacetArea(mesh)] * (measure is not fl.dx) * 2

        def draw(options, measure=measure):
            value = fl.as_expression(pick(options))
            return pick([fl.plus, fl.minus])(value) if measure.name.startswith("dS") else value

        for source in fields:
            factor = pick(BINARY)(pick(UNARY)(draw(pieces(source))), draw(entries(pick(fields)))) + draw(shapes)
            for options in arguments:
                argument = pick(options)
                factor *= draw(entries(argument)) + draw(pieces(argument)) / 2
            form += factor * measure(domain=mesh, degree=3 if measure is not fl.dx else 4)
    return form


def check(form, random, period=(0, 0)):
    arguments = {a: random.normal(size=fl.Function(a.space).values.shape) for a in (*form.tests, *form.trials)}
    for argument, values in arguments.items():
        # Where layers pinch out, some nodes are one.
        (merged := fl.Function(argument.space)).values = values
        arguments[argument] = merged.values
    result = fl.assemble(form)
    tests, trials = (np.concatenate([[], *(arguments[a].ravel() for a in role)]) for role in (form.tests, form.trials))
    if form.trials:
        result = tests @ (result @ trials)
    elif form.tests:
        result = tests @ np.concatenate([np.ravel(part) for part in (result if len(form.tests) > 1 else [result])])
    expected, scale = oracle.integrate(form, arguments, period)
    assert scale > 0
    assert abs(result - expected) < 1e-12 * scale


@pytest.mark.parametrize("element", ELEMENTS)
def test_triangles(element):
    random = np.random.default_rng(ELEMENTS.index(element))
    mesh = distorted()
    space = fl.FunctionSpace(mesh, element, components=2 if element in ("P1", "P1NC", "P0") else None)
    fields = [field(space, random), field(fl.FunctionSpace(mesh, ELEMENTS[ELEMENTS.index(element) - 3]), random)]
    check(random_form(mesh, fields, [[fl.TestFunction(space)]], random), random)
    check(random_form(mesh, fields[:1], [[fl.TestFunction(space)], [fl.TrialFunction(space)]], random), random)


@pytest.mark.parametrize(
    ("element", "vertical"),
    [
        ("P0", "L2DG"),
        ("P1", "L1"),
        ("P2", "L0"),
        ("P3", "L0"),
        ("P1DG", "L1DG"),
        ("P2DG", "L2DG"),
        ("P3DG", "L1"),
        ("P1NC", "L2"),
    ],
)
def test_prisms(element, vertical):
    random = np.random.default_rng(ELEMENTS.index(element))
    mesh = moving_prisms(distorted(2, 2), random, "P2DG" if element == "P2DG" else "P1DG")
    space = fl.FunctionSpace(mesh, element, vertical=vertical, components=3 if element == "P1" else None)
    check(random_form(mesh, [field(space, random)], [[fl.TestFunction(space)]], random), random)


@pytest.mark.parametrize(("test", "trial"), [(("P1DG", "L1DG"), ("P1", "L1")), (("P0", "L2"), ("P1NC", "L0"))])
def test_prism_matrices_with_base_arguments(test, trial):
    random = np.random.default_rng(1)
    mesh = moving_prisms(distorted(2, 2), random)
    spaces = [fl.FunctionSpace(mesh, element, vertical=vertical) for element, vertical in (test, trial)]
    surface = fl.FunctionSpace(mesh.base, "P1DG")
    fields = [field(spaces[0], random), field(surface, random)]
    arguments = [
        [role(space), role(space), role(surface)] for role, space in zip((fl.TestFunction, fl.TrialFunction), spaces)
    ]
    check(random_form(mesh, fields, arguments, random), random)


def test_functionals_and_base_tests_on_prisms():
    random = np.random.default_rng(2)
    mesh = moving_prisms(distorted(2, 2), random)
    fields = [field(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG"), random)]
    check(random_form(mesh, fields, [], random), random)
    check(
        random_form(mesh, fields, [[fl.TestFunction(fl.FunctionSpace(mesh.base, e)) for e in ("P1", "P1DG")]], random),
        random,
    )


def flux_form(u, c, mesh):
    """Independent of the frame, as a form on a curved surface must be."""
    v, w, n = fl.TestFunction(u), fl.TestFunction(c), fl.FacetNormal(mesh.base)("+")
    un, measure = fl.dot(fl.avg(u), n), fl.dS_v if mesh.extruded else fl.dS
    faces = un * fl.dot(fl.upwind(u, un), fl.jump(v)) + fl.dot(fl.dot(fl.grad_h(u)("-"), n), v("+"))
    faces += fl.dot(fl.jump(fl.grad_h(c)), fl.perp(u("-"))) * fl.avg(w)
    return (fl.inner(fl.grad_h(u), fl.grad_h(v)) + c * fl.dot(u, fl.grad_h(w))) * fl.dx + faces * measure


@pytest.mark.parametrize("prisms", [False, True])
def test_sphere(prisms):
    random = np.random.default_rng(3)
    mesh, vertical = (moving_prisms(globe(), random, layers=2), "L1DG") if prisms else (globe(), None)
    u, c = (
        field(fl.FunctionSpace(mesh, e, vertical=vertical, components=k), random, -1, 1)
        for e, k in (("P1DG", 2), ("P2", None))
    )
    check(flux_form(u, c, mesh), random)


@pytest.mark.parametrize(("nx", "ny", "periodic"), [(1, 1, "xy"), (2, 3, "xy"), (3, 2, "x")])
def test_periodic(nx, ny, periodic):
    random, mesh = np.random.default_rng(4), distorted(nx, ny, periodic)
    u, c = (field(fl.FunctionSpace(mesh, e, components=k), random, -1, 1) for e, k in (("P1NC", 2), ("P3", None)))
    check(flux_form(u, c, mesh), random, (1, int(periodic == "xy")))


def test_ties_and_rare_branches_keep_their_sides():
    random, mesh = np.random.default_rng(5), fl.rectangle_mesh(3, 3, 1, 1)
    c = field(fl.FunctionSpace(mesh, "P1DG"), random, 500, 1500)
    v, un = fl.TestFunction(c), fl.FacetNormal(mesh)("+")[0]
    check(fl.upwind(c, un) * fl.avg(v) * fl.dS, random)
    check(fl.conditional(c("+") > 1000, 1, 2) * fl.avg(v) * fl.dS, random)


def test_library_functions():
    random = np.random.default_rng(6)
    c = field(fl.FunctionSpace(distorted(), "P1DG"), random, 0.1, 0.9)
    names = "cos tan asin acos atan sinh cosh asinh atanh log erf erfc gamma sign floor ceiling sec cot Heaviside"
    terms = [getattr(sympy, name)(c) for name in names.split()] + [fl.atan2(c, 1 - c), c**0.3, 2**c, fl.Min(c, 1 - c)]
    check(sum((k + 1) * term for k, term in enumerate(terms)) * fl.TestFunction(c) * fl.dx, random)


def test_second_derivatives_on_sloping_prisms():
    base = distorted()
    mesh = fl.extrude(base, [0, 0.4, 1], 1 + fl.dot([0.3, 0.5], fl.SpatialCoordinate(base)))
    x, y, z = fl.SpatialCoordinate(mesh)
    exact = x * z + 2 * y * z + 3 * z**2 + 4 * x * y + 5 * x**2
    c = fl.Function(fl.FunctionSpace(mesh, "P2", vertical="L2")).interpolate(exact)
    assert np.allclose(
        fl.Probe(fl.grad(fl.grad(c)), [0.4, 0.3, -0.7])(), [[10, 4, 1], [4, 0, 2], [1, 2, 6]], atol=1e-11
    )
    assert fl.assemble(fl.div(fl.grad(c)) * fl.dx(degree=2)) == pytest.approx(16 * 1.4, rel=1e-12)


def test_threads_give_the_same_bits(monkeypatch):
    random = np.random.default_rng(7)
    mesh = moving_prisms(distorted(25, 25), random, layers=4)
    u, c = (field(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG", components=k), random) for k in (2, None))
    v = fl.TestFunction(c)
    form = (c - u[0]) * v * fl.dx + 1e-2 * fl.jump(c) * fl.jump(v) * fl.dS
    results = []
    for threads in (1, 2, 3):
        monkeypatch.setattr(fl.world(), "threads", threads)
        fl.solve(form, c.assign(0), method="krylov")
        results.append(np.r_[c.values, fl.assemble(c**2 * fl.dx)])
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


@pytest.mark.parametrize(
    ("element", "vertical", "ranks", "base"),
    [("P1DG", "L1DG", 2, distorted), ("P1", "L1", 2, distorted), ("P2", "L2", 1, distorted), ("P1DG", "L1", 1, globe)],
)
def test_layers_that_pinch_out(element, vertical, ranks, base):
    random = np.random.default_rng(16)
    mesh = moving_prisms(base(), random, layers=fl.z_levels([0.3, 0.6, 0.8, 1.0]))
    assert len(set(mesh.pinching.lowest)) > 1
    space = fl.FunctionSpace(mesh, element, vertical=vertical)
    fields = [field(space, random), field(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG", components=2), random)]
    roles = [[fl.TestFunction(space)], [fl.TrialFunction(space)]][:ranks]
    form = random_form(mesh, fields, roles, random) if base is distorted else None
    if form is None:
        v, c, u = roles[0][0], *fields
        form = fl.dot(u, fl.grad_h(c)) * v * fl.CellVolume(mesh) * fl.dx + c * v * fl.ds_b
        form += fl.avg(c * fl.CellVolume(mesh)) * fl.FacetArea(mesh) * fl.avg(v) * fl.dS
    check(form, random)
