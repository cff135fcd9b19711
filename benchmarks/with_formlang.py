"""formlang's side of equations.py, and what the three sides share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from formlang.app.benchmarks import equations

#: What gives the answer at some points; and, for advection, the seconds of a stage for one unknown.
Run = tuple[Callable[[np.ndarray], Any], float | None]
#: The height at which the flow in the cube is compared.
HEIGHT = -0.37


def stage_seconds(step: Callable[[], object], unknowns: int) -> float:
    """Take ten steps of three stages, and time the best."""
    times = []
    for _ in range(10):
        start = time.perf_counter()
        step()
        times.append(time.perf_counter() - start)
    return min(times) / 3 / unknowns


def stepped(rate: Callable[[np.ndarray], np.ndarray], c: np.ndarray, side: int) -> float:
    """The same for a peer's vector, by the scheme of Shu and Osher (1988)."""
    dt = equations.COURANT / side

    def step() -> None:
        first = c + dt * rate(c)
        second = 0.75 * c + 0.25 * (first + dt * rate(first))
        c[:] = c / 3 + 2 / 3 * (second + dt * rate(second))

    return stage_seconds(step, len(c))


def poisson(side: int) -> Run:
    return equations.poisson(side).at, None


def stokes(side: int) -> Run:
    u = equations.stokes(side)
    return lambda points: u.at(points)[:, 0], None


def stokes_on_prisms(side: int) -> Run:
    u = equations.stokes(side, side)
    return lambda points: u.at(np.c_[points, np.full(len(points), HEIGHT)])[:, 0], None


def advection(element: str, side: int) -> Run:
    stepper = equations.advection(element, side)
    return stepper.unknowns[0].at, stage_seconds(stepper.step, len(stepper.unknowns[0].values))
