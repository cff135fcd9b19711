import numpy as np
import pytest
from samples import distorted, moving_prisms

import formlang as fl


def linear_stratification():
    random = np.random.default_rng(0)
    mesh = moving_prisms(distorted(4, 3), random)
    return fl.Function(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG")).interpolate(fl.height(mesh)), random


def test_leaves_a_stratification_over_slopes_alone():
    c, _ = linear_stratification()
    before = c.values
    fl.Limiter(c, closed=True).apply()
    assert np.array_equal(c.values, before)


def test_bounds_and_conserves():
    c, random = linear_stratification()
    (low, high), limiter = c.extremes(), fl.Limiter(c, closed=True)
    c.values += random.normal(0, 0.5, c.values.shape)
    content = fl.assemble(c * fl.dx)
    limiter.apply()
    assert low - 1e-14 <= c.extremes()[0] and c.extremes()[1] <= high + 1e-14
    assert fl.assemble(c * fl.dx) == pytest.approx(content, rel=1e-14)


def test_conserves_each_cell_unless_closed():
    c, random = linear_stratification()
    limiter, cells = fl.Limiter(c), c * fl.TestFunction(fl.FunctionSpace(c.mesh, "P0", vertical="L0")) * fl.dx
    c.values += random.normal(0, 0.5, c.values.shape)
    before, contents = c.values, fl.assemble(cells)
    limiter.apply()
    assert np.ptp(c.values) < np.ptp(before)
    assert np.allclose(fl.assemble(cells), contents, rtol=0, atol=1e-16)


@pytest.mark.parametrize("kind", [fl.TransportLimiter, lambda c: fl.Limiter(c, closed=True)])
def test_an_excess_goes_to_the_nearest_room(kind):
    base = fl.rectangle_mesh(40, 1, 40, 1)
    x, c = fl.SpatialCoordinate(base)[0], fl.Function(fl.FunctionSpace(base, "P1DG"))
    c.interpolate(fl.min_value(fl.max_value((30 - x) / 20, 0), 1))
    limiter, before = kind(c), c.values
    limiter.record()
    c.values += 0.01 * np.repeat(np.floor(base.points[base.triangles, 0].mean(1)) == 9, 3)
    content = fl.assemble(c * fl.dx)
    limiter.apply()
    assert c.extremes()[1] < 1 + 1e-14 and fl.assemble(c * fl.dx) == pytest.approx(content, rel=1e-14)
    far = np.repeat(np.abs(base.points[base.triangles, 0].mean(1) - 9.5) > 4, 3)
    assert np.array_equal(c.values[far], before[far])
