"""Runs that are forced from files."""

import netCDF4
import numpy as np
import pytest
from runs import run

import formlang as fl


def test_series_tides_and_harmonics_from_a_late_start(tmp_path):
    (tmp_path / "level.csv").write_text("date,level\n2020-01-01 00:00,0\n2020-01-05 00:00,0.4\n")
    (tmp_path / "tide.csv").write_text(
        "constituent,frequency_rad_s,amplitude_m,phase_deg\nM2,1.40518902509e-4,0.5,40\n"
    )
    (tmp_path / "stations.csv").write_text("name,x,y\nmouth,0,500\n")
    (tmp_path / "bay.toml").write_text(
        'model = "shallow-water"\nmesh = { shape = "rectangle", extent = [4e3, 1e3], cells = [2, 1], depth = 20 }\n'
        'physics = { linear_drag = 1e-3 }\nboundary.west = { tide = "tide.csv" }\n'
        'boundary.east = { discharge = "level.csv" }\n'
        'time = { start = "1 day", end = "2 days", start_date = "2020-01-01", scheme = "dirk22", step = 900 }\n'
        'output = { stations = "stations.csv", stations_every = "30 min", '
        'harmonics = ["M2"], harmonics_from = "30 h" }\n'
    )
    assert run(tmp_path / "bay.toml", tmp_path / "out") == 0
    fit = (tmp_path / "out" / "harmonics.csv").read_text().splitlines()[1].split(",")
    assert [float(fit[2]), float(fit[3])] == pytest.approx([0.5, 40], rel=1e-3)
    assert run(tmp_path / "bay.toml", tmp_path / "late", "--set", "time.end=5 days") == 2


def test_gridded_wind_and_depth(tmp_path):
    with netCDF4.Dataset(tmp_path / "grid.nc", "w") as data:
        for name, units, values in (
            ("lon", "degrees_east", np.arange(0, 360, 30)),
            ("lat", "degrees_north", [-90, 0, 90]),
        ):
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", (name,))[:] = values
            data[name].units = units
        for name, units, value in (("u10", "m s-1", 10), ("v10", "m s-1", 0), ("depth", "m", 100)):
            data.createVariable(name, "f8", ("lat", "lon"))[:] = value
            data[name].units = units
    (tmp_path / "globe.toml").write_text(
        'model = "shallow-water"\nmesh = { shape = "sphere", level = 3, depth = "grid.nc" }\n'
        'physics = { wind = "grid.nc", nonlinear = false }\ntime = { end = 100 }\n'
    )
    assert run(tmp_path / "globe.toml", tmp_path / "out") == 0
    with netCDF4.Dataset(tmp_path / "out" / "fields.nc") as data:
        assert np.median(data["u"][-1].data) == pytest.approx(1.22 * 1.2e-3 * 100 * 100 / (1025 * 100), rel=0.02)


def test_harmonic_analysis_knows_the_constituents_of_tide_tables():
    hours = np.arange(0, 24 * 200.0)
    record = 3 + 0.2 * np.cos(np.radians(44.0251729 * hours - 70)) + np.cos(np.radians(28.9841042 * hours - 10))
    amplitudes, phases = fl.harmonic_analysis(3600 * hours, record, ["mk3", "M2"])
    assert amplitudes == pytest.approx([0.2, 1], abs=1e-5) and phases == pytest.approx([70, 10], abs=0.01)
    for constituents, message in ((["Z0"], "no constituent 'Z0'"), ("M2", "must be a list"), ([], "must be a list")):
        with pytest.raises(fl.InputError, match=message):
            fl.harmonic_analysis(3600 * hours, record, constituents)
