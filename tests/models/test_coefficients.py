"""A model's form depends on the Functions that it was given, and reads boundary data only on their boundary."""

from functools import partial

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl

MODELS = [ShallowWater, partial(Baroclinic, layers=1), partial(NonHydrostatic, layers=1)]


def given(element="P1"):
    base = fl.rectangle_mesh(2, 2, 1e3, 1e3)
    return base, fl.Function(fl.FunctionSpace(base, element), "given").interpolate(0.25)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("term", ["coriolis", "c through west"])
def test_a_derivative_by_a_given_function_is_the_change_in_the_term(model, term):
    base, f = given()
    sea = model(
        base, depth=20, coriolis=2 * f, tracers=["c"], boundaries={"west": {"elevation": 0, "tracers": {"c": f}}}
    )
    sea.velocity.interpolate((1, 0.5, 0)[: sea.velocity.shape[0]])
    form = fl.equation(sea.equations[term], fl.TestFunction(sea.velocity if term == "coriolis" else sea.tracers["c"]))
    before, step = fl.assemble(form), np.random.default_rng(0).normal(size=9)
    slope = fl.assemble(fl.derivative(form, f)) @ step
    f.values += step
    sea._coefficients.refresh()
    change = (fl.assemble(form) - before).ravel()
    assert np.abs(change).max() > 1 and np.allclose(slope, change, rtol=0, atol=1e-12 * np.abs(change).max())


@pytest.mark.parametrize("model", MODELS)
def test_a_function_that_is_only_interpolated_is_refused(model):
    base, f = given("P2")
    with pytest.raises(fl.FormError, match="given through the field 'coriolis'"):
        fl.derivative(model(base, depth=20, coriolis=f).equations.form, f)


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_closure_is_lagged_in_the_state_and_hides_nothing_else(model):
    base, f = given()
    sea = model(base, depth=20, vertical_viscosity=lambda sea: f * (1 + sea.velocity[0] ** 2))
    assert fl.derivative(sea.equations.form, sea.velocity)
    with pytest.raises(fl.FormError, match="given through the field 'vertical_viscosity'"):
        fl.derivative(sea.equations.form, f)


@pytest.mark.parametrize("model", MODELS)
def test_boundary_data_may_be_singular_elsewhere(model):
    base, _ = given()
    x, y = fl.SpatialCoordinate(base)
    residuals = []
    for factor in (1, 1e3 / (1e3 - x)):
        west = {"elevation": 0.1 * factor, "velocity": (factor, 0), "tracers": {"c": (30 + y / 1e3) * factor}}
        sea = model(base, depth=20, tracers=["c"], boundaries={"west": west})
        form = sea.equations["open boundary west"] + sea.equations["c through west"]
        residuals.append(np.concatenate([part.ravel() for part in fl.assemble(form)]))
    assert np.abs(residuals[0]).max() > 1 and np.allclose(*residuals, rtol=1e-13, atol=1e-9)
    with pytest.raises(fl.FormError, match="'elevation at east', is not finite on 'east'"):
        model(base, depth=20, boundaries={"east": {"elevation": factor}})
