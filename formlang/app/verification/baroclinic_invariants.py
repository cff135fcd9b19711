"""What SLIM must keep: budgets, a uniform tracer, rest over a seamount, and bounds at a front."""

from typing import Any

import numpy as np

import formlang as fl

from ...models import Baroclinic
from ...models.common.diagnostics import ColumnValue
from ...models.common.keywords import GRAVITY
from .checks import Check, KnownMiss, Verification, budget_drifts, drift_checks, largest_departure, largest_overshoot
from .potential_energy import nodal_potential_energy, reference_potential_energy

LOCK_LENGTH, LOCK_DEPTH, LOCK_END = 64e3, 20.0, 17 * 3600.0


def depth_mean_mismatch(model: Baroclinic) -> float:
    """The largest difference between the depth mean of u and U, relative to U."""
    mean = ColumnValue(model, model.velocity)()
    return float(np.abs(mean.values - model.mean_velocity.values).max() / np.abs(mean.values).max())


def wave_over_bumps(steps: int, *, sphere: bool = False, **options: Any) -> dict[str, float]:
    """The largest drifts while a wave of a tenth of the depth crosses a bumpy bed, with a loose 2D solve."""
    base = fl.icosahedral_mesh(2, 3e3) if sphere else fl.graded_rectangle_mesh(1e3, 1e4, 8e3, origin=(-5e3, -4e3))
    x, y, *_ = fl.SpatialCoordinate(base)
    model = Baroclinic(
        base,
        depth=50 - 20 * fl.sin(x / 900) * fl.cos(y / 1100),
        layers=[0, 0.2, 0.5, 0.9, 1],
        tracers=["T", "uniform"],
        density=lambda T: -0.2 * (T - 10),
        coriolis=1e-4,
        vertical_viscosity=1e-2,
        vertical_diffusivity=1e-4,
        quadratic_drag=2.5e-3,
        tolerance=1e-3,
        dt=8,
        # The limiter would flatten the errors of a uniform tracer.
        limiter=options.pop("limiter", False),
        **options,
    )
    model.elevation.interpolate(5 * fl.exp(-((x + 2e3) ** 2 + (y + 1e3) ** 2) / 4e6))
    model.tracers["T"].interpolate(15 + fl.height(model.mesh) / 10 + fl.tanh(x / 500))
    model.tracers["uniform"].interpolate(1)
    start, worst = model.budgets(), dict.fromkeys(["volume", "tracer mass", "uniform tracer", "depth mean"], 0.0)
    for step in range(1, steps + 1):
        model.step()
        if step % 10 == 0:
            drifts = budget_drifts(model, start)
            uniform = largest_departure(model.tracers["uniform"], 1)
            now = drifts["volume"], drifts["T"], uniform, depth_mean_mismatch(model)
            worst = {name: float(np.maximum(old, new)) for (name, old), new in zip(worst.items(), now)}
    return worst


def speed_over_seamount(size: float, layers: int, end: float, **options: Any) -> float:
    """The largest velocity component that a linear stratification at rest gains over a 90% seamount."""
    base = fl.graded_rectangle_mesh(size, 1.5e5, 1.5e5, origin=(-7.5e4, -7.5e4))
    x, y = fl.SpatialCoordinate(base)
    depth = 4500 * (1 - 0.9 * fl.exp(-(x**2 + y**2) / 25e3**2))
    model = Baroclinic(
        base, depth=depth, layers=layers, tracers=["rho"], density=lambda rho: rho, coriolis=1e-4, **options
    )
    model.tracers["rho"].interpolate(-3.43e-5 * (fl.height(model.mesh) + 2250))
    model.advance(end)
    return largest_departure(model.velocity)


def lock_model(columns: int, rows: int, layers: int, viscosity: float) -> Baroclinic:
    """The lock exchange at its start, on columns x rows squares."""
    base = fl.rectangle_mesh(columns, rows, LOCK_LENGTH, rows * LOCK_LENGTH / columns, origin=(-LOCK_LENGTH / 2, 0))
    model = Baroclinic(
        base,
        depth=LOCK_DEPTH,
        layers=layers,
        tracers=["T"],
        density=lambda T: -0.2 * (T - 5),
        reference_density=1000,
        viscosity=viscosity,
        vertical_viscosity=1e-4,
        limiter=True,
    )
    model.tracers["T"].project(fl.conditional(fl.SpatialCoordinate(model.mesh)[0] < 0, 5, 30))
    return model


def lock_mixing(columns: int = 32, rows: int = 2, layers: int = 10, viscosity: float = 1000) -> dict[str, float]:
    """The relative growth of the reference potential energy in 17 hours. With no diffusivity it is all numerical."""
    model = lock_model(columns, rows, layers, viscosity)
    measures = {"nodes": nodal_potential_energy, "parcels": reference_potential_energy}
    first = {name: measure(model) for name, measure in measures.items()}
    model.advance(LOCK_END)
    return {name: measure(model) / first[name] - 1 for name, measure in measures.items()}


def lock_exchange(columns: int, layers: int) -> dict[str, float]:
    """How far each front has run after 17 hours, over theory, and the largest overshoot on the way."""
    length, width, depth, end = LOCK_LENGTH, LOCK_LENGTH / columns, LOCK_DEPTH, LOCK_END
    model = lock_model(columns, 1, layers, viscosity=1)
    temperature, start = model.tracers["T"], model.budgets()
    overshoot = largest_overshoot(model, "T", 5, 30, end)
    along = np.linspace(-length / 2, length / 2, 4 * columns + 1)
    inside = depth * np.array([-1 + 0.5 / layers, -0.5 / layers])
    bed, surface = (temperature.at([(position, width / 2, z) for position in along]) for z in inside)
    theory = 0.5 * np.sqrt(GRAVITY * 5 / 1000 * depth) * end
    return {
        "bottom front": float(along[bed < 17.5].max() / theory),
        "surface front": float(-along[surface > 17.5].min() / theory),
        "overshoot": overshoot,
        "tracer mass": budget_drifts(model, start)["T"],
    }


def river_in_tidal_channel(end: float, **options: Any) -> dict[str, float]:
    """Fresh water runs into a salty, tidal channel. Drifts, and the river's volume over what was asked for."""
    base = fl.graded_rectangle_mesh(700.0, 2e4, 2e3)
    x, time = fl.SpatialCoordinate(base)[0], fl.Constant(0.0, "t")
    sea = {"elevation": 0.8 * fl.sin(2 * np.pi * time / 44712), "tracers": {"S": 32, "uniform": 1}}
    model = Baroclinic(
        base,
        depth=6 + x / 2e3,
        layers=6,
        tracers=["S", "uniform", "river"],
        density=lambda S: 0.78 * (S - 32),
        vertical_viscosity=1e-3,
        vertical_diffusivity=1e-5,
        quadratic_drag=2.5e-3,
        limiter=True,
        boundaries={"west": {"discharge": 1500, "tracers": {"S": 0, "uniform": 1, "river": 1}}, "east": sea},
        time=time,
        **options,
    )
    model.tracers["S"].interpolate(16 + 16 * fl.tanh((x - 8e3) / 2e3))
    model.tracers["uniform"].interpolate(1)
    start = model.budgets()
    model.advance(min(end, 1800))
    river = fl.assemble(model.tracers["river"] * fl.dx) / (1500 * model.t)
    model.advance(end)
    drifts, (low, high) = budget_drifts(model, start), model.tracers["S"].extremes()
    return {
        "volume": drifts["volume"],
        "salt": drifts["S"],
        "uniform tracer": largest_departure(model.tracers["uniform"], 1),
        "overshoot": max(0.0, -low, high - 32),
        "river": river,
    }


def _conservation_checks() -> list[Check]:
    variants: dict[str, dict[str, Any]] = {
        "": {},
        "with limiter and viscosity: ": {"limiter": True, "viscosity": 10, "diffusivity": 3},
        "implicit Coriolis and vertical advection: ": {"implicit_coriolis": True, "implicit_vertical_advection": True},
        "sphere: ": {"sphere": True},
        "degree 2: ": {"degree": 2},
    }
    return [
        check
        for name, options in variants.items()
        for check in drift_checks(wave_over_bumps(500, **options), 1e-12, name)
    ]


def _rest_checks() -> list[Check]:
    mixed = speed_over_seamount(7e3, 10, 86400, viscosity=10, diffusivity=10, limiter=True)
    speeds = {"inviscid": speed_over_seamount(7e3, 10, 86400, limiter=False), "with mixing and the limiter": mixed}
    return drift_checks(speeds, 1e-10, "speed after a day (m/s), ")


def _lock_checks() -> list[Check]:
    found, mixing = lock_exchange(128, 20), lock_mixing()
    smeared = KnownMiss("a bounded linear field spreads a front over its prism, and parcels count that", 0, 1.1e-5)
    fronts = [
        Check(f"{name} over theory", found.pop(name), "1", 0.9, 1.1) for name in ("bottom front", "surface front")
    ]
    return [
        *fronts,
        Check("overshoot", found["overshoot"], "0", high=1e-9),
        Check("tracer mass", found["tracer mass"], "0", high=1e-12),
        Check("growth of the reference potential energy on 32 x 2 x 10, of the nodes", mixing["nodes"], "0", 0, 6e-6),
        Check("the same of parcels within the prisms", mixing["parcels"], "0", 0, 6e-6, smeared),
    ]


def _channel_checks() -> list[Check]:
    found = river_in_tidal_channel(2 * 44712)
    return [
        Check("river water over discharge x time", found.pop("river"), "1", 0.999, 1.001),
        *drift_checks(found, 1e-11),
    ]


CASES = [
    Verification(
        "baroclinic-conservation", "Budgets and consistency over 500 steps of a large wave", _conservation_checks
    ),
    Verification("seamount-at-rest", "A linear stratification at rest over a 90% seamount", _rest_checks),
    Verification("lock-exchange", "Fronts, bounds and mixing of the lock exchange", _lock_checks),
    Verification("tidal-channel", "The salt budget of a 3D channel with a tide and a river", _channel_checks),
]
