"""The terms that only the 3D models have, each against a solution that is known. See `mutate_terms.py`."""

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic
from seas import (
    DENSITY,
    DEPTH,
    GRAVITY,
    LAYERED,
    SECOND_ORDER,
    STEP,
    K,
    X,
    along,
    assert_near,
    channel,
    set_velocity,
)

import formlang as fl

both_models = pytest.mark.parametrize("kind", LAYERED)
#: The first vertical mode, with as many layers to a wavelength as the channel has cells.
M, LAYERS = np.pi / DEPTH, 12


@both_models
def test_vertical_viscosity_and_diffusion_of_c(kind):
    model, _ = channel(kind, layers=LAYERS, vertical_viscosity=0.4, vertical_diffusivity=0.2)
    mode = fl.cos(M * fl.height(model.mesh))
    set_velocity(model, 0, 0.01 * mode)
    model.tracers["c"].interpolate(mode)
    model.advance(20)
    assert_near(along(model.velocity, -1)[1] / 0.01, np.cos(M) * np.exp(-0.4 * M**2 * 20), SECOND_ORDER)
    assert_near(along(model.tracers["c"], -1), np.cos(M) * np.exp(-0.2 * M**2 * 20), SECOND_ORDER)


@both_models
def test_internal_seiche(kind):
    """The baroclinic pressure gradient and its hydrostatic balance; continuity, and vertical advection of c and v.

    c is the height at which the water rests. Nothing varies across the channel, so water keeps its v as well.
    """
    buoyancy, lift = 0.1, DEPTH / 1000
    frequency = buoyancy * K / M
    expansion = -DENSITY * buoyancy**2 / GRAVITY
    model, x = channel(kind, periodic="y", layers=LAYERS, expansion=expansion, dt=25)
    z = fl.height(model.mesh)
    model.tracers["c"].interpolate(z - lift * fl.sin(M * z) * fl.cos(K * x))
    set_velocity(model, 0, 1e-3 * model.tracers["c"])
    model.advance(np.pi / 3 / frequency)
    # The free surface changes the mode by the ratio of the reduced gravity to g.
    tolerance = SECOND_ORDER + buoyancy**2 * DEPTH / GRAVITY
    for rest in (along(model.tracers["c"]), along(model.velocity)[1] / 1e-3):
        assert_near((rest + DEPTH / 2) / lift, np.cos(K * X) * np.cos(np.pi / 3), tolerance)
    shear = (along(model.velocity, -1)[0] - along(model.velocity, 1 - DEPTH)[0]) / (2 * np.cos(M))
    assert_near(shear / (lift * buoyancy), np.sin(K * X) * np.sin(np.pi / 3), tolerance)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"nonlinear": False},
        {"boundaries": {end: {"radiation": True, "tracers": {"c": 1}} for end in ("west", "east")}},
    ],
    ids=["nonlinear free surface", "surface leak", "continuity"],
)
def test_a_uniform_tracer_stays_uniform_in_a_large_sheared_wave(keywords):
    model, x = channel(Baroclinic, periodic="y", **keywords)
    model.elevation.interpolate(fl.cos(K * x))
    set_velocity(model, fl.cos(K * x) * (1 + fl.height(model.mesh) / DEPTH))
    model.tracers["c"].interpolate(1)
    model.advance(5 * STEP)
    assert_near(model.tracers["c"].values, 1, 1e-12)


def test_horizontal_coriolis_lightens_an_eastward_flow():
    """The Eotvos effect: dp/dz = 2 Omega cos(latitude) u."""
    model, _ = channel(NonHydrostatic, horizontal_coriolis=1e-4)
    set_velocity(model, 2)
    model.advance(30 * STEP)
    assert_near((along(model.pressure, -1) - along(model.pressure, -9)) / 8, 2e-4, 2e-6)


def test_isopycnal_diffusion_of_c_acts_along_level_isopycnals_only():
    model, x = channel(NonHydrostatic, density=lambda z: -0.1 * z, isopycnal_diffusivity=5e3)
    z = fl.height(model.mesh)
    model.tracers["c"].interpolate(fl.sin(K * x) + z)
    model.advance(20)
    assert_near(along(model.tracers["c"], -1), np.sin(K * X) * np.exp(-5e3 * K**2 * 20) - 1, SECOND_ORDER)
