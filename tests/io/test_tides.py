"""Tides from the date: predictions, analyses and atlases."""

from datetime import datetime

import netCDF4
import numpy as np
import pytest
import utide

import formlang as fl
from formlang.io.astronomy import Astronomy
from formlang.io.atlases import read_atlas
from formlang.io.tides import read_tide

pytestmark = pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
NOAA = [
    "M2",
    "S2",
    "N2",
    "K1",
    "M4",
    "O1",
    "M6",
    "MK3",
    "S4",
    "MN4",
    "NU2",
    "S6",
    "MU2",
    "2N2",
    "OO1",
    "LAM2",
    "S1",
    "M1",
    "J1",
    "MM",
    "SSA",
    "SA",
    "MSF",
    "MF",
    "RHO",
    "Q1",
    "T2",
    "R2",
    "2Q1",
    "P1",
    "2SM2",
    "M3",
    "L2",
    "2MK3",
    "K2",
    "M8",
    "MS4",
]
MAJOR = ["M2", "S2", "N2", "K1", "O1", "Q1", "M4"]


def hours(start, days):
    return np.datetime64(start) + np.arange(24 * days) * np.timedelta64(1, "h")


@pytest.mark.parametrize("year", [1995, 2020, 2040])
def test_utide_finds_the_constants_of_a_prediction(year):
    times, amplitudes, lags = hours(f"{year}-03-01", 400), np.linspace(1, 0.2, 7), np.linspace(10, 340, 7)
    level = fl.predict_tide(times, MAJOR, amplitudes, lags, latitude=-33)
    fit = utide.solve(times, level, lat=-33, constit=MAJOR, trend=False, conf_int="none", verbose=False)
    found = dict(zip(fit.name, fit.A * np.exp(1j * np.radians(fit.g))))
    assert np.abs([found[name] for name in MAJOR] - amplitudes * np.exp(1j * np.radians(lags))).sum() < 1e-3


def test_every_constituent_of_noaa_keeps_its_frequency_through_a_nodal_cycle():
    astronomy, times = Astronomy(NOAA, datetime(2000, 1, 1), 40), np.arange(0, 19 * 365, 60) * 86400.0
    slow = astronomy.at_times(times) * np.exp(-1j * np.outer(times, astronomy.frequencies))
    assert np.abs(np.angle(slow / slow.mean(0))).max() < 1.2 and np.abs(slow).min() > 0.4


def test_the_long_period_corrections_are_those_of_the_short_formulae():
    """Pugh (1987), table 4.3. The node's longitude is 0 in mid-2006, and 90 degrees in late 2001."""
    for date, mm, mf in ((datetime(2006, 6, 20), 0.870, 1.457), (datetime(2001, 10, 25), 1.0, 1.043)):
        assert np.abs(Astronomy(["MM", "MF"], date, 40)(0)) == pytest.approx([mm, mf], abs=0.01)


def test_an_analysis_takes_dates_and_masks():
    times = hours("2031-07-01", 40)
    level = np.ma.masked_array(2 + fl.predict_tide(times, ["M2", "K1"], [[1, 2], [0.3, 0.1]], [[50, 60], [200, 300]]))
    level[100:400, 0], level[::7, 1] = np.ma.masked, np.nan
    amplitudes, lags = fl.harmonic_analysis(times, level, ["M2", "K1"])
    assert amplitudes == pytest.approx(np.array([[1, 2], [0.3, 0.1]])) and lags == pytest.approx(
        np.array([[50, 60], [200, 300]])
    )


def test_a_table_as_noaa_prints_it(tmp_path):
    title = "# Amplitudes are in feet. Phases are in degrees, referenced to local time.\n"
    (path := tmp_path / "tide.csv").write_text(title + "Constituent #,Name,Amplitude,Phase,Speed\n1,M2,2,0,28.984104\n")
    tide = read_tide(path)
    assert (tide.names, tide.is_local) == (["M2"], True) and tide.amplitudes[0] == pytest.approx([0.6096])


LON, LAT = np.arange(0, 360, 10.0), np.arange(-20, 21, 10.0)
WAVE = (0.5 + LAT[:, None] / 100) * np.exp(1j * np.radians(350 + 0 * LON))


def write(path, variables):
    path.parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as data:
        for name, (dimensions, values, units) in variables.items():
            for dimension, size in zip(dimensions, np.shape(values)):
                if dimension not in data.dimensions:
                    data.createDimension(dimension, size)
            data.createVariable(name, values.dtype, tuple(dimensions))[:] = values
            data[name].units = units


@pytest.mark.parametrize("layout", ["fes", "tpxo atlas", "tpxo", "got"])
def test_the_layouts_of_atlases(tmp_path, layout):
    size, lag, names = np.abs(WAVE), np.degrees(np.angle(WAVE)) % 360, np.array([list("m2  ")], "S1")
    if layout == "fes":
        for folder, factor in (("ocean_tide", 100), ("load_tide", 3)):
            axes = {"lon": ("x", LON, "degrees_east"), "lat": ("y", LAT, "degrees_north")}
            write(
                tmp_path / folder / "m2.nc",
                axes | {"amplitude": ("yx", factor * size, "cm"), "phase": ("yx", lag, "degrees")},
            )
    elif layout == "tpxo atlas":
        parts = {"hRe": ("xy", 1e3 * WAVE.real.T, "millimeter"), "hIm": ("xy", -1e3 * WAVE.imag.T, "millimeter")}
        write(
            tmp_path / "h_atlas.nc",
            parts | {"lon_z": ("x", LON, ""), "lat_z": ("y", LAT, ""), "con": ("n", names[0], "")},
        )
    elif layout == "tpxo":
        axes = dict(zip(("lon_z", "lat_z"), (("xy", each, "") for each in np.meshgrid(LON, LAT, indexing="ij"))))
        parts = {"ha": ("cxy", size.T[None], "meter"), "hp": ("cxy", lag.T[None], "degree, GMT")}
        write(tmp_path / "h_tpxo.nc", axes | parts | {"con": ("cn", names, "")})
    else:
        blocks = [
            f"M2 tide {what}\nmodel\n5 36\n-20 20\n0 350\n999 999\n(9f8.2)\n" + " ".join(map(str, values.ravel()))
            for what, values in (("amplitude (cm)", 100 * size), ("lag", lag))
        ]
        (tmp_path / "m2.d").write_text("\n".join(blocks))
    found = read_atlas(tmp_path, np.array([[-3, 5], [123, -12]]), None, False)
    assert list(found) == ["M2"] and found["M2"] == pytest.approx(np.array([0.55, 0.38]) * np.exp(-1j * np.radians(10)))
    with pytest.raises(fl.InputError, match="no tide near 1 nodes"):
        read_atlas(tmp_path, np.array([[0, 0], [0, 60]]), None, False)


def test_eot20_predicts_the_gauge_at_broome(data):
    gauge, place = (
        fl.read_series(data / "broome/IDO71013_2020.csv", start="2020-01-01"),
        np.array([[122.2183, -18.0008]]),
    )
    atlas, other = (read_atlas(data / "broome" / name, place, None, False) for name in ("EOT20", "hamtide"))
    waves = np.array([values[0] for values in atlas.values()])
    level = fl.predict_tide(
        gauge.times, list(atlas), abs(waves), np.angle(waves, deg=True), start_date="2020-01-01", latitude=-18
    )
    assert np.std(level - gauge.values) < 0.25 and abs(other["M2"] / atlas["M2"] - 1) < 0.15
