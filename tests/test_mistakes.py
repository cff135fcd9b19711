"""What a new user gets wrong in a script: each mistake is named, and none passes in silence."""

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl
from formlang import models

MODELS = [Baroclinic, NonHydrostatic, ShallowWater]


@pytest.fixture
def base():
    return fl.rectangle_mesh(2, 1, 1e3, 500)


def test_in_the_language(base, tmp_path):
    u = fl.Function(fl.FunctionSpace(base, "P1DG"), "u")
    form, corners = u * fl.TestFunction(u) * fl.dx, ([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    for mistake, message in [
        (lambda: fl.solve(form == 0, u), "Write F for F == 0"),
        (lambda: fl.FunctionSpace(base, ["P1"]), "there is no element"),
        (lambda: fl.equation(form, [u]), "takes test functions"),
        (lambda: fl.split_time_derivatives(u), "takes a form"),
        (lambda: u.interpolate(np.zeros(12)), "assign the array to its `values`"),
        (lambda: u.at("middle"), "array of coordinates"),
        (lambda: fl.extrude(base, ["thin"], 1), "layers must be"),
        (lambda: fl.Mesh(*corners, [[0, 1]]), "must be a dict"),
        (lambda: fl.Mesh(*corners, node_numbers=[1]), "each of the 3 vertices"),
        (lambda: fl.Mesh(*corners, projection="local"), "read_mesh projects"),
        (lambda: fl.write_vtu(tmp_path / "a.vtu", base, [u]), "takes a dict"),
        (lambda: fl.write_vtu(tmp_path / "a.vtu", base, {"a": fl.Identity(2)}), "scalars and vectors"),
        (lambda: fl.write_vtu(tmp_path / "absent/a.vtu", base, {}), "no folder"),
        (lambda: fl.harmonic_analysis(3600 * np.arange(50), np.zeros(49), ["M2"]), "50 times"),
    ]:
        with pytest.raises(fl.FormlangError, match=message):
            mistake()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", MODELS)
def test_in_keywords(kind, base):
    for keywords, message in [
        ({"nonlinear": "no"}, "True or False"),
        ({"tracers": {"T": 10}}, "list of names"),
        ({"coriolis": lambda x, y: y}, r"coriolis takes the model.*takes \(x, y\)"),
        ({"coriolis": np.ones(6)}, "coriolis takes a number"),
        ({"viscosity": models.smagorinsky}, "must be called"),
        ({"boundaries": ["west"]}, "must be a dict"),
        ({"boundaries": {"west": {"elevation": lambda t: 0.1 * t}}}, "elevation at west takes the model"),
        ({"boundaries": {"west": {"elevation": 0, "tracers": 3}}}, "must be a dict"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            kind(base, depth=10, **keywords)
    assert not kind(base, depth=10, coriolis=None, viscosity=None, wind_stress=None, tracers=None).tracers


@pytest.mark.parametrize("kind", MODELS)
def test_a_field_cannot_be_replaced(kind, base):
    model = kind(base, depth=10, tracers=["T"])
    for name, way in (
        ("elevation", "interpolate"),
        ("gravity", "assign"),
        ("tracers", "Change"),
        ("equations", "Change"),
    ):
        with pytest.raises(fl.InputError, match=way):
            setattr(model, name, 0.1)
    with pytest.raises(TypeError):
        model.tracers["T"] = 10


def test_around_a_model(base, tmp_path):
    ocean = Baroclinic(base, depth=10, layers=2)
    for mistake, message in [
        (lambda: Baroclinic(base, depth=10, density=models.linear_density), "Call a shipped one"),
        (lambda: models.save_checkpoint(tmp_path / "a.zip", ocean), "the model first"),
        (lambda: models.load_checkpoint(tmp_path / "a.zip", ocean), "the model first"),
        (lambda: models.save_checkpoint(ocean, tmp_path / "a.zip", notes={"a": np.ones(2)}), "JSON"),
        (lambda: models.vertical_profile(ocean, ocean.velocity, (300, 100)), "one component"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            mistake()


def test_a_constant_as_the_step_is_followed(base):
    c, dt = fl.Function(fl.FunctionSpace(base, "P0")), fl.Constant(1)
    stepper = fl.TimeStepper((fl.Dt(c) - 1) * fl.TestFunction(c) * fl.dx, c, scheme="euler", dt=dt)
    sea = ShallowWater(base, depth=10, dt=dt)
    dt.assign(3)
    stepper.step()
    sea.step()
    assert sea.t == stepper.t == 3 and c.values == pytest.approx(3)
