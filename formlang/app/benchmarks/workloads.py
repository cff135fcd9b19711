"""The work that is timed. The comparison with other packages uses the same."""

import numpy as np

import formlang as fl

from ...models import Baroclinic, ShallowWater

LENGTH, LAYERS = 1e5, 20
HORIZONTAL_DIFFUSIVITY, VERTICAL_DIFFUSIVITY, PENALTY = 10.0, 1e-2, 16 / 3


def basin(triangles: int) -> fl.Mesh:
    """A square of about so many triangles, with shaken vertices and a wavy bed."""
    side = round((triangles / 2) ** 0.5)
    regular = fl.rectangle_mesh(side, side, LENGTH, LENGTH)
    inside = ((regular.points > 0) & (regular.points < LENGTH)).all(1, keepdims=True)
    points = regular.points + inside * np.random.default_rng(0).uniform(-0.2, 0.2, regular.points.shape) * LENGTH / side
    return fl.Mesh(points, regular.triangles, depth=100 + 30 * np.sin(points[:, 0] / 2e4) * np.cos(points[:, 1] / 3e4))


def prism_residual(base: fl.Mesh) -> tuple[fl.Form, fl.Function, fl.Function]:
    """Upwind advection and anisotropic interior penalty of a tracer; and that tracer and its velocity, at zero."""
    mesh = fl.extrude(base, LAYERS)
    c, u = (fl.Function(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG", components=count)) for count in (None, 3))
    v, n = fl.TestFunction(c), fl.FacetNormal(mesh)("+")
    across, along = fl.Constant(HORIZONTAL_DIFFUSIVITY), fl.Constant(VERTICAL_DIFFUSIVITY)
    kappa = fl.as_matrix([[across, 0, 0], [0, across, 0], [0, 0, along]])
    un, conormal = fl.dot(fl.avg(u), n), fl.dot(kappa, n)
    flux = (un * fl.upwind(c, un) - fl.dot(conormal, fl.avg(fl.grad(c)))) * fl.jump(v)
    flux -= fl.dot(conormal, fl.avg(fl.grad(v))) * fl.jump(c)
    penalty = PENALTY * fl.dot(conormal, n) * fl.jump(c) * fl.jump(v)
    form = fl.dot(fl.dot(kappa, fl.grad(c)) - c * u, fl.grad(v)) * fl.dx
    form += (flux + penalty * fl.FacetArea(base) / fl.avg(fl.CellVolume(base))) * fl.dS_v
    form += (flux + penalty / (fl.absolute(n[2]) * fl.avg(fl.LayerThickness(mesh)))) * fl.dS_h
    return form.named("prism residual"), c, u


def penalty_matrix(base: fl.Mesh) -> fl.Form:
    """The symmetric interior-penalty Laplacian of P1DG."""
    space = fl.FunctionSpace(base, "P1DG")
    u, v, n = fl.TrialFunction(space), fl.TestFunction(space), fl.FacetNormal(base)("+")
    penalty = PENALTY * fl.FacetArea(base) / fl.avg(fl.CellVolume(base)) * fl.jump(u) * fl.jump(v)
    faces = penalty - fl.dot(fl.avg(fl.grad(u)), n) * fl.jump(v) - fl.dot(fl.avg(fl.grad(v)), n) * fl.jump(u)
    return (fl.dot(fl.grad(u), fl.grad(v)) * fl.dx + faces * fl.dS).named("interior penalty")


def ocean(triangles: int, tracers: tuple[str, ...] = ("T",), turbulence: str | None = None) -> Baroclinic:
    """A front and a surface wave under wind, with every term of a typical run, at the automatic step."""
    model = Baroclinic(
        basin(triangles),
        layers=LAYERS,
        tracers=tracers,
        density=lambda T: -0.2 * (T - 10),
        coriolis=1e-4,
        viscosity=10,
        vertical_viscosity=1e-2,
        vertical_diffusivity=1e-4,
        quadratic_drag=2.5e-3,
        wind_stress=(0.1, 0),
        limiter=True,
        turbulence=turbulence,
    )
    x, y = fl.SpatialCoordinate(model.base)
    model.elevation.interpolate(0.5 * fl.exp(-((x - 3e4) ** 2 + (y - 3e4) ** 2) / 4e8))
    model.tracers["T"].interpolate(15 + fl.SpatialCoordinate(model.mesh)[2] / 10 + fl.tanh((x - 5e4) / 5e3))
    return model


def sea(triangles: int) -> ShallowWater:
    """A nonlinear P1DG wave, with the default scheme and step."""
    model = ShallowWater(basin(triangles))
    x, y = fl.SpatialCoordinate(model.base)
    model.elevation.interpolate(fl.sin(x / 1e4) * fl.cos(y / 1e4))
    return model


def stirred_basin(columns: int = 8000) -> Baroclinic:
    """A front in a closed basin of 40 x 25 km, over a bumpy bed, with a passive tracer beside the temperature."""
    across = round((columns / 3.2) ** 0.5)
    base = fl.rectangle_mesh(round(1.6 * across), across, 4e4, 2.5e4)
    x, y = fl.SpatialCoordinate(base)
    model = Baroclinic(
        base,
        depth=30 + 12 * fl.sin(x / 1300) * fl.cos(y / 900),
        layers=LAYERS,
        tracers=["T", "S"],
        density=lambda T: -0.2 * (T - 10),
        coriolis=1e-4,
        quadratic_drag=2.5e-3,
        vertical_viscosity=1e-3,
    )
    model.tracers["T"].interpolate(15 + 0.1 * fl.height(model.mesh) + 3 * fl.tanh((y - 12500) / 1500))
    model.tracers["S"].interpolate(30 + x / 1e4)
    return model


def lock_exchange(length: int = 128) -> Baroclinic:
    """Cold and warm water side by side in a channel of 64 x 2 km, on squares of 500 m, with a viscosity of 100."""
    base = fl.rectangle_mesh(length, 4, 64e3, 2e3, origin=(-32e3, 0))
    model = Baroclinic(
        base,
        depth=20,
        layers=LAYERS,
        tracers=["T"],
        density=lambda T: -0.2 * (T - 5),
        reference_density=1000,
        viscosity=100,
        vertical_viscosity=1e-4,
    )
    cells = fl.Function(fl.FunctionSpace(base, "P0")).interpolate(fl.sign(fl.SpatialCoordinate(base)[0]))
    model.tracers["T"].interpolate(17.5 + 12.5 * cells)
    return model


def front_speeds(model: Baroclinic) -> list[float]:
    """The mean speeds of that exchange's fronts, on the bed and at the surface, over sqrt(g' H) / 2."""
    x, theory = np.arange(25, 32e3, 50), (float(model.gravity) * 5 / 1000 * 20) ** 0.5 / 2
    bed, surface = (
        model.tracers["T"].at(np.c_[way * x, 0 * x + 1100, 0 * x + z]) for way, z in ((1, -19.9), (-1, -0.1))
    )
    return [float(x[passed].max() / model.t / theory) for passed in (bed < 17.5, surface > 17.5)]
