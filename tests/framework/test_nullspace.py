"""`nullspace=` solves what has a solution, to the mesh's accuracy, and refuses the rest."""

import numpy as np
import pytest
from samples import distorted

import formlang as fl
from formlang import dx


def neumann(mesh, source, element="P1", nonlinear=False):
    u = fl.Function(fl.FunctionSpace(mesh, element), "u")
    v = fl.TestFunction(u)
    slope = fl.grad(u + u**3) if nonlinear else fl.grad(u)
    return (fl.dot(slope, fl.grad(v)) - source * v) * dx, u


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize(("length", "size"), [(1, 1), (1e5, 1e-30), (1e-4, 1e7)])
def test_a_net_source_is_refused_in_any_units(length, size, nonlinear):
    mesh, net = fl.rectangle_mesh(16, 16, length, length), fl.Constant(0.05)
    x = fl.SpatialCoordinate(mesh)[0] / fl.Constant(length)
    form, u = neumann(mesh, fl.Constant(size) * (fl.cos(fl.pi * x) + net), nonlinear=nonlinear)
    solver = fl.Solver(form, u, nullspace=u)
    with pytest.raises(fl.SolverError, match="incompatible with the `nullspace` of 'u'"):
        solver.solve()
    assert not u.values.any()
    net.assign(0)
    solver.solve()
    exact = size * length**2 * (np.cos(np.pi * mesh.points[:, 0] / length) - 1) / np.pi**2
    assert np.abs(u.values + nonlinear * u.values**3 - exact).max() < 0.02 * np.abs(exact).max()


def test_a_strong_flux_within_the_domain_hides_no_net_source():
    mesh = distorted(6, 6)
    form, u = neumann(mesh, 1e-4)
    form -= fl.dot(fl.SpatialCoordinate(mesh), fl.grad(fl.TestFunction(u))) * dx
    with pytest.raises(fl.SolverError, match=r"sum to -0\.0001\. That is 100\.0%"):
        fl.solve(form, u, nullspace=u)


def test_an_error_of_interpolation_is_spread_evenly():
    mesh = distorted(6, 6)
    source = fl.Function(fl.FunctionSpace(mesh, "P1")).interpolate(fl.SpatialCoordinate(mesh)[0] ** 2 - 1 / 3)
    form, u = neumann(mesh, source, "P2")
    fl.solve(form, u, nullspace=u)
    net = fl.assemble(source * dx)
    assert net > 1e-3 and np.allclose(
        fl.assemble(form), -net * fl.assemble(fl.TestFunction(u) * dx), rtol=0, atol=1e-14
    )


def test_data_that_cancel_to_rounding_are_zero():
    mesh = distorted(6, 6)
    x, y = fl.SpatialCoordinate(mesh)
    flow = fl.Function(fl.FunctionSpace(mesh, "P1", components=2)).interpolate((0.3 * x + y, 0.7 - 0.3 * y))
    for source in (fl.div(flow), fl.Constant(0.1) + fl.Constant(0.2) - 0.3):
        form, u = neumann(mesh, source)
        fl.solve(form, u, nullspace=u)
        assert np.abs(u.values).max() < 1e-14


def test_equations_that_do_not_conserve_have_their_own_balance():
    mesh = fl.rectangle_mesh(8, 2, 1, 1)
    x = fl.SpatialCoordinate(mesh)[0]
    exact = x**2 * (3 - 2 * x)
    form, u = neumann(mesh, 3 * fl.grad(exact)[0] - fl.div(fl.grad(exact)), "P3")
    form += 3 * fl.grad(u)[0] * fl.TestFunction(u) * dx
    fl.solve(form, u, nullspace=u)
    assert np.ptp(u.values - u.copy().interpolate(exact).values) < 1e-12
    with pytest.raises(fl.SolverError, match="incompatible"):
        fl.solve(form - 3 * fl.TestFunction(u) * dx, u, nullspace=u)


def test_each_basin_balances_by_itself():
    one = fl.rectangle_mesh(8, 8, 1, 1)
    mesh = fl.Mesh(np.vstack([one.points, np.add(one.points, (2, 0))]), np.vstack([one.triangles, one.triangles + 81]))
    x, exchange = fl.SpatialCoordinate(mesh)[0], fl.Constant(0)
    form, u = neumann(mesh, fl.pi**2 * fl.cos(fl.pi * x) + exchange * fl.sign(x - 1.5))
    fl.solve(form, u, nullspace=u)
    assert np.abs(u.values - np.cos(np.pi * mesh.points[:, 0]) + 1).max() < 0.05
    exchange.assign(3)
    with pytest.raises(fl.SolverError, match="incompatible"):
        fl.solve(form, u, nullspace=u)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_what_is_no_nullspace_is_refused(nonlinear):
    mesh = distorted(4, 4)
    form, u = neumann(mesh, fl.cos(fl.pi * fl.SpatialCoordinate(mesh)[0]), nonlinear=nonlinear)
    for term, bcs in ((u * fl.TestFunction(u) * dx / 1000, ()), (0, fl.DirichletBC(u, 0, "east"))):
        with pytest.raises(fl.SolverError, match="'u' is given as `nullspace`, but it is not free"):
            fl.solve(form + term, u, bcs, nullspace=u)
    with pytest.raises(fl.FormError, match="not other"):
        fl.solve(form, u, nullspace=u.copy("other"))


def test_a_stepper_refuses_flow_into_a_closed_box():
    mesh, leaving = fl.rectangle_mesh(4, 4, 1, 1), fl.Constant(1)
    y = fl.SpatialCoordinate(mesh)[1]
    u, p = fl.Function(fl.FunctionSpace(mesh, "P2", components=2)), fl.Function(fl.FunctionSpace(mesh, "P1"), "p")
    v, q, profile = fl.TestFunction(u), fl.TestFunction(p), fl.as_vector([y * (1 - y), 0])
    form = (fl.dot(fl.Dt(u), v) + fl.inner(fl.grad(u), fl.grad(v)) - p * fl.div(v) - q * fl.div(u)) * dx
    bcs = [fl.DirichletBC(u, profile, "on_boundary"), fl.DirichletBC(u, leaving * profile, "east")]
    stepper = fl.TimeStepper(form, [u, p], scheme="backward-euler", dt=1, bcs=bcs, nullspace=p)
    start = u.interpolate(profile).values
    stepper.step()
    assert np.allclose(u.values, start, rtol=0, atol=1e-13) and np.ptp(p.values) == pytest.approx(2)
    leaving.assign(0.8)
    with pytest.raises(fl.SolverError, match="incompatible with the `nullspace` of 'p'"):
        stepper.step()
    assert stepper.t == 1 and np.allclose(u.values, start, rtol=0, atol=1e-13)
