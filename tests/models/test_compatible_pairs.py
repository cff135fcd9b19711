"""Shallow water with its velocity in H(div)."""

import numpy as np
import pytest
from formlang.models import ShallowWater, compare_pairs, load_checkpoint, save_checkpoint, smagorinsky
from samples import distorted, field

import formlang as fl
from formlang.app.verification.pairs import COMPATIBLE_PAIRS, invariants

PAIRS = list(COMPATIBLE_PAIRS)
each_pair = pytest.mark.parametrize("pair", PAIRS)


@each_pair
@pytest.mark.parametrize("place", ["basin", "torus", "sphere"])
def test_any_stream_function_is_in_geostrophic_balance(pair, place):
    mesh = fl.icosahedral_mesh(1, 1) if place == "sphere" else distorted(6, 5, "xy" if place == "torus" else None)
    sea = ShallowWater(mesh, depth=2, gravity=3, coriolis=7, pair=pair, nonlinear=False)
    noise = field(fl.FunctionSpace(mesh, "P1" if pair == "RT0-P0" else "P2"), np.random.default_rng(0))
    psi = fl.Function(noise.space)
    fl.solve((psi - noise) * fl.TestFunction(psi) * fl.dx, psi, fl.DirichletBC(psi, 0, "on_boundary"))
    sea.velocity.interpolate(fl.perp(fl.grad(psi)))
    sea.elevation.project(7 / 3 * psi)
    before = sea.velocity.copy(), sea.elevation.copy()
    sea.advance(2 * np.pi / 7)
    assert sea.steps > 3
    for found, start in zip((sea.velocity, sea.elevation), before):
        assert fl.errornorm(start, found) < 1e-13 * fl.norm(start)


@each_pair
def test_rest_and_budgets_over_a_rough_bed(pair):
    assert max(invariants(pair, 20).values()) < 1e-12


@pytest.mark.parametrize(("pair", "orders"), COMPATIBLE_PAIRS.items())
def test_a_steady_wave_converges_at_the_elements_orders(pair, orders):
    (found,) = compare_pairs("steady-wave", pair, resolutions=[8, 16], spectrum=False).convergence
    assert found.order("elevation") > orders[0] - 0.2 and found.order("velocity") > orders[1] - 0.3


@pytest.mark.parametrize("pair", ["RT0-P0", "RT1-P1DG"])
def test_a_vortex_in_gradient_wind_balance_stays(pair):
    """Without advection its centrifugal force would be missing, and that is half of the balance."""
    errors = []
    for count in (12, 24):
        x, y = fl.SpatialCoordinate(mesh := fl.graded_rectangle_mesh(6 / count, 6, 6, origin=(-3, -3)))
        sea, bell = ShallowWater(mesh, depth=4, gravity=1, coriolis=1, pair=pair), fl.exp(-(x**2) - y**2)
        exact = bell * fl.as_vector([-y, x])
        sea.velocity.interpolate(exact)
        sea.elevation.project(level := -bell / 2 - bell**2 / 4)
        sea.advance(2)
        errors.append(
            [fl.errornorm(exact, sea.velocity) / fl.norm(exact), fl.errornorm(level, sea.elevation) / fl.norm(level)]
        )
    assert (np.divide(*errors) > (1.8 if pair == "RT0-P0" else 3)).all() and max(errors[1]) < 0.2


@pytest.mark.parametrize(
    ("pair", "scheme"), [*zip(PAIRS, [None] * 4), ("RT0-P0", "dirk22"), ("RT0-P0", "ars222"), ("BDM1-P0", "ars222")]
)
def test_a_viscous_eddy_decays_between_slip_walls(pair, scheme):
    x, y = fl.SpatialCoordinate(mesh := distorted(14, 14))
    sea = ShallowWater(mesh, depth=1, gravity=1, viscosity=0.01, pair=pair, nonlinear=False, scheme=scheme)
    sea.velocity.interpolate(fl.curl(fl.sin(fl.pi * x) * fl.sin(fl.pi * y)))
    start = fl.norm(sea.velocity)
    sea.advance(0.5)
    assert np.log(start / fl.norm(sea.velocity)) == pytest.approx(np.pi**2 * 0.01, rel=0.06)


@each_pair
def test_a_river_takes_its_normal_depth_and_resumes(pair, tmp_path):
    def river():
        x, _ = fl.SpatialCoordinate(mesh := fl.rectangle_mesh(16, 2, 4e3, 200))
        ends = {"west": {"discharge": 400, "tracers": {"c": 1}}, "east": {"elevation": -0.8}}
        # With this drag, 1 m/s in 2 m of water balances the slope.
        return ShallowWater(
            mesh, depth=2 + 2e-4 * x, pair=pair, quadratic_drag=4e-4 * 9.81, boundaries=ends, tracers=["c"]
        )

    sea = river()
    sea.solve_steady()
    assert sea.velocity.at([2030, 70]) == pytest.approx([1, 0], abs=0.02)
    sea.advance(100)
    save_checkpoint(sea, tmp_path / "state.zip")
    load_checkpoint(resumed := river(), tmp_path / "state.zip")
    for model in (sea, resumed):
        model.advance(200)
    assert (sea.velocity.values == resumed.velocity.values).all()
    low, high = sea.tracers["c"].extremes()
    assert -1e-12 < low < 0.2 < high < 1 + 1e-12 and sea.velocity.at([2030, 70])[0] == pytest.approx(1, abs=0.02)


def test_mistakes():
    mesh = distorted()
    with pytest.raises(fl.InputError, match="'RT0-P0'"):
        ShallowWater(mesh, depth=1, pair="P0-RT0")
    with pytest.raises(fl.InputError, match="no shear"):
        ShallowWater(mesh, depth=1, pair="RT0-P0", viscosity=smagorinsky())
