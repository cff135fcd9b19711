import importlib.util
from pathlib import Path

import numpy as np
import pytest
from formlang.models import ShallowWater
from launching import MPIEXEC, launch, results

import formlang as fl
from formlang import div, dx, grad

SCRIPT = Path(__file__).with_name("matrices.py")

pytestmark = [
    pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("petsc4py")), reason="needs `make petsc`"),
    pytest.mark.xdist_group("mpi"),
]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return results(SCRIPT, 1, tmp_path_factory.mktemp("serial"))


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_and_conserve(ranks, serial, tmp_path):
    parallel = results(SCRIPT, ranks, tmp_path)
    assert parallel.pop("ranks") == ranks
    for name, values in parallel.items():
        if name.endswith("drifts"):
            assert np.abs(values).max() < 1e-11, name
        else:
            assert np.abs(values - serial[name]).max() <= 1e-9 * np.abs(serial[name]).max(), name


def test_poisson_scales(tmp_path):
    alone, shared = (results(SCRIPT, ranks, tmp_path, "scaling") for ranks in (1, 2))
    for few, many in (alone["iterations"], shared["iterations"]):
        assert 3 < many < 1.3 * few
    assert shared["peak"] < 0.7 * alone["peak"]


def test_a_singular_system_is_named_on_all_ranks(tmp_path):
    done = launch(2, SCRIPT, "singular", tmp_path / "result.npz")
    assert done.returncode and "the system for u and p is singular" in done.stderr


def test_the_options_are_open():
    """In a process of its own, since PETSc starts MPI."""
    done = launch(
        1,
        "-c",
        f"import runpy, sys; sys.path[:0] = [{str(SCRIPT.parents[1])!r}]; runpy.run_path({__file__!r})['options']()",
    )
    assert done.returncode == 0, done.stderr


def options():
    mesh = fl.rectangle_mesh(8, 8, 1, 1)
    u, p = fl.Function(fl.FunctionSpace(mesh, "P2", components=2)), fl.Function(fl.FunctionSpace(mesh, "P1"))
    v, q, y = fl.TestFunction(u), fl.TestFunction(p), fl.SpatialCoordinate(mesh)[1]
    form = (fl.inner(grad(u), grad(v)) - p * div(v) - q * div(u) - y * v[0]) * dx
    walls = fl.DirichletBC(u, 0, "on_boundary", without="east")
    fl.solve(form, [u, p], walls)
    expected, blocks = (
        u.values,
        {"pc_type": "fieldsplit", "pc_fieldsplit": {"type": "schur", "schur_precondition": "selfp"}},
    )

    def solve(**more):
        solver = fl.Solver(form, [u.interpolate(0), p.interpolate(0)], walls, petsc_options=blocks | more)
        solver.solve()
        return solver

    solver = solve(ksp_type="fgmres", fieldsplit_0_pc_type="gamg")
    assert solver.methods == ["petsc"] and solver.iterations > 1 and np.abs(u.values - expected).max() < 1e-10
    with pytest.warns(UserWarning, match="'ksp_tpye'"):
        solve(ksp_tpye="cg", ksp_type="fgmres")
    for wrong, message in (
        ({"pc_type": "none", "ksp_max_it": 2}, "after 2 iterations"),
        ({"pc_type": "magic"}, "magic"),
    ):
        with pytest.raises(fl.SolverError, match=message):
            solve(**wrong)
    sea = ShallowWater(mesh, depth=1, scheme="dirk22", dt=0.1, wind_stress=(1, 0))
    sea.solver_options = {"petsc_options": {"pc_type": "none", "ksp_max_it": 1}}
    with pytest.raises(fl.SolverError, match="PETSc stopped"):
        sea.step()
