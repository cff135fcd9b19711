"""From downloads to a scored run: combined series, dates, real tides, observations, the report, and scripts."""

import csv
import json
import re

import netCDF4
import numpy as np
import pyproj
import pytest
from formlang.models import Model, ShallowWater

import formlang as fl
from formlang.app import Inputs, run
from formlang.app.cases.building import build_model
from formlang.app.cases.case import Case
from formlang.app.cli import main
from formlang.io.notices import InputNotice

CASE = """
model = "shallow-water"
[mesh]
shape = "rectangle"
origin = [7e5, 6.2e6]
extent = [4e3, 2e3]
cells = [2, 2]
depth = 30
[time]
start_date = "2020-03-01 00:00"
end = 2020-03-02T12:00:00
"""
TIDAL = """
[physics]
quadratic_drag = 0.0025
[boundary.west]
tide = { file = "tide.csv", phases = "greenwich" }
[output]
every = "2 h"
stations = { "=1+1" = [7.02e5, 6.201e6], far = [7.03e5, 6.201e6] }
stations_every = "30 min"
harmonics = ["M2"]
harmonic_maps = true
paraview = false
[observations]
from = "2020-03-01 18:00"
elevation = { stations = { "=1+1" = "gauge.csv" }, offset = -1 }
"""


def case(tmp_path, more="", **files):
    for name, text in {"case.toml": CASE + more, **{f"{name}.csv": text for name, text in files.items()}}.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "case.toml"


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
def test_a_tide_table_is_run_scored_and_reported(tmp_path, capsys):
    times = np.datetime64("2020-03-01T00:00") + np.delete(np.arange(40), [22, 23, 24]) * np.timedelta64(1, "h")
    levels = (1.25 + fl.predict_tide(times, ["M2"], [1], [100])) / 0.3048
    gauge = "time (UTC-08:00),level (ft)\n" + "".join(
        f"{t - np.timedelta64(8, 'h')},{v}\n" for t, v in zip(times, levels)
    )
    path, out = (
        case(tmp_path, TIDAL, tide="constituent,amplitude_m,phase_deg\nM2,1,100\n", gauge=gauge),
        tmp_path / "out",
    )
    assert main(["run", str(path), "--out", str(out), "--set", "time.ramp=2 h"]) == 0
    assert re.search(r"=1\+1 +elevation \(m\) +16 +-0\.25", capsys.readouterr().out)
    (scores,), last, fit = rows(out / "skill.csv"), rows(out / "stations.csv")[-2], rows(out / "harmonics.csv")[0]
    assert float(scores["rmse_without_bias"]) < 0.01 and float(scores["correlation"]) > 0.9999
    assert (last["station"], last["date_utc"], list(last)[-1]) == ("'=1+1", "2020-03-02 12:00:00", "date_utc")
    assert (float(fit["greenwich_amplitude_m"]), float(fit["greenwich_lag_deg"])) == pytest.approx((1, 100), rel=5e-3)
    with netCDF4.Dataset(out / "harmonics.nc") as data:
        assert np.abs(data["greenwich_lag_M2"][:] - 100).max() < 0.5
    with netCDF4.Dataset(out / "fields.nc") as data:
        assert [data[name].long_name for name in "uv"] == ["u component of velocity", "v component of velocity"]
    assert main(["plot", str(out), "--time", "2020-03-02 06:00"]) == 0 == main(["report", str(out)])
    page = (out / "report.html").read_text()
    assert (
        page.count('alt="Frame') == 19 and "RMSE without bias" in page and not re.search('(src|href)="(?!data:)', page)
    )
    assert main(["run", str(path), "--out", str(out), "--set=time.ramp=2 h", "--set=time.end=38 h", "--resume"]) == 0
    assert json.loads((out / "summary.json").read_text())["skill"]["elevation"]["stations"]["=1+1"]["count"] == 18


def test_a_table_with_no_phases_keeps_its_meaning(tmp_path):
    path = case(tmp_path, '[boundary.west]\ntide = "tide.csv"\n', tide="constituent,amplitude_m,phase_deg\nM2,1,60\n")
    with pytest.warns(InputNotice, match='phases = "greenwich"'):
        forcing = build_model(Case(path))[1]
    assert forcing.tide("tide.csv", "west").extremes()[1] == pytest.approx(0.5)


def test_the_potential_follows_the_sun():
    base = fl.icosahedral_mesh(3, 6371e3)
    inputs = Inputs(base, 86400, start_date="2024-05-05 03:00")
    expected = 0.693 * 0.112841 * fl.cos(fl.latitude(base)) ** 2 * fl.cos(2 * (fl.longitude(base) - 3 * np.pi / 4))
    potential = inputs.read("tidal_potential", ["S2"])
    assert np.abs(potential.values - potential.copy().interpolate(expected).values).max() < 5e-4


def test_series_are_scaled_added_and_spread_along_a_line(tmp_path):
    for name, value in (("a", 1), ("b", 3)):
        (tmp_path / f"{name}.csv").write_text(f"t,v\n0,{value}\n10,{2 * value}\n")
    base, a, b = fl.rectangle_mesh(1, 4, 100, 400), {"file": tmp_path / "a.csv"}, {"file": tmp_path / "b.csv"}
    inputs = Inputs(base, 10)
    total = inputs.read("elevation", {"sum": [a | {"scale": 2}, b | {"scale": -1, "offset": 5}], "offset": 0.5})
    spread = inputs.read("elevation", {"along": [a | {"place": (0, 100)}, b | {"place": (0, 300)}]})
    inputs.time.assign(10)
    assert (
        pytest.approx(np.array([[3.5] * 3, [2, 3, 6]]))
        == fl.Probe([total, spread], [(0, y) for y in (0, 150, 400)], mesh=base)().T
    )


def test_a_script_turns_a_speed_and_a_direction_into_a_stress(tmp_path):
    (path := tmp_path / "wind.csv").write_text("t,speed (km/h),direction\n0,36,270\n10,36,270\n")
    stress = Inputs(base := fl.rectangle_mesh(1, 1, 1, 1), 10).stress_of_wind(path)
    assert fl.Probe(stress, (0.5, 0.2), mesh=base)() == pytest.approx([1.22 * 1.2e-3 * 100, 0])


def test_a_mesh_with_a_crs_takes_degrees_and_turns_the_wind(tmp_path):
    more = '[physics]\ncoriolis = "latitude"\nwind_stress = { file = "wind.csv", column = ["e", "n"] }\n'
    forcing = build_model(Case(case(tmp_path, more, wind="t,e,n\n0,0,1\n1e6,0,1\n"), ["mesh.crs=EPSG:32633"]))[1]
    lon, lat = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(7e5, 6.2e6)
    stress = forcing.value({"file": "wind.csv", "column": ["e", "n"]}, "key", vector=True, gridded="wind_stress")
    found = fl.Probe([*stress, forcing.value("lat", "key")], (7e5, 6.2e6))()
    convergence = np.arctan(np.tan(np.radians(lon - 15)) * np.sin(np.radians(lat)))
    assert found == pytest.approx([-np.sin(convergence), np.cos(convergence), lat], abs=1e-4)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[parameters]\na = " + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("[parameters]\na = " + "9" * 5000, "thousands of digits"),
        ("[definitions]\nd0 = 'x'\n" + "".join(f"d{k + 1} = 'd{k} * sin(d{k})'\n" for k in range(40)), "written out"),
        ("step = 1e-9", "asks for 1.3e[+]14 steps"),
        ("start = '2019-01-01'", "lies before time.start_date"),
        ("[boundary.west]\ntide = { atlas = 'none' }", "names its crs"),
    ],
    ids=range(6),
)
def test_what_cannot_run_is_refused_at_once(tmp_path, more, message):
    with pytest.raises(fl.InputError, match=message):
        build_model(Case(case(tmp_path, more)))


def test_a_script_runs_and_resumes_an_ocean(tmp_path):
    (tmp_path / "river.csv").write_text("date,flow\n2020-01-01,10\n2020-01-02,10\n")

    def build():
        inputs = Inputs(base := fl.rectangle_mesh(2, 1, 200, 100), "2020-01-01 00:02", start_date="2020-01-01")
        river = inputs.read("discharge", {"file": tmp_path / "river.csv", "scale": 2})
        return ShallowWater(base, depth=5, boundaries={"west": {"discharge": river}}, time=inputs.time)

    for end in (60, 120):
        summary = run(
            build(), end, tmp_path / "out", resume=end > 60, every=60, stations={"a": (50, 50)}, progress=False
        )
    assert summary["budgets"]["volume"]["inflow"] == pytest.approx(2400) and summary["time"]["records"] == [0, 60, 120]
    assert rows(tmp_path / "out/stations.csv")[-1]["date_utc"] == "2020-01-01 00:02:00"
    with pytest.raises(fl.InputError, match="read up to 120 s"):
        run(build(), 180, tmp_path / "out", resume=True)


def test_a_script_runs_a_model_of_its_own(tmp_path):
    model = Model(base := fl.rectangle_mesh(2, 2, 1, 1))
    c = fl.Function(fl.FunctionSpace(base, "P1DG"), "c").interpolate(1)
    model.equations["decay"] = (fl.Dt(c) + c) * fl.TestFunction(c) * fl.dx
    run(model, 1, tmp_path, stations={"a": (0.3, 0.4)}, every=0.5, progress=False)
    assert float(rows(tmp_path / "stations.csv")[-1]["c"]) == pytest.approx(np.exp(-1), rel=1e-3)
    assert main(["report", str(tmp_path)]) == 0
