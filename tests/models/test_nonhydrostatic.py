"""Small versions of the non-hydrostatic cases."""

import numpy as np
import pytest
from formlang.models import NonHydrostatic
from scipy.sparse.linalg import spsolve

import formlang as fl
from formlang import models
from formlang.app.verification import mixing, nonhydrostatic
from formlang.app.verification.checks import budget_drifts
from formlang.solvers.linear import LinearSystem
from formlang.solvers.system import Stack, SystemMatrix
from formlang.solvers.two_level import TwoLevelGMRES


def failed(checks):
    return [check for check in checks if not check.passed]


def test_short_standing_wave():
    assert nonhydrostatic.standing_wave_period(NonHydrostatic, 20, 8, 30, 12) == pytest.approx(3.603, rel=0.01)


def test_ekman_layers():
    assert failed(nonhydrostatic.ekman_checks()) == []


def test_a_closure_spins_up_smoothly_and_resumes_with_the_same_bits(tmp_path):
    first, second = (nonhydrostatic.stratified_column(models.pacanowski_philander, dt=10) for _ in range(2))
    first.advance(480)
    models.save_checkpoint(first, tmp_path / "state.zip")
    models.load_checkpoint(second, tmp_path / "state.zip")
    speeds = []
    for _ in range(6):
        first.step()
        second.step()
        speeds.append(first.velocity.at([40, 30, 0])[1])
    assert np.diff(speeds).min() > 0 and np.diff(speeds).max() < 3e-3
    assert np.array_equal(first.velocity.values, second.velocity.values)


def test_manufactured_flow():
    orders = nonhydrostatic.manufactured_orders([4, 8])
    assert orders["velocity"] > 1.8 and orders["pressure"] > 1


def test_backward_step():
    """Barkley et al. (2002), as HELIKE quotes them, on a mesh half as fine as that of the full case."""
    assert nonhydrostatic.step_lengths(12, [150, 300, 450, 600])[-1] == pytest.approx(11.91, rel=0.05)


def test_isopycnal_diffusion():
    assert failed(mixing.isopycnal_checks(2e5, 4, 10)) == []


@pytest.mark.parametrize("limiter", [False, True])
def test_a_front_with_a_river_conserves(limiter):
    base = fl.rectangle_mesh(10, 1, 100, 10)
    ends = {"west": {"discharge": 2, "tracers": {"S": 0, "one": 1}}, "east": {"radiation": True}}
    sea = NonHydrostatic(
        base,
        depth=5,
        layers=4,
        tracers=["S", "one"],
        density=lambda S: 0.8 * S,
        viscosity=0.1,
        vertical_viscosity=0.01,
        boundaries=ends,
        limiter=limiter,
    )
    sea.tracers["S"].interpolate(2 + 2 * fl.tanh((fl.SpatialCoordinate(base)[0] - 50) / 15))
    sea.tracers["one"].interpolate(1)
    start = sea.budgets()
    sea.advance(40)
    assert max(budget_drifts(sea, start).values()) < 1e-11
    assert np.allclose(sea.tracers["one"].values, 1, rtol=0, atol=1e-10)
    assert sea.velocity.at([50, 5, -4.5])[0] < sea.velocity.at([50, 5, -0.5])[0] - 0.05


def test_two_level_gmres_solves_a_saddle_point():
    sea = NonHydrostatic(
        fl.rectangle_mesh(5, 5, 500, 500), depth=10, layers=5, viscosity=1, vertical_viscosity=0.01, dt=10
    )
    sea.step()
    fields = [sea.velocity, sea.pressure]
    form = fl.split_time_derivatives(sea.equations.form)[1]
    form += (
        fl.dot(sea.velocity, fl.TestFunction(sea.velocity)) * fl.dx
        + sea.pressure * fl.TestFunction(sea.pressure) * fl.ds_t
    )
    matrix = fl.assemble(fl.derivative(form, fields))
    system = SystemMatrix(matrix, Stack([field.space for field in fields]))
    side, solver = np.cos(np.arange(matrix.shape[0])), TwoLevelGMRES(system, 1e-12, LinearSystem)
    expected = spsolve(matrix.tocsc(), side)
    assert np.abs(solver.solve(side) - expected).max() < 1e-8 * np.abs(expected).max()
    assert 0 < solver.iterations < matrix.shape[0] / 20


def test_one_wall_needs_no_list():
    model = nonhydrostatic.ekman_model(vertical_viscosity=1, coriolis=0, no_slip="bottom")
    model.solve_steady()
    assert model.velocity.at([40, 30, 0])[1] == pytest.approx(nonhydrostatic.STRESS / 1000 * 100, rel=1e-5)


def test_a_steady_solve_goes_on_only_while_it_gains():
    """With a viscosity in proportion to shear^power, each sweep multiplies the error by 0.7 - 0.3 power."""
    power, shear = fl.Constant(-0.94), 0.01

    def closure(model):
        return nonhydrostatic.STRESS / 1000 / shear * (fl.absolute(fl.dz(model.velocity[1])) / shear) ** power

    model = nonhydrostatic.ekman_model(vertical_viscosity=closure, coriolis=0, no_slip="bottom")
    start = [0, 1.1 * shear * (fl.height(model.mesh) + 100), 0]
    model.velocity.interpolate(start)
    model.solve_steady()
    assert model.velocity.at([40, 30, 0])[1] == pytest.approx(100 * shear, rel=1e-4)
    power.assign(6)
    model.velocity.interpolate(start)
    with pytest.raises(fl.SolverError, match="has not settled"):
        model.solve_steady()
    assert model.velocity.at([40, 30, 0])[1] == pytest.approx(110 * shear)


def test_tracers_outlast_a_fall_through_most_of_the_top_layer_and_no_more():
    base, time = fl.rectangle_mesh(4, 1, 400, 100), fl.Constant(0.0)
    ebb = {"west": {"elevation": -time / 4000}}
    sea = NonHydrostatic(base, depth=10, layers=10, tracers=["c"], viscosity=1, boundaries=ebb, time=time, dt=100)
    c = sea.tracers["c"].interpolate(-fl.height(sea.mesh) / 10)
    start = sea.budgets()
    sea.advance(3600)
    assert c.extremes()[0] > -1e-12 and c.extremes()[1] < 1 + 1e-12
    assert max(budget_drifts(sea, start).values()) < 1e-11
    with pytest.raises(fl.SolverError, match="fallen through the top layer"):
        sea.advance(5000)
