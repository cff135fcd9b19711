"""The generic length scale closure and the log law."""

import numpy as np
import pytest
from formlang.models import Baroclinic, GenericLengthScale, load_checkpoint, save_checkpoint, teos10_density

import formlang as fl
from formlang.app.verification.turbulence import channel_error, column, decay_exponents, layer_means, mixed_layer_ratios

CLOSURES = ["k-epsilon", "k-omega", "gls"]


def test_the_constants_are_the_published_ones():
    """Canuto et al. (2001), Burchard and Bolding (2001), and Umlauf and Burchard (2003, 2005)."""
    canuto = GenericLengthScale().functions
    assert canuto.viscosity == pytest.approx([0.1070, 0.01741, -0.00012], rel=0.01)
    assert canuto.diffusivity == pytest.approx([0.1120, 0.004519, 0.00088], rel=0.01)
    assert canuto.denominator == pytest.approx([1, 0.2555, 0.02872, 0.005222, 0.008677, -0.0000337], rel=0.01)
    for name, neutral, critical in (
        ("canuto-a", 0.527, 0.85),
        ("canuto-b", 0.554, 1.03),
        ("kantha-clayson", 0.554, 0.24),
    ):
        closure = GenericLengthScale(stability=name)
        assert closure.neutral == pytest.approx(neutral, abs=1e-3)
        assert 1e8 / closure.functions.shear_number(1e8) == pytest.approx(critical, abs=0.01)
    factors = [GenericLengthScale.named(name).buoyancy_factor for name in CLOSURES]
    assert factors == pytest.approx([-0.621, -0.642, 0.05], abs=0.01)
    assert GenericLengthScale(stability="kantha-clayson").buoyancy_factor == pytest.approx(-0.404, abs=0.01)


@pytest.mark.parametrize("closure", ["k-epsilon", "gls"])
def test_the_mixed_layer_of_kato_and_phillips(closure):
    assert np.abs(mixed_layer_ratios(closure, hours=(5, 15, 30)) - 1).max() < 0.05


@pytest.mark.parametrize("closure", CLOSURES)
def test_an_open_channel_has_the_log_law(closure):
    assert channel_error(closure) < 0.05


def test_a_flume_has_it_too():
    friction = np.sqrt(9.81 * 0.2 * 1e-3)
    assert channel_error("k-omega", 12, depth=0.2, slope=1e-3, roughness=1e-4) < 0.5 * friction


@pytest.mark.parametrize("closure", CLOSURES)
def test_free_decay(closure):
    assert decay_exponents(GenericLengthScale.named(closure)) == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("closure", CLOSURES)
def test_convection_entrains(closure):
    """With a share A of the flux entrained, the depth is sqrt(2 (1 + 2 A) B t) / N. Tanks give A of 0.1 to 0.3."""
    model = column(50, 50, tracers=["T"], density=lambda T: -0.2 * T, heat_flux=-200, turbulence=closure)
    model.tracers["T"].interpolate(20 + fl.height(model.mesh) / 20)
    model.advance(2 * 86400)
    depth = 49 - np.diff(layer_means(model, model.tracers["T"])).argmax()
    shallowest, deepest = np.sqrt(np.array([2.4, 3.2]) * 200 / (1025 * 3991.868) * model.t * 20)
    assert shallowest - 0.5 < depth < deepest + 0.5


@pytest.mark.parametrize("layers", [1, 4])
def test_the_log_law_gives_the_lowest_layer_its_mean_and_never_turns_the_flow(layers):
    model = column(8, layers, roughness=0.01, vertical_viscosity=0.02)
    model.equations["slope"] = -2e-4 * fl.TestFunction(model.velocity)[0] * fl.dx
    model.advance(1e5)
    z = (np.arange(20000) + 0.5) / 20000 * 8 / layers
    assert layer_means(model, model.velocity[0])[0] == pytest.approx(0.1 * np.log1p(z / 0.01).mean(), rel=1e-4)
    assert model.velocity.values[:, 0].min() > 0


def test_compression_is_no_stratification():
    deep, plain = (
        column(3000, 6, tracers=["T", "S"], density=density, wind_stress=(1, 0), turbulence="k-epsilon", dt=600)
        for density in (teos10_density(), None)
    )
    for model in (deep, plain):
        model.tracers["T"].interpolate(4)
        model.tracers["S"].interpolate(35)
        model.advance(86400)
    assert deep.density.extremes()[1] > 15
    assert deep.tke.values == pytest.approx(plain.tke.values, rel=1e-3)


def test_it_stays_positive_and_resumes_with_the_same_bits(tmp_path):
    def front():
        base = fl.rectangle_mesh(8, 1, 4e3, 500)
        model = Baroclinic(
            base, depth=10, layers=6, tracers=["S"], density=lambda S: S, turbulence="gls", roughness=0.01
        )
        model.tracers["S"].interpolate(10 * fl.tanh(fl.SpatialCoordinate(base)[0] / 100 - 20))
        return model

    whole, resumed = front(), front()
    whole.advance(600)
    save_checkpoint(whole, tmp_path / "state.zip")
    load_checkpoint(resumed, tmp_path / "state.zip")
    for model in (whole, resumed):
        model.advance(1200)
    assert whole.tke.extremes()[1] > 1e-4 and whole.tke.extremes()[0] > 0 and whole.dissipation.extremes()[0] > 0
    assert (whole.tke.values == resumed.tke.values).all() and (whole.velocity.values == resumed.velocity.values).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: column(5, 2, turbulence="k-eps"), "k-epsilon"),
        (lambda: column(5, 2, turbulence=True), "GenericLengthScale"),
        (lambda: column(5, 2, roughness=-1), "roughness must not be negative"),
        (lambda: column(5, 2).tke, "needs a closure"),
        (lambda: GenericLengthScale(stability="kantha-clayson", steady_richardson=0.25), "under 0.242"),
        (lambda: GenericLengthScale(n=1), "wall function"),
        (lambda: GenericLengthScale.named("gls", c4=1), "no constant 'c4'"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(fl.InputError, match=message):
        make()
