"""What a comparison found, as tables and files."""

import math
from dataclasses import dataclass
from pathlib import Path

from ...io.files import as_csv, write_whole
from .convergence import FIELDS, Convergence
from .report import html_report
from .spectrum import Spectrum

_CSV_VERSION = 1


@dataclass(frozen=True)
class PairStudy:
    """What `compare_pairs` found. Printing it gives the tables."""

    #: An entry for each case and pair.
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
        for name, (titles, *rows) in (("convergence.csv", runs), ("spectrum.csv", waves)):
            write_whole(folder / name, as_csv([[*titles, "format_version"], *([*row, _CSV_VERSION] for row in rows)]))
        write_whole(folder / "report.html", html_report(self.tables(), self.convergence, self.spectra).encode())
