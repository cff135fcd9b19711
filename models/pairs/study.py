"""Runs pairs against cases."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ... import InputError, rectangle_mesh, world
from ...errors import choices
from ..shallow_water import ShallowWater
from .cases import CASES, PairCase, cubic_fields
from .convergence import measure, reference_of
from .findings import PairStudy
from .spectrum import analyse_spectrum

PAIRS = ("P1DG-P1DG", "P1NC-P1NC", "P1NC-P1", "P1DG-P1", "P1DG-P2")
USUAL_CASES = ("unsteady-wave", "steady-wave", "stommel")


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
    cases, pairs = [cases] if isinstance(cases, str | PairCase) else cases, [pairs] if isinstance(pairs, str) else pairs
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
