"""Open, stratified seas: an internal tide that leaves, an estuary, a river plume, and the Gulf of Finland."""

import warnings
from typing import Any

import numpy as np

import formlang as fl

from ...io.notices import InputNotice
from ...models import Baroclinic, Gridded, Section
from ...models.common.keywords import GRAVITY, REFERENCE_DENSITY
from ..cases.building import build_model
from ..cases.case import Case
from .checks import Check, Verification, budget_drifts, drift_checks, largest_departure, outside_data

_DEPTH, _FREQUENCY, _PERIOD = 100.0, 0.03, 44712.0
_SLOPE = REFERENCE_DENSITY * _FREQUENCY**2 / GRAVITY


def resting_density(model: Baroclinic) -> fl.Expression:
    """That of the sea in which the internal tide runs."""
    return -_SLOPE * fl.height(model.mesh)


def reflection(mode: int = 1, cells: int = 12, layers: int = 8, **boundary: Any) -> float:
    """The amplitude that a boundary sends back of a packet of internal tide, over that of the packet.

    It is the root of the energy that is left, over that in a channel so long that the packet has not reached its end.
    A `sponge` is in wavelengths.
    """
    wavenumber = mode * np.pi / _DEPTH
    speed = _FREQUENCY / wavenumber
    length = speed * _PERIOD
    boundary |= {"sponge": boundary["sponge"] * length} if "sponge" in boundary else {}
    left = []
    for waves, boundaries in ((4, {"east": boundary}), (8, None)):
        base = fl.rectangle_mesh(cells * waves, 1, waves * length, length / cells)
        model = Baroclinic(
            base, depth=_DEPTH, layers=layers, tracers=["rho"], density=lambda rho: rho, boundaries=boundaries
        )
        (x, _, z), rho = fl.SpatialCoordinate(model.mesh), model.tracers["rho"]
        lift = 0.2 * fl.exp(-(((x / length - 1.7) / 0.6) ** 2)) * fl.sin(2 * np.pi * x / length)
        rho.interpolate(_SLOPE * (lift * fl.sin(wavenumber * z) - z))
        model.velocity.interpolate([_FREQUENCY * lift * fl.cos(wavenumber * z), 0])
        model.advance(4.2 * _PERIOD)
        left.append(fl.assemble((model.velocity**2 + (_FREQUENCY * (rho / _SLOPE + z)) ** 2) * fl.dx))
    return float(np.sqrt(left[0] / left[1]))


def internal_tide_checks() -> list[Check]:
    """With the outside density given, and without."""
    given: dict[str, Any] = {"tracers": {"rho": resting_density}}
    return [
        Check("reflection of mode 1", reflection(radiation=True, **given), "0", high=0.2),
        Check("of mode 2", reflection(2, layers=12, radiation=True, **given), "0", high=0.2),
        Check("of mode 1 at a given level", reflection(elevation=0, **given), "0", high=0.2),
        Check("of mode 1 with no density given", reflection(radiation=True), "0", high=0.2),
        Check("of mode 1 with a sponge of a wavelength", reflection(radiation=True, sponge=1, **given), "0", high=0.05),
    ]


def _run(model: Any, end: float, bounds: dict[str, tuple[float, float]]) -> float:
    """Returns how far any tracer has left its bounds on the way."""
    overshoot = 0.0
    while model.t < end:
        model.step(end)
        for name, (low, high) in bounds.items():
            least, greatest = model.tracers[name].extremes()
            overshoot = max(overshoot, low - least, greatest - high)
    return overshoot


def _salinity(model: Any, x: Any, y: Any, fraction: float) -> np.ndarray:
    points = np.stack(np.broadcast_arrays(x, y, fraction), -1)
    return fl.Probe(model.tracers["S"], points, vertical="fraction")()


def estuary_checks() -> list[Check]:
    """The built-in case."""
    case = Case("estuary")
    model, period, x = build_model(case)[0], case.parameters["period"], np.arange(250, 100e3, 500)
    start, overshoot, tides = model.budgets(), 0.0, []
    for end in (case.end - period, case.end):
        overshoot = max(overshoot, _run(model, end, {"S": (0, 30), "T": (10, 10)}))
        tides.append((model.budgets()["S"].content, _salinity(model, x, 500, 0), _salinity(model, x, 500, 1)))
    (before, earlier, _), (salt, bed, surface) = tides
    return [
        Check("change of the salt in the last tide", abs(salt / before - 1), "0", high=0.005),
        Check("and of the salinity on the bed", np.abs(bed - earlier).max(), "0", high=0.3),
        Check("reach of a salinity of 1 on the bed (km)", x[bed > 1].max() / 1e3, "inside", low=10, high=90),
        Check("greatest salinity on the bed less that above", (bed - surface).max(), "a wedge", low=3),
        *drift_checks({"overshoot": overshoot}, 1e-10),
        *drift_checks(budget_drifts(model, start), 1e-11, "drift of "),
    ]


def plume_checks() -> list[Check]:
    """A coastal current carries a part of the river, and a bulge keeps the rest (Fong and Geyer 2002)."""
    case = Case("river-plume")
    model, y = build_model(case)[0], np.arange(50, 30e3, 100)
    start = model.budgets()
    overshoot = _run(model, case.end, {"S": (0, 32), "T": (10, 15)})
    bulge, current, upstream = ((_salinity(model, x, y, 1) < 31).sum() * 0.1 for x in (2e3, 25e3, -15e3))
    passing = Section(model, [(25e3, 0), (25e3, 30e3)])()
    share = (passing.volume - passing.tracers["S"] / 32) / case.get("sources.river.discharge")
    return [
        Check("width of the bulge over that of the current", bulge / current, "over 2", low=2),
        Check("share of the river in the coastal current", share, "a part", low=0.25, high=0.75),
        Check("width of the plume 15 km upstream (km)", upstream, "0", high=0),
        *drift_checks({"overshoot": overshoot}, 1e-10),
        *drift_checks(budget_drifts(model, start), 1e-11, "drift of "),
    ]


def gulf_case() -> Case:
    """That of the manual."""
    data = outside_data("reanalysis/cmems_mod_bal_phy_anfc_P1D.nc")
    mesh = {"shape": "rectangle", "coordinates": "lonlat", "origin": [23.28, 59.36], "extent": [0.36, 0.42]}
    physics = {"coriolis": "latitude", "density": {"equation": "teos10", "salinity_factor": 1.004715}}
    sides = {side: {"data": data.name, "sponge": 5e3} for side in ("west", "east", "north", "south")}
    settings = {
        "model": "baroclinic",
        "mesh": mesh | {"size": 2500, "depth": data.name, "layers": 16},
        "physics": physics | {"turbulence": "k-epsilon", "roughness": 0.002},
        "tracers": {"T": {}, "S": {}},
        "initial": {"data": data.name},
        "boundary": sides,
        "time": {"start_date": "2026-03-01", "end": "2 days"},
    }
    return Case(data.with_name("case.toml"), settings=settings)


def gulf_checks() -> list[Check]:
    """Each tracer's distance from the reanalysis at the end, beside how much that has changed and its spread."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNotice)
        model = build_model(case := gulf_case())[0]
        first, start = {name: c.copy() for name, c in model.tracers.items()}, model.budgets()
        model.advance(case.end)
        files, volume, checks = case.file(case.get("initial.data")), fl.assemble(1 * fl.dx(model.mesh)), []
        for name, quantity in (("T", "temperature"), ("S", "salinity")):
            aim = Gridded(files, quantity, start_date=case.start_date).now(model)
            values = model.tracers[name], first[name], fl.assemble(aim * fl.dx) / volume
            error, change, spread = (np.sqrt(fl.assemble((value - aim) ** 2 * fl.dx) / volume) for value in values)
            checks.append(Check(f"RMS of {name} less the reanalysis", error, f"spread {spread:.2f}", high=spread / 4))
            checks.append(Check("the same over that of the first state", error / change, "under 1", high=1))
    speed = Check("greatest velocity (m/s)", largest_departure(model.velocity), "a shelf sea's", high=0.5)
    return [*checks, speed, *drift_checks(budget_drifts(model, start), 1e-11, "drift of ")]


CASES = [
    Verification("internal-tide", "An internal tide leaves through an open boundary", internal_tide_checks),
    Verification("gulf-of-finland", "Two days that start from a reanalysis, and are driven by it", gulf_checks),
    Verification("estuary", "The salt wedge of Warner et al. (2005) becomes periodic", estuary_checks, long=True),
    Verification("river-plume", "A river forms a bulge and a coastal current", plume_checks, long=True),
]
