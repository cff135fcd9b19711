"""Vertical grids and drying in 3D, from case files and in `formlang mesh`."""

import netCDF4
import numpy as np
import pytest

import formlang as fl
from formlang.app.cases.building import build_model
from formlang.app.cases.case import Case
from formlang.app.cases.running import Run
from formlang.app.cases.stations import read_station_series
from formlang.app.cli import main

CASE = """
model = "baroclinic"
[mesh]
shape = "rectangle"
extent = [4e3, 1e3]
cells = [4, 1]
depth = "3 + 37 * (x / 4e3)^3 - 100"
layers = 4
[initial]
elevation = 100
[time]
end = 60
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


@pytest.mark.parametrize(
    ("table", "deepest"),
    [
        ("{ kind = 'z', depths = [5, 20] }", [40, 20, 5, 0]),
        ("{ kind = 'z', count = 4 }", [40, 30, 20, 10, 0]),
        ("{ kind = 'hybrid', count = 2, depths = [10, 30] }", [40, 30, 10, 5, 0]),
        ("{ kind = 'stretched', count = 2, surface = 0, bottom = 0, critical_depth = 40 }", [40, 15, 0]),
    ],
)
def test_each_grid_takes_one_line_and_counts_from_the_initial_level(path, table, deepest):
    mesh = build_model(Case(path, [f"mesh.layers={table}"]))[0].mesh
    assert 40 * (1 - mesh.fractions[:, mesh.points[:, 0].argmax()]) == pytest.approx(deepest)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("{ count = 4 }", "mesh.layers.kind"),
        ("{ kind = 'hybrid', count = 4 }", "mesh.layers.depths"),
        ("{ kind = 'z', count = 4, surface = 2 }", "surface does not apply to 'z'"),
        ("{ kind = 'z', depths = [-5, -20] }", "metres below the surface that increase"),
    ],
)
def test_a_bad_grid_is_named(path, table, message):
    with pytest.raises(fl.FormlangError, match=message):
        build_model(Case(path, [f"mesh.layers={table}"]))


def test_the_mesh_command_warns_of_steep_layers_and_draws_them(path, capsys):
    for layers, warns in (("4", True), ("{ kind = 'z', count = 8 }", False)):
        assert main(["mesh", str(path), "--layers", layers, "--out", str(picture := path.with_suffix(".png"))]) == 0
        printed = capsys.readouterr().out
        assert "reaches 0.42" in printed and ("warning" in printed) == warns and picture.stat().st_size > 10_000


def test_a_3d_run_writes_its_land_as_dry(tmp_path):
    changes = ["mesh.cells=[5,4]", "time.end=600", "output.profiles=true", "output.stations.bank=[8e3,1.9e3]"]
    Run(Case("mudflats", changes), tmp_path).execute(progress=False)
    series = read_station_series(tmp_path / "stations.csv")[1]
    assert np.isfinite(series["channel"]).all() and np.isnan(series["bank"][:, 1:]).all()
    with netCDF4.Dataset(tmp_path / "fields.nc") as data:
        assert np.array_equal(data["wet"][0] > 0, data["depth"][:] > 0.01)
