"""The set-ups whose kernels are built with the package, so that they run with no compiler."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..runtime.calls import fixed_kernel
from .benchmarks import workloads
from .cases.case import BUILT_IN, Case
from .cases.running import Run

_PLANE = {"shape": "rectangle", "extent": [1e4, 1e4], "cells": [2, 2], "depth": 50}
_SPHERE = {"shape": "sphere", "level": 0, "depth": 50}
_OCEAN = {"density": "-0.2 * (T - 10)", "limiter": True}
_SEA = {"coriolis": 1e-4, "quadratic_drag": 2.5e-3}
_INLET = _SEA | {"coriolis": "latitude", "viscosity": 5, "wetting_drying": True, "tidal_potential": "tide.csv"}
_FILES = {
    "fort.14": "inlet\n2 4\n1 4.1 52.1 9\n2 4.2 52.1 9\n3 4.1 52.2 9\n4 4.2 52.2 9\n1 3 1 2 3\n2 3 2 4 3\n"
    "1\n2\n2\n1\n2\n0\n0\n",
    "stations.csv": "name,x,y\nmiddle,4e3,3e3\n",
    "tide.csv": "constituent,frequency_rad_s,amplitude_m,phase_deg,earth_tide_factor\nM2,1.405e-4,0.1,0,0.7\n",
}
_COAST = {"mesh": {"file": "fort.14", "coordinates": "lonlat"}, "boundary": {"open1": {"tide": "tide.csv"}}}
_TIDE = {"west": {"elevation": "0.1 * sin(t / 7e3)"}}

#: What users' own cases are most often like. Values do not matter, but which terms are on does.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "baroclinic": ("baroclinic", {"physics": _OCEAN, "tracers": {"T": {}, "dye": {}}}),
    "baroclinic, viscous": ("baroclinic", {"physics": _OCEAN | {"viscosity": 1}, "tracers": {"T": {}, "dye": {}}}),
    "baroclinic, mixed": ("baroclinic", {"physics": _OCEAN | {"viscosity": 1, "diffusivity": 1}, "tracers": {"T": {}}}),
    "baroclinic, stations": ("baroclinic", {"tracers": {"dye": {}}, "output": {"stations": "stations.csv"}}),
    "baroclinic, no tracer": ("baroclinic", {}),
    "baroclinic, tidal": ("baroclinic", {"physics": _OCEAN, "tracers": {"T": {}}, "boundary": _TIDE}),
    "non-hydrostatic": ("non-hydrostatic", {}),
    "shallow water, inlet": ("shallow-water", {"physics": _INLET, **_COAST}),
    "shallow water": ("shallow-water", {}),
    "shallow water, linear": ("shallow-water", {"physics": {"nonlinear": False}}),
    "shallow water, tidal": ("shallow-water", {"physics": _SEA, "boundary": _TIDE}),
    "shallow water, sphere": ("shallow-water", {"physics": {"coriolis": "latitude"}, "mesh": _SPHERE}),
}


def _run(case: Case) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Run(case, Path(folder), picture=False).execute(progress=False)


def _built_in(name: str) -> None:
    """One step on a very coarse mesh: a kernel does not depend on the mesh."""
    mesh = (case := Case(name)).get("mesh")
    span = min(case.to_numbers(mesh["extent"], "mesh.extent")) if mesh["shape"] == "rectangle" else 1e8
    coarse = [f"mesh.size={span / 6}"] if "size" in mesh else []
    if mesh["shape"] == "sphere":  # A mesh that misses the seamount has a level bed, which needs fewer kernels.
        coarse = ["parameters.coarsen=20"]
    _run(Case(name, [*coarse, "time.end=1e-3", "output.every=1e-3"]))


def _variant(model: str, settings: dict[str, Any]) -> None:
    defaults = {"model": model, "mesh": _PLANE, "time": {"end": 1e-3}}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _FILES.items():
            (Path(folder) / name).write_text(text)
        _run(Case(Path(folder) / "variant.toml", ["output.every=1e-3"], settings=defaults | settings))


def set_ups() -> dict[str, Callable[[], object]]:
    """For each name, what asks for its kernels."""
    return {
        **{name: partial(_built_in, name) for name in BUILT_IN},
        **{name: partial(_variant, *variant) for name, variant in _VARIANTS.items()},
        "sparse solvers": lambda: [fixed_kernel(name) for name in ("dissection", "fronts", "sweeps")],
        "benchmark": lambda: workloads.ocean(2).step(),
    }
