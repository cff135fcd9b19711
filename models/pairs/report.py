"""A comparison as one HTML file, with its plots inside it."""

import base64
import io
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from ...io import plots
from .convergence import FIELDS, Convergence
from .spectrum import Spectrum

_STYLE = """body {font: 15px/1.45 sans-serif; max-width: 80em; margin: 2em auto; padding: 0 1em}
table {border-collapse: collapse} td, th {padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: left}
img {max-width: 100%}"""
_NOTES = (
    "Errors are relative L2 norms on the finest mesh; 'best' is that of the projection onto the same elements. Orders "
    "are fitted over all meshes. The time is that for both errors to reach the given level; ~ marks an extrapolation.",
    "For a gravity wave of six edges a wavelength, on a periodic unstructured mesh. Drift is the relative change of a "
    "balanced state in one inertial period.",
)


def _table(rows: Sequence[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(["th", *["td"] * len(rows)], rows)
    ]
    return "<table><tr>" + "</tr>\n<tr>".join(lines) + "</tr></table>"


def _image(figure: Any, title: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    return f'<img alt="{escape(title)}" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'


def _convergence_figure(results: Sequence[Convergence]) -> Any:
    figure, (*panels, cost) = plots.new_figure(1, 3, (4.6, 3.7))
    for number, result in enumerate(results):
        runs, colour = result.runs, f"C{number}"
        for axes, name in zip(panels, FIELDS):
            triangles, label = [run.triangles for run in runs], f"{result.pair}: {result.order(name):.2f}"
            axes.loglog(triangles, [run.errors[name] for run in runs], "o-", color=colour, label=label)
            axes.loglog(triangles, [run.best[name] for run in runs], ":", color=colour)
            axes.set(xlabel="triangles", title=f"{name} error (dotted: best)")
            axes.legend(fontsize="small")
        cost.loglog([run.seconds for run in runs], [max(run.errors.values()) for run in runs], "o-", color=colour)
    cost.set(xlabel="seconds", title="the larger error")
    for axes in (*panels, cost):
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    return figure


def _spectrum_figure(spectra: Sequence[Spectrum]) -> Any:
    figure, (dispersion, damping, plane) = plots.new_figure(1, 3, (4.6, 3.7))
    for spectrum in spectra:
        dispersion.semilogy(spectrum.edges_a_wave, np.abs(spectrum.frequency_errors), "o-", label=spectrum.pair)
        damping.semilogy(spectrum.edges_a_wave, np.maximum(spectrum.losses, 1e-8), "o-")
        plane.plot(spectrum.eigenvalues.real, spectrum.eigenvalues.imag, ".", markersize=2)
    dispersion.set(xlabel="edges a wavelength", title="dispersion: error in frequency")
    dispersion.legend(fontsize="small")
    damping.set(xlabel="edges a wavelength", title="damping: loss in a period")
    plane.set(xlabel="growth rate", ylabel="frequency", title="eigenvalues")
    return figure


def html_report(
    tables: Sequence[Sequence[Sequence[str]]], results: Sequence[Convergence], spectra: Sequence[Spectrum]
) -> str:
    """The page."""
    parts = [f"<h1>Element pairs for shallow water</h1><p>{_NOTES[0]}</p>", _table(tables[0])]
    for case in dict.fromkeys(result.case for result in results if result.runs):
        figure = _convergence_figure([result for result in results if result.case == case])
        parts += [f"<h2>{escape(case)}</h2>", _image(figure, f"errors of {case}")]
    if spectra:
        parts += [
            f"<h2>Spectra</h2><p>{_NOTES[1]}</p>",
            _table(tables[1]),
            _image(_spectrum_figure(spectra), "spectra"),
        ]
    head = f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Element pairs</title><style>{_STYLE}</style>'
    return "\n".join([head, *parts, "</html>\n"])
