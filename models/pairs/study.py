"""Pairs against cases, as a table, a CSV file and a report."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ... import InputError, rectangle_mesh, world
from ...errors import choices
from ...io.files import replacing
from ..shallow_water import ShallowWater
from .cases import CASES, PairCase, cubic_fields
from .convergence import FIELDS, Convergence, measure, reference_of
from .report import html_report
from .spectrum import Spectrum, analyse_spectrum

PAIRS = ("P1DG-P1DG", "P1NC-P1NC", "P1NC-P1", "P1DG-P1", "P1DG-P2")
USUAL_CASES = ("unsteady-wave", "steady-wave", "stommel")


@dataclass(frozen=True)
class PairStudy:
    """What `compare_pairs` found. Printing it gives the tables."""

    convergence: list[Convergence]
    spectra: list[Spectrum]
    accuracy: float

    def tables(self) -> list[list[list[str]]]:
        """The convergence table, with the errors on the finest mesh, and that of the spectra."""
        head = [
            "case",
            "pair",
            "unknowns",
            *(f"{name} {what}" for name in ("eta", "u") for what in ("error", "best", "order")),
        ]
        rows = [[*head, f"s to {self.accuracy:g}", "finding"]]
        for result in self.convergence:
            cells = ["-"] * 8
            if result.runs:
                last, (seconds, beyond) = result.runs[-1], result.seconds_to(self.accuracy)
                figures = [(f"{last.errors[n]:.1e}", f"{last.best[n]:.1e}", f"{result.order(n):.2f}") for n in FIELDS]
                cells = [
                    str(last.unknowns),
                    *figures[0],
                    *figures[1],
                    "-" if math.isnan(seconds) else "~" * beyond + f"{seconds:.2g}",
                ]
            rows.append([result.case, result.pair, *cells, result.finding])
        waves = [
            ["pair", "frequency error", "loss a period", "spurious elevation modes", "geostrophic drift", "finding"]
        ]
        waves += [
            [
                s.pair,
                f"{s.frequency_errors[0]:.1e}",
                f"{s.losses[0]:.1e}",
                str(s.spurious_modes),
                f"{s.drift:.1e}",
                "unstable" * s.grows,
            ]
            for s in self.spectra
        ]
        return [rows, waves] if self.spectra else [rows]

    def __str__(self) -> str:
        texts = []
        for table in self.tables():
            widths = [max(map(len, column)) for column in zip(*table)]
            texts.append("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table))
        return "\n\n".join(texts)

    def write(self, folder: str | Path) -> None:
        """Write convergence.csv, spectrum.csv and report.html."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        head = [f"{name}_{what}" for name in FIELDS for what in ("error", "best", "order")]
        runs: list[list[object]] = [["case", "pair", "triangles", "unknowns", "seconds", *head, "finding"]]
        for result in self.convergence:
            for run in result.runs:
                figures = [value for n in FIELDS for value in (run.errors[n], run.best[n], result.order(n))]
                runs.append([result.case, result.pair, run.triangles, run.unknowns, run.seconds, *figures, ""])
            if result.finding:
                runs.append([result.case, result.pair, *[""] * 9, result.finding])
        waves: list[list[object]] = [
            ["pair", "edges_a_wave", "frequency_error", "loss_a_period", "spurious_modes", "drift"]
        ]
        for s in self.spectra:
            waves += [
                [s.pair, *wave, s.spurious_modes, s.drift] for wave in zip(s.edges_a_wave, s.frequency_errors, s.losses)
            ]
        for name, rows in (("convergence.csv", runs), ("spectrum.csv", waves)):
            with replacing(folder / name) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        with replacing(folder / "report.html") as scratch:
            scratch.write_text(html_report(self.tables(), self.convergence, self.spectra), encoding="utf-8")


def compare_pairs(
    cases: Sequence[str | PairCase] = USUAL_CASES,
    pairs: Sequence[str] = PAIRS,
    *,
    resolutions: Sequence[float] | None = None,
    accuracy: float = 0.01,
    spectrum: bool = True,
    progress: Callable[[str], object] = lambda _: None,
) -> PairStudy:
    """Run each pair on each case, which is a name or a `PairCase`. `resolutions` replace the cases' own."""
    world().require_serial("the comparison of pairs")
    if not 0 < accuracy < 1:
        raise InputError(f"accuracy is a relative error between 0 and 1, not {accuracy!r}.")
    for case in cases:
        if not isinstance(case, PairCase) and case not in CASES:
            raise InputError(f"there is no case {case!r}. {choices(case, CASES)}")
    for pair in pairs:
        ShallowWater(rectangle_mesh(1, 1, 1, 1), depth=1, pair=pair, nonlinear=False)
    results = []
    for given in cases:
        case = given if isinstance(given, PairCase) else CASES[given]
        case = replace(case, resolutions=resolutions or case.resolutions)
        solution = reference_of(case)
        references = [cubic_fields(case.mesh(resolution), solution) for resolution in case.resolutions]
        for pair in pairs:
            progress(f"{case.name}, {pair}")
            results.append(measure(case, pair, references))
    progress("spectra")
    return PairStudy(results, [analyse_spectrum(pair) for pair in pairs if spectrum], accuracy)
