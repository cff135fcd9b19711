"""The terms that all three models have, each against a solution that is known. See `mutate_terms.py`."""

import numpy as np
import pytest
from formlang.models import ShallowWater
from seas import (
    CELERITY,
    DENSITY,
    DEPTH,
    GRAVITY,
    LAYERED,
    MODELS,
    PERIOD,
    SECOND_ORDER,
    K,
    X,
    along,
    assert_near,
    channel,
    set_velocity,
)

import formlang as fl

every_model = pytest.mark.parametrize("kind", MODELS)
#: Of a wave that is linear to a part in a thousand.
HEIGHT = DEPTH / 1000


def slab(kind, **keywords):
    """A uniform flow of 1 m/s. In 3D the vertical viscosity holds the column together, to a part in a thousand."""
    model, _ = channel(kind, **keywords, **({"vertical_viscosity": 100} if kind in LAYERED else {}))
    set_velocity(model, 1)
    return model


@every_model
def test_seiche(kind):
    """Inertia, continuity at the free surface, and the elevation or pressure gradient."""
    model, x = channel(kind, periodic="y")
    model.elevation.interpolate(HEIGHT * fl.cos(K * x))
    model.advance(PERIOD / 3)
    assert_near(along(model.elevation) / HEIGHT, np.cos(K * X) * np.cos(2 * np.pi / 3), SECOND_ORDER)
    speed = HEIGHT * CELERITY / DEPTH
    assert_near(along(model.velocity)[0] / speed, np.sin(K * X) * np.sin(2 * np.pi / 3), SECOND_ORDER)


@every_model
@pytest.mark.parametrize(("force", "a_metre"), [("air_pressure", -DENSITY * GRAVITY), ("tidal_potential", 1)])
def test_the_surface_swings_about_its_equilibrium(kind, force, a_metre):
    model, _ = channel(kind, periodic="y", **{force: lambda x: a_metre * HEIGHT * fl.cos(K * x)})
    model.advance(PERIOD / 4)
    assert_near(along(model.elevation) / HEIGHT, np.cos(K * X), SECOND_ORDER)


@every_model
def test_horizontal_advection_moves_the_content_of_c_and_a_cross_flow(kind):
    model, x = channel(kind)
    set_velocity(model, 3, HEIGHT * fl.sin(K * x))
    model.tracers["c"].interpolate(fl.cos(K * x))
    model.advance(60)
    assert_near(along(model.velocity)[1] / HEIGHT, np.sin(K * (X - 180)), SECOND_ORDER)
    assert_near(along(model.tracers["c"]), np.cos(K * (X - 180)), SECOND_ORDER)


@every_model
def test_horizontal_viscosity_and_diffusion_of_c(kind):
    # Explicit diffusion limits the step, so the wave loses only a little: compare the losses.
    model, x = channel(kind, viscosity=100, diffusivity=50, dt=0.5)
    set_velocity(model, 0, HEIGHT * fl.sin(K * x))
    model.tracers["c"].interpolate(fl.sin(K * x))

    def amplitudes():
        return np.array([fl.assemble(f * fl.sin(K * x) * fl.dx) for f in (model.velocity[1], model.tracers["c"])])

    first = amplitudes()
    model.advance(30)
    assert_near((1 - amplitudes() / first) / (1 - np.exp(-(K**2) * 30 * np.array([100, 50]))), 1, SECOND_ORDER)


@every_model
def test_coriolis_turns_a_flow_to_the_right(kind):
    model = slab(kind, coriolis=0.05)
    model.advance(20)
    assert_near(along(model.velocity)[:2].T, [np.cos(1), -np.sin(1)], (0.05 * model.dt) ** 2)


@every_model
def test_wind_stress_speeds_up_the_column(kind):
    model = slab(kind, wind_stress=(2, -1))
    model.advance(20)
    gain = (along(model.velocity)[:2].T - [1, 0]) / (20 / (DENSITY * DEPTH))
    # The shear that passes the stress down is H^2 / (2 nu t) of the gain, and a twelfth of it shows at mid-depth.
    assert_near(gain, [2, -1], 2 * DEPTH**2 / (2 * 100 * 20) / 6)


@every_model
@pytest.mark.parametrize(
    ("law", "value", "exact"),
    [
        ("linear_drag", 2e-3, np.exp(-2e-3 * 30)),
        ("quadratic_drag", 0.02, 1 / (1 + 0.02 * 30 / DEPTH)),
        ("manning", 0.07, 1 / (1 + GRAVITY * 0.07**2 * 30 / DEPTH ** (4 / 3))),
    ],
    ids=["linear_drag", "quadratic_drag", "manning"],
)
def test_bed_drag(kind, law, value, exact):
    model = slab(kind, **{law: value})
    model.advance(30)
    assert_near(along(model.velocity)[0], exact, 0.01 * (1 - exact))


def test_film_drag_slows_a_sheet_and_not_deeper_water():
    """Its Cd is 5e-4 (film / H - 1), where that is positive."""
    for depth in (0.02, 0.2):
        model = ShallowWater(
            fl.rectangle_mesh(2, 2, 100, 100, periodic="xy"), depth=depth, wetting_drying=True, scheme="dirk22", dt=5
        )
        set_velocity(model, 0.2)
        column = model.budgets()["volume"].content / 100**2
        model.advance(200)
        rate = 5e-4 * max(0.1 / column - 1, 0) * 0.2 / column
        assert_near(model.velocity.at([30, 40])[0] / 0.2, 1 / (1 + rate * 200), 1e-3)
