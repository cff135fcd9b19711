"""Series as gauges' providers write them: units, zones, gaps and flags."""

import netCDF4
import numpy as np
import pytest

import formlang as fl
from formlang.io.notices import InputNotice
from formlang.io.stations import read_stations
from formlang.io.units import conversion_to

pytestmark = pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
CFS, KNOT = 0.3048**3, 1852 / 3600
USGS = "agency_cd\tsite_no\tdatetime\ttz_cd\t7_00065\t7_00065_cd\t8_00060\t8_00060_cd\n"
USGS += "5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s\n"
NDBC = "#YY  MM DD hh mm WDIR WSPD PRES\n#yr  mo dy hr mn degT m/s  hPa\n"
NDBC += "2021 11 07 02 00 270 4.0 999.0\n2021 11 07 01 00 999 99.0 9999.0\n2021 11 07 00 00 180 2.0 1002.0\n"
GESLA = "# TIME ZONE HOURS 9.5\n# NULL VALUE -99.9999\n# COLUMN 1 Date\n# COLUMN 2 Time\n# COLUMN 3 Sea level (m)\n"
GESLA += "".join(f"2021/11/07 {10 + k}:30:00 {row}\n" for k, row in enumerate(["1 1 1", "7 4 0", "8 1 0", "2 3 1"]))
BODC = "Port: P9\n  Cycle    Date      Time    ASLVBG02   Residual\n Number yyyy mm dd hh mi ssf   f   f\n"
BODC += "".join(f" {k + 1}) 2021/11/07 0{k}:00:00 {v} 0.1\n" for k, v in enumerate(["2.5", "-99.000N", "3.0T", "9.0M"]))
IN_SITU = "variable,time,longitude,value,value_qc\nTEMP,2021-11-07T00:00:00Z,3,9,1\n"
IN_SITU += "".join(f"SLEV,2021-11-07T0{k}:00:00Z,3,{k / 10},{flag}\n" for k, flag in enumerate("141"))
CDEC = "STATION_ID,SENSOR_NUMBER,DATE TIME,VALUE,UNITS\nB,1,20211107 0000,2,FEET\nB,1,20211107 0100,---,FEET\n"


def read(tmp_path, text, **options):
    (path := tmp_path / "series.txt").write_text(text)
    return fl.read_series(path, start="2021-11-07", **options)


@pytest.mark.parametrize(
    ("text", "options", "hours", "values"),
    [
        ("t,flow (ft3/s)\n0,1\n3600,2\n", {"quantity": "discharge"}, [0, 1], [CFS, 2 * CFS]),
        ("t,level (ft above MLLW)\n0,1\n", {"quantity": "elevation"}, [0], [0.3048]),
        ("t,level (NAVD88)\n0,1\n", {"quantity": "elevation"}, [0], [1]),
        ("t,level_cm\n0,50\n", {"column": "level"}, [0], [0.5]),
        ("t,level\n0,2\n", {"quantity": "elevation", "units": "feet"}, [0], [0.6096]),
        ("# Units: cubic feet per second\nt,q\n0,2\n", {"quantity": "discharge"}, [0], [2 * CFS]),
        ("time,p\nUTC,millibars\n2021-11-07T01:00:00Z,990\n", {"quantity": "air_pressure"}, [1], [99000]),
        ("date,level\n,cm\n2021-11-07,5\n", {}, [0], [0.05]),
        ("t,water (°F)\n0,50\n", {"quantity": "temperature"}, [0], [10]),
        ("t,rain (kg m-2 s-1)\n0,2\n", {"quantity": "precipitation"}, [0], [2e-3]),
        ("t,nitrate (mg/l)\n0,2\n", {"quantity": "tracer"}, [0], [2]),
        ("t,speed (kt),direction\n0,10,90\n", {"quantity": "wind"}, [0], [[-10 * KNOT, 0]]),
        ("t,speed (cm/s),direction\n0,10,90\n", {"quantity": "velocity"}, [0], [[0.1, 0]]),
        ("Timestamp (UTC+05:30),v\n2021-11-07 06:30,1\n", {}, [1], [1]),
        ("# Time zone: AEST\ndate,v\n2021-11-07 12:00,1\n", {}, [2], [1]),
        ("date,v\n2021-11-07 12:00 CET,1\n", {}, [11], [1]),
        ("date,v\n2021-11-07T03:00+02:00,1\n", {"zone": "PST"}, [1], [1]),
        (
            "Date,Time (LST/LDT),v\n" + "".join(f"2021/11/07,0{h}:00,{k}\n" for k, h in enumerate("0112")),
            {"zone": "America/New_York"},
            [4, 5, 6, 7],
            [0, 1, 2, 3],
        ),
        ("t,q\n0,4000\n3600,-999\n7200,20\n", {}, [0, 2], [4000, 20]),
        ("t,q\n0,-2000\n3600,-999\n7200,2000\n", {}, [0, 1, 2], [-2000, -999, 2000]),
        ("t,p\n0,1004\n3600,999\n7200,1010\n", {}, [0, 1, 2], [1004, 999, 1010]),
        ("# missing value = -7\nt,q\n0,1\n3600,-7\n7200,5\n10800,2\n", {"missing": [5]}, [0, 3], [1, 2]),
        (
            USGS + "U\t1\t2021-11-07 01:00\tEDT\t3\tA\t10\tA\nU\t1\t2021-11-07 01:00\tEST\t3\tA\t20\tA\n"
            "U\t1\t2021-11-07 02:00\tEST\t3\tA\tIce\tA\n",
            {"quantity": "discharge"},
            [5, 6],
            [10 * CFS, 20 * CFS],
        ),
        ("time,SLEV,SLEV_QC\nUTC,cm,1\n2021-11-07T00:00:00Z,5,1\n2021-11-07T01:00:00Z,7,4\n", {}, [0], [0.05]),
        ("time (UTC),T (degC),T_quality_control (1)\n2021-11-07,5,1\n2021-11-08,7,4\n", {}, [0], [5]),
        ("Year,Month,Day,Time [UTC],level [mm]\n2021,11,7,12:00,50\n", {}, [12], [0.05]),
        ("t;level;EENHEID_CODE\n0;11;cm\n3600;999999999;cm\n", {}, [0], [0.11]),
        ("time_series_id,time,value\nab,2021-11-07 03:00,2\n", {}, [3], [2]),
        ("# Unit of measure: l/s\nt,q\n0,500\n", {"quantity": "discharge"}, [0], [0.5]),
        ("Station_Number,7\nTime_Zone,NST\nObs_date,SLEV(metres)\n2021/11/07 00:30,1.5,\n", {}, [4], [1.5]),
        (CDEC, {"zone": "PST"}, [8], [0.6096]),
        (NDBC, {"quantity": "air_pressure"}, [0, 2], [100200, 99900]),
        (NDBC, {"quantity": "wind"}, [0, 2], [[0, 2], [4, 0]]),
        (GESLA, {}, [1, 4], [1, 2]),
        (BODC, {"doubtful": False}, [0, 2], [2.5, 3]),
        ("2021,11,7,0,1500\n2021,11,7,1,-32767\n2021,11,7,2,900\n", {}, [0, 2], [1.5, 0.9]),
        (IN_SITU, {"quantity": "elevation"}, [0, 2], [0, 0.2]),
        (IN_SITU, {"column": "TEMP"}, [0], [9]),
        (
            "Flow\nTime\tQ\nUnit\t100001\t1801\t0\n2021-11-07 00:00:00\t3\n2021-11-07 01:00:00\t-1E-35\n",
            {},
            [0],
            [3 * CFS],
        ),
        (
            "Parameternamn;Beskrivning;Enhet\nNivå;;cm\n\nDatum Tid (UTC);Nivå;Kvalitet;;Not\n"
            "2021-11-07 00:00:00;20;G;;Text\n2021-11-07 01:00:00;90;R\n",
            {},
            [0],
            [0.2],
        ),
    ],
)
def test_what_a_file_states_is_used(tmp_path, text, options, hours, values):
    series = read(tmp_path, text, **options)
    assert (series.times / 3600).tolist() == hours and series.values == pytest.approx(np.array(values), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,flow (cfs)\n0,1\n", {"quantity": "elevation"}, "no unit of length.*set units"),
        ("t,flow (buckets)\n0,1\n", {"quantity": "discharge"}, "not known as a unit.*set units"),
        ("Date,Time (LST),v\n2021/11/07,00:00,1\n", {}, "'LST'.*Set zone"),
        ("time_utc_08_00,v\n2021-11-07,1\n", {}, "'utc_08'.*Set zone"),
        ("date,v\n2021-03-14 02:30,1\n", {"zone": "America/New_York"}, "skip 2021-03-14 02:30"),
        (CDEC + "B,2,20211107 0200,5,CFS\n", {}, "rows in CFS and in FEET"),
        (IN_SITU, {}, "TEMP, SLEV"),
        ("x,depth\n0,5\n100,6\n", {}, "first column is 'x'"),
    ],
)
def test_what_it_leaves_open_is_refused(tmp_path, text, options, message):
    with pytest.raises(fl.InputError, match=message):
        read(tmp_path, text, **options)


def test_a_long_gap_is_refused_unless_it_is_allowed(tmp_path):
    rows = [f"2021-11-07 {hour:02}:00,{hour}\n" for hour in range(24)]
    for middle in ([], [row.partition(",")[0] + ",NaN\n" for row in rows[8:14]]):
        series = read(tmp_path, "".join(["date,v\n", *rows[:8], *middle, *rows[14:]]))
        series.check_covers(0, 7 * 3600)
        series.check_covers(0, 23 * 3600, longest_gap=7 * 3600)
        with pytest.raises(fl.InputError, match=r"between 2021-11-07 07:00:00 and 2021-11-07 14:00:00.*longest_gap"):
            series.check_covers(0, 23 * 3600)
    read(tmp_path, "t,v\n0,0\n60,1\n120,2\n1e6,2\n").check_covers(0, 1e6)


def test_a_series_in_netcdf(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "gauge.nc", "w") as data:
        data.createDimension("TIME", 3), data.createDimension("DEPTH", 2)
        data.createVariable("TIME", "f8", ("TIME",))[:] = [0, 1, 2]
        data.createVariable("SLEV", "f4", ("TIME", "DEPTH"))[:, 1] = [100, 900, 300]
        data.createVariable("SLEV_QC", "i1", ("TIME", "DEPTH"))[:, 1] = [1, 4, 1]
        data["TIME"].units, data["SLEV"].units = "hours since 2021-11-07 00:00 -6:00", "millimeters"
    series = fl.read_series(path, start="2021-11-07", quantity="elevation")
    assert series.times.tolist() == [6 * 3600, 8 * 3600] and series.values == pytest.approx([0.1, 0.3])


@pytest.mark.parametrize(
    "text", ["m s-1", "m.s-1", "m s**-1", "m s^{-1}", "meters per second", "metre/second", "M/S", "ms-1"]
)
def test_the_spellings_of_a_speed(text):
    assert conversion_to(text, "speed") == (1, 0)


def test_stations_in_minutes_and_behind_a_hash(tmp_path):
    (path := tmp_path / "stations.csv").write_text("name,lat,lon\nA,12°30'S,100°15'36\"E\n#2 buoy,1,2\n")
    with pytest.warns(InputNotice, match="line 3: 1 rows start with #"):
        assert read_stations(path).lonlat == pytest.approx(np.array([[100.26, -12.5]]))
