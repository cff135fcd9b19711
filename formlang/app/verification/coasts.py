"""Tides and drying: against ADCIRC's own runs, and against the solution of Thacker (1981)."""

import csv
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ... import (
    Expression,
    ExpressionLike,
    SpatialCoordinate,
    assemble,
    dx,
    harmonic_analysis,
    max_value,
    rectangle_mesh,
    sin,
    sqrt,
    tanh,
)
from ...io.cells import read_layer, vertex_means
from ...models import ShallowWater
from ...models.common.keywords import GRAVITY, REFERENCE_DENSITY
from ..cases.building import build_model
from ..cases.case import Case
from ..cases.running import Run
from ..cases.stations import read_station_series
from .checks import (
    DAY,
    Check,
    KnownMiss,
    Verification,
    budget_drifts,
    fitted_orders,
    largest_departure,
    largest_overshoot,
    outside_data,
)


def thacker_bowl(
    cells: int, steps: int | None = None, *, with_tracers: bool = False, **keywords: Any
) -> dict[str, float]:
    """Water sloshes in a paraboloid for a period. The errors are the worse of those at its middle and at its end."""
    side, radius, depth, lift, period = 951_646.46, 430_620.0, 50.0, 2.0, 43_193.0
    mesh = rectangle_mesh(cells, cells, side, side, origin=(-side / 2, -side / 2))
    x, y = SpatialCoordinate(mesh)
    squared, a = (x**2 + y**2) / radius**2, ((depth + lift) ** 2 - depth**2) / ((depth + lift) ** 2 + depth**2)
    inside = (1 - tanh((sqrt(x**2 + y**2) - 420e3) / 1e3)) / 2

    def surface(time: float) -> Expression:
        centre = float(np.sqrt(1 - a**2) / (1 - a * np.cos(2 * np.pi * time / period)))
        return depth * (centre - 1 - squared * (centre**2 - 1))

    def norm(change: Expression) -> float:
        return float(np.sqrt(assemble((inside * change) ** 2 * dx(degree=6))) / side)

    tracers: dict[str, ExpressionLike] = {"c": 2 + sin(x / 2e5), "uniform": 1} if with_tracers else {}
    bed, dt = depth * (1 - squared), period / steps if steps else None
    model = ShallowWater(mesh, depth=bed, tracers=list(tracers), wetting_drying=True, dt=dt, **keywords)
    model.elevation.interpolate(surface(0))
    for name, value in tracers.items():
        model.tracers[name].interpolate(value)
    start, least, work, errors = model.budgets(), np.inf, model.elevation.copy(), []
    for end in (period / 2, period):
        while model.t < end:
            model.step(end)
            least = min(least, work.interpolate(model.depth + model.elevation).extremes()[0])
        # At the nodes, since a cell cannot hold the kink at a shore.
        work.interpolate(max_value(surface(end), -model.depth))
        errors.append([norm(model.elevation - work), norm(model.water_table - surface(end))])
    found = dict(zip(("error", "water table's error"), np.max(errors, 0).tolist()))
    found |= {"least depth": least, **budget_drifts(model, start)}
    if with_tracers:
        found["uniform"] = largest_departure(model.tracers["uniform"], 1)
    return found


def _case(folder: str, model: str = "shallow-water", **settings: Any) -> Case:
    return Case(outside_data(folder).with_name("case.toml"), settings={"model": model, **settings})


def _table(name: str) -> dict[str, np.ndarray]:
    with outside_data(name).open(newline="") as file:
        head, *rows = csv.reader(file)
    return dict(zip(head, np.array(rows, float).T))


def quarter_annulus(pair: str = "P1DG-P1DG") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each node, the M2 elevation against ADCIRC's: relative in amplitude, and in degrees; and the inner wall."""
    case = _case(
        "quarter_annular/fort.14",
        mesh={"file": "fort.14"},
        physics={"quadratic_drag": 0.0025, "pair": pair},
        boundary={"open1": {"tide": "boundary_forcing.csv"}},
        time={"end": "5 days", "ramp": "2 days"},
    )
    model, times, levels = build_model(case)[0], np.linspace(4 * DAY, 5 * DAY, 49), []
    for time in times:
        model.advance(time)
        levels.append(vertex_means(model.base, read_layer(model.elevation, 0)[:, :3]))
    reference = _table("quarter_annular/reference_m2.csv")
    amplitudes, phases = (fit[0] for fit in harmonic_analysis(times, levels, ["M2", "M4", "M6"]))
    lags = (phases - reference["eta_phase_deg"] + 180) % 360 - 180
    return amplitudes / reference["eta_amp_m"] - 1, lags, reference["depth_m"] == reference["depth_m"].min()


def shinnecock_errors(stations: Path) -> dict[str, float]:
    """Each station's root mean square difference from ADCIRC's elevation on day 2."""
    reference = _table("shinnecock/reference_elevation.csv")
    times, late = reference["time_s"], reference["time_s"] > DAY
    return {
        name: float(np.sqrt(np.mean((np.interp(times, *rows[:, :2].T) - reference[name])[late] ** 2)))
        for name, rows in read_station_series(stations)[1].items()
    }


def oresund_front(end: float) -> dict[str, float]:
    """Baltic water meets the Kattegat's in the Sound: the overshoot of the salinity, the drifts and the speed."""
    depth = {"file": str(outside_data("forcing/gebco_2020_n56.3_s55.2_w12.2_e13.1.nc").absolute()), "extrapolate": True}
    case = _case(
        "meshes/mike_oresund/mesh_EMOD.mesh",
        "baroclinic",
        mesh={"file": "mesh_EMOD.mesh", "projection": "local", "depth": depth, "minimum_depth": 3, "layers": 6},
        physics={"coriolis": "latitude", "density": "0.78 * (S - 8)", "quadratic_drag": 0.0025, "limiter": True}
        | {"viscosity": 5, "vertical_viscosity": 1e-3, "vertical_diffusivity": 1e-5},
        tracers={"S": {"initial": "16 + 8 * tanh((lat - 55.75) / 0.03)"}},
        time={"end": end},
    )
    model = build_model(case)[0]
    start = model.budgets()
    overshoot = largest_overshoot(model, "S", 8, 24, end)
    # By Bernoulli, the speed of the saltiest water after it falls through the freshest to the deepest point.
    fall = np.sqrt(2 * GRAVITY * 0.78 * (24 - 8) / REFERENCE_DENSITY * model.depth.extremes()[1])
    speeds = {"speed": largest_departure(model.velocity), "speed of a free fall": float(fall)}
    return {"overshoot": overshoot, **budget_drifts(model, start), **speeds}


def thacker_checks(cells: int = 25) -> list[Check]:
    """The default on that mesh and on two finer ones, and the film of an implicit scheme."""
    sizes = [cells, 2 * cells, 4 * cells]
    runs = [thacker_bowl(size, with_tracers=size == cells) for size in sizes]
    order = fitted_orders(np.divide(1, sizes), [{"error": run["error"]} for run in runs])["error"]
    film = thacker_bowl(cells, 72, scheme="dirk22")
    return [
        Check(f"error on {cells} x {cells} (m)", runs[0]["error"], "0", high=0.15),
        Check(f"its order, to {sizes[-1]} x {sizes[-1]}", order, "1 to 2", low=1),
        Check("least depth (m)", min(run["least depth"] for run in runs), "0", low=0),
        *(Check(f"drift of {name}", runs[0][name], "0", high=1e-12) for name in ("volume", "c", "uniform")),
        Check("with a film: error of the water table (m)", film["water table's error"], "0", high=0.15),
        Check("with a film: least depth (m)", film["least depth"], "positive", low=0),
        Check("with a film: drift of volume", film["volume"], "0", high=1e-11),
    ]


def annulus_checks() -> list[Check]:
    """Against ADCIRC, and against quadratic elements, which also judge the ring where ADCIRC is in doubt."""
    (amplitude, lag, wall), converged = quarter_annulus(), quarter_annulus("P2DG-P2DG")[1]
    kink = KnownMiss("ADCIRC's phase has a kink at this wall, where it must be flat.", high=5)
    return [
        Check("M2 amplitude, relative", np.abs(amplitude).max(), "0", high=0.03),
        Check("M2 phase off the inner wall (degrees)", np.abs(lag[~wall]).max(), "0", high=3),
        Check("M2 phase on the inner wall (degrees)", np.abs(lag[wall]).max(), "0", high=3, miss=kink),
        Check("M2 phase everywhere, against P2DG-P2DG (degrees)", np.abs(lag - converged).max(), "0", high=1),
    ]


def shinnecock_case() -> Case:
    """As in ADCIRC's test suite."""
    return _case(
        "shinnecock/fort.14",
        mesh={"file": "fort.14"},
        physics={"coriolis": "latitude", "viscosity": 5, "quadratic_drag": 0.0025, "wetting_drying": True}
        | {"tidal_potential": "tidal_potential.csv"},
        boundary={"open1": {"tide": "boundary_forcing.csv"}},
        time={"end": "48 h"},
        output={"every": "2 h", "stations": "stations.csv", "paraview": False},
    )


def _shinnecock() -> list[Check]:
    with tempfile.TemporaryDirectory() as folder:
        Run(shinnecock_case(), Path(folder)).execute(progress=False)
        errors = shinnecock_errors(Path(folder) / "stations.csv")
    # Thetis on this mesh differs from ADCIRC by 5.3 cm at worst, and by 3.8 cm on average.
    checks = [Check(f"{name}: RMS difference on day 2 (m)", error, "0", high=0.06) for name, error in errors.items()]
    return [*checks, Check("their mean (m)", float(np.mean(list(errors.values()))), "0", high=0.04)]


def _oresund() -> list[Check]:
    found = oresund_front(DAY / 2)
    checks = [Check(name, found[name], "0", high=1e-11) for name in ("overshoot", "volume", "S")]
    fastest = found["speed of a free fall"]
    return [*checks, Check("largest velocity component (m/s)", found["speed"], "under a free fall", high=fastest)]


CASES = [
    Verification("thacker", "Water sloshes in a bowl, and its shore floods and dries", thacker_checks, long=True),
    Verification("quarter-annulus", "The M2 tide of ADCIRC's quarter annulus", annulus_checks),
    Verification("shinnecock", "Tides in Shinnecock Inlet, against ADCIRC", _shinnecock, long=True),
    Verification("oresund", "A 3D salinity front in the Sound for 12 hours", _oresund, long=True),
]
