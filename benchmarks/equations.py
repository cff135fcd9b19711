"""Poisson, Stokes and explicit advection beside NGSolve and scikit-fem: python benchmarks/equations.py [PROBLEM ...]

Needs the extra `bench`. Each run is a process on one thread, timed from the mesh to the answer. The answers must
agree at a small size, and at full size for every package that finishes there.
"""

import argparse
import importlib
import json
import os
import resource
import subprocess
import sys
import time
from typing import Any

import numpy as np

#: Each problem's function, its arguments before the size, and a small size and the full one.
PROBLEMS: dict[str, tuple[str, list[str], int, int]] = {
    "poisson": ("poisson", [], 40, 708),
    "stokes": ("stokes", [], 12, 236),
    "stokes-prisms": ("stokes_on_prisms", [], 3, 12),
    **{
        f"advection-{name}": ("advection", [name], 8, side)
        for name, side in (("P1NC", 200), ("P1", 200), ("P2", 140), ("P3", 100))
    },
}
PACKAGES = {"formlang": "with_formlang", "NGSolve": "with_ngsolve", "scikit-fem": "with_scikit_fem"}
POINTS = np.random.default_rng(0).uniform(0.01, 0.99, (20, 2))
#: NGSolve's factorisation needs a small penalty on the pressure, which sets this.
TOLERANCE = 1e-7


def run_here(package: str, problem: str, size: int) -> None:
    """Print the figures of one run."""
    name, arguments = PROBLEMS[problem][:2]
    if not (work := getattr(importlib.import_module(PACKAGES[package]), name, None)):
        return print("null")
    work(*arguments, 2)
    start = time.perf_counter()
    answer, stage_seconds = work(*arguments, size)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps({"seconds": stage_seconds or seconds, "peak": peak, "values": list(answer(POINTS))}))


def run(package: str, problem: str, size: int, patience: float) -> Any:
    """The same from another process; or why there are none."""
    command = [sys.executable, __file__, "--here", package, problem, str(size)]
    settings = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    try:
        printed = subprocess.run(command, stdout=subprocess.PIPE, env=settings, timeout=patience, check=True).stdout
    except subprocess.TimeoutExpired:
        return f"not done in {patience:g} s"
    except subprocess.CalledProcessError as error:
        raise SystemExit(f"{package} stopped with status {error.returncode} in {problem}.") from None
    return json.loads(printed.splitlines()[-1]) or "has no such element"


def compare(problem: str, patience: float) -> None:
    """Print each package's figures, once its answer is found to be formlang's."""
    print(problem)
    for size in PROBLEMS[problem][2:]:
        own = None
        for package in PACKAGES:
            if isinstance(found := run(package, problem, size, patience), str):
                line = found
            else:
                own = own or found
                difference = np.abs(np.subtract(found["values"], own["values"])).max() / np.abs(own["values"]).max()
                if not difference < TOLERANCE:
                    raise SystemExit(f"{package} differs from formlang by {difference:.1e} in {problem}.")
                taken = f"{found['seconds'] * 1e9:7.1f} ns" if "advection" in problem else f"{found['seconds']:7.2f} s "
                ratio = found["seconds"] / own["seconds"]
                line = f"{taken}{ratio:7.1f} x{found['peak']:7.2f} GB   difference {difference:.0e}"
            if size == PROBLEMS[problem][3]:
                print(f"  {package:12}{line}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS), help=", ".join(PROBLEMS))
    parser.add_argument("--patience", type=float, default=60, help="the seconds that a run may take")
    parser.add_argument("--here", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        run_here(*options.here[:2], int(options.here[2]))  # type: ignore[call-arg]
    for chosen in () if options.here else options.problems:
        compare(chosen, options.patience)
