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
