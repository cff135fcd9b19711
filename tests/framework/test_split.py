"""The split step, on forms that hold no oceanography."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import formlang as fl


def columns(layers=3):
    base = fl.rectangle_mesh(2, 1, 2, 1)
    height = fl.Function(fl.FunctionSpace(base, "P1DG"), "height")
    mesh = fl.extrude(base, layers, 1, elevation=height)
    return height, fl.FunctionSpace(mesh, "P1DG", vertical="L1DG")


def oscillator(friction):
    """a' = -U and u' = a - friction(z) u + 1, where U is the mean of u over two layers."""
    base = fl.rectangle_mesh(1, 1, 1, 1)
    mesh = fl.extrude(base, 2, 1)
    a, mean, force = (fl.Function(fl.FunctionSpace(base, "P0"), name) for name in ("a", "U", "m"))
    u = fl.Function(fl.FunctionSpace(mesh, "P0", vertical="L0"), "u")
    q, w, mu, v = map(fl.TestFunction, (a, mean, force, u))
    lower = fl.conditional(fl.height(mesh) < -0.5, friction, 0)
    form = fl.fast((fl.Dt(a) * q + fl.Dt(mean) * w) * fl.dx) + fl.tendency(fl.Dt(u) * v * fl.dx) - v * fl.dx
    form += fl.implicit((mean * q - a * w) * fl.dx + lower * u * v * fl.dx)
    tie = fl.implicit(((u - mean) * mu + force * v) * fl.dx)
    return form, tie, [a, mean, force, u]


@pytest.mark.parametrize("scheme", ["ars222", "ars443", "wide4"])
def test_tied_modes_converge_at_second_order(scheme):
    rates = np.array([[0, -0.5, -0.5, 0], [1, -2, 0, 1], [1, 0, 0, 1], [0, 0, 0, 0]])
    exact, errors = expm(2 * rates) @ [1, 0.5, 0.5, 1], []
    for dt in (0.05, 0.025):
        form, tie, (a, mean, _, u) = parts = oscillator(2)
        a.interpolate(1), u.interpolate(0.5)
        fl.TimeStepper(form + tie, parts[2], scheme=scheme, dt=dt).advance(2)
        assert mean.values == pytest.approx(u.values.mean(), abs=1e-14)
        errors.append(np.abs(np.r_[a.values[0], u.values[:2]] - exact[:3]).max())
    assert errors[1] < 5e-4 and np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.parametrize("scheme", ["ars222", "wide4"])
def test_sub_steps_follow_a_fast_wave_that_a_step_cannot(scheme):
    """a' = -40 U and u' = 40 a - friction u + 1. A step is a third of the period, so an implicit one loses it."""

    def exact(friction):
        return (expm(np.array([[0, -40, 0], [40, -friction, 1], [0, 0, 0]])) @ [1, 0, 1])[:2]

    def error(friction, fast_limit):
        form, tie, (a, mean, _, u) = parts = oscillator(0)
        form += fl.implicit(39 * (mean * fl.TestFunction(a) - a * fl.TestFunction(mean)) * fl.dx)
        form += tie + fl.Constant(friction) * u * fl.TestFunction(u) * fl.dx
        stepper, _ = fl.TimeStepper(form, parts[2], scheme=scheme, dt=0.05), a.interpolate(1)
        for _ in range(20):
            stepper.step(fast_limit=fast_limit)
        return np.linalg.norm(np.r_[a.values[0], mean.values[0]] - exact(friction))

    assert (
        error(0, 5e-4) == pytest.approx(error(0, 1e-3) / 8, rel=0.1) and error(0, 5e-4) < 1e-4 and error(0, None) > 0.5
    )
    # A slow term acts only on the wave's mean over each step.
    assert error(0.2, 5e-4) < np.linalg.norm(exact(0.2) - exact(0)) / 2


def test_sub_steps_are_refused_where_they_do_not_hold():
    form, tie, (a, *_) = parts = oscillator(0)
    for scheme, extra in (("ars443", 0 * a), ("ars222", a**3)):
        stepper = fl.TimeStepper(
            form + tie + fl.implicit((a + extra) * fl.TestFunction(a) * fl.dx), parts[2], scheme=scheme, dt=1
        )
        with pytest.raises(fl.FormError, match="sub-steps need"):
            stepper.step(fast_limit=0.1)
    with pytest.raises(fl.FormError, match="no `fast` time derivative"):
        fl.TimeStepper((fl.Dt(a) + a) * fl.TestFunction(a) * fl.dx, a, scheme="ars222", dt=1).step(fast_limit=0.1)


def test_a_very_stiff_slow_term_leaves_the_fast_mode_stable():
    form, tie, unknowns = oscillator(1e8)
    fl.TimeStepper(form + tie, unknowns, scheme="ars222", dt=3).advance(900)
    assert unknowns[0].values == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("scheme", ["ars222", "ars443", "wide4"])
def test_what_a_blend_carries_stays_uniform_on_the_mesh_that_it_moves(scheme):
    def drift(source_of):
        height, space = columns()
        c = fl.Function(space, "c").interpolate(3)
        q, v = fl.TestFunction(height.interpolate(0.5)), fl.TestFunction(c)
        form = fl.fast(fl.Dt(height) * q * fl.dx) + fl.implicit(height * q * fl.dx)
        form += (fl.Dt(c) + c * source_of(height) / (1 + height)) * v * fl.dx
        fl.TimeStepper(form, [height, c], scheme=scheme, dt=0.5).advance(2)
        assert height.values == pytest.approx(0.5 * np.exp(-2), rel=0.05)
        return np.abs(c.values - 3).max()

    assert drift(fl.Blend) < 1e-13 < 1e-5 < drift(lambda height: height)
    assert drift(lambda height: -fl.Blend(height, rate=True)) < 1e-13


def test_an_unknown_that_a_fast_term_reads_is_solved_with_it():
    base = fl.rectangle_mesh(1, 1, 1, 1)
    a, b = (fl.Function(fl.FunctionSpace(base, "P1DG"), name) for name in "ab")
    p, q = fl.TestFunction(a.interpolate(1)), fl.TestFunction(b)
    form = fl.fast(fl.Dt(a) * p * fl.dx) + fl.Dt(b) * q * fl.dx + fl.implicit(1e3 * (a - b) * (p - q) * fl.dx)
    fl.TimeStepper(form, [a, b], scheme="ars222", dt=1).advance(8)
    assert np.r_[a.values, b.values] == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize("label", [fl.explicit, fl.implicit])
def test_an_implicit_term_that_reads_a_diagnostic_keeps_its_order(label):
    errors, space = [], fl.FunctionSpace(fl.rectangle_mesh(1, 1, 1, 1), "P0")
    for dt in (0.05, 0.025):
        c, square = fl.Function(space).interpolate(1), fl.Function(space)
        form = fl.tendency(fl.Dt(c) * fl.TestFunction(c) * fl.dx) + fl.implicit(square * c * fl.TestFunction(c) * fl.dx)
        form += label((square - c**2) * fl.TestFunction(square) * fl.dx)
        fl.TimeStepper(form, [c, square], scheme="ars222", dt=dt).advance(1)
        errors.append(abs(c.values[0] - 3**-0.5))
    assert np.log2(errors[0] / errors[1]) > 1.85


@pytest.mark.parametrize("scheme", ["heun", "dirk22", "ars222"])
def test_the_start_of_a_step_is_kept_and_hooks_are_called(scheme):
    c = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(1, 1, 1, 1), "P0"), "c").interpolate(1)
    start, doubled, v, solves = pickle.loads(pickle.dumps(fl.AtStart(c))), c.copy(), fl.TestFunction(c), []
    assert isinstance(start, fl.AtStart)
    form = (fl.Dt(c) + fl.AtStart(c)) * v * fl.dx + fl.implicit(fl.Constant(0) * fl.Blend(c) * v * fl.dx)
    hooks = {"derive": lambda: doubled.assign_sum([(2, c)]), "around_solve": lambda solve: solves.append(solve())}
    stepper = fl.TimeStepper(form, c, scheme=scheme, dt=0.25, **hooks)
    stepper.advance(0.5)
    stepper.diagnose()
    assert np.r_[c.values, doubled.values / 2] == pytest.approx(0.75**2, abs=1e-14)
    assert len(solves) == (0 if scheme == "heun" else 4)


def test_mistakes_are_named():
    form, tie, unknowns = oscillator(1)
    a, mean, force, u = unknowns
    half_tie = fl.implicit(((u - mean) * fl.TestFunction(force) + 2 * force * fl.TestFunction(u)) * fl.dx)
    for wrong, scheme, message in [
        (form + half_tie, "ars222", "to tie 'U' to 'u'"),
        (form + fl.explicit(tie), "ars222", "to tie 'U' to 'u'"),
        (form + tie, "dirk22", "built like 'ars222'"),
        (form + tie + fl.Blend(u) * fl.TestFunction(a) * fl.dx, "ars222", "no 'blended u'"),
        (form + tie + fl.Dt(a**2) * fl.TestFunction(a) * fl.dx, "ars222", "multiple of Dt"),
        (form + tie + fl.Dt(mean) * fl.TestFunction(a) * fl.dx, "ars222", "no other unknown"),
    ]:
        with pytest.raises(fl.FormError, match=message):
            fl.TimeStepper(wrong, unknowns, scheme=scheme, dt=1)
    with pytest.raises(fl.FormError, match="time derivatives alone"):
        fl.fast(form)
