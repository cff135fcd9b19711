import numpy as np
import pytest
from scipy.interpolate import BSpline

from formlang.stepping.splines import CubicBasis


def test_they_are_those_of_scipy():
    random = np.random.default_rng(0)
    breaks, x = np.cumsum(random.uniform(0.1, 2, 9)), random.uniform(-1, 12, 50)
    basis, factors = CubicBasis(breaks), random.normal(size=11)
    expected = BSpline(np.pad(breaks, 3, "edge"), np.eye(11), 3)
    assert basis.matrix(x) == pytest.approx(expected(x), rel=1e-11, abs=1e-13)
    assert basis.evaluate(factors, x) == pytest.approx(expected(x) @ factors, rel=1e-11)
    assert basis.third_derivatives() == pytest.approx(expected(breaks[:-1] + 0.05, 3), rel=1e-11, abs=1e-11)
