"""The comparison of element pairs."""

import csv

from formlang.models import PairCase, ShallowWater, compare_pairs

import formlang as fl


def test_comparison(tmp_path):
    study = compare_pairs(["stommel"], ["P1DG-P2", "P1NC-P1", "P0-P2"], resolutions=[8, 12, 16])
    good, short, singular = study.convergence
    assert good.order("velocity") > 1.9 and good.order("elevation") > 2.7 and short.order("velocity") < 1.5
    assert all(run.best[name] <= run.errors[name] for run in good.runs for name in run.best)
    assert singular.finding or singular.runs[-1].errors["velocity"] > 0.05
    assert abs(study.spectra[0].frequency_errors[0]) < 1e-3 and not any(spectrum.grows for spectrum in study.spectra)
    study.write(tmp_path)
    with (tmp_path / "convergence.csv").open() as file:
        assert float(next(csv.DictReader(file))["velocity_error"]) == good.runs[0].errors["velocity"]
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 2


def test_a_singular_or_unstable_pair_is_a_finding():
    def model(mesh, pair):
        sea = ShallowWater(mesh, depth=1, pair=pair, nonlinear=False, dt=1)
        sea.elevation.interpolate(fl.SpatialCoordinate(mesh)[0])
        return sea

    shared = {
        "mesh": lambda n: fl.rectangle_mesh(n, n, 1, 1),
        "model": model,
        "exact": lambda x, y: (x, x, y),
        "resolutions": [4],
    }
    study = compare_pairs(
        [PairCase("<own>", end=20, **shared), PairCase("steady", **shared)], ["P1DG-P1DG"], spectrum=False
    )
    assert [result.finding.split()[0] for result in study.convergence] == ["unstable", "singular"]
