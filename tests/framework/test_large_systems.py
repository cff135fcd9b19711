"""The solvers of assembled systems, at sizes where each is chosen, against SciPy's LU and exact solutions."""

import os
import subprocess
import sys

import numpy as np
import pytest
from samples import distorted, field, moving_prisms
from scipy.sparse import linalg

import formlang as fl
from formlang import div, dot, dS, ds, dx, grad, inner
from formlang.app.benchmarks import equations
from formlang.compiler import library
from formlang.solvers import linear


def laplace(u):
    return inner(grad(u), grad(fl.TestFunction(u))) * dx


def stokes(mesh, viscosity=1.0, pair=("P2", "P1"), sign=1):
    along = [{"vertical": name} if mesh.extruded else {} for name in ("L2", "L1")]
    u = fl.Function(fl.FunctionSpace(mesh, pair[0], components=mesh.dimension, **along[0]), "u")
    p = fl.Function(fl.FunctionSpace(mesh, pair[1], **along[1]), "p")
    v, q, y = fl.TestFunction(u), fl.TestFunction(p), fl.SpatialCoordinate(mesh)[1]
    return fl.Constant(viscosity) * laplace(u) + (fl.Constant(sign) * q * div(u) - p * div(v) - y * v[0]) * dx, [u, p]


def mixed(mesh, element="RT0"):
    u, p = (fl.Function(fl.FunctionSpace(mesh, name)) for name in (element, "P0"))
    v, q = fl.TestFunction(u), fl.TestFunction(p)
    return (dot(u, v) + p * div(v) + (div(u) - 1) * q) * dx, [u, p]


def transport(mesh):
    c, n = fl.Function(fl.FunctionSpace(mesh, "P1DG")), fl.FacetNormal(mesh)
    v, un = fl.TestFunction(c), n("+")[0] + n("+")[1] / 3
    cells = (c - fl.SpatialCoordinate(mesh)[0]) * v - c * (v.dx(0) + v.dx(1) / 3)
    return cells * dx + un * fl.upwind(c, un) * fl.jump(v) * dS + fl.max_value(n[0] + n[1] / 3, 0) * c * v * ds, [c]


def helmholtz(mesh):
    u = fl.Function(fl.FunctionSpace(mesh, "P1"))
    return laplace(u) - (900 * u + fl.SpatialCoordinate(mesh)[0]) * fl.TestFunction(u) * dx, [u]


SYSTEMS = {
    "stokes": lambda: stokes(distorted(24, 24)),
    "discontinuous pressure": lambda: stokes(distorted(24, 24), pair=("P2", "P0")),
    "stokes on prisms": lambda: stokes(moving_prisms(distorted(7, 6), np.random.default_rng(0), "P1")),
    "mixed": lambda: mixed(fl.graded_disc_mesh(lambda x, y: 0.01 + 0.1 * np.hypot(x, y), 1)),
    "mixed, stretched": lambda: mixed(fl.rectangle_mesh(30, 30, 1e4, 10), "BDM1"),
    "transport": lambda: transport(distorted(30, 30, "y")),
    "indefinite": lambda: helmholtz(distorted(180, 180)),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_elimination_agrees_with_scipy(name, monkeypatch):
    form, unknowns = SYSTEMS[name]()
    first = unknowns[0]
    bcs = fl.DirichletBC(first, 0, "on_boundary", without="east") if first.name == "u" else ()
    with fl.profile() as timings:
        fl.solve(form, unknowns, bcs)
    # The analysis and the factorisation, and no second attempt.
    assert timings["nested dissection"].calls == 1 and timings["sparse factorisation"].calls <= 4
    found = [u.values for u in unknowns]
    for u in unknowns:
        u.interpolate(0)
    monkeypatch.setattr(linear, "_DISSECT_FROM", np.inf)
    with fl.profile() as others:
        fl.solve(form, unknowns, bcs)
    assert others["sparse factorisation"].calls == 1
    for u, values in zip(unknowns, found):
        assert np.abs(values - u.values).max() < 1e-8 * np.abs(values).max()


def test_static_pivots_serve_without_scipy(monkeypatch):
    monkeypatch.setattr(linalg, "splu", None)
    for name in ("mixed", "mixed, stretched", "discontinuous pressure"):
        form, unknowns = SYSTEMS[name]()
        walls = fl.DirichletBC(unknowns[0], 0, "on_boundary", without="east") if unknowns[0].name == "u" else ()
        fl.solve(form, unknowns, walls)
        assert fl.norm(unknowns[0]) > 0


def test_units_do_not_matter():
    found = []
    for viscosity, sign in ((1, 1), (1e-6, -1e9), (1e21, 1e-9)):
        form, (u, p) = stokes(fl.rectangle_mesh(40, 14, 4e5, 1e4), viscosity, sign=sign)
        fl.solve(form, [u, p], fl.DirichletBC(u, 0, "on_boundary", without="east"))
        found.append(viscosity * u.values)
    assert np.ptp(found, axis=0).max() < 1e-9 * np.abs(found).max()


@pytest.mark.parametrize("count", [6, 40])
def test_a_singular_system_is_named(count):
    form, (u, p) = stokes(distorted(count, count))
    x, _ = fl.SpatialCoordinate(u.mesh)
    with pytest.raises(fl.SolverError, match="singular"):
        fl.solve(form, [u, p], fl.DirichletBC(u, [x, 0], "on_boundary"))
    assert not u.values.any()
    with pytest.warns(UserWarning, match="singular: it defines p only up to a constant"):
        fl.solve(form, [u, p], fl.DirichletBC(u, 0, "on_boundary"))
    undeclared = u.values
    fl.solve(form, [u.interpolate(0), p], fl.DirichletBC(u, 0, "on_boundary"), nullspace=p)
    assert np.abs(u.values - undeclared).max() < 1e-13
    for pair in (("P1", "P1"), ("P1", "P0")):
        form, (u, p) = stokes(fl.rectangle_mesh(count, count, 1, 1), pair=pair)
        with pytest.raises(fl.SolverError, match="singular"):
            fl.solve(form, [u, p], fl.DirichletBC(u, 0, "on_boundary"), nullspace=p)


TOO_MANY_CONSTRAINTS = """
import formlang as fl, pytest
for side in range(3, 12):
    mesh = fl.rectangle_mesh(side, side, 1, 1)
    u, p = fl.Function(fl.FunctionSpace(mesh, "P1")), fl.Function(fl.FunctionSpace(mesh, "P1DG"))
    form = ((u + p - 1) * fl.TestFunction(u) + (u - 1) * fl.TestFunction(p)) * fl.dx
    with pytest.raises(fl.SolverError, match="singular"):
        fl.solve(form, [u, p])
"""


def test_a_pattern_that_is_singular_is_named_and_does_not_crash():
    """glibc then fills new memory with a byte, so that reading it unset fails for sure."""
    settings = os.environ | {"MALLOC_PERTURB_": "85"}
    done = subprocess.run([sys.executable, "-c", TOO_MANY_CONSTRAINTS], env=settings, capture_output=True, check=False)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr


@pytest.mark.parametrize("count", [10, 130])
def test_a_pond_with_no_outlet_is_named(count):
    sea, pond = (fl.rectangle_mesh(count, count, 1, 1, origin=(x, 0)) for x in (0, 2))
    mesh = fl.Mesh(np.r_[sea.points, pond.points], np.r_[sea.triangles, pond.triangles + len(sea.points)], sea.tags)
    u, x = fl.Function(fl.FunctionSpace(mesh, "P1"), "u"), fl.SpatialCoordinate(mesh)[0]
    form = laplace(u) + u * fl.TestFunction(u) * ds("west")
    with pytest.raises(fl.SolverError, match="singular"):
        fl.solve(form - fl.TestFunction(u) * dx, u)
    with pytest.warns(UserWarning, match="only up to a constant"):
        fl.solve(form - fl.cos(fl.pi * x) * fl.TestFunction(u) * dx(degree=6), u)
    assert u.at([2, 0.5]) - u.at([3, 0.5]) == pytest.approx(2 / np.pi**2, rel=1e-2)


@pytest.mark.parametrize("element", ["RT0", "BDM1"])
def test_a_tight_layer_passes_all_that_enters(element):
    x, n = fl.SpatialCoordinate(mesh := fl.rectangle_mesh(60, 60, 1000, 100))[0], fl.FacetNormal(mesh)
    u, p = (fl.Function(fl.FunctionSpace(mesh, name)) for name in (element, "P0"))
    v, q, resistance = fl.TestFunction(u), fl.TestFunction(p), fl.conditional(abs(x - 500) < 250, 1e16, 1e6)
    form = (resistance * dot(u, v) - p * div(v) + div(u) * q) * dx + 1e5 * dot(v, n) * ds("west")
    fl.solve(form, [u, p], fl.DirichletBC(u, 0, ["north", "south"]))
    flows = [fl.assemble(u[0] * ds(side)) for side in ("west", "east")]
    # Upstream, the head falls by 1e-10 of itself, so its rounding is a millionth of that fall.
    assert flows == pytest.approx([1e7 / 500 / (1e16 + 1e6)] * 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", ["regular", "shaken", "contrast", "floating"])
def test_multigrid_takes_few_iterations(kind):
    mesh = fl.rectangle_mesh(180, 180, 1, 1) if kind == "regular" else distorted(180, 180)
    (x, y), u = fl.SpatialCoordinate(mesh), fl.Function(fl.FunctionSpace(mesh, "P1"))
    v, kappa = fl.TestFunction(u), fl.conditional((x > 0.4) & (y < 0.7), 1e6, 1) if kind == "contrast" else 1
    form = -(kappa * dot(grad(u), grad(v)) - fl.cos(fl.pi * x) * v) * dx
    options = {"nullspace": u} if kind == "floating" else {"bcs": fl.DirichletBC(u, y, "west")}
    solver = fl.Solver(form, u, **options)
    solver.solve()
    assert solver.methods == ["multigrid"] and 3 < solver.iterations < 30
    found = u.values
    for _ in range(3):
        u.interpolate(0)
        solver.solve()
    assert solver.methods == ["sparse"] and np.abs(found - u.values).max() < (1e-7 if kind == "contrast" else 1e-10)


def test_the_benchmarks_have_the_known_answers():
    # Of the torsion of a square bar (Timoshenko and Goodier 1951).
    assert equations.poisson(200).at([0.5, 0.5]) == pytest.approx(0.0736713, abs=2e-6)
    # A clamped square plate under a unit load sags by 0.00126532, and its equation is the stream function's.
    u = equations.stokes(24)
    heights = np.linspace(0, 0.5, 2001)
    assert np.trapezoid(u.at(np.c_[0.5 + 0 * heights, heights])[:, 0], heights) == pytest.approx(-0.00126532, rel=1e-4)


@pytest.mark.parametrize("element", ["P1NC", "P1", "P2", "P3"])
def test_explicit_steps_factorise_nothing_and_conserve(element):
    stepper = equations.advection(element, 12, "xy")
    (c,), other = stepper.unknowns, equations.advection(element, 12, "xy")
    c.interpolate(c + 1)
    start = fl.assemble(c * dx)
    with fl.profile() as timings:
        stepper.advance(0.2)
    assert stepper.methods == ["mass"] and "sparse factorisation" not in timings
    assert abs(fl.assemble(c * dx) / start - 1) < 2e-15
    (exact,), v = other.unknowns, fl.TestFunction(other.unknowns[0])
    un = dot([1, 0.5], fl.FacetNormal(exact.mesh)("+"))
    form = (fl.Dt(exact) * v - exact * dot([1, 0.5], grad(v))) * dx + un * fl.upwind(exact, un) * fl.jump(v) * dS
    by_lu = {"linear_solver": lambda matrix: linalg.factorized(matrix.tocsc())}
    fl.TimeStepper(form, exact, scheme="ssprk3", dt=stepper.dt, **by_lu).advance(0.2)
    assert np.abs(c.values - 1 - exact.values).max() < 1e-9


@pytest.mark.parametrize(("element", "vertical"), [("P1", None), ("P3", None), ("P2", "L2"), ("P1NC", "L1")])
def test_a_weighted_mass_is_solved_to_rounding(element, vertical):
    random, base = np.random.default_rng(0), fl.graded_rectangle_mesh(lambda x, y: 0.02 + x / 4, 1, 1)
    x, _ = fl.SpatialCoordinate(base)
    mesh = fl.extrude(base, fl.z_levels([1, 2, 3]), 0.5 + 4 * x) if vertical else base
    exact = field(fl.FunctionSpace(mesh, element, vertical=vertical, components=2), random)
    u, weight = fl.Function(exact.space), fl.Constant(3.0)
    solver = fl.Solver(
        fl.exp(weight * x) * dot(u - exact, fl.TestFunction(u)) * dx, u, fl.DirichletBC(u[0], exact[0], "west")
    )
    for value in (3, -9):
        weight.assign(value)
        u.interpolate(0)
        solver.solve()
        # Rounding is relative to the heaviest nodes, which have up to a million times the mass of the lightest.
        assert solver.methods == ["mass"] and np.abs(u.values - exact.values).max() < 1e-10


def test_a_mass_that_sweeps_cannot_solve_is_factorised():
    x, _ = fl.SpatialCoordinate(mesh := distorted(5, 5))
    u = fl.Function(fl.FunctionSpace(mesh, "P1"))
    solver = fl.Solver((x - 0.47) * (u - x) * fl.TestFunction(u) * dx, u)
    solver.solve()
    assert solver.methods == ["sparse"] and fl.errornorm(x, u) < 1e-12


def test_a_solver_of_ones_own():
    u = fl.Function(fl.FunctionSpace(distorted(8, 8), "P1"), "u")
    form, wall = laplace(u) + (u**3 - 1) * fl.TestFunction(u) * dx, fl.DirichletBC(u, 0, "west")
    fl.solve(form, u, wall)
    expected = u.values
    solver = fl.Solver(form, u.interpolate(0), wall, linear_solver=lambda a: lambda b: linalg.cg(a, b, rtol=1e-4))
    solver.solve()
    assert solver.methods == ["own"] and np.abs(u.values - expected).max() < 1e-10
    for wrong, message in ((lambda a: lambda b: -b, "has not solved"), (lambda a: 3, "must give a function")):
        with pytest.raises(fl.SolverError, match=message):
            fl.solve(form, u.interpolate(0), wall, linear_solver=wrong)


def test_a_large_matrix_keeps_its_loops():
    form, unknowns = stokes(fl.extrude(distorted(1, 1), 1, 1))
    assert len(fl.generate_c(fl.derivative(form, unknowns)).splitlines()) < 8000


def test_a_long_compile_says_so(monkeypatch, capfd, tmp_path):
    monkeypatch.setenv("FORMLANG_CACHE", str(tmp_path))
    monkeypatch.setattr(library, "_PATIENCE", 0)
    assert fl.assemble(fl.SpatialCoordinate(distorted())[0] ** 7 * dx(degree=7)) == pytest.approx(1 / 8)
    assert "compiling a large kernel" in capfd.readouterr().err
