"""One measurement a process, so that each starts cold and has its own peak of memory.

`python -m formlang.app.benchmarks.measurements NAME SIZE` prints the result as JSON.
"""

import dataclasses
import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import Assembler, Function, FunctionSpace, Tableau, assemble, profile, world
from ...models import Baroclinic, pacanowski_philander
from ...models.common.length_scale import TURBULENCE
from ...runtime.machine import peak_bandwidth, peak_flops
from ..verification.checks import budget_drifts
from ..verification.nonhydrostatic import stratified_column
from . import equations, workloads

Result = dict[str, Any]


def best_time(work: Callable[[], object], seconds: float = 2.0, least: int = 5) -> float:
    """The shortest of several runs, which is the one that other programs disturbed least."""
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(max(world().gather(time.perf_counter() - start)))
    return min(times)


def _peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _timed(work: Callable[[], object], cells: float) -> Result:
    """Seconds and peak bytes a cell, and each kernel's share in its best run."""
    work()
    seconds = best_time(work)
    runs = []
    for _ in range(5):
        with profile() as timings:
            work()
        runs.append(timings)
    best = {name: min((run[name] for run in runs if name in run), key=lambda t: t.seconds) for name in runs[0]}
    kernels = {name: dataclasses.asdict(timing) for name, timing in best.items()}
    return {"seconds": seconds / cells, "cells": cells, "bytes": _peak_memory() / cells, "kernels": kernels}


def machine(_: int) -> Result:
    """The peaks of one core."""
    return {"flops": peak_flops(), "bandwidth": peak_bandwidth()}


def residual(triangles: int) -> Result:
    """The prism residual, of random fields."""
    form, c, u = workloads.prism_residual(workloads.basin(triangles))
    random = np.random.default_rng(0)
    c.values, u.values = random.random(c.values.shape), random.normal(size=u.values.shape)
    assembler, out = Assembler(form), Function(c.space)
    return _timed(lambda: assembler(out), len(c.mesh.triangles) * c.mesh.layers)


def closures(triangles: int) -> Result:
    """The seconds of a step with two tracers, with no closure and with each. They take turns, to share any noise."""
    models = {name: workloads.ocean(triangles, ("T", "S"), name or None) for name in ("", *TURBULENCE)}
    # Automatic steps would differ in length, and so in their sub-steps.
    for model in models.values():
        model.dt = 20
    rounds = [[best_time(model.step, 0, 2) for model in models.values()] for _ in range(12)]
    return dict(zip(models, np.min(rounds, 0).tolist()))


def step(triangles: int) -> Result:
    """A step of SLIM, once the first have set it in motion."""
    model = workloads.ocean(triangles)
    for _ in range(3):
        model.step()
    result = _timed(model.step, len(model.base.triangles) * model.mesh.layers)
    layout = model.base.layout
    return result | {"owned": len(layout.owned), "halo": len(layout.halo)}


def stage(triangles: int) -> Result:
    """The best of three whole steps of shallow water, for each stage that is computed for a triangle.

    A step chooses its own sub-steps, so they are counted by their flops, in units of a step too short to be divided.
    """
    model = workloads.sea(triangles)
    assert isinstance(model.scheme, Tableau)
    count = len(model.base.triangles)
    with profile() as single:
        model.step(model.t + model.stable_step() / 100)
    flops = single["local stages"].flops / (len(model.scheme.b) * count)
    results: list[Result] = []
    for _ in range(3):
        with profile() as timings:
            seconds = best_time(model.step, seconds=0, least=1)
        cells = timings["local stages"].flops / flops
        kernels = {name: dataclasses.asdict(timing) for name, timing in timings.items()}
        results.append({"seconds": seconds / cells, "cells": cells, "kernels": kernels})
    return min(results, key=lambda result: result["seconds"]) | {"bytes": _peak_memory() / count}


def matrix(triangles: int) -> Result:
    """Assembling a matrix again."""
    base = workloads.basin(triangles)
    form = workloads.penalty_matrix(base)
    return _timed(lambda: assemble(form), len(base.triangles))


def new_form(triangles: int) -> Result:
    """From writing the prism residual to its first value. The caller gives an empty cache."""
    base = workloads.basin(triangles)
    start = time.perf_counter()
    assemble(workloads.prism_residual(base)[0])
    return {"seconds": time.perf_counter() - start}


def first_step(triangles: int) -> Result:
    """The moment at which SLIM ends its first step. The caller knows when the process started."""
    workloads.ocean(triangles).step()
    return {"done": time.time()}


def ekman(steps: int) -> Result:
    """HELIKE's stratified Ekman layer on its 4 x 4 x 30 cells, after a first step."""
    model = stratified_column(pacanowski_philander, cells=4, dt=10)
    model.step()
    start = time.perf_counter()
    model.advance(model.t + 10 * steps)
    return {"seconds": time.perf_counter() - start}


def _whole_run(model: Baroclinic, end: float) -> Result:
    """From its first step, which builds the solvers. A tiny copy of the model has compiled the kernels."""
    start = time.perf_counter()
    with profile() as timings:
        model.advance(end)
    kernels = {name: dataclasses.asdict(timing) for name, timing in timings.items()}
    cells = len(model.base.triangles) * model.mesh.layers * model.steps
    return {"seconds": time.perf_counter() - start, "steps": model.steps, "cells": cells, "kernels": kernels}


def hour(triangles: int) -> Result:
    """A model hour of a front over a bumpy bed."""
    workloads.stirred_basin(16).step()
    return _whole_run(workloads.stirred_basin(triangles), 3600)


def lock(length: int) -> Result:
    """17 hours of a viscous lock exchange; the way of each front over that of theory, and the drift of the heat."""
    workloads.lock_exchange(4).step()
    model, end = workloads.lock_exchange(length), 17 * 3600
    start = model.budgets()
    result = _whole_run(model, end)
    return result | {"fronts": workloads.front_speeds(model), "drift": budget_drifts(model, start)["T"]}


def mesh(triangles: int) -> Result:
    """From arrays to a mesh that kernels can run on."""
    start = time.perf_counter()
    base = workloads.basin(triangles)
    Function(FunctionSpace(base, "P1DG"))
    tables: list[Any] = [
        base.layout.neighbours,
        *(base.layout.quantity(name, "own") for name in ("length", "normal0", "normal1")),
    ]
    return {"seconds": time.perf_counter() - start, "cells": tables[0].size // 3}


def _solved(solve: Callable[[int], object], side: int) -> Result:
    """The seconds of a tiny problem, which loads or compiles the kernels; and then those and the peak at full size."""
    first, seconds = (best_time(partial(solve, size), 0, 1) for size in (2, side))
    return {"compiling": first, "seconds": seconds, "bytes": _peak_memory()}


def advection(element: str, side: int) -> Result:
    """A stage of explicit advection, for one unknown."""
    stepper = equations.advection(element, side)
    return _timed(stepper.step, 3 * len(stepper.unknowns[0].values))


MEASUREMENTS: dict[str, Callable[[int], Result]] = {
    **{
        work.__name__: work
        for work in (machine, residual, step, closures, stage, matrix, new_form, first_step, ekman, mesh, hour, lock)
    },
    "poisson": partial(_solved, equations.poisson),
    "stokes": partial(_solved, equations.stokes),
    "stokes on prisms": partial(_solved, lambda side: equations.stokes(side, side)),
    **{element: partial(advection, element) for element in ("P1NC", "P1", "P2", "P3")},
}

if __name__ == "__main__":
    measured = MEASUREMENTS[sys.argv[1]](int(sys.argv[2]))
    if world().rank == 0:
        print(json.dumps(measured))
