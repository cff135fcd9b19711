"""The same floods in formlang and ANUGA, on the same triangles and one thread: python benchmarks/floods.py

Needs the extra `bench`. The set-ups and the figures are those of `formlang verify`: errors should be zero, and ratios
one. Malpasset runs only when it is named, from the folder in FORMLANG_DATA.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from with_anuga import AnugaRun

import formlang as fl
from formlang.app.verification import bores, shores
from formlang.app.verification.malpasset import malpasset
from formlang.app.verification.problems import FormlangRun, Marks, Package, Problem, Run
from formlang.arrays import Floats
from formlang.extras import needing

with needing("bench", "the comparison with ANUGA", SystemExit):
    import anuga

Case = Callable[..., dict[str, float]]

#: DE0 is ANUGA's default, of first order in time. DE1 is of second order.
PACKAGES: dict[str, Package] = {
    "formlang": FormlangRun,
    "ANUGA DE0": AnugaRun,
    "ANUGA DE1": partial(AnugaRun, algorithm="DE1"),
}
#: Each case, and its usual resolution.
CASES: dict[str, tuple[Case, int]] = {
    "stoker": (bores.stoker, 200),
    "ritter": (bores.ritter, 200),
    "bump": (partial(bores.bump, flow="subcritical"), 100),
    "jump": (partial(bores.bump, flow="jump"), 100),
    "thacker-planar": (shores.planar_bowl, 48),
    # On squares, since ANUGA is unstable on the stretched cells of the graded mesh.
    "run-up": (partial(shores.run_up, graded=False), 10),
}
#: A run that only loads or compiles kernels ends at this time.
_WARM_UP = 1e-6


class Timed:
    """A package that counts the processor time of its steps, and so none of its set-up."""

    def __init__(self, package: Package) -> None:
        self._package, self.seconds, self.triangles = package, 0.0, 0

    def __call__(self, problem: Problem) -> Run:
        self._package(problem).flood(_WARM_UP, 1, _WARM_UP)
        self._run, self.triangles = self._package(problem), len(problem.cells.areas)
        return self

    def advance(self, end: float) -> None:
        with self._clock():
            self._run.advance(end)

    def flood(self, end: float, least: float, interval: float) -> Marks:
        with self._clock():
            return self._run.flood(end, least, interval)

    def depths(self) -> Floats:
        return self._run.depths()

    def transports(self) -> Floats:
        return self._run.transports()

    @contextmanager
    def _clock(self) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds += time.process_time() - start


def report(name: str, case: Case, packages: list[str], repeats: int) -> None:
    """Print each package's best time, that over formlang's, and its figures."""
    unit = None
    for package in packages:
        runs = [Timed(PACKAGES[package]) for _ in range(repeats)]
        figures = [case(package=run) for run in runs][-1]
        seconds = min(run.seconds for run in runs)
        if unit is None:
            unit = seconds
            print(f"{name}, {runs[0].triangles:,} triangles")
        text = "   ".join(f"{figure} {value:.4g}" for figure, value in figures.items())
        print(f"  {package:12}{seconds:9.3f} s{seconds / unit:8.2f} x   {text}", flush=True)


def main() -> None:
    """Run the cases that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)} and malpasset")
    parser.add_argument("--refine", type=float, default=1, help="times the usual cells along a side")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each, of which the fastest counts")
    parser.add_argument("--end", type=float, help="stop Malpasset at this time, in s")
    parser.add_argument("--default-only", action="store_true", help="leave out ANUGA's DE1")
    given = parser.parse_args()
    if not (given.refine > 0 and given.repeats > 0 and (given.end is None or given.end > 0)):
        parser.error("--refine, --repeats and --end must be positive.")
    cases: dict[str, Case] = {name: partial(case, round(given.refine * cells)) for name, (case, cells) in CASES.items()}
    cases["malpasset"] = partial(malpasset, given.end)
    if unknown := [name for name in given.names if name not in cases]:
        parser.error(f"there is no case {unknown[0]!r}. There are {', '.join(cases)}.")
    fl.world().threads = 1
    anuga.set_omp_num_threads(1, verbose=False)
    for name in given.names or CASES:
        try:
            report(name, cases[name], list(PACKAGES)[: 2 if given.default_only else None], given.repeats)
        except fl.InputError as error:
            raise SystemExit(f"{name}: {error}") from None


if __name__ == "__main__":
    main()
