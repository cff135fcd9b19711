import csv
import json
import resource
import signal
import subprocess
import sys
import time
import xml.etree.ElementTree
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest
from formlang.models import Baroclinic, load_checkpoint, save_checkpoint
from formlang.models.cases import schema
from formlang.models.cases.formulas import Formula
from formlang.models.cli import main

import formlang as fl
from formlang.io.checkpoints import read_header

CASE = """
model = "baroclinic"
[parameters]
slope = 1e-3
[mesh]
shape = "rectangle"
extent = [1e4, 4e3]
cells = [5, 2]
depth = "20 + slope * x"
layers = 3
[physics]
density = "-0.2 * (T - 10)"
limiter = true
wind_stress = ["0.1 * sin(t / 500)", 0]
[initial]
elevation = "x / 1e5"
[tracers]
T = { initial = "15 + z / 10 + tanh((x - 5e3) / 1e3)" }
"x*/y <température>" = { initial = 1 }
[time]
end = "20 min"
[output]
every = 400
stations = "stations.csv"
stations_every = 100
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "stations.csv").write_text('name,x,y\n"a, b",2500,1000\nc,7000,3000\n')
    (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
    return tmp_path / "case.toml"


def run(case, out, *more):
    return main(["run", str(case), "--out", str(out), *more])


def contents(folder):
    with netCDF4.Dataset(folder / "fields.nc") as data:
        fields = {name: variable[:].data for name, variable in data.variables.items()}
    return fields, (folder / "stations.csv").read_bytes(), (folder / "fields.pvd").read_bytes()


def assert_same(first, second):
    (fields, *files), (other_fields, *other_files) = contents(first), contents(second)
    assert files == other_files
    assert all(np.array_equal(values, other_fields[name]) for name, values in fields.items())


def test_the_files_of_a_run(case, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(case, out, "--profile") == 0
    assert "explicit momentum" in capsys.readouterr().out
    summary, fields = json.loads((out / "summary.json").read_text()), contents(out)[0]
    assert summary["status"] == "done" and max(b["relative_error"] for b in summary["budgets"].values()) < 1e-13
    assert summary["budgets"]["volume"]["initial"] == pytest.approx(4e7 * 25.05)
    assert fields["time"].tolist() == [0, 400, 800, 1200]
    assert np.allclose(fields["elevation"][0], fields["node_x"] / 1e5) and np.allclose(fields["x__y__température_"], 1)
    with (out / "stations.csv").open(encoding="utf-8") as file:
        head, first, *rows = csv.reader(file)
    assert head == ["time_s", "station", "elevation_m", "u_m_s", "v_m_s", "T", "x*/y <température>"]
    assert first[1] == "a, b" and float(first[2]) == pytest.approx(0.025) and len(rows) == 25
    last = xml.etree.ElementTree.parse(out / "fields.pvd").findall(".//DataSet")[-1].attrib["file"]
    assert np.allclose(meshio.read(out / last).point_data["x*/y <température>"], 1)
    for view in (
        ["--time", "400"],
        ["--stations"],
        ["--budgets"],
        ["--field", "w", "--section", "0", "1e3", "1e4", "1e3"],
    ):
        assert main(["plot", str(out), *view]) == 0
        assert (out / "plot.png").stat().st_size > 5000
        (out / "plot.png").unlink()
    assert run(case, out) == 2
    assert "holds the results" in capsys.readouterr().err


@pytest.mark.parametrize("curved", [False, True])
def test_prisms_are_written_with_their_bottom_anticlockwise(curved, tmp_path):
    base = fl.icosahedral_mesh(1, 100) if curved else fl.Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 2, 3]])
    fl.write_vtu(tmp_path / "mesh.vtu", fl.extrude(base, 2, 1), {})
    raw = (tmp_path / "mesh.vtu").read_bytes().partition(b'encoding="raw">\n_')[2]
    corners = np.frombuffer(raw, "<f8", int(np.frombuffer(raw, "<u8", 1)[0]) // 8, 8).reshape(-1, 6, 3)
    assert (np.linalg.det(corners[:, 1:4] - corners[:, :1]) > 0).all()


def test_a_resumed_run_has_the_same_bits(case, tmp_path):
    assert run(case, tmp_path / "whole") == 0
    assert run(case, tmp_path / "parts", "--set", "time.end=400") == 0
    assert run(case, tmp_path / "parts", "--resume") == 0
    assert_same(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_with_no_gap_or_repeat(how, case, tmp_path):
    longer = ["--set", "time.end=2400", "--set", "time.step=4"]
    assert run(case, tmp_path / "whole", *longer) == 0
    process = subprocess.Popen(
        [sys.executable, "-m", "formlang", "run", str(case), "--out", str(tmp_path / "parts"), *longer]
    )
    stations = tmp_path / "parts" / "stations.csv"
    while process.poll() is None and not (stations.exists() and b"\n600.0" in stations.read_bytes()):
        time.sleep(0.005)
    process.send_signal(how)
    assert process.wait() != 0
    assert read_header(tmp_path / "parts" / "checkpoint.zip")["numbers"]["t"] < 2400
    assert run(case, tmp_path / "parts", "--resume", *longer) == 0
    assert_same(tmp_path / "whole", tmp_path / "parts")


def test_a_full_disk_leaves_the_checkpoint_whole(case, tmp_path, monkeypatch, capsys):
    assert run(case, tmp_path / "out", "--set", "time.end=400") == 0
    before = (tmp_path / "out" / "checkpoint.zip").read_bytes()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    assert run(case, tmp_path / "out", "--resume") == 1
    assert "No space left" in capsys.readouterr().err
    assert (tmp_path / "out" / "checkpoint.zip").read_bytes() == before


def test_a_record_that_does_not_fit_spoils_no_earlier_one(case, tmp_path):
    often = ["--set", "output.every=40", "--set", "output.paraview=false"]
    assert run(case, tmp_path / "whole", *often) == 0
    room = (tmp_path / "whole" / "fields.nc").stat().st_size - 5000
    command = [sys.executable, "-m", "formlang", "run", str(case), "--out", str(tmp_path / "parts"), *often]
    cramped = subprocess.run(
        command, capture_output=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert cramped.returncode == 1 and b"Traceback" not in cramped.stderr
    with netCDF4.Dataset(tmp_path / "whole/fields.nc") as whole, netCDF4.Dataset(tmp_path / "parts/fields.nc") as parts:
        count = len(parts["time"])
        assert 10 < count < 31 and np.array_equal(parts["T"][:], whole["T"][:count])
    assert run(case, tmp_path / "parts", "--resume", *often) == 0
    assert (tmp_path / "parts/fields.nc").read_bytes() == (tmp_path / "whole/fields.nc").read_bytes()


def small_ocean(**keywords):
    return Baroclinic(fl.rectangle_mesh(2, 1, 1e3, 500), **{"depth": 10, "layers": 2, "tracers": ["T"], **keywords})


def test_a_checkpoint_of_format_1_opens():
    ocean = small_ocean()
    assert load_checkpoint(ocean, Path(__file__).with_name("checkpoint-1.zip")) == {"note": "kept"}
    assert ocean.t == 60 and ocean.tracers["T"].at([300, 100, -4]) == pytest.approx(300 / 100 - 4)
    assert ocean.velocity.at([300, 100, -4]) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"layers": 3}, "number of layers is 2"),
        ({"depth": 11}, "depths differ"),
        ({"tracers": ["S"]}, "'T' is P1DG x L1DG in it, and absent here"),
    ],
)
def test_another_model_is_refused(keywords, message, tmp_path):
    save_checkpoint(small_ocean(), tmp_path / "state.zip")
    with pytest.raises(fl.InputError, match=message):
        load_checkpoint(small_ocean(**keywords), tmp_path / "state.zip")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("physics.viscosty=1", "Did you mean 'viscosity'"),
        ("physics.layers=3", "belongs in [mesh]"),
        ("physics.limiter=1", "true or false"),
        ("physics.pair=P1-P1", "does not apply"),
        ("physics.coriolis=latitude", "plain plane"),
        ("mesh.depth=__import__('os').getcwd()", "not arithmetic"),
        ("mesh.depth=2e3 - x", "no thickness"),
        ("tracers.T.initial=sqrt(z)", "not finite"),
        ("boundary.ocean.elevation=1", "no boundary is tagged 'ocean'"),
        ("time.end=soon", "time.end"),
        ("time.scheme=rk4", "IMEX"),
        ("mesh.extent=[100, 100]", "'a, b' lies outside"),
        ("output.pictures.p.field=salt", "'salt' is not known"),
        ("parameters.slop=1", "Did you mean 'slope'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(change, message, case, tmp_path, capsys):
    assert run(case, tmp_path / "out", "--set", change) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_blow_up_is_explained(case, tmp_path, capsys):
    settings = ["time.step=5000", "time.end=1e6", "output.every=1e6", "output.stations_every=1e6"]
    assert run(case, tmp_path / "out", *(word for setting in settings for word in ("--set", setting))) == 1
    said = capsys.readouterr().err
    assert all(
        part in said for part in ("failed at t =", "near x =", "likely cause is the step", "last good checkpoint")
    )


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


def test_formulas():
    assert Formula("where(1 < x <= 3 and x > 0, 2^x, max(0, -x, 1)) % 5", "key")({"x": 3}) == 3
    random = np.random.default_rng(0)
    words = [
        "x",
        "1",
        "9e99",
        "**",
        "-",
        "/",
        "(",
        ")",
        ",",
        "sin",
        "where",
        "<",
        ".",
        "[",
        "'",
        "lambda:",
        "0",
        " if ",
        " else ",
    ]
    refused = 0
    for _ in range(3000):
        try:
            Formula("".join(random.choice(words, random.integers(1, 8))), "key")({"x": fl.Constant(1).symbolic})
        except fl.InputError:
            refused += 1
    assert 0 < refused < 3000


def test_the_manual_lists_every_key(root):
    assert schema.reference() in (root / "docs" / "case-files.md").read_text()


def test_other_commands(tmp_path, capsys):
    assert main(["cases"]) == main(["show", "shallow-water"]) == main(["show", "baroclinic", "coriolis"]) == 0
    assert main(["verify", "--list"]) == main(["verify", "cotter-balance"]) == 0
    (tmp_path / "fort.14").write_text(
        "two\n2 4\n1 0 0 5\n2 900 0 5\n3 0 900 5\n4 500 500 5\n1 3 1 2 3\n2 3 2 4 3\n0\n0\n0\n0\n"
    )
    assert main(["mesh", str(tmp_path / "fort.14"), "--out", str(tmp_path / "mesh.png")]) == 0
    said = capsys.readouterr().out
    assert all(
        part in said
        for part in ("lock-exchange", "free surface", "/* dx: coriolis */", "P2's", "triangle 2, of nodes [2, 4, 3]")
    )
    assert main(["show", "baroclinic", "corolis"]) == main(["verify", "nothing"]) == main(["bench", "nothing"]) == 2
