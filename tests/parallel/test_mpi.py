from pathlib import Path

import numpy as np
import pytest
from launching import MPIEXEC, launch, results

SCRIPT = Path(__file__).with_name("script.py")

pytestmark = [pytest.mark.skipif(not MPIEXEC, reason="needs the extra 'mpi'"), pytest.mark.xdist_group("mpi")]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return results(SCRIPT, 1, tmp_path_factory.mktemp("serial"))


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_ranks_agree_and_conserve(ranks, serial, tmp_path):
    parallel = results(SCRIPT, ranks, tmp_path)
    assert parallel.pop("ranks") == ranks
    for name, values in parallel.items():
        if name.endswith("drifts"):
            assert np.abs(values).max() < 1e-12, name
        else:
            tolerance = 1e-9 if name.startswith(("slim", "hindcast", "flats")) else 1e-12
            assert np.abs(values - serial[name]).max() <= tolerance * np.abs(serial[name]).max(), name
    assert np.abs(parallel["slim uniform"] - 1).max() < 1e-12


@pytest.mark.parametrize(
    ("work", "message"),
    [("continuous", 'pip install "formlang[petsc]"'), ("lone_failure", "only the second process fails")],
)
def test_a_failure_stops_every_rank_with_its_message(work, message, tmp_path):
    done = launch(2, SCRIPT, work, tmp_path / "result.npz")
    assert done.returncode != 0
    assert message in done.stderr
    assert not (tmp_path / "result.npz").exists()


def test_a_run_resumes_on_another_number_of_ranks(root, tmp_path):
    case = root / "tests/released/format-1/baroclinic/case.toml"
    common = ["-m", "formlang", "run", case, "--set=initial.elevation=x / 1e4", "--set=physics.tolerance=1e-12"]
    for ranks, folder, *more in (
        (1, "whole", "--set=time.end=180"),
        (2, "parts"),
        (3, "parts", "--set=time.end=180", "--resume"),
    ):
        done = launch(ranks, *common, "--out", tmp_path / folder, *more)
        assert done.returncode == 0, done.stderr
    whole, parts = (
        np.loadtxt(tmp_path / name / "stations.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3, 5))
        for name in ("whole", "parts")
    )
    assert whole[:, 0].tolist() == [0, 60, 120, 180] and np.ptp(whole[:, 1]) > 0.01
    assert np.abs(whole - parts).max() < 1e-9
