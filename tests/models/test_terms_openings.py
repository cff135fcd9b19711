"""Each kind of open boundary in each model, against a solution that is known. See `mutate_terms.py`."""

import numpy as np
import pytest
from formlang.models import NonHydrostatic
from seas import (
    CELERITY,
    DEPTH,
    MODELS,
    PERIOD,
    SECOND_ORDER,
    WIDTH,
    K,
    X,
    along,
    assert_near,
    channel,
    set_velocity,
)

import formlang as fl

every_model = pytest.mark.parametrize("kind", MODELS)
every_end = pytest.mark.parametrize("ends", ["velocity elevation", "discharge elevation", "flather flather"])
HEIGHT = DEPTH / 1000


def given(ends, elevation, speed, tracer):
    """The boundaries, west and east, of a flow that has these values at both."""
    data = {
        "elevation": {"elevation": elevation},
        "velocity": {"velocity": (speed, 0)},
        "discharge": {"discharge": speed * (DEPTH + elevation) * WIDTH},
        "flather": {"elevation": elevation, "velocity": (speed, 0)},
    }
    return {end: data[name] | {"tracers": {"c": tracer}} for end, name in zip(("west", "east"), ends.split())}


@every_model
@every_end
def test_a_wave_runs_in_at_one_open_boundary_and_out_at_the_other(kind, ends):
    time = fl.Constant(0.0)
    level = HEIGHT * fl.cos(K * CELERITY * time)
    model, x = channel(kind, periodic="y", time=time, boundaries=given(ends, level, level * CELERITY / DEPTH, 1))
    model.elevation.interpolate(HEIGHT * fl.cos(K * x))
    set_velocity(model, HEIGHT * CELERITY / DEPTH * fl.cos(K * x))
    model.advance(PERIOD / 3)
    assert_near(along(model.elevation) / HEIGHT, np.cos(K * X - 2 * np.pi / 3), SECOND_ORDER)


@every_model
@every_end
@pytest.mark.parametrize("speed", [2, -2])
def test_a_steady_current_carries_c_through(kind, ends, speed):
    time = fl.Constant(0.0)
    outside = 2 - fl.sin(K * speed * time)
    model, x = channel(kind, periodic="y", time=time, boundaries=given(ends, 0, speed, outside))
    set_velocity(model, speed)
    model.tracers["c"].interpolate(2 + fl.sin(K * x))
    model.advance(60)
    assert_near(along(model.velocity)[0], speed, 1e-5)
    assert_near(along(model.tracers["c"]), 2 + np.sin(K * (X - speed * 60)), SECOND_ORDER)


@every_model
def test_a_hump_leaves_by_radiation_through_an_open_boundary(kind):
    ends = {end: {"radiation": True, "tracers": {"c": 1}} for end in ("west", "east")}
    model, x = channel(kind, periodic="y", boundaries=ends)
    model.elevation.interpolate(HEIGHT * (1 - fl.cos(K * x)) / 2)
    model.tracers["c"].interpolate(1)
    model.advance(PERIOD / 2)
    # Half of it runs each way, so that the crests are now at the ends.
    assert_near(along(model.elevation) / HEIGHT, (1 + np.cos(K * X)) / 4, SECOND_ORDER)
    assert_near(model.tracers["c"].values, 1, 1e-9)


@pytest.mark.parametrize(("flow", "held"), [({"velocity": (0, HEIGHT)}, HEIGHT), ({"discharge": 0}, 0)])
def test_an_inflow_holds_the_velocity_along_its_boundary(flow, held):
    """Only in the non-hydrostatic model. The other end is free of stress, so a quarter of a wave decays."""
    ends = given("velocity elevation", 0, 0, 1) | {"west": flow | {"tracers": {"c": 1}}}
    model, x = channel(NonHydrostatic, periodic="y", viscosity=5e4, boundaries=ends)
    set_velocity(model, 0, held + HEIGHT * fl.sin(K * x / 4))
    model.advance(30)
    exact = np.sin(K * X / 4) * np.exp(-5e4 * (K / 4) ** 2 * 30)
    assert_near((along(model.velocity)[1] - held) / HEIGHT, exact, SECOND_ORDER / 4**2)
