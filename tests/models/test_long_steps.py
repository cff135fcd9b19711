"""What lets SLIM take long steps: sub-steps of its 2D mode, four stages, and a sharp limit."""

import numpy as np
import pytest
from formlang.models import Baroclinic, load_checkpoint, save_checkpoint

import formlang as fl
from formlang.app.verification.checks import budget_drifts

LENGTH = 8e3


def basin(level=0, **keywords):
    """A front that slumps over a bumpy bed. Its sudden start sets the surface ringing."""
    base = fl.rectangle_mesh(12, 6, LENGTH, 4e3)
    x, y = fl.SpatialCoordinate(base)
    depth = 30 + 12 * fl.sin(x / 1300) * fl.cos(y / 900) - level
    keywords = {"layers": 4, "coriolis": 1e-4, "quadratic_drag": 2.5e-3, "vertical_viscosity": 1e-3} | keywords
    model = Baroclinic(base, depth=depth, tracers=["T", "one"], density=lambda T: -0.2 * (T - 10), **keywords)
    model.elevation.assign(level)
    model.tracers["T"].interpolate(15 + 0.1 * (fl.height(model.mesh) - level) + 3 * fl.tanh((x - 4e3) / 1500))
    model.tracers["one"].assign(1)
    return model


def tidal(**keywords):
    t = fl.Constant(0.0)
    sea = {"elevation": 0.3 * fl.sin(t / 3e3), "tracers": {"one": 1}}
    return basin(time=t, boundaries={"east": sea, "west": {"discharge": 500, "tracers": {"one": 1}}}, **keywords)


SET_UPS = {
    "closed": basin,
    "high lake": lambda **keywords: basin(level=2000, **keywords),
    "tide and river": tidal,
    "z-levels": lambda **keywords: basin(layers=fl.z_levels([8, 16, 26, 45]), **keywords),
    "degree 2": lambda **keywords: basin(degree=2, layers=2, **keywords),
    "fixed mesh": lambda **keywords: basin(nonlinear=False, **keywords),
    "viscous": lambda **keywords: basin(viscosity=400, **keywords),
}


def run(model, end):
    """The kernels that ran."""
    with fl.profile() as kernels:
        model.advance(end)
    return kernels


def distance(model, reference, name):
    own, exact = (each.fields[name].values for each in (model, reference))
    return np.linalg.norm(own - exact) / np.linalg.norm(exact - exact.mean())


@pytest.mark.parametrize("name", SET_UPS)
def test_sub_steps_follow_ringing_waves_and_conserve(name):
    model, reference = SET_UPS[name](), SET_UPS[name](dt=4)
    start, (low, high) = model.budgets(), model.tracers["T"].extremes()
    assert "fast sub-steps" in run(model, 1600) and "fast sub-steps" not in run(reference, 1600)
    assert model.steps < 60
    assert distance(model, reference, "velocity") < 0.003
    # The brake on the inflow lags by a step, with sub-steps or without.
    assert distance(model, reference, "elevation") < (0.05 if name == "tide and river" else 0.01)
    assert max(budget_drifts(model, start).values()) < 1e-14
    assert np.abs(model.tracers["one"].values - 1).max() < 1e-12
    assert low <= model.tracers["T"].extremes()[0] and model.tracers["T"].extremes()[1] <= high + 1e-12


@pytest.mark.parametrize("current", [0, 1])
def test_a_small_wave_on_a_strong_current_keeps_its_height_and_is_carried_along(current):
    base, length, celerity = fl.rectangle_mesh(24, 1, 2e4, 1e3, periodic="xy"), 2e4, (9.81 * 20) ** 0.5
    model, phase = Baroclinic(base, depth=20, layers=2), 2 * fl.pi * fl.SpatialCoordinate(base)[0] / length
    model.elevation.interpolate(0.01 * fl.cos(phase))
    model.velocity.interpolate([current + 0.01 * celerity / 20 * fl.cos(phase), 0])
    model.advance(5 * length / celerity)
    exact = 0.01 * fl.cos(phase - 2 * np.pi * (celerity + current) * model.t / length)
    assert fl.errornorm(exact, model.elevation) < 0.05 * fl.norm(exact)


def test_four_stages_are_taken_where_viscosity_sets_the_step():
    viscous, calm, fixed = basin(viscosity=400), basin(viscosity=1), basin(viscosity=400, dt=4)
    narrow = viscous.stable_step()
    for model in (viscous, calm, fixed):
        model.advance(1200)
    assert viscous.scheme is fl.as_scheme("wide4") and viscous.dt > 3 * narrow
    assert calm.scheme is fixed.scheme is fl.as_scheme("ars222")


def test_both_resume_with_the_same_bits(tmp_path):
    first, second = basin(viscosity=400), basin(viscosity=400)
    for model in (first, second):
        u = model.velocity
        model.equations["vegetation"] = 0.01 * fl.sqrt(fl.dot(u, u) + 1e-6) * fl.dot(u, fl.TestFunction(u)) * fl.dx
        model.prepare()
    first.advance(600)
    save_checkpoint(first, tmp_path / "state.zip")
    load_checkpoint(second, tmp_path / "state.zip")
    assert all("fast sub-steps" in run(model, 1000) for model in (first, second))
    assert second.scheme is fl.as_scheme("wide4")
    assert all(np.array_equal(field.values, second.fields[name].values) for name, field in first.fields.items())


def test_threads_give_the_same_bits(monkeypatch):
    results = []
    monkeypatch.setattr("formlang.runtime.calls._WORTH_THREADS", 0)
    for threads in (1, 2):
        monkeypatch.setattr(fl.world(), "threads", threads)
        model = basin()
        assert "fast sub-steps" in run(model, 200)
        results.append(np.concatenate([field.values.ravel() for field in model.fields.values()]))
    assert np.array_equal(*results)


def test_a_step_that_is_fixed_later_is_told_the_limit_of_its_own_scheme():
    model = basin(viscosity=400)
    model.advance(600)
    model.dt = 0.9 * model.stable_step()
    model.advance(3000)
    assert model.velocity.extremes()[1] < 0.3


@pytest.mark.parametrize("scheme", ["ars222", "wide4"])
@pytest.mark.parametrize(("angle", "viscosity"), [(0, 0), (-np.pi / 4, 0), (0.3, 80)])
def test_the_limit_is_safe_and_sharp(scheme, angle, viscosity):
    def growth(share):
        model.velocity.interpolate(stream), model.elevation.assign(0)
        model.velocity.values += 1e-7 * np.random.default_rng(0).normal(size=model.velocity.values.shape)
        model.dt = share * model.stable_step()
        for _ in range(60):
            model.step()
            if (size := np.abs(model.velocity.values - stream).max() / 1e-7) > 1e3:
                break
        return size

    base, stream = fl.rectangle_mesh(4, 4, 2e3, 2e3, periodic="xy"), [np.cos(angle), np.sin(angle)]
    model = Baroclinic(base, depth=5, layers=2, viscosity=fl.Constant(viscosity), scheme=scheme, tolerance=1e-10)
    assert growth(1) < 5 and growth(1.5) > 1e3


def test_tracers_in_pairs_are_as_they_would_be_alone():
    def sea(names):
        base = fl.rectangle_mesh(6, 2, 3e3, 1e3)
        model = Baroclinic(
            base, depth=10, layers=3, tracers=names, wind_stress=(0.5, 0), vertical_diffusivity=0.01, dt=20
        )
        x, _, z = fl.SpatialCoordinate(model.mesh)
        for name, c in model.tracers.items():
            c.interpolate(fl.sin(x / 500 + ord(name) * z / 300))
        return model, run(model, 200)

    together, kernels = sea(["a", "b", "c"])
    assert {"explicit a, b", "implicit a, b", "explicit c"} <= set(kernels)
    for name, c in together.tracers.items():
        assert c.values == pytest.approx(sea([name])[0].tracers[name].values, abs=1e-13)
