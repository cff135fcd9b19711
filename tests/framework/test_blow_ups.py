"""What is not finite is named before any matrix is built."""

import numpy as np
import pytest
from samples import distorted

import formlang as fl
from formlang import dx
from formlang.runtime import matrices


@pytest.mark.parametrize("nonlinear", [0, 1])
@pytest.mark.parametrize("method", ["in-cell", "tridiagonal", "krylov", "sparse"])
def test_a_blow_up_names_its_field_and_builds_no_matrix(method, nonlinear, monkeypatch):
    space = fl.FunctionSpace(fl.extrude(distorted(), 3, 1), "P0", vertical="L0")
    u, salt = fl.Function(space, "u").interpolate(1), fl.Function(space, "salt")
    v = fl.TestFunction(u)
    form = (u + nonlinear * (u**3 - u) / 2 - salt**2) * v * dx
    if method != "in-cell":
        form += fl.jump(u) * fl.jump(v) * (fl.dS_h if method == "tridiagonal" else fl.dS)
    with monkeypatch.context() as patch:
        patch.setattr(matrices, "_pattern", lambda *_: pytest.fail("a matrix was laid out"))
        solver = fl.Solver(form, u, method=method if method in ("krylov", "sparse") else "auto")
        for value in (np.nan, np.inf, 1e200):
            salt.values = np.where(np.arange(36) == 5, value, 1)
            with pytest.raises(fl.SolverError, match="of u is not finite: 'salt' has blown up"):
                solver.solve()
    salt.values = 2
    solver.solve()
    assert np.allclose(u.values + nonlinear * (u.values**3 - u.values) / 2, 4, rtol=1e-9) and solver.methods == [method]


def test_a_start_that_is_not_finite_stops_only_newtons_method():
    u = fl.Function(fl.FunctionSpace(fl.extrude(distorted(), 3, 1), "P0", vertical="L0"), "u")
    v = fl.TestFunction(u)
    form = (u - 2) * v * dx + fl.jump(u) * fl.jump(v) * fl.dS_h
    u.values = np.nan
    with pytest.raises(fl.SolverError, match="'u' has blown up"):
        fl.solve(form + u**3 * v * dx, u)
    solver = fl.Solver(form, u)
    solver.solve()
    assert np.allclose(u.values, 2, rtol=1e-13) and solver.methods == ["tridiagonal"]
