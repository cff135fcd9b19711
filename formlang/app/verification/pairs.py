"""The element pairs of Comblen (2010), chapter 2."""

from collections.abc import Sequence

import numpy as np

from ... import Mesh, SpatialCoordinate, as_vector, cos, exp, graded_rectangle_mesh, pi, rectangle_mesh, sin
from ...models import ShallowWater, compare_pairs
from ...models.pairs.cases import CASES as PAIR_CASES
from ...models.pairs.study import PAIRS
from .checks import (
    Check,
    KnownMiss,
    Verification,
    budget_drifts,
    drift_checks,
    fitted_orders,
    flow_errors,
    largest_departure,
    order_checks,
)

OTHER_PAIRS = ("P0-P1", "P2DG-P2DG", "P2DG-P3")
#: The H(div) pairs, with the orders of the best approximation of the elevation and of the velocity.
COMPATIBLE_PAIRS = {"RT0-P0": (1, 1), "BDM1-P0": (1, 2), "RT1-P1DG": (2, 2), "BDM2-P1DG": (2, 3)}
_NOISY = "The elevation follows this pair's noisy velocity."
#: The orders that differ from the thesis, by case, pair and field.
MISSES = {
    ("unsteady-wave", "P1DG-P1", "velocity"): KnownMiss("These meshes are too coarse to show the noise.", 0.7, 2),
    ("geostrophy", "P1DG-P1DG", "velocity"): KnownMiss("The loss of order takes over a day to build up.", 1.2, 2.1),
    ("stokes", "P1DG-P1DG", "elevation"): KnownMiss("Theory promises first order; the thesis has another penalty.", 1),
    ("advective-stommel", "P1NC-P1", "elevation"): KnownMiss(_NOISY, 1.3),
    ("advective-stommel", "P1DG-P1", "elevation"): KnownMiss(_NOISY, 1),
    ("advective-stommel", "P1NC-P1NC", "velocity"): KnownMiss("Cause not found. The boundary layer is thin.", 1.6),
}


def thesis_finding(case: str, pair: str, field: str) -> tuple[str, float, float]:
    """What the thesis says of an order, and the range that this stands for."""
    viscous = case in ("stokes", "munk", "advective-munk")
    rotating = case not in ("unsteady-wave", "steady-wave", "stokes")
    if case == "stokes" and field == "elevation":
        return "1.5", 1.2, np.inf
    if field == "velocity" and pair in ("P1NC-P1", "P1DG-P1") and not viscous:
        return "short", 0.7, 1.8
    if pair == "P1DG-P1DG" and rotating and not viscous and (field == "velocity" or case.startswith("advective")):
        return "about 1.5", 1.2, 1.9 if field == "velocity" else np.inf
    return "2 or more", 1.8, np.inf


def periodic_wave_orders(pair: str, counts: Sequence[int]) -> dict[str, float]:
    """Section 2.2: a wave on a periodic line of uneven cells, here a strip of one cell's width."""
    errors = []
    for count in counts:
        strip = rectangle_mesh(count, 1, 1, 1 / count, periodic="xy")
        points = strip.points + np.outer(0.05 * np.sin(2 * np.pi * strip.points[:, 0]), [1, 0])
        mesh = Mesh(points, strip.triangles, periodic=strip.topology.periodic)
        model = ShallowWater(mesh, depth=1, gravity=1, pair=pair, nonlinear=False, scheme="rk4")
        wave = sin(2 * pi * (SpatialCoordinate(mesh)[0] - model.time))
        found = flow_errors(model, wave, as_vector([wave, 0]), 0.7)
        errors.append({name: np.sqrt(count) * error for name, error in found.items()})
    return fitted_orders(1 / np.array(counts), errors)


def invariants(pair: str, steps: int, **keywords: object) -> dict[str, float]:
    """The speed that a raised lake gains over a rough bed, then the drifts while a large wave crosses it."""
    mesh = graded_rectangle_mesh(1.5e3, 1e4, 8e3)
    x, y = SpatialCoordinate(mesh)
    depth = 50 - 30 * sin(x / 900) * cos(y / 1100)
    model = ShallowWater(mesh, depth=depth, pair=pair, tracers=["c", "uniform"], limiter=False, **keywords)  # type: ignore[arg-type]
    model.elevation.interpolate(0.7)
    model.tracers["c"].interpolate(2 + sin(x / 2e3))
    model.tracers["uniform"].interpolate(1)
    model.advance(steps * model.dt)
    rest = largest_departure(model.velocity)
    model.elevation.interpolate(2 * exp(-((x - 3e3) ** 2 + (y - 3e3) ** 2) / 4e6))
    start = model.budgets()
    model.advance(model.t + steps * model.dt)
    drifts, uniform = budget_drifts(model, start), largest_departure(model.tracers["uniform"], 1)
    return {
        "speed of a lake at rest": rest,
        "volume": drifts["volume"],
        "tracer mass": drifts["c"],
        "uniform tracer": uniform,
    }


def _table() -> list[Check]:
    study = compare_pairs(list(PAIR_CASES), resolutions=(10, 14, 20, 28), spectrum=False)
    return [
        Check(
            f"{result.case}, {result.pair}: order of the {field}",
            result.order(field),
            *thesis_finding(result.case, result.pair, field),
            miss=MISSES.get((result.case, result.pair, field)),
        )
        for result in study.convergence
        for field in ("elevation", "velocity")
    ]


def _compatible_table() -> list[Check]:
    study = compare_pairs(list(PAIR_CASES), list(COMPATIBLE_PAIRS), resolutions=(10, 14, 20, 28), spectrum=False)
    checks = []
    for result in study.convergence:
        for field, best in zip(("elevation", "velocity"), COMPATIBLE_PAIRS[result.pair]):
            # The viscous stress of RT1 is of first order, and in Stokes flow it alone balances the elevation.
            order = 1 if (result.case, result.pair, field) == ("stokes", "RT1-P1DG", "elevation") else best
            title = f"{result.case}, {result.pair}: order of the {field}"
            checks.append(Check(title, result.order(field), str(order), 0.9 * order, np.inf))
    return checks


def _periodic_wave() -> list[Check]:
    return [
        check
        for pair in ("P1-P1", "P1DG-P1", "P1DG-P1DG")
        for check in order_checks(periodic_wave_orders(pair, [16, 32, 64]), "2", 1.9, f"{pair}: ")
    ]


def _invariants() -> list[Check]:
    return [
        check
        for pair in (*PAIRS, *OTHER_PAIRS, *COMPATIBLE_PAIRS)
        for check in drift_checks(invariants(pair, 200), 1e-12, f"{pair}: ")
    ]


CASES = [
    Verification("pairs", "The orders of five pairs on the eight flows of Comblen (2010)", _table, long=True),
    Verification("compatible-pairs", "The same for the four pairs in H(div)", _compatible_table, long=True),
    Verification("periodic-wave", "The wave on a periodic line", _periodic_wave),
    Verification("pair-invariants", "Rest and budgets over a rough bed, for twelve pairs", _invariants),
]
