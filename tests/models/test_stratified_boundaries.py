"""Internal waves, outside profiles and the air pressure at open boundaries."""

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic, Section, ShallowWater, load_checkpoint, save_checkpoint

import formlang as fl
from formlang.app.verification.estuaries import reflection, resting_density


@pytest.mark.parametrize(
    ("boundary", "most"),
    [({"tracers": {"rho": resting_density}}, 0.2), ({}, 0.2), ({"velocity": (0, 0), "sponge": 1}, 0.1)],
)
def test_an_internal_tide_leaves(boundary, most):
    """The last is a wall behind a sponge."""
    assert reflection(cells=7, layers=3, radiation="sponge" not in boundary, **boundary) < most


def test_an_internal_tide_comes_in():
    depth, frequency, omega, t = 200, 0.02, 1.4e-4, fl.Constant(0.0)
    m, slope = np.pi / depth, 1025 * frequency**2 / 9.81
    k = omega * m / frequency

    def wave(model, along):
        x, _, z = fl.SpatialCoordinate(model.mesh)
        lift = 0.5 * fl.sin(k * x - omega * t)
        return (frequency * lift * fl.cos(m * z), 0) if along else slope * (lift * fl.sin(m * z) - z)

    west = {
        "elevation": 0,
        "velocity": lambda model: wave(model, True),
        "tracers": {"rho": lambda model: wave(model, False)},
    }
    east = {"radiation": True, "tracers": {"rho": lambda model: -slope * fl.height(model.mesh)}}
    base = fl.rectangle_mesh(12, 1, 2 * np.pi / k, 0.5 / k)
    model = Baroclinic(
        base,
        depth=depth,
        layers=6,
        tracers=["rho"],
        density=lambda rho: rho,
        boundaries={"west": west, "east": east},
        time=t,
    )
    model.tracers["rho"].interpolate(-slope * fl.height(model.mesh))
    model.advance(3 * np.pi / omega)
    exact = wave(model, True)[0]
    assert fl.assemble((model.velocity[0] - exact) ** 2 * fl.dx) < 0.1**2 * fl.assemble(exact**2 * fl.dx)


def test_dense_water_outside_runs_in_as_in_a_lock_exchange():
    sea = {"elevation": 0, "tracers": {"S": 2, "one": 1}}
    base = fl.rectangle_mesh(24, 1, 6e3, 250)
    model = Baroclinic(base, depth=10, layers=8, tracers=["S", "one"], density=lambda S: S, boundaries={"west": sea})
    model.tracers["one"].interpolate(1)
    model.advance(12000)
    speed, x = np.sqrt(9.81 * 2 / 1025 * 10) / 2, np.arange(5, 6e3, 10)
    front = x[model.tracers["S"].at(np.c_[x, 0 * x + 100, 0 * x - 9.9]) > 1].max()
    assert front / (speed * model.t) == pytest.approx(1, abs=0.15)
    assert Section(model, [(600, 0), (600, 250)])().forward == pytest.approx(speed * 5 * 250, rel=0.25)
    assert model.tracers["S"].extremes() == pytest.approx((0, 2), abs=1e-3)
    assert np.abs(model.tracers["one"].values - 1).max() < 1e-12
    assert model.budgets()["S"].content == pytest.approx(model.budgets()["S"].inflow, rel=1e-12)


@pytest.mark.parametrize("level", [{}, {"elevation": 0}])
def test_a_given_profile_flows_in_and_keeps_a_uniform_tracer(level):
    def sheared(model):
        return 0.5 + 0.2 * fl.sin(fl.height(model.mesh) / 4), 0

    # The inflow grows with the level, which would feed a seiche that could not leave.
    boundaries = {"west": {"velocity": sheared, **level}, "east": {"elevation": 0, "velocity": (0.356, 0)}}
    model = Baroclinic(fl.rectangle_mesh(4, 1, 400, 100), depth=10, layers=6, tracers=["one"], boundaries=boundaries)
    model.tracers["one"].interpolate(1)
    model.advance(3000)
    z = np.array([-9, -6, -1])
    assert model.velocity.at(np.c_[0 * z + 300, 0 * z + 40, z])[:, 0] == pytest.approx(
        0.5 + 0.2 * np.sin(z / 4), abs=0.01
    )
    assert np.abs(model.tracers["one"].values - 1).max() < 1e-12


def test_a_profile_that_follows_the_surface_needs_no_limiter():
    west = {"velocity": lambda model: (0.5 + 0.2 * fl.sin(fl.height(model.mesh) / 4), 0), "elevation": 0}
    base, boundaries = fl.rectangle_mesh(4, 1, 400, 100), {"west": west, "east": {"elevation": 0}}
    model = Baroclinic(base, depth=10, layers=6, tracers=["one"], boundaries=boundaries, limiter=False, dt=1)
    model.tracers["one"].interpolate(1)
    model.advance(20)
    assert np.abs(model.tracers["one"].values - 1).max() < 1e-12


def basin(kind, pressure, time=None, **boundary):
    layers = {} if kind is ShallowWater else {"layers": 1}
    base = fl.rectangle_mesh(4, 1, 4e3, 1e3)
    air = pressure(fl.SpatialCoordinate(base)[0]) if callable(pressure) else pressure
    return kind(base, depth=10, air_pressure=air, linear_drag=5e-3, boundaries={"west": boundary}, time=time, **layers)


def level(model, end=6000):
    model.advance(end)
    return model.elevation.at([3500, 400]) * 1025 * 9.81


@pytest.mark.parametrize("kind", [ShallowWater, Baroclinic, NonHydrostatic])
def test_the_sea_outside_follows_a_deepening_low(kind):
    t = fl.Constant(0.0)
    assert level(basin(kind, 100500 - 2000 * fl.tanh(t / 500), t, radiation=True)) == pytest.approx(2000, abs=10)


@pytest.mark.parametrize(
    ("pressure", "boundary", "rise"),
    [
        (99325, {"elevation": 0}, 0),
        (99325, {"elevation": 0, "inverted_barometer": True}, 2000),
        (-2000, {"elevation": 0, "inverted_barometer": True}, 2000),
        (80000, {"elevation": 0, "inverted_barometer": 80500}, 500),
        (80000, {"radiation": True}, 0),
        (lambda x: 99325 + x / 2, {"radiation": True}, 250),
        (lambda x: 99325 + x / 2, {"radiation": True, "inverted_barometer": False}, -1750),
    ],
)
def test_the_settings_of_the_inverted_barometer(pressure, boundary, rise):
    assert level(basin(ShallowWater, pressure, **boundary), 12000) == pytest.approx(rise, abs=5)


def test_a_sea_that_starts_in_balance_stays_so_across_a_checkpoint(tmp_path):
    first, second = (basin(ShallowWater, lambda x: 99325 + x / 2, radiation=True) for _ in range(2))
    first.elevation.interpolate(3 - fl.SpatialCoordinate(first.base)[0] / 2 / (1025 * 9.81))
    before = level(first, 100)
    save_checkpoint(first, tmp_path / "state.zip")
    load_checkpoint(second, tmp_path / "state.zip")
    assert level(second) == pytest.approx(before, abs=1e-6) == 3 * 1025 * 9.81 - 1750


@pytest.mark.parametrize(
    ("kind", "pressure", "boundary", "message"),
    [
        (ShallowWater, 0, {"elevation": 0, "inverted_barometer": True}, "needs an air_pressure"),
        (ShallowWater, 1e5, {"discharge": 1, "inverted_barometer": True}, "no level"),
        (ShallowWater, 1e5, {"elevation": 0, "inverted_barometer": 1013}, "is 1013 Pa"),
        (ShallowWater, 0, {"radiation": True, "sponge": 10}, "only Baroclinic"),
        (Baroclinic, 0, {"radiation": True, "sponge": 10}, "needs a density"),
    ],
)
def test_mistakes(kind, pressure, boundary, message):
    with pytest.raises(fl.InputError, match=message):
        basin(kind, pressure, **boundary).prepare()
