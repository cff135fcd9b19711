"""What must hold on any ordinary set-up. `sweep_steps.py` runs many more of them."""

import numpy as np
import pytest
from formlang.models import ShallowWater, energy
from setups import STYLES, SetUp

#: One set-up of each model and of each kind of scheme. A style's tests share a process, and so their kernels.
NAMES = "explicit-2d-tide", "implicit-2d-radiation", "drying-2d-tide", "slim", "slim-tide", "non-hydrostatic-tide"
CHANGES = {
    "datum": {"datum": 137.0},
    "datum below": {"datum": -61.0},
    "rotation": {"angle": 0.7},
    "numbering": {"shuffled": True},
    "scale": {"scale": 9.0},
    "second basin": {"neighbour": True},
}


def styles(*names):
    chosen = [style for style in STYLES if style.name in names]
    return [pytest.param(style, id=style.name, marks=pytest.mark.xdist_group(style.name)) for style in chosen]


@pytest.mark.parametrize("seed", [101, 102])
@pytest.mark.parametrize("style", styles(*NAMES))
def test_the_result_does_not_depend_on_how_the_case_is_laid_out(style, seed):
    setup = SetUp(style, seed)
    dt = setup.cell / setup.celerity / 20

    def result(scale=1.0, **change):
        film = {"film": 0.1 * scale} if "wetting_drying" in style.keywords else {}
        sea = setup.build(dt=dt * scale**0.5, scale=scale, **film, **change)
        for _ in range(30):
            sea.step()
        return setup.read(sea)

    plain = result()
    for name, change in CHANGES.items():
        if name == "scale" and "wetting_drying" in style.keywords and setup.depth < 5:
            continue  # Cells are expected to dry under 3 m, at any scale.
        for field, values in result(**change).items():
            assert np.abs(values - plain[field]).max() < 1e-5 * np.abs(plain[field]).max(), (name, field)


@pytest.mark.parametrize("style", styles("explicit-2d-tide", "implicit-2d-radiation", "slim"))
def test_the_automatic_step_does_not_depend_on_it_either(style):
    setup, steps = SetUp(style, 103), {}
    for name in ("datum", "rotation", "scale"):
        sea = setup.build(**CHANGES[name])
        sea.advance(setup.end / 4 * CHANGES[name].get("scale", 1) ** 0.5)
        steps[name] = sea.steps
    assert max(steps.values()) - min(steps.values()) <= 1


@pytest.mark.parametrize("style", styles(*NAMES, "slim-closure"))
def test_the_automatic_step_agrees_with_a_much_shorter_one(style):
    setup = SetUp(style, 104)
    setup.end = setup.length / setup.celerity
    error, _, overshoot = setup.step_error()
    assert error < 0.03 and overshoot < 1e-9


@pytest.mark.parametrize("seed", range(105, 109))
@pytest.mark.parametrize("style", styles("explicit-2d", "slim", "slim-closure", "non-hydrostatic"))
def test_an_unforced_sea_loses_energy(style, seed):
    setup = SetUp(style, seed, forced=False)
    sea, energies = setup.build(), []
    for time in np.linspace(0, min(setup.end, 4 * setup.length / setup.celerity), 5):
        sea.advance(time)
        parts = energy(sea)
        energies.append(parts["kinetic"] + parts["surface"])
    assert np.diff(energies).max() < 0


@pytest.mark.xdist_group("non-hydrostatic")
def test_a_wind_driven_current_does_not_feed_itself_in_a_corner():
    """The wind can give the top nodes, which hold a sixth of the depth, no more than its whole impulse."""
    setup = SetUp(next(style for style in STYLES if style.name == "non-hydrostatic"), 12)
    sea = setup.build()
    sea.advance(setup.end)
    assert np.abs(sea.velocity.values).max() < setup.wind / 1025 * setup.end / (0.7 * setup.depth / 6)


def test_a_seiche_is_followed_beside_a_stronger_flow_in_another_basin():
    setup = SetUp(next(style for style in STYLES if style.name == "implicit-2d-radiation"), 109)
    results = []
    for neighbour in (False, True):
        sea = setup.build(neighbour=neighbour)
        assert isinstance(sea, ShallowWater)
        if neighbour:
            values, count = sea.velocity.values, 3 * len(setup.places)
            values[count:] = 0.1 * setup.celerity
            sea.velocity.values = values
        sea.advance(setup.end / 2)
        results.append(setup.read(sea)["velocity"])
    assert np.linalg.norm(results[1] - results[0]) < 0.02 * np.linalg.norm(results[0])
