"""The errors of one pair on one case, mesh by mesh."""

import math
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ... import Expression, Function, Mesh, SolverError, assemble, dx, inner
from ..shallow_water import ShallowWater
from .cases import PairCase
from .solutions import Solution

FIELDS = ("elevation", "velocity")


def fitted_order(sizes: ArrayLike, errors: ArrayLike) -> float:
    """The slope of the least-squares line through log(error) against log(size)."""
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])


@dataclass(frozen=True)
class Run:
    """Errors are L2 norms relative to the reference's. `best` are those of its projection onto the pair."""

    triangles: int
    unknowns: int
    seconds: float
    errors: dict[str, float]
    best: dict[str, float]


@dataclass
class Convergence:
    """The runs of a `pair` on a `case` that gave an answer. If one did not, `finding` says what went wrong."""

    case: str
    pair: str
    runs: list[Run] = field(default_factory=list)
    finding: str = ""

    def order(self, name: str) -> float:
        """The fitted order of "elevation" or "velocity" in the mean edge length; NaN with too few runs."""
        if len(self.runs) < 2:
            return math.nan
        return fitted_order([run.triangles**-0.5 for run in self.runs], [run.errors[name] for run in self.runs])

    def seconds_to(self, accuracy: float) -> tuple[float, bool]:
        """The time for both errors to reach `accuracy`, and whether that lies beyond the runs and is extrapolated."""
        errors = np.log([max(run.errors.values()) for run in self.runs])
        seconds = np.log([run.seconds for run in self.runs])
        reached = np.flatnonzero(errors <= math.log(accuracy))
        if len(reached) and not reached[0]:
            return self.runs[0].seconds, False
        last = reached[0] if len(reached) else len(errors) - 1
        if last < 1 or errors[last] >= errors[last - 1]:
            return math.nan, True
        slope = min((seconds[last] - seconds[last - 1]) / (errors[last] - errors[last - 1]), 0)
        return math.exp(min(seconds[last] + slope * (math.log(accuracy) - errors[last]), 50)), not len(reached)


def solved(case: PairCase, mesh: Mesh, pair: str) -> tuple[ShallowWater, float]:
    """The model at the end of the case, and the processor time of solving it."""
    model = case.model(mesh, pair)
    start = time.process_time()
    if case.end is None:
        model.solve_steady()
    else:
        model.advance(case.end)
    return model, time.process_time() - start


def reference_of(case: PairCase) -> Solution:
    """The exact solution, or that of the reference pair."""
    if case.exact:
        return case.exact
    model = solved(case, case.mesh(case.resolutions[len(case.resolutions) // 2]), case.reference_pair)[0]

    def solution(*coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # On a curved boundary, a node of one mesh can lie just outside another.
        points = np.stack(coordinates, 1)
        values = np.c_[model.elevation.at(points, outside=np.nan), model.velocity.at(points, outside=np.nan)]
        if (lost := np.isnan(values[:, 0])).any():
            from scipy.spatial import KDTree

            values[lost] = values[~lost][KDTree(points[~lost]).query(points[lost])[1]]
        return values[:, 0], values[:, 1], values[:, 2]

    return solution


def l2_norm(value: Expression) -> float:
    """The root of the integral of the square."""
    return math.sqrt(assemble(inner(value, value) * dx(degree=6)))


def measure(case: PairCase, pair: str, references: list[tuple[Function, Function]]) -> Convergence:
    """Run a pair on the meshes of the references. A singular or unstable pair ends with a finding."""
    result = Convergence(case.name, pair)
    for exact in references:
        mesh = exact[0].mesh
        try:
            if not result.runs:
                solved(case, mesh, pair)  # Compiles, which the times leave out.
            model, seconds = solved(case, mesh, pair)
        except SolverError as error:
            otherwise = "unstable" if case.end else "no steady state found"
            kind = "singular" if "singular" in str(error) else otherwise
            result.finding = f"{kind} on {len(mesh.triangles)} triangles"
            break
        fields = model.elevation, model.velocity
        if case.end is None:
            # A steady elevation is defined up to a constant.
            model.elevation.values += assemble((exact[0] - model.elevation) * dx(degree=6)) / assemble(1 * dx(mesh))
        sizes = [l2_norm(value) or 1.0 for value in exact]
        errors = [l2_norm(found - value) / size for found, value, size in zip(fields, exact, sizes)]
        if not max(errors) < 100:
            result.finding = f"{'unstable' if case.end else 'spurious modes'} on {len(mesh.triangles)} triangles"
            break
        best = [
            l2_norm(found.copy().project(value, degree=6) - value) / size
            for found, value, size in zip(fields, exact, sizes)
        ]
        unknowns = sum(found.values.size for found in fields)
        result.runs.append(
            Run(len(mesh.triangles), unknowns, seconds, dict(zip(FIELDS, errors)), dict(zip(FIELDS, best)))
        )
    return result
