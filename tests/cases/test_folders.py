"""A run's folder has one writer, and what it holds keeps its meaning."""

import errno
import fcntl
import shutil
import subprocess
import sys

import pytest
from runs import contents, run

import formlang as fl
from formlang.app.cases.case import Case
from formlang.app.cases.running import Run
from formlang.io.locks import locked

CASE = """
model = "shallow-water"
parameters = { high = 0.1, other = 1 }
definitions = { level = "high * x / 4e3" }
mesh = { shape = "rectangle", extent = [4e3, 1e3], cells = [4, 1], depth = 10 }
initial = { elevation = "level" }
tracers = { a = { initial = 1 }, b = { initial = 2 } }
time = { end = 60, ramp = "1 h", start_date = "2021-03-01" }
output = { every = 60, stations = "places.csv" }
"""
LONGER = ["--resume", "--set=time.end=120"]


@pytest.fixture
def bay(tmp_path):
    (tmp_path / "places.csv").write_text("name,x,y\nA,100,500\n")
    (tmp_path / "bay.toml").write_text(CASE)
    Run(Case(tmp_path / "bay.toml"), tmp_path / "out", picture=False).execute(progress=False)
    return tmp_path / "bay.toml", tmp_path / "out"


def files(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("time.start=60", "time.start is 0 in the run and 60 here"),
        ("time.start_date=2021-03-05", 'time.start_date is "2021-03-01 00:00:00" in the run and "2021-03-05 00:00:00"'),
        ("time.ramp=2 h", "time.ramp is 3600 in the run and 7200 here"),
        ("mesh.periodic=x", 'mesh.periodic is not set in the run and "x" here'),
        ("initial.elevation=0", 'initial.elevation is "level" in the run and 0 here'),
        ("parameters.high=0.2", "parameters.high is 0.1 in the run and 0.2 here"),
    ],
)
def test_a_resume_with_another_clock_is_refused(change, message, bay, capsys):
    before = files(bay[1])
    assert run(*bay, *LONGER, "--set", change) == 2
    assert message in capsys.readouterr().err
    assert files(bay[1]) == before


def test_another_spelling_and_other_physics_resume(bay):
    changes = ["time.ramp=3600", "time.start=0 h", "time.start_date=2021-03-01T01:00:00+01:00", "parameters.other=2"]
    assert run(*bay, *LONGER, *(f"--set={change}" for change in changes), "--set=physics.gravity=9.8") == 0
    assert contents(bay[1])[0]["time"].tolist() == [0, 60, 120]


def test_the_columns_and_the_stations_keep_their_meaning(bay, capsys):
    case, out = bay
    before = files(out)
    case.write_text(CASE.replace("{ a = { initial = 1 }, b =", "{ b = { initial = 1 }, a ="))
    assert run(case, out, *LONGER) == 2
    assert "'v_m_s', 'a', 'b', 'date_utc'] in" in capsys.readouterr().err
    case.write_text(CASE)
    case.with_name("places.csv").write_text("name,x,y\nA,900,500\n")
    assert run(case, out, *LONGER) == 2
    assert "'A' at [100.0, 500.0] in the run and at [900.0, 500.0] here" in capsys.readouterr().err
    assert files(out) == before


def test_paraview_lists_only_the_files_that_there_are(bay):
    assert run(*bay, *LONGER, "--set=output.paraview=false") == run(*bay, "--resume", "--set=time.end=180") == 0
    listed = (bay[1] / "fields.pvd").read_text()
    assert [f"fields_0000{k}.vtu" in listed for k in range(4)] == [True, True, False, True]


@pytest.mark.parametrize(
    ("model", "change", "summary", "message"),
    [
        ("shallow-water", "time.ramp=100", True, "time.ramp is not set in the run and 100 here"),
        ("shallow-water", "physics.film=0.3", True, "physics.film is 0.1 in the run and 0.3 here"),
        ("non-hydrostatic", "physics.gravity=5", True, "physics.gravity is 9.81 in the run and 5 here"),
        ("baroclinic", "time.start=60", False, "time.start is 0 in the run and 60 here"),
        ("baroclinic", "time.start_date=2020-01-01", False, "time.start_date is not set in the run"),
    ],
)
def test_a_released_run_is_checked_by_what_it_stored(model, change, summary, message, root, tmp_path, capsys):
    out = shutil.copytree(root / "tests/released/format-1" / model, tmp_path / "out")
    if not summary:
        (out / "summary.json").unlink()
    assert run(out / "case.toml", out, *LONGER, "--set", change) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--overwrite"], LONGER])
def test_a_second_writer_is_refused(flags, bay, capsys):
    with locked(bay[1]):
        before = files(bay[1])
        assert run(*bay, *flags) == 2
        assert "another run is writing" in capsys.readouterr().err
        assert files(bay[1]) == before


def test_a_run_holds_its_folder_and_looks_at_it_again_first(bay, monkeypatch):
    case, out = Case(bay[0]), bay[1].with_name("new")
    first, second = Run(case, out, picture=False), Run(case, out, picture=False)
    step = first.model.step

    def step_beside_another(t_end):
        with pytest.raises(fl.InputError, match="another run is writing"):
            second.execute(progress=False)
        step(t_end)

    monkeypatch.setattr(first.model, "step", step_beside_another)
    assert first.execute(progress=False)["status"] == "done"
    assert not list(out.glob(".*"))
    with pytest.raises(fl.InputError, match="holds the results"):
        second.execute(progress=False)


def test_a_killed_writer_blocks_nothing(bay):
    code = (
        "import os, pathlib, sys; from formlang.io.locks import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, bay[1]]).returncode == -9
    assert run(*bay, *LONGER) == 0


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_works(code, bay, monkeypatch, capsys):
    def unsupported(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    assert run(*bay, *LONGER) == 0
    assert "cannot be locked (no locks)" in capsys.readouterr().err
