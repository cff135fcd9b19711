"""SLIM over real beds: a steep seamount at rest, an overflow, and land that floods and dries."""

from typing import Any

import numpy as np

import formlang as fl

from ...models import Baroclinic, ShallowWater
from ..cases.building import build_model
from ..cases.case import Case
from .checks import DAY, Check, Verification, budget_drifts, drift_checks, largest_departure, largest_overshoot
from .coasts import shinnecock_case

_WIDTH = 320e3


def seamount_at_rest(layers: fl.Layers = 10, basins: int = 1, size: float = 6.7e3, **keywords: Any) -> Baroclinic:
    """That of Beckmann and Haidvogel (1993). A second basin has a pycnocline in place of the exponential."""
    one = fl.graded_rectangle_mesh(
        lambda x, y: size + 0.5 * np.maximum(np.hypot(x, y) - 45e3, 0), _WIDTH, _WIDTH, origin=(-_WIDTH / 2,) * 2
    )
    points = np.concatenate([one.points + np.array([2 * _WIDTH * basin, 0]) for basin in range(basins)])
    base = fl.Mesh(points, np.concatenate([one.triangles + len(one.points) * basin for basin in range(basins)]))
    x, y = fl.SpatialCoordinate(base)
    squared = fl.min_value(x**2, (x - 2 * _WIDTH) ** 2) + y**2
    physics: dict[str, Any] = {"density": lambda rho: rho, "coriolis": 1e-4, "viscosity": 100, **keywords}
    model = Baroclinic(base, depth=5000 - 4500 * fl.exp(-squared / 40e3**2), layers=layers, tracers=["rho"], **physics)
    z = fl.height(model.mesh)
    model.tracers["rho"].interpolate(fl.conditional(x < _WIDTH, -3 * fl.exp(z / 500), -fl.tanh((z + 900) / 400)))
    return model


def greatest_speed(model: Baroclinic, end: float) -> float:
    """In cm/s, at ten times up to the end."""
    speeds = []
    for time in np.linspace(0, end, 11)[1:]:
        model.advance(time)
        speeds.append(100 * float(np.hypot(*model.velocity.values.T).max()))
    return max(speeds)


def steep_seamount_checks() -> list[Check]:
    """Nothing should move."""
    runs = [
        ("ten even layers", seamount_at_rest(), 1),
        ("two basins", seamount_at_rest(basins=2), 2),
        ("ten z-levels", seamount_at_rest(fl.z_levels(count=10)), 0.2),
    ]
    return [
        Check(f"{name}: speed (cm/s)", greatest_speed(model, 10 * DAY), "0", high=most) for name, model, most in runs
    ]


def overflow(layers: fl.Layers, cells: int = 50, hours: float = 9) -> dict[str, float]:
    """Dense water leaves a shelf 500 m deep for a basin of 2,000 m, as in Ilicak et al. (2012)."""
    base = fl.rectangle_mesh(cells, 1, 100e3, 100e3 / cells)
    x, _ = fl.SpatialCoordinate(base)
    physics: dict[str, Any] = {"viscosity": 100, "vertical_viscosity": 1e-4, "quadratic_drag": 0.01}
    depth = 500 + 750 * (1 + fl.tanh((x - 40e3) / 7e3))
    model = Baroclinic(base, depth=depth, layers=layers, tracers=["dense"], density=lambda dense: 2 * dense, **physics)
    dense = model.tracers["dense"].interpolate((1 - fl.tanh((x - 20e3) / 1e3)) / 2)
    start, (low, high) = model.budgets(), dense.extremes()
    found = {"overshoot": largest_overshoot(model, "dense", low, high, 3600 * hours), **budget_drifts(model, start)}
    places = np.linspace(1, 99e3, 199)
    on_bed = fl.Probe(dense, np.c_[places, 0 * places + 1, 0 * places], vertical="fraction")()
    deep = fl.assemble(fl.conditional(fl.height(model.mesh) < -1000, dense, 0) * fl.dx) / start["dense"].content
    return found | {"front": float(places[on_bed > 0.05].max()) / 1e3, "sunk": deep}


def overflow_checks() -> list[Check]:
    """The foot of the slope is at 50 km."""
    checks = []
    for name, layers in (("even layers", 20), ("z-levels", fl.z_levels(count=20))):
        found = overflow(layers)
        checks.append(Check(f"{name}: front on the bed (km)", found.pop("front"), "past the slope", low=50))
        checks.append(Check(f"{name}: share below 1,000 m", found.pop("sunk"), "0 at the start", low=0.1))
        checks += drift_checks(found, 1e-11, f"{name}: ")
    return checks


def beside_the_2d_model(
    base: fl.Mesh, level: fl.ExpressionLike, end: float, in_3d: dict[str, Any], **keywords: Any
) -> dict[str, float]:
    """The RMS difference in the elevation over the wet nodes, at the worst of eight times; and what 3D has lost."""
    runs: list[Any] = [
        ShallowWater(base, wetting_drying=True, **keywords),
        Baroclinic(base, wetting_drying=True, tracers=["c", "uniform"], **keywords, **in_3d),
    ]
    for model in runs:
        model.elevation.interpolate(level)
    x, _, _ = fl.SpatialCoordinate(model.mesh)
    model.tracers["c"].interpolate(fl.sin(6 * x / np.ptp(base.points[:, 0])))
    model.tracers["uniform"].interpolate(1)
    start, levels, bounds, overshoot = model.budgets(), [], model.tracers["c"].extremes(), 0.0
    for time in np.linspace(0, end, 9)[1:]:
        runs[0].advance(time)
        levels.append(runs[0].elevation.values)
    model.t, difference, bed = 0, 0.0, model.elevation.copy().interpolate(-model.depth).values
    for time, flat in zip(np.linspace(0, end, 9)[1:], levels):
        overshoot = max(overshoot, largest_overshoot(model, "c", bounds[0], bounds[1], time))
        difference = max(difference, float(np.sqrt(np.mean((model.elevation.values - flat)[flat > bed + 1e-9] ** 2))))
    found = {"difference": difference, "overshoot": overshoot, **budget_drifts(model, start)}
    return found | {"uniform": largest_departure(model.tracers["uniform"], 1)}


def bowl_in_3d(cells: int = 25) -> dict[str, float]:
    """Thacker's, for a period."""
    side, radius, depth, lift = 951_646.46, 430_620.0, 50.0, 2.0
    base = fl.rectangle_mesh(cells, cells, side, side, origin=(-side / 2, -side / 2))
    x, y = fl.SpatialCoordinate(base)
    squared, centre = (x**2 + y**2) / radius**2, (depth + lift) / depth
    level = depth * (centre - 1 - squared * (centre**2 - 1))
    return beside_the_2d_model(base, level, 43_193, {"layers": 4}, depth=depth * (1 - squared))


def flat_in_3d(cells: int = 24, tides: float = 1) -> dict[str, float]:
    """A tide of 2 m on a beach with a creek. The 3D flow is mixed well, so that the bed feels about its mean."""
    base, time = fl.rectangle_mesh(cells, cells // 3, 13.8e3, 4.6e3), fl.Constant(0.0, "time")
    x, y = fl.SpatialCoordinate(base)
    depth = 5 - x / 2e3 + x / 8e3 * fl.exp(-(((y - 2e3) / 800) ** 2))
    tide = {"west": {"elevation": 2 * fl.sin(2 * np.pi * time / 43200)}}
    in_3d = {"layers": 4, "vertical_viscosity": 0.5}
    return beside_the_2d_model(base, 0, tides * 43200, in_3d, depth=depth, manning=0.02, boundaries=tide, time=time)


def drying_checks() -> list[Check]:
    """With no density."""
    checks = []
    for name, found in (("bowl", bowl_in_3d()), ("flat", flat_in_3d())):
        checks.append(Check(f"{name}: RMS difference from 2D (m)", found.pop("difference"), "0", high=0.02))
        checks += drift_checks(found, 1e-11, f"{name}: ")
    return checks


def mudflats_checks() -> list[Check]:
    """The built-in case."""
    model: Any = build_model(case := Case("mudflats"))[0]
    start, area, dry, overshoot, uniform = model.budgets(), fl.assemble(1 * fl.dx(model.base)), [], 0.0, 0.0
    for end in np.linspace(0, case.end, 81)[1:]:
        overshoot = max(overshoot, largest_overshoot(model, "S", 0, 30, end))
        uniform = max(uniform, largest_departure(model.tracers["T"], 10) / 10)
        dry.append(1 - fl.assemble(fl.conditional(model.water_depth > 0.01, 1, 0) * fl.dx) / area)
    bed, surface = fl.Probe(model.tracers["S"], [[8e3, 100, 0], [8e3, 100, 1]], vertical="fraction")()
    return [
        Check("share of the area that floods and dries", float(np.ptp(dry[-8:])), "the flats", low=0.25),
        Check("salinity on the bed less that above, at 8 km", bed - surface, "stratified", low=1),
        *drift_checks({"overshoot of S": overshoot, "departure of the uniform T": uniform}, 1e-10),
        *drift_checks(budget_drifts(model, start), 1e-11, "drift of "),
    ]


def shinnecock_in_3d() -> Case:
    """The 2D case with the manual's few more lines. The roughness gives its drag in 5 m of water."""
    case = shinnecock_case()
    settings: dict[str, Any] = case.settings | {
        "model": "baroclinic",
        "tracers": {"S": {"initial": "30 - 3 * tanh((lat - 40.845) / 0.01)"}},
    }
    settings["mesh"]["layers"] = 5
    settings["physics"] |= {"density": "0.78 * (S - 30)", "turbulence": "k-epsilon", "roughness": 0.0006}
    del settings["physics"]["quadratic_drag"]
    return Case(case.path, settings=settings)


def shinnecock_checks(end: float = 900) -> list[Check]:
    """The start, beside the 2D model. The smallest cells set the step of all, so the two days would take hours."""
    flat, model = (build_model(case)[0] for case in (shinnecock_case(), shinnecock_in_3d()))
    start, bounds = model.budgets(), model.tracers["S"].extremes()
    flat.advance(end)
    overshoot = largest_overshoot(model, "S", *bounds, end)
    difference = float(np.sqrt(np.mean((model.elevation.values - flat.elevation.values) ** 2)))
    return [
        Check("RMS difference from 2D (m)", difference, "0", high=0.02),
        Check("overshoot of S", overshoot, "0", high=1e-10),
        *drift_checks(budget_drifts(model, start), 1e-11, "drift of "),
    ]


CASES = [
    Verification("steep-seamount", "Ten days at rest under a strong stratification", steep_seamount_checks, long=True),
    Verification("overflow", "Dense water runs down a slope, on two kinds of grid", overflow_checks),
    Verification("drying-3d", "Thacker's bowl and a tidal flat, in 3D beside 2D", drying_checks),
    Verification("mudflats", "Ten tides in a stratified estuary with flats", mudflats_checks, long=True),
    Verification("shinnecock-3d", "Shinnecock Inlet with layers, drying and salt", shinnecock_checks, long=True),
]
