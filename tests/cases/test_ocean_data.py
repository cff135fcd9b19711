"""Files of ocean models and of ERA5, and what a 3D run writes."""

import json

import netCDF4
import numpy as np
import pytest
from formlang.models import Baroclinic, Gridded, Section, ShallowWater, TimeMean
from runs import run

import formlang as fl
from formlang.app.cases.building import build_model
from formlang.app.cases.case import Case
from formlang.app.cases.stations import read_station_series
from formlang.app.cli import main
from formlang.io.gridded import GriddedField
from formlang.io.notices import InputNotice

pytestmark = pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
LON, LAT, DEPTHS = np.linspace(289.8, 290.3, 6), np.linspace(41.3, 40.9, 5), np.array([0, 4, 10, 25, 60.0])
CASE = """
model = "baroclinic"
[mesh]
shape = "rectangle"
coordinates = "lonlat"
origin = [-70.1, 41.0]
extent = [0.3, 0.2]
cells = [3, 2]
depth = "20 + 50 * (lat - 41)"
layers = 3
[physics]
density = { equation = "linear" }
turbulence = { closure = "k-omega", stability = "canuto-b" }
weather = "era5*.nc"
[tracers]
T = {}
S = {}
[initial]
data = "hycom_*.nc"
[boundary.east]
data = "hycom_*.nc"
[sources.river]
place = [-70.08, 41.03]
discharge = 100
tracers = { S = 0 }
[nudging]
data = "hycom_*.nc"
time = "2 h"
[time]
start_date = "2021-06-01"
end = "2 h"
step = 300
ramp = 600
[output]
every = "1 h"
paraview = false
stations = { a = [-69.97, 41.08], b = [-69.97, 41.08], c = [-69.97, 41.08] }
station_depths = { b = "surface", c = "0 above bed" }
stations_every = 300
profiles = true
sections = { mouth = [[-70.0, 40.9], [-70.0, 41.3]] }
fields = ["T", "surface_T", "bed_T", "depth_mean_T", "w", "vertical_diffusivity"]
time_means = ["elevation"]
"""


def temperature(hour, depth, lat, lon):
    return 15 + hour / 2 - depth / 10 + 2 * (lat - 41) + (lon % 360 - 290)


def write(path, hours, variables, levels=True):
    axes = {"time": hours, "depth": DEPTHS, "lat": LAT, "lon": LON}
    units = {"time": "hours since 2021-06-01", "depth": "m", "lat": "degrees_north", "lon": "degrees_east"}
    names = [name for name in axes if levels or name != "depth"]
    with netCDF4.Dataset(path, "w") as data:
        for name in names:
            data.createDimension(name, len(axes[name]))
            data.createVariable(name, "f8", (name,)).units = units[name]
            data[name][:] = axes[name]
        grid = np.meshgrid(*(axes[name] for name in names), indexing="ij")
        for name, (unit, value) in variables.items():
            data.createVariable(name, "f8", names, fill_value=-30000).units = unit
            data[name][:] = np.ma.masked_invalid(0 * grid[0] + (value(*grid) if callable(value) else value))


@pytest.fixture
def case(tmp_path):
    for hour in range(4):
        write(
            tmp_path / f"hycom_ts{3 - hour}.nc", [hour], {"water_temp": ("degC", temperature), "salinity": ("psu", 33)}
        )
    write(tmp_path / "hycom_u.nc", [0, 3], {"water_u": ("cm/s", lambda hour, depth, lat, lon: 5 - depth / 5)})
    write(tmp_path / "hycom_v.nc", [0, 3], {"water_v": ("m/s", 0.01)})
    air = {"u10": ("m s**-1", 6), "v10": ("m s**-1", 0), "t2m": ("K", 288), "d2m": ("K", 283), "msl": ("Pa", 1e5)}
    write(tmp_path / "era5_instant.nc", [0, 1, 2, 3], air, levels=False)
    sums = {"ssrd": ("J m**-2", lambda hour, lat, lon: 3.6e5 * hour), "strd": ("J m**-2", 1.2e6), "tp": ("m", 1e-3)}
    write(tmp_path / "era5_accum.nc", [0, 1, 2, 3], sums, levels=False)
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_fields_start_from_many_files_and_follow_them(case):
    model = build_model(Case(case))[0]
    lon, lat = (np.degrees(1) * angle(model.base) for angle in (fl.longitude, fl.latitude))
    z, field = fl.height(model.mesh), model.tracers["T"].copy()
    exact = field.interpolate(15 + z / 10 + 2 * (lat - 41) + lon + 70).values
    assert model.tracers["T"].values == pytest.approx(exact, abs=1e-10)
    assert model.velocity.values == pytest.approx(model.velocity.copy().interpolate([0.05 + z / 500, 0.01]).values)
    following = Gridded(case.with_name("hycom_*.nc"), "temperature", start_date="2021-06-01")(model)
    for hour in (2.5, 0.25, 1, 3):
        model.t = 3600 * hour
        assert field.interpolate(following).values == pytest.approx(exact + hour / 2, abs=1e-10)


def test_a_2d_model_gets_depth_means_below_its_own_surface(case):
    base = build_model(Case(case))[0].base
    lake = ShallowWater(base, depth=-380)
    lake.elevation.interpolate(400)
    flow = Gridded(case.with_name("hycom_*.nc"), "velocity", start_date="2021-06-01").now(lake)
    assert lake.velocity.interpolate(flow).values == pytest.approx(np.tile([0.03, 0.01], (36, 1)))


def test_land_and_bed_are_filled_level_by_level_and_that_is_said(case):
    def shelf(hour, depth, lat, lon):
        return np.where((lon < 289.95) | (depth > 10 + 1e3 * np.maximum(lon - 290.15, 0)), np.nan, 290 - depth / 10)

    write(path := case.with_name("shelf.nc"), [0], {"thetao": ("K", shelf)})
    model = build_model(Case(case))[0]
    with pytest.warns(InputNotice, match="'thetao' is filled: of 12 nodes, 3 lie on its land and 6 reach up to"):
        field = model.tracers["T"].interpolate(Gridded(path, "temperature").now(model))
    assert field.values == pytest.approx(field.copy().interpolate(16.85 + fl.height(model.mesh) / 10).values)


def test_longitudes_may_be_sorted_across_the_seam(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "LON", np.array([0, 1, 2, 358, 359.0]))
    write(tmp_path / "sea.nc", [0], {"zos": ("m", lambda hour, lat, lon: (lon + 180) % 360 - 180)}, levels=False)
    assert GriddedField(tmp_path / "sea.nc", "elevation", [(-0.3, 41), (1.2, 41)]).at() == pytest.approx([-0.3, 1.2])


def test_the_sums_of_era5_are_rates_in_the_middle_of_their_hour(case):
    sun, rain = (
        GriddedField(case.with_name("era5*.nc"), quantity, [(-70, 41)], start="2021-06-01")
        for quantity in ("shortwave", "precipitation")
    )
    assert [sun.at(3600 * hour)[0] for hour in (0.5, 2, 3)] == pytest.approx([100, 250, 300])
    assert rain.at(0) == pytest.approx(1e-3 / 3600)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "no record between 2021-06-01 01:00:00 and 2021-06-01 03:00:00"),
        (lambda path: write(path, [2], {"water_temp": ("degC", np.nan), "salinity": ("psu", 3)}), "no values near"),
        (lambda path: write(path, [2], {"water_temp": ("", 288), "salinity": ("psu", 3)}), "gives 288"),
        (lambda path: write(path, [2], {"water_temp": ("degC", 9), "salinity": ("psu", -999)}), "fill value"),
        (lambda path: write(path, [2], {"water_temp": ("furlong", 50), "salinity": ("psu", 3)}), "'furlong'"),
        (lambda path: [path.with_name(f"hycom_ts{k}.nc").unlink() for k in (0, 1)], "covers"),
    ],
)
def test_bad_data_late_in_the_run_is_named_before_it(case, spoil, message):
    spoil(case.with_name("hycom_ts1.nc"))
    with pytest.raises(fl.InputError, match=message):
        build_model(Case(case))


def fields_of(folder):
    with netCDF4.Dataset(folder / "fields.nc") as data:
        return {name: np.ma.filled(variable[:].astype(float), np.nan) for name, variable in data.variables.items()}


def test_a_hindcast_writes_what_is_asked_and_resumes_with_the_same_bits(case, tmp_path):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    assert run(case, whole) == 0
    fields, stations = fields_of(whole), read_station_series(whole / "stations.csv")[1]
    assert "u" not in fields and fields["w"].shape == fields["vertical_diffusivity"].shape == fields["T"].shape
    assert fields["surface_T"] == pytest.approx(fields["T"][:, -1]) and fields["bed_T"] == pytest.approx(
        fields["T"][:, 0]
    )
    assert fields["depth_mean_T"][0] == pytest.approx(fields["T"][0].mean(0))
    assert [stations[name][0, 4] for name in "abc"] == pytest.approx(
        temperature(0, np.array([12, 0, 24]), 41.08, -69.97)
    )
    columns, profiles = read_station_series(whole / "profiles.csv")
    assert profiles["a"][:3, 1] == pytest.approx([-4, -12, -20]) and columns[-2:] == ["tke", "dissipation"]
    # The mean of (0.05 - depth / 500) x depth over depths from 20 to 30 m, across 0.2 degrees.
    volume = (0.05 * 25 - (30**3 - 20**3) / 30 / 1000) * np.radians(0.2) * 6.371e6
    mouth = read_station_series(whole / "sections.csv")[1]["mouth"]
    assert mouth[0, [1, 5]] == pytest.approx([volume, 33 * volume], rel=2e-3)
    budgets = json.loads((whole / "summary.json").read_text())["budgets"]
    assert max(budget["relative_error"] for budget in budgets.values()) < 1e-13

    assert run(case, parts, "--set=time.end=3600") == 0 == run(case, parts, "--resume")
    np.testing.assert_equal(fields_of(parts), fields)
    for name in ("stations.csv", "profiles.csv", "sections.csv"):
        assert (parts / name).read_bytes() == (whole / name).read_bytes()
    assert run(case, parts, "--resume", "--set=time.end=9000", "--set=output.fields=['u']") == 0
    later = fields_of(parts)
    assert (later["T"][:3] == fields["T"]).all() and np.isnan(later["T"][3]).all() and np.isfinite(later["u"][3]).all()
    assert main(["plot", str(parts), "--field", "tke", "--depth", "3"]) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("output.fields=['surface_salt']", "no field 'surface_salt'"),
        ("output.station_depths.d=3", "names no station"),
        ("output.station_depths.a=-3", "counts down"),
        ("output.sections.far=[[0, 0], [1, 1]]", "outside the mesh"),
        ("physics.rain=1e-6", "freshwater_flux"),
        ("initial.data='era5_accum.nc'", "has no temperature"),
    ],
)
def test_mistakes_in_the_case(case, tmp_path, capsys, change, message):
    assert run(case, tmp_path / "out", "--set", change) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out/fields.nc").exists()


def test_a_time_mean_counts_every_step():
    model = Baroclinic(fl.rectangle_mesh(1, 1, 1e4, 1e4), depth=5, layers=1, freshwater_flux=1e-5)
    mean = TimeMean(model, model.elevation, "level")
    for end, middle in ((1000, 500), (5000, 3000)):
        model.advance(end)
        assert mean.take().values == pytest.approx(1e-5 * middle)


def test_a_section_on_the_sphere_crosses_a_zonal_flow():
    base = fl.icosahedral_mesh(3, 6e6)
    model = ShallowWater(base, depth=100)
    model.velocity.interpolate(fl.east_north(fl.cos(fl.latitude(base)), 0))
    transports = Section(model, [(170, -30), (-160, 10), (175, 60)])()
    assert transports.volume == pytest.approx(6e8 * (np.sin(np.radians(60)) + 0.5), rel=5e-3)
    assert transports.backward == 0
