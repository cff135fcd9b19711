"""A DirichletBC reads its value on its boundary, and nowhere else."""

import numpy as np
import pytest
from samples import distorted, field, moving_prisms

import formlang as fl
from formlang import dx


def laplace(u):
    return fl.inner(fl.grad(u), fl.grad(fl.TestFunction(u))) * dx


@pytest.mark.parametrize("element", ["P1", "P3"])
def test_a_value_may_be_singular_inside(element):
    mesh = fl.rectangle_mesh(2, 2, 2, 2, origin=(-1, -1))
    x, y = fl.SpatialCoordinate(mesh)
    u = fl.Function(fl.FunctionSpace(mesh, element))
    exact = u.copy().interpolate(x + 2 * y)
    holed = exact.copy()
    holed.values = np.where(u.copy().interpolate(fl.Max(abs(x), abs(y))).values < 0.9, np.nan, exact.values)
    for value in ((x + 2 * y) / fl.max_value(abs(x), abs(y)), holed):
        fl.solve(laplace(u.assign(0)), u, fl.DirichletBC(u, value, "on_boundary"))
        assert np.allclose(u.values, exact.values, rtol=0, atol=1e-13)


def test_a_value_that_jumps_is_read_in_the_cells_along_the_boundary():
    mesh = distorted(4, 4)
    u, marks = (fl.Function(fl.FunctionSpace(mesh, element)) for element in ("P1", "P0"))
    marks.values = np.where(fl.assemble(fl.TestFunction(marks) * fl.ds("west")) > 0, 3, 100)
    fl.solve(laplace(u), u, fl.DirichletBC(u, marks, "west"))
    assert np.allclose(u.values, 3, rtol=0, atol=1e-13)


def test_a_value_in_time_is_checked_on_its_boundary_alone():
    mesh, t = moving_prisms(distorted(), np.random.default_rng(0)), fl.Constant(0.0)
    u = fl.Function(fl.FunctionSpace(mesh, "P1", vertical="L1"), "u").interpolate(1)
    bc = fl.DirichletBC(u, 2 / (2 - t) / fl.LayerFraction(mesh), "top")
    stepper = fl.TimeStepper(
        fl.Dt(u) * fl.TestFunction(u) * dx + laplace(u), u, scheme="backward-euler", dt=1, time=t, bcs=bc
    )
    stepper.step()
    reached = u.values
    assert (reached[3::4] == 2).all()
    with pytest.raises(fl.FormError, match="'u', is not finite on 'top', first at"):
        stepper.step()
    assert t.value == 1 and (u.values == reached).all()


def test_a_vector_on_a_curved_surface_keeps_its_direction():
    globe = fl.icosahedral_mesh(1, 1.0)
    mesh = fl.Mesh(globe.points, globe.triangles[globe.points[globe.triangles, 2].mean(1) > 0])
    given = field(fl.FunctionSpace(mesh, "P2", components=2), np.random.default_rng(0))
    u = fl.Function(given.space)
    bc = fl.DirichletBC(u, 2 * given, "on_boundary")
    assert len(bc.indices) and np.allclose(bc.values(), 2 * given.values.ravel()[bc.indices], rtol=0, atol=1e-14)
