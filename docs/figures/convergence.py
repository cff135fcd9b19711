"""Draws each model's convergence into docs/images/, from the runs of `formlang verify` and `formlang compare`."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from unittest import mock

import numpy as np
from formlang.models import compare_pairs
from formlang.models.pairs.convergence import fitted_order
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from formlang.app.verification import baroclinic_accuracy, nonhydrostatic

IMAGES = Path(__file__).parent.parent / "images"
#: The number of triangles in each mesh, and each field's error on it.
Runs = tuple[Sequence[float], Sequence[Mapping[str, float]]]


def verified(module: ModuleType, refinements: Sequence[int]) -> Runs:
    """A verification returns only its orders, so this reads the errors that it fits them to."""
    with mock.patch.object(module, "fitted_orders") as fit:
        module.manufactured_orders(refinements)
    sizes, errors = fit.call_args.args
    return [size**-2 for size in sizes], errors


def baroclinic() -> Figure:
    triangles, errors = verified(baroclinic_accuracy, [3, 6, 12])
    area, depth = baroclinic_accuracy.Manufactured.length**2, 50
    sizes = {"elevation": ("m", area), "velocity": ("m/s", area * depth), "tracer": ("K", area * depth)}
    rows = [{f"{name} ({unit})": row[name] / size**0.5 for name, (unit, size) in sizes.items()} for row in errors]
    return draw({"P1DG x L1DG": (triangles, rows)}, "RMS error")


def non_hydrostatic() -> Figure:
    return draw({"P1 x L1": verified(nonhydrostatic, [6, 9, 13])}, "RMS error")  # Its volume is one.


def shallow_water() -> Figure:
    pairs = ["P1DG-P1DG", "P1NC-P1", "P1DG-P2", "RT0-P0", "BDM2-P1DG"]
    study = compare_pairs(["stommel"], pairs, resolutions=(10, 14, 20, 28), spectrum=False)
    curves: dict[str, Runs] = {
        each.pair: ([run.triangles for run in each.runs], [run.errors for run in each.runs])
        for each in study.convergence
    }
    return draw(curves, "relative L2 error")


def draw(curves: Mapping[str, Runs], label: str) -> Figure:
    """A panel for each field, with a curve for each element and a line of second order."""
    counts, first = next(iter(curves.values()))
    figure = Figure(figsize=(9, 3.2 if len(curves) == 1 else 4.6), layout="constrained")
    for axes, field in zip(figure.subplots(1, len(first[0])), first[0]):
        for (name, (triangles, rows)), marker in zip(curves.items(), "osD^v"):
            errors = [row[field] for row in rows]
            order = fitted_order(np.power(triangles, -0.5), errors)
            axes.loglog(triangles, errors, marker=marker, label=f"{name}: {order:.2f}")
            print(f"{name}, {field}: order {order:.2f}")
        guide = 0.4 * first[0][field] * counts[0] / np.array(counts)
        axes.loglog(counts, guide, "--", color="grey", label="second order")
        axes.set(title=field, xlabel="triangles")
        axes.set_xticks(counts, [f"{count:,.0f}" for count in counts])
        axes.minorticks_off()
        axes.grid(alpha=0.2)
        if len(curves) == 1:
            axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
            axes.legend(fontsize="small")
        else:
            axes.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    figure.axes[0].set_ylabel(label)
    return figure


MODELS: dict[str, Callable[[], Figure]] = {
    "baroclinic": baroclinic,
    "shallow-water": shallow_water,
    "non-hydrostatic": non_hydrostatic,
}

if __name__ == "__main__":
    for model in sys.argv[1:] or MODELS:
        MODELS[model]().savefig(IMAGES / f"convergence-{model}.png", dpi=110)
