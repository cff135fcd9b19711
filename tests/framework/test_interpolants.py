"""Fields that follow an expression, and what sees through them."""

import pickle

import numpy as np
import pytest
from samples import distorted, field

import formlang as fl
from formlang import dx


def test_a_derivative_sees_through_if_the_expression_lies_in_the_space():
    mesh, random, scale = distorted(), np.random.default_rng(0), fl.Constant(2.0)
    x, space = fl.SpatialCoordinate(mesh)[0], fl.FunctionSpace(mesh, "P2DG")
    f, g = (field(fl.FunctionSpace(mesh, element), random) for element in ("P1", "P0"))
    inner = fl.Interpolant(scale * f + x, fl.FunctionSpace(mesh, "P1DG"))
    outer = fl.Interpolant(fl.exp(g) * inner**2, space).refresh()
    v = fl.TestFunction(space)
    form = outer * v * dx + fl.avg(fl.grad(outer)[0]) * fl.jump(v) * fl.dS
    slope, start, step = fl.assemble(fl.derivative(form, f)), f.values, random.normal(size=f.values.shape)
    ends = []
    for sign in (1, -1):
        f.values = start + sign * step
        outer.refresh()
        ends.append(fl.assemble(form))
    assert np.allclose(slope @ step, (ends[0] - ends[1]) / 2, rtol=0, atol=1e-11)
    assert fl.assemble(fl.replace(inner * dx, {scale: 0})) == pytest.approx(0.5)
    assert fl.replace(inner, {f: 0}) == x


@pytest.mark.parametrize(
    ("source", "target", "expression"),
    [("P2", "P1DG", lambda f: f), ("P1DG", "P1", lambda f: f), ("P1", "P1DG", fl.sqrt), ("P1", "P1", lambda f: f**2)],
)
def test_otherwise_it_is_refused(source, target, expression):
    mesh = distorted()
    f = fl.Function(fl.FunctionSpace(mesh, source), "f").interpolate(1)
    copy = fl.Interpolant(expression(f), fl.FunctionSpace(mesh, target), "copy").refresh()
    form = (copy + f) * fl.TestFunction(f) * dx
    for attempt in (lambda: fl.derivative(form, f), lambda: fl.replace(form, {f: 0}), lambda: fl.solve(form, f)):
        with pytest.raises(fl.FormError, match="cannot follow f through the field 'copy'"):
            attempt()
    assert fl.derivative(form, copy).trials == [fl.TrialFunction(copy)]


def test_on_a_boundary_only_the_values_there_matter():
    mesh, t = fl.rectangle_mesh(4, 4, 1, 1), fl.Constant(0.0)
    x, y = fl.SpatialCoordinate(mesh)
    f = fl.Function(fl.FunctionSpace(mesh, "P1"), "f").interpolate(30 + y)
    data = fl.Interpolant(f / (1 - x) / (1 - t), fl.FunctionSpace(mesh, "P1DG"), "data", on="west")
    for time in (0, 0.5):
        t.assign(time)
        assert data.refresh().extremes() == (30 / (1 - time), 31 / (1 - time))
        assert fl.assemble(data * fl.ds("west")) == pytest.approx(30.5 / (1 - time))
    t.assign(1)
    with pytest.raises(fl.FormError, match="'data', is not finite on 'west', first at"):
        data.refresh()
    assert data.extremes() == (60, 62)
    copy = fl.Interpolant(f, data.space, on="west")
    assert fl.assemble(fl.derivative(copy * fl.ds("west"), f)).sum() == pytest.approx(1)
    for form in (copy * dx, copy * fl.ds, fl.grad(copy)[0] * fl.ds("west")):
        with pytest.raises(fl.FormError, match="only on 'west'"):
            fl.derivative(form, f)


def test_a_copy_follows_the_copies_of_its_sources():
    mesh = distorted()
    f = fl.Function(fl.FunctionSpace(mesh, "P1", components=2)).interpolate((1, 2))
    follower = fl.Interpolant(3 * f, f.space.broken()).refresh()
    form, f, follower = pickle.loads(pickle.dumps((follower[1] * dx, f, follower)))
    assert fl.assemble(form) == pytest.approx(6)
    assert fl.assemble(fl.derivative(form, f)).sum(0) == pytest.approx([0, 3])
    f.interpolate((0, 1))
    assert follower.refresh().extremes() == (0, 3)
