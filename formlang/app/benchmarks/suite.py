"""The rows of the benchmark table, each against its target."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from ... import FormlangError, InputError
from ...extras import missing
from .workloads import LAYERS

#: The yardstick, in seconds, on the machine for which the targets in seconds were set.
REFERENCE_YARDSTICK = 68e-9
_RESIDUAL, _STEP, _STAGE = 10_000, 8_000, 80_000


@dataclass(frozen=True)
class Row:
    """A figure and, if it has a target, the figure in the target's unit. `kernels` is a profile for `cells` cells."""

    work: str
    figure: str
    value: float | None = None
    unit: str = ""
    most: float | None = None
    least: float | None = None
    kernels: dict[str, dict[str, float]] = field(default_factory=dict)
    cells: float = 1

    @property
    def met(self) -> bool | None:
        """Whether the target is met, if there is one."""
        if self.value is None:
            return None
        return self.value <= self.most if self.most is not None else self.value >= (self.least or 0)


def _run(command: list[str], threads: int = 1, **environment: str) -> str:
    settings = {**os.environ, "OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1", **environment}
    done = subprocess.run(command, capture_output=True, text=True, env=settings, check=False)
    if done.returncode:
        raise FormlangError(f"the benchmark {' '.join(command[-2:])} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def _measure(name: str, size: int, threads: int = 1, launcher: tuple[str, ...] = (), **environment: str) -> Any:
    command = [*launcher, sys.executable, "-m", f"{__package__}.measurements", name, str(size)]
    return json.loads(_run(command, threads, **environment).splitlines()[-1])


measure = cache(_measure)


class Suite:
    """`yardstick` is Y in seconds. Without it, formlang's own prism residual stands in, and has no target itself."""

    def __init__(self, yardstick: float | None, case: Path | None) -> None:
        self.external, self._case = yardstick is not None, case
        self.yardstick = yardstick or measure("residual", _RESIDUAL)["seconds"]

    def _per_cell(self, work: str, result: Any, cell: str, most: float, judged: bool = True) -> Row:
        ratio = result["seconds"] / self.yardstick if judged else None
        figure = f"{result['seconds'] * 1e9:,.0f} ns a {cell}"
        return Row(work, figure, ratio, "Y", most, kernels=result["kernels"], cells=result["cells"])

    def _in_seconds(self, work: str, seconds: float, most: float) -> Row:
        scaled = seconds * REFERENCE_YARDSTICK / self.yardstick
        return Row(work, f"{seconds:.2f} s", scaled, "s at Y = 68 ns", most)

    def residual(self) -> Iterator[Row]:
        """Advection and diffusion of a tracer on 10,000 x 20 prisms."""
        yield self._per_cell("prism residual", measure("residual", _RESIDUAL), "prism", 1.25, self.external)

    def step(self) -> Iterator[Row]:
        """A step of SLIM on 8,000 x 20 prisms, and the peak memory of its whole process."""
        result = measure("step", _STEP)
        yield self._per_cell("3D step", result, "prism", 11)
        yield Row(
            "3D memory", f"{result['bytes'] * result['cells'] / 1e6:.0f} MB", result["bytes"] / 1e3, "kB a prism", 1.3
        )

    def _whole_run(self, work: str, result: Any, most: float) -> Row:
        row = self._in_seconds(work, result["seconds"], most)
        figure = f"{row.figure}, {result['steps']} steps"
        return replace(row, figure=figure, kernels=result["kernels"], cells=result["cells"])

    def hour(self) -> Iterator[Row]:
        """A model hour of SLIM with two tracers on 8,000 x 20 prisms, at the automatic step."""
        yield self._whole_run("model hour in 3D", measure("hour", _STEP), 5)

    def lock(self) -> Iterator[Row]:
        """The lock exchange on 128 x 4 squares x 20 layers, with a viscosity of 100 m2/s."""
        yield self._whole_run("lock exchange", result := measure("lock", 128), 20)
        yield Row("its fronts, over theory", " and ".join(f"{speed:.2f}" for speed in result["fronts"]))
        yield Row("its drift of heat", f"{result['drift']:.0e}")

    def closure(self) -> Iterator[Row]:
        """What each turbulence closure adds to that step, with two tracers."""
        seconds = measure("closures", _STEP)
        for name in filter(None, seconds):
            added = seconds[name] - seconds[""]
            figure = f"{added / _STEP / LAYERS * 1e9:,.0f} ns a prism"
            yield Row(f"closure {name}", figure, 100 * added / seconds[""], "% of a step", 25)

    def stage(self) -> Iterator[Row]:
        """A stage of nonlinear shallow water on 80,000 triangles."""
        yield self._per_cell("2D stage", measure("stage", _STAGE), "triangle", 1)

    def matrix(self) -> Iterator[Row]:
        """The interior-penalty matrix on 80,000 triangles, to CSR."""
        yield self._per_cell("matrix reassembly", measure("matrix", _STAGE), "triangle", 10)

    def startup(self) -> Iterator[Row]:
        """A new form with an empty cache, and SLIM from a new process with its kernels built."""
        with tempfile.TemporaryDirectory() as empty:
            seconds = _measure("new_form", _RESIDUAL, FORMLANG_CACHE=empty)["seconds"]
        yield self._in_seconds("new form to first result", seconds, 2.5)
        _measure("first_step", 8)
        start = time.time()
        yield self._in_seconds("3D model to first step", _measure("first_step", 2000)["done"] - start, 3)

    def case(self) -> Iterator[Row]:
        """The whole run of the file given as --case. The target is that of Shinnecock Inlet's 48 hours."""
        if self._case is None:
            raise InputError("it needs --case FILE, such as one for Shinnecock Inlet.")
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            _run([sys.executable, "-m", "formlang", "run", "--out", f"{folder}/run", str(self._case)])
            yield self._in_seconds(self._case.name, time.perf_counter() - start, 35)

    def ekman(self) -> Iterator[Row]:
        """The non-hydrostatic model on HELIKE's Ekman layer."""
        yield self._in_seconds("Ekman layer, 1,630 steps", measure("ekman", 1630)["seconds"], 30)

    def solvers(self) -> Iterator[Row]:
        """Poisson with 503,000 unknowns, and Taylor-Hood with 504,000 on triangles and 49,000 on prisms."""
        for name, side, seconds, gigabytes in (("poisson", 708, 3, 0.8), ("stokes", 236, 14, 2)):
            result = measure(name, side)
            yield self._in_seconds(name.capitalize(), result["seconds"], seconds)
            peak = result["bytes"] / 1e9
            yield Row(f"{name.capitalize()}, memory", f"{peak:.2f} GB", peak, "GB", gigabytes)
        with tempfile.TemporaryDirectory() as empty:
            result = _measure("stokes on prisms", 12, FORMLANG_CACHE=empty)
        yield self._in_seconds("Stokes on prisms", result["seconds"], 10)
        yield self._in_seconds("Stokes on prisms, compiling", result["compiling"], 8)

    def advection(self) -> Iterator[Row]:
        """A stage of explicit advection for one unknown, in the elements whose nodes are shared."""
        for element, side, most in (("P1NC", 200, 15), ("P1", 200, 80), ("P2", 140, 80), ("P3", 100, 80)):
            taken = measure(element, side)["seconds"] * 1e9
            scaled = taken * REFERENCE_YARDSTICK / self.yardstick
            yield Row(f"advection in {element}", f"{taken:.0f} ns an unknown", scaled, "ns at Y = 68 ns", most)

    def size(self) -> Iterator[Row]:
        """Ten times the usual sizes, and a mesh of a million triangles."""
        for name, work, usual in (
            ("residual", "prism residual", _RESIDUAL),
            ("step", "3D step", _STEP),
            ("stage", "2D stage", _STAGE),
        ):
            small, large = measure(name, usual), measure(name, 10 * usual)
            for key, what, scale, unit in (("seconds", "time", 1e9, "ns"), ("bytes", "memory", 1, "bytes")):
                figure = f"{large[key] * scale:,.0f} {unit} a cell"
                yield Row(f"{work} x 10, {what}", figure, large[key] / small[key], "x the usual", 1.3)
        seconds = measure("mesh", 1_000_000)["seconds"]
        yield Row("mesh of a million triangles", f"{seconds:.2f} s", seconds, "s", 10)

    def threads(self) -> Iterator[Row]:
        """The 3D step on two threads."""
        yield self._speed_up("3D step, two threads", _measure("step", _STEP, threads=2))

    def ranks(self) -> Iterator[Row]:
        """The 3D step on two MPI processes."""
        launcher = shutil.which(
            "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
        )
        if not launcher:
            raise InputError(missing("mpi", "it", "there is no mpiexec"))
        yield self._speed_up("3D step, two ranks", _measure("step", _STEP, launcher=(launcher, "-n", "2")))

    def _speed_up(self, work: str, result: Any) -> Row:
        gain = measure("step", _STEP)["seconds"] / result["seconds"]
        return Row(work, f"{result['seconds'] * 1e9:,.0f} ns a prism", gain, "x one core", least=1.7)


BENCHMARKS: dict[str, Callable[[Suite], Iterator[Row]]] = {
    rows.__name__: rows
    for rows in (
        Suite.residual, Suite.step, Suite.closure, Suite.stage, Suite.matrix, Suite.startup,
        Suite.case, Suite.ekman, Suite.threads, Suite.ranks, Suite.size, Suite.solvers, Suite.advection,
        Suite.hour, Suite.lock,
    )
}  # fmt: skip
