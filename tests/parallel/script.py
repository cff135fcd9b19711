"""A user's script, unchanged for any number of MPI processes: python script.py WHAT RESULT.npz"""

import sys

import numpy as np
from formlang.models import Baroclinic, Nudging, PointSource, Section, ShallowWater, TimeMean, Weather, teos10_density

import formlang as fl
from formlang.app.verification.checks import budget_drifts
from formlang.mesh import partition


def transport():
    """Explicit advection on periodic prisms, with implicit mixing in the columns."""
    base = fl.graded_rectangle_mesh(0.11, 1, 1, periodic="x")
    mesh = fl.extrude(base, 3, 1 + 0.2 * fl.sin(2 * fl.pi * fl.SpatialCoordinate(base)[0]))
    x, y, z = fl.SpatialCoordinate(mesh)
    c = fl.Function(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG")).interpolate(fl.sin(2 * fl.pi * x) + y * z)
    v, u = fl.TestFunction(c), fl.as_vector([1.0, 0.3, 0])
    un = fl.dot(u, fl.FacetNormal(mesh)("+"))
    form = (fl.Dt(c) * v - c * fl.dot(u, fl.grad(v))) * fl.dx + un * fl.upwind(c, un) * fl.jump(v) * fl.dS
    fl.TimeStepper(form + fl.implicit(fl.jump(c) * fl.jump(v) * fl.dS_h), c, scheme="ars222", dt=0.005).advance(0.1)
    return {
        "tracer": c.values,
        "integral": fl.assemble(c**2 * fl.dx),
        "points": c.at([[0.2, 0.3, -0.1], [0.9, 0.8, -0.5]]),
    }


def drifts(model, start):
    return [(b.content - b.inflow - start[name].content) / b.scale for name, b in model.budgets().items()]


def shallow():
    """Explicit shallow water on the sphere, at the automatic step."""
    base = fl.icosahedral_mesh(2, 1e4)
    x, y, z = fl.SpatialCoordinate(base)
    sea = ShallowWater(base, depth=50 + x / 1e3, coriolis=z / 1e8, tracers=["c"], scheme="heun")
    sea.elevation.interpolate(fl.sin(y / 3e3))
    sea.tracers["c"].interpolate(2 + fl.tanh(z / 2e3))
    start = sea.budgets()
    sea.advance(300)
    return {**{name: field.values for name, field in sea.fields.items()}, "drifts": drifts(sea, start)}


def flood():
    """A dam break and a river run over dry land at several rates, on a mesh that is dealt out in stretches."""
    partition._LEAST_STRETCH = 400
    plain = fl.rectangle_mesh(60, 28, 1, 1)
    points = np.c_[400 * plain.points[:, 0] + 600 * plain.points[:, 0] ** 3, 300 * plain.points[:, 1]]
    base = fl.Mesh(points, plain.triangles, plain.tags, depth=np.sin(points[:, 1] / 40) - points[:, 0] / 300)
    x, y = fl.SpatialCoordinate(base)
    river = {"east": {"discharge": 200, "tracers": {"c": 1}}}
    sea = ShallowWater(base, wetting_drying=True, manning=0.03, tracers=["c"], boundaries=river)
    sea.elevation.interpolate(fl.conditional(x < 100, 4, -2))
    sea.tracers["c"].interpolate(y / 300)
    start, record = sea.budgets(), sea.record_flood()
    sea.advance(8)
    found = {
        "elevation": sea.elevation.values,
        "deepest": np.nan_to_num(record.depth.values),
        "drifts": drifts(sea, start),
    }
    return found | {"dye": fl.assemble((sea.depth + sea.elevation) * sea.tracers["c"] * x * fl.dx)}


def slim():
    """SLIM with its 2D mode solved and in sub-steps, a limiter and a river."""
    base = fl.graded_rectangle_mesh(900.0, 1e4, 8e3)
    x, y = fl.SpatialCoordinate(base)
    ocean = Baroclinic(
        base,
        depth=50 - 20 * fl.sin(x / 900) * fl.cos(y / 1100),
        layers=4,
        tracers=["T", "uniform"],
        density=lambda T: -0.2 * T,
        viscosity=10,
        limiter=True,
        boundaries={"west": {"discharge": 1e4, "tracers": {"T": 12}}},
        tolerance=1e-11,
    )
    ocean.elevation.interpolate(fl.exp(-((x - 3e3) ** 2 + (y - 3e3) ** 2) / 4e6))
    ocean.tracers["T"].interpolate(15 + fl.height(ocean.mesh) / 10 + fl.tanh((x - 5e3) / 500))
    ocean.tracers["uniform"].interpolate(1)
    start = ocean.budgets()
    with fl.profile() as kernels:
        ocean.advance(1500)
    assert "fast sub-steps" in kernels and "fast mode" in kernels
    return {**{name: field.values for name, field in ocean.fields.items()}, "drifts": drifts(ocean, start)}


def hindcast():
    """All that drives a shelf sea."""
    base, t = fl.graded_rectangle_mesh(1500.0, 1e4, 8e3), fl.Constant(0.0)
    x, y = fl.SpatialCoordinate(base)
    outside = {"T": lambda model: 15 + fl.height(model.mesh) / 5}
    ocean = Baroclinic(
        base,
        depth=20 + x / 1e3,
        layers=3,
        tracers=["T", "S"],
        density=teos10_density(),
        turbulence="k-epsilon",
        roughness=0.01,
        weather=Weather((12, 3), 8, 4, 300, 320, 101325 - y / 20),
        sources=[PointSource((900, 1100), 80 + t / 10, {"S": 0}), PointSource((9e3, 7e3), -30, depth="bed")],
        nudging=Nudging({"S": 31}, 3e3, "north", 3e3),
        boundaries={"east": {"radiation": True, "tracers": outside, "sponge": 3e3}},
        tolerance=1e-12,
        time=t,
        dt=30,
    )
    ocean.tracers["T"].interpolate(outside["T"](ocean) + x / 1e4)
    ocean.tracers["S"].interpolate(30)
    start, mean = ocean.budgets(), TimeMean(ocean, ocean.tracers["S"], "S")
    ocean.advance(600)
    found = {name: field.values for name, field in (ocean.fields | {"tke": ocean.tke, "mean": mean.take()}).items()}
    return found | {"drifts": drifts(ocean, start), "transport": Section(ocean, [(5e3, 0), (6e3, 8e3)])().forward}


def flats():
    """Drying in 3D, on layers that pinch out."""
    base, t = fl.graded_rectangle_mesh(1500.0, 1e4, 8e3), fl.Constant(0.0)
    x, _ = fl.SpatialCoordinate(base)
    ocean = Baroclinic(
        base,
        depth=12 - x / 700,
        layers=fl.hybrid_layers(2, [4, 8]),
        tracers=["S"],
        density=lambda S: 0.8 * S,
        wetting_drying=True,
        quadratic_drag=2.5e-3,
        boundaries={"west": {"elevation": fl.sin(t / 1e3), "tracers": {"S": 30}}},
        time=t,
    )
    ocean.tracers["S"].interpolate(30 - x / 1e3 - fl.exp(fl.height(ocean.mesh) / 5))
    start = ocean.budgets()
    ocean.advance(1500)
    found = {name: field.values for name, field in ocean.fields.items()}
    return found | {"drifts": np.array(list(budget_drifts(ocean, start).values()))}


def everything():
    works = transport, shallow, flood, slim, hindcast, flats
    return {f"{work.__name__} {name}": value for work in works for name, value in work().items()}


def continuous():
    sys.modules["petsc4py"] = None
    u = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(4, 4, 1, 1), "P1"), "u")
    fl.solve((u - 1) * fl.TestFunction(u) * fl.dx, u)


def lone_failure():
    u = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(4, 4, 1, 1), "P1DG"))
    if fl.world().rank == 1:
        raise ValueError("only the second process fails")
    return {"values": u.values}


if __name__ == "__main__":
    results = globals()[sys.argv[1]]()
    if fl.world().rank == 0:
        np.savez(sys.argv[2], ranks=fl.world().size, **results)
