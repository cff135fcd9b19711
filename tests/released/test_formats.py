"""What a release wrote must open in every later one. The stored runs are never written again."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from formlang.models.cases.results import SUMMARY_VERSION
from formlang.models.cli import main
from runs import run

from formlang.io import checkpoints, ugrid_output

STORED = sorted(Path(__file__).parent.glob("format-*/*"))


def test_each_version_has_a_stored_run():
    versions = set()
    for folder in STORED:
        versions.add(("checkpoint", checkpoints.read_header(folder / "checkpoint.zip")["version"]))
        versions.add(("summary", json.loads((folder / "summary.json").read_text())["format_version"]))
        with netCDF4.Dataset(folder / "fields.nc") as data:
            versions.add(("fields", data.formlang_format_version))
    current = {"checkpoint": checkpoints.VERSION, "summary": SUMMARY_VERSION, "fields": ugrid_output.VERSION}
    assert versions == {(kind, k + 1) for kind, version in current.items() for k in range(version)}


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_run_is_drawn_and_resumed(stored, tmp_path):
    folder = Path(shutil.copytree(stored, tmp_path / "run"))
    for view in ([], ["--time", "60"], ["--stations"], ["--budgets"]):
        assert main(["plot", str(folder), *view]) == 0

    # With another start in the case, the right answer can come only from the checkpoint.
    changes = ["time.end=120", "initial.velocity=[0, 0]", "tracers.dye.initial=0"]
    assert run(folder / "case.toml", folder, "--resume", *(f"--set={change}" for change in changes)) == 0
    with netCDF4.Dataset(folder / "fields.nc") as data:
        assert data["time"][:].tolist() == [0, 60, 120]
        assert np.abs(data["u"][:] - 0.1).max() < 1e-9 and np.abs(data["dye"][:] - data["node_y"][:] / 100).max() < 1e-9
        if "height" in data.variables:
            assert np.abs(data["height"][:] - 10 * data["level"][:][:, None]).max() < 1e-9
    rows = (folder / "stations.csv").read_text().splitlines()[1:]
    assert [float(row.split(",")[5]) for row in rows] == pytest.approx([2, 2, 2])
    assert (
        max(b["relative_error"] for b in json.loads((folder / "summary.json").read_text())["budgets"].values()) < 1e-12
    )


def test_a_newer_summary_is_refused(tmp_path, capsys):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": SUMMARY_VERSION + 1}))
    assert main(["plot", str(tmp_path)]) != 0
    assert f"this formlang reads up to {SUMMARY_VERSION}" in capsys.readouterr().err
