import numpy as np
import pytest
from samples import distorted, field, moving_prisms

import formlang as fl
from formlang import Dt, dx

ORDERS = {
    "euler": 1,
    "heun": 2,
    "ssprk3": 3,
    "rk4": 4,
    "backward-euler": 1,
    "crank-nicolson": 2,
    "dirk22": 2,
    "ars222": 2,
    "ars443": 3,
}
MIDPOINT = fl.Tableau([[0.5]], [1])


@pytest.mark.parametrize(("scheme", "order"), [*ORDERS.items(), (MIDPOINT, 2)])
@pytest.mark.parametrize("algebraic", [False, True])
def test_order(scheme, order, algebraic):
    """c' = -c^2 + cos(t) c has the solution exp(sin t) / (1 + the integral of exp(sin t))."""
    from scipy.integrate import quad

    space, errors = fl.FunctionSpace(fl.rectangle_mesh(1, 1, 1, 1), "P0"), []
    for dt in (1 / 40, 1 / 80):
        c, square, t = fl.Function(space).interpolate(1), fl.Function(space), fl.Constant(0)
        v = fl.TestFunction(c)
        form = (Dt(c) - fl.cos(t) * c) * v * dx + fl.implicit((square if algebraic else c**2) * v * dx)
        if algebraic:
            form += (square - c**2) * fl.TestFunction(square) * dx
        fl.TimeStepper(form, [c, square][: 1 + algebraic], scheme=scheme, dt=dt, time=t, tolerance=1e-14).advance(2)
        errors.append(abs(c.values[0] - np.exp(np.sin(2)) / (1 + quad(lambda s: np.exp(np.sin(s)), 0, 2)[0])))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_boundary_values_follow_the_stage_time_from_any_start():
    mesh, t = fl.rectangle_mesh(4, 4, 1, 1), fl.Constant(5)
    exact = fl.SpatialCoordinate(mesh)[0] ** 2 + 2 * t
    u = fl.Function(fl.FunctionSpace(mesh, "P2")).interpolate(exact)
    v = fl.TestFunction(u)
    form = (Dt(u) * v + fl.dot(fl.grad(u), fl.grad(v))) * dx
    stepper = fl.TimeStepper(form, u, scheme="dirk22", dt=0.3, time=t, bcs=fl.DirichletBC(u, exact, ["west", "east"]))
    stepper.advance(6)
    assert stepper.t == 6
    assert u.at([0.3, 0.6]) == pytest.approx(12.09, abs=1e-12)


@pytest.mark.parametrize("scheme", ["ssprk3", "ars222"])
def test_content_is_conserved_on_a_moving_mesh(scheme):
    random = np.random.default_rng(0)
    mesh = moving_prisms(distorted(), random)
    c, eta = field(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG"), random), mesh.elevation
    v, start, before = fl.TestFunction(c), fl.assemble(c * dx), eta.values
    form = (
        Dt(c) * v * dx
        + fl.implicit(fl.jump(c) * fl.jump(v) * fl.dS_h) / 10
        + (Dt(eta) - 0.5) * fl.TestFunction(eta) * dx
    )
    fl.TimeStepper(form, [c, eta], scheme=scheme, dt=0.05).advance(1)
    assert np.allclose(eta.values, before + 0.5)
    assert fl.assemble(c * dx) == pytest.approx(start, rel=1e-14)


def test_a_failed_step_changes_nothing():
    c = fl.Function(fl.FunctionSpace(distorted(), "P0"), "c").interpolate(1)
    stepper = fl.TimeStepper((Dt(c) + fl.sqrt(c)) * fl.TestFunction(c) * dx, c, scheme="heun", dt=4)
    with pytest.raises(fl.SolverError, match="from t = 0"):
        stepper.step()
    assert stepper.t == 0 and (c.values == 1).all()


def test_bad_steppers():
    c = fl.Function(fl.FunctionSpace(distorted(), "P0"), "c")
    v = fl.TestFunction(c)
    for form, options, message in [
        (c * v * dx, {}, "no Dt term"),
        (c * Dt(c) * v * dx, {}, "c changes in time but multiplies Dt"),
        (Dt(c) ** 2 * v * dx, {}, "linearly"),
        (Dt(c) * v * dx, {"scheme": "ars22"}, "Did you mean 'ars222'"),
        (Dt(c) * v * dx, {"dt": -1}, "dt must be a positive"),
    ]:
        with pytest.raises(fl.FormlangError, match=message):
            fl.TimeStepper(form, c, **{"scheme": "euler", "dt": 1, **options})
