"""Scripts whose systems are assembled, unchanged for any number of MPI processes: python matrices.py WHAT RESULT.npz"""

import sys
import tracemalloc

import numpy as np
import pytest
from formlang.models import NonHydrostatic, ShallowWater
from formlang.models.pairs.cases import CASES

import formlang as fl
from formlang import div, dot, dx, grad
from formlang.app.benchmarks import equations
from formlang.runtime.numbering import Numbering
from formlang.solvers import linear


def drifts(model, start):
    return [(b.content - b.inflow - start[name].content) / b.scale for name, b in model.budgets().items()]


def poisson_solver(mesh, element="P1", **options):
    (x, y), u = fl.SpatialCoordinate(mesh), fl.Function(fl.FunctionSpace(mesh, element), "u")
    v = fl.TestFunction(u)
    form = (dot(grad(u), grad(v)) - fl.exp(x) * v) * dx - fl.point_source(v, [0.3, 0.6])
    return fl.Solver(form, u, fl.DirichletBC(u, y**2, ["west", "south"]), **options)


def solved(solver):
    solver.solve()
    return solver.unknowns[0].values


def poisson():
    mesh = fl.graded_rectangle_mesh(0.06, 1, 1)
    found = {element: solved(poisson_solver(mesh, element)) for element in ("P1", "P3", "P1NC")}
    schwarz = {"ksp": {"type": "gmres", "rtol": 1e-13}, "pc_type": "asm", "sub_pc_type": "lu"}
    found["by options"] = solved(solver := poisson_solver(mesh, petsc_options=schwarz))
    other = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(7, 5, 1, 1), "P2"))
    return found | {"elsewhere": other.interpolate(solver.unknowns[0].dx(0)).values}


def basins():
    """Three that each lie on several processes. Two of them float, and nobody has said so."""
    one = fl.rectangle_mesh(30, 3, 1, 0.1)
    points = np.vstack([one.points + np.array([0, 0.11 * k]) for k in range(3)])
    mesh = fl.Mesh(points, np.vstack([one.triangles + k * len(one.points) for k in range(3)]))
    (x, y), u = fl.SpatialCoordinate(mesh), fl.Function(fl.FunctionSpace(mesh, "P2"), "u")
    v = fl.TestFunction(u)
    with pytest.warns(UserWarning, match="constant"):
        fl.solve((dot(grad(u), grad(v)) + fl.conditional(y < 0.105, u, 0) * v - (x - 0.5) * v) * dx, u)
    assert fl.assemble(fl.conditional(y > 0.105, (u.dx(0) - x * (1 - x) / 2) ** 2, 0) * dx) < 1e-8
    return {"slope": fl.Function(fl.FunctionSpace(mesh, "P1DG")).interpolate(u.dx(0)).values}


def saddles():
    mesh = fl.graded_sphere_mesh(0.4, 1)
    u, p = (fl.Function(fl.FunctionSpace(mesh, element)) for element in ("BDM2", "P1DG"))
    v, q = fl.TestFunction(u), fl.TestFunction(p)
    fl.solve((dot(u, v) + p * div(v) + (div(u) - fl.sin(fl.latitude(mesh))) * q) * dx, [u, p], nullspace=p)
    return {
        "stokes": equations.stokes(9).values,
        "cube": equations.stokes(3, 2).values,
        "flux": u.values,
        "p": p.values,
    }


def gyre():
    found = {}
    for name, pair in (("stommel", "P1DG-P2"), ("advective-munk", "RT0-P0")):
        sea = CASES[name].model(CASES[name].mesh(6), pair)
        sea.solve_steady()
        found |= {f"{name} {key}": field.values for key, field in sea.fields.items()}
    return found


def shallow():
    found = {}
    for pair, scheme in (("P1DG-P1DG", "dirk22"), ("P1NC-P1", None), ("RT0-P0", None)):
        x, y = fl.SpatialCoordinate(mesh := fl.graded_rectangle_mesh(1.5e3, 1e4, 8e3))
        river = {"west": {"discharge": 1e4, "tracers": {"c": 2}}}
        sea = ShallowWater(mesh, depth=20 + y / 1e3, pair=pair, scheme=scheme, tracers=["c"], boundaries=river, dt=10)
        sea.elevation.interpolate(fl.sin(x / 2e3))
        sea.tracers["c"].interpolate(fl.conditional(x > 4e3, 1, 0))
        start = sea.budgets()
        sea.advance(80)
        found |= {f"{pair} {key}": field.values for key, field in sea.fields.items()}
        found[f"{pair} drifts"] = drifts(sea, start)
    return found


def without_whole_fields(work):
    """Run it while no 3D field can be gathered."""
    per_cell = Numbering.per_cell

    def flat_only(self, storage):
        assert storage.shape[2] == 1 or fl.world().size == 1, "a field on prisms was gathered"
        return per_cell(self, storage)

    Numbering.per_cell = flat_only
    work()
    Numbering.per_cell = per_cell


def waves():
    """A short standing wave; and a front over a slope, whose layers pinch out, by two levels."""
    x, _ = fl.SpatialCoordinate(base := fl.rectangle_mesh(10, 2, 10, 2))
    basin = NonHydrostatic(base, depth=10, layers=5, nonlinear=False, dt=0.1)
    basin.elevation.interpolate(0.1 * fl.cos(fl.pi * x / 10))
    without_whole_fields(lambda: basin.advance(1))
    linear._ITERATE_FROM = 0
    layers = fl.z_levels([2, 4, 6, 8])
    front = NonHydrostatic(base, depth=5 + x / 2, layers=layers, tracers=["T"], density=lambda T: -T, viscosity=0.01)
    front.tracers["T"].interpolate(fl.conditional(x > 4.5, 1, 0))
    front.dt, start = 0.5, front.budgets()
    without_whole_fields(lambda: front.advance(2))
    found = {f"front {name}": field.values for name, field in front.fields.items()}
    return found | {name: field.values for name, field in basin.fields.items()} | {"drifts": drifts(front, start)}


def everything():
    works = poisson, basins, saddles, gyre, shallow, waves
    return {f"{work.__name__} {name}": value for work in works for name, value in work().items()}


def scaling():
    counts, peaks = [], []
    for side in (60, 190):
        solver = poisson_solver(fl.rectangle_mesh(side, side, 1, 1), petsc_options={})
        tracemalloc.start()
        solver.solve()
        counts.append(solver.iterations)
        peaks.append(max(fl.world().gather(tracemalloc.get_traced_memory()[1])))
        tracemalloc.stop()
    return {"iterations": counts, "peak": peaks[1]}


def singular():
    u = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(6, 6, 1, 1), "P1", components=2), "u")
    p, v = fl.Function(fl.FunctionSpace(u.mesh, "P0"), "p"), fl.TestFunction(u)
    form = (fl.inner(grad(u), grad(v)) - p * div(v) - fl.TestFunction(p) * div(u) - v[0]) * dx
    fl.solve(form, [u, p], fl.DirichletBC(u, 0, "on_boundary"), nullspace=p)


if __name__ == "__main__":
    results = globals()[sys.argv[1]]()
    if fl.world().rank == 0:
        np.savez(sys.argv[2], ranks=fl.world().size, **results)
