"""Rain, and the record of a flood."""

import json
import shutil

import netCDF4
import numpy as np
import pytest
from runs import run

from formlang.app import prebuilt
from formlang.app.cases.stations import read_station_series
from formlang.app.cli import main
from formlang.io import flood_output

BASIN = """
model = "shallow-water"
mesh = { shape = "rectangle", extent = [400, 200], cells = [2, 1], depth = -3 }
physics = { wetting_drying = true, rain = 1e-4 }
time = { end = 1000, ramp = 500 }
output = { every = 500, stations = { pond = [150, 50] }, stations_every = 40, flood = true, flood_depth = 0.05 }
"""
DAM = """
model = "shallow-water"
mesh = { shape = "rectangle", extent = [200, 2], cells = [100, 1], depth = 0 }
physics = { wetting_drying = true }
initial = { elevation = "where(x < 81, 1, 0)" }
time = { end = 12, start_date = "2020-01-01" }
output = { every = 6, flood = true, flood_depth = 0.1, paraview = false }
"""


@pytest.fixture
def basin(tmp_path):
    (tmp_path / "basin.toml").write_text(BASIN)
    return tmp_path / "basin.toml"


def flood_of(folder):
    with netCDF4.Dataset(folder / "flood.nc") as data:
        return {name: variable[...] for name, variable in data.variables.items()}


@pytest.mark.parametrize(
    ("rain", "fallen"),
    [("1e-4", lambda t: 1e-4 * t), ("2e-7 * t", lambda t: 1e-7 * t**2), ("rain.csv", lambda t: 1e-7 * t**2)],
)
def test_rain_fills_a_flat_basin(rain, fallen, basin, tmp_path):
    (tmp_path / "rain.csv").write_text("time_s,rain (mm/h)\n0,0\n1000,720\n")
    assert run(basin, tmp_path / "out", f"--set=physics.rain={rain}") == 0
    times, levels = read_station_series(tmp_path / "out/stations.csv")[1]["pond"][:, :2].T
    assert levels == pytest.approx(np.where(fallen(times) > 0.01, 3 + fallen(times), np.nan), abs=1e-9, nan_ok=True)
    flood = flood_of(tmp_path / "out")
    assert flood["greatest_depth"].data == pytest.approx(0.1) and flood["highest_level"].data == pytest.approx(3.1)
    assert (fallen(flood["arrival_time"]) >= 0.05).all() and (fallen(flood["arrival_time"] - 40) < 0.05).all()
    budget = json.loads((tmp_path / "out/summary.json").read_text())["budgets"]["volume"]
    assert budget["final"] == pytest.approx(0.1 * 400 * 200)


def test_a_dam_break_is_recorded_as_ritter_has_it_and_across_a_resume(tmp_path, capsys):
    """With c = sqrt(g), the depth is (2 c - x / t)^2 / (9 g) and the speed 2 (c + x / t) / 3, at x from the dam."""
    (case := tmp_path / "dam.toml").write_text(DAM)
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    assert run(case, whole) == run(case, parts, "--set=time.end=6") == 0
    flood, c = flood_of(whole), np.sqrt(9.81)
    x, front = flood["node_x"] - 81, c * (2 - 3 * np.sqrt(0.1))
    reached = (x > 10) & (x < 12 * front - 5)
    assert flood["arrival_time"][reached].data == pytest.approx(x[reached].data / front, abs=0.6)
    assert flood["greatest_depth"][reached].data == pytest.approx((2 - x[reached].data / 12 / c) ** 2 / 9, abs=0.01)
    assert flood["greatest_speed"][reached].data == pytest.approx(2 * (c + front) / 3, rel=0.1)
    assert (flood["arrival_time"][x < 0] == 0).all() and flood["highest_level"][x < -5].data == pytest.approx(
        1, abs=0.02
    )
    assert all(flood[name].mask[x > 12 * front + 5].all() for name in flood_output.NAMES)
    with netCDF4.Dataset(whole / "flood.nc") as data:
        assert data["arrival_time"].units.startswith("seconds since 2020-01-01") and data.flood_depth == 0.1
        assert data["greatest_speed"].standard_name == "sea_water_speed" and data["time_bounds"][:].tolist() == [0, 12]

    halfway = (parts / "flood.nc").read_bytes()
    (parts / "flood.nc").unlink()
    assert run(case, parts, "--resume", "--set=time.end=6") == 0 and (parts / "flood.nc").read_bytes() == halfway
    assert run(case, parts, "--resume", "--set=output.flood_depth=0.2") == 2
    assert "output.flood_depth is 0.1 in the run and 0.2 here" in capsys.readouterr().err
    assert run(case, parts, "--resume") == 0 and (parts / "flood.nc").read_bytes() == (whole / "flood.nc").read_bytes()
    for view in (["--flood"], ["--flood", "--field", "arrival_time"], ["--field", "log(greatest_depth)"]):
        assert main(["plot", str(whole), *view]) == 0
    assert main(["plot", str(whole), "--flood", "--field", "arrival"]) == 2
    assert "Did you mean 'arrival_time'" in capsys.readouterr().err


def test_a_record_that_starts_late_says_so(basin, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(basin, out, "--set=output.flood=false", "--set=time.end=600") == 0
    assert main(["plot", str(out), "--flood"]) == 2 and "needs output.flood" in capsys.readouterr().err
    assert run(basin, out, "--resume") == 0 and "one starts at 600 s" in capsys.readouterr().err
    assert flood_of(out)["time_bounds"].tolist() == [600, 1000] and (flood_of(out)["arrival_time"] == 600).all()
    assert run(basin, out, "--overwrite", "--set=output.flood=false", "--set=time.end=0") == 0
    assert not (out / "flood.nc").exists()


def test_each_version_of_the_file_is_stored_and_drawn(root, tmp_path, capsys):
    versions = set()
    for number, stored in enumerate(root.glob("tests/released/format-*/*/flood.nc")):
        folder = shutil.copytree(stored.parent, tmp_path / str(number))
        assert main(["plot", str(folder), "--flood", "--field", "greatest_depth"]) == 0
        with netCDF4.Dataset(folder / "flood.nc", "a") as data:
            versions.add(data.formlang_format_version)
            data.formlang_format_version = flood_output.VERSION + 1
        assert main(["plot", str(folder), "--flood"]) == 2 and "reads up to" in capsys.readouterr().err
    assert versions == set(range(1, flood_output.VERSION + 1))


def test_the_built_in_flood_runs_on_the_coarsest_mesh():
    prebuilt.set_ups()["dam-break"]()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["physics.rain=-1e-6"], "rain must not be negative"),
        (["physics.rain=dry.csv"], "dry.csv reaches -1e-06"),
        (["physics.rain={ sum = [{ file = 'dry.csv' }, { file = 'dry.csv' }] }"], "rain.sum must not be negative"),
        (["physics.conservative=true", "time.scheme=dirk22"], "conservative needs"),
        (["output.flood_depth=0"], "output.flood_depth must be a positive depth"),
        (["output={ flood_depth = 1 }"], "needs output.flood = true"),
        (["output={ pictures.p.field = 'arrival_time' }"], "needs a run with output.flood = true"),
        (["physics={}", "mesh.depth=3", "output.dry_depth=1"], "needs physics.wetting_drying"),
        (["physics={}", "mesh.depth=3", "model=baroclinic"], "output.flood does not apply"),
        (["output.stations.pond=[1]"], "output.stations.pond takes 2 numbers"),
    ],
)
def test_bad_input_is_refused(changes, message, basin, tmp_path, capsys):
    (tmp_path / "dry.csv").write_text("time_s,rain\n0,0\n1000,-1e-6\n")
    assert run(basin, tmp_path / "out", *(f"--set={change}" for change in changes)) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_rain_in_other_units_gets_a_notice(basin, tmp_path, capsys):
    assert run(basin, tmp_path / "out", "--set=physics.rain=20", "--set=time.end=0") == 0
    assert "20 / 3.6e6" in capsys.readouterr().err
