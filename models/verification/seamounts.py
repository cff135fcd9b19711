"""SLIM on the sphere: the balanced zonal flow, and the seamounts of Blaise et al. and Comblen et al. (2010)."""

from collections.abc import Sequence

import numpy as np

from ... import Probe, icosahedral_mesh
from ...arrays import Floats
from .. import Baroclinic
from ..seamounts import LEE_WAVES, RADIUS, TAYLOR_CAP, aquaplanet, background_density, near_summit, zonal_flow
from .checks import Check, Verification, fitted_order, l2_error

DAY = 86400.0
#: Days, and the lowest contour, the highest and their interval in figures 7 and 8 of Comblen et al. (2010).
CONTOURS = {
    0.1: (-0.0039, 0.0051, 0.001),
    0.2: (-0.0059, 0.0101, 0.001),
    0.3: (-0.0069, 0.0161, 0.001),
    0.5: (-0.0069, 0.0191, 0.002),
    1.0: (-0.0049, 0.0211, 0.002),
    2.0: (-0.0009, 0.0231, 0.002),
}


def zonal_flow_orders(levels: Sequence[int], end: float = DAY) -> dict[str, float]:
    """How the drift of the balanced flow falls with the size of the triangles."""
    errors = []
    for level in levels:
        base = icosahedral_mesh(level, RADIUS)
        model = aquaplanet(base, 0, LEE_WAVES.speed, layers=3, gamma=LEE_WAVES.gamma, dt=4800 / 2**level)
        model.advance(end)
        elevation, velocity = zonal_flow(base, LEE_WAVES.speed)
        errors.append((l2_error(model.elevation, elevation), l2_error(model.velocity, velocity)))
    sizes = [2.0**-level for level in levels]
    return {name: fitted_order(sizes, series) for name, series in zip(("elevation", "velocity"), zip(*errors))}


def perturbation(model: Baroclinic, east: Floats, north: Floats, z: Floats | float = -400.0) -> Floats:
    """The density less the first stratification, at metres from the summit; NaN inside the seamount."""
    anomaly = model.tracers["rho"] - background_density(model.mesh)
    return Probe(anomaly, near_summit(east, north, z), outside=np.nan)()


def square(east: tuple[float, float], north: tuple[float, float]) -> tuple[Floats, Floats]:
    """A grid of 1 km over these ranges, which are in km."""
    x, y = np.meshgrid(1e3 * np.arange(east[0], east[1] + 1), 1e3 * np.arange(north[0], north[1] + 1))
    return x, y


def pair_bearing(east: Floats, north: Floats, anomaly: Floats) -> float:
    """The direction, in degrees anticlockwise from east, from the dense eddy's centre to the light one's."""
    dense, light = (np.maximum(sign * anomaly, 0) ** 2 for sign in (1, -1))
    position = east + 1j * north
    return float(np.angle(np.average(position, weights=light) - np.average(position, weights=dense), deg=True))


def taylor_cap_checks(snapshots: Sequence[tuple[float, Floats]]) -> list[Check]:
    """From (day, the perturbation at 400 m within 80 km of the summit)."""
    checks = []
    for day, anomaly in snapshots:
        *contours, interval = CONTOURS[day]
        for name, value, contour in zip(("least", "greatest"), (anomaly.min(), anomaly.max()), contours):
            margin = max(0.25 * abs(contour), 2 * interval)
            checks.append(Check(f"day {day:g}, {name}", value, f"{contour}", contour - margin, contour + margin))
    grid = square((-80, 80), (-80, 80))
    # At the start, water rises upstream and sinks downstream, so the pair points east.
    bearings = np.unwrap([0, *(pair_bearing(*grid, anomaly) for day, anomaly in snapshots if day <= 1)], period=360)
    return [*checks, Check("clockwise turn of the pair on day 1 (degrees)", -bearings[-1], "nearly 180", 120, 200)]


def _taylor_cap() -> list[Check]:
    model, snapshots = TAYLOR_CAP.model(), []
    for day in CONTOURS:
        model.advance(day * DAY)
        snapshots.append((day, perturbation(model, *square((-80, 80), (-80, 80)))))
    return taylor_cap_checks(snapshots)


def _zonal_flow() -> list[Check]:
    return [Check(f"order of the {name}", order, "2", low=1.8) for name, order in zonal_flow_orders([3, 4, 5]).items()]


CASES = [
    Verification(
        "zonal-flow", "SLIM holds a balanced, stratified flow on the sphere for a day", _zonal_flow, long=True
    ),
    Verification("taylor-cap", "Two days over the 90% seamount, at the paper's size", _taylor_cap, long=True),
]
