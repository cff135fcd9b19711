"""Workers, quotas and launchers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import formlang as fl
from formlang.compiler import processors, threads
from formlang.io.locks import locked
from formlang.runtime import launchers

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(not MPIEXEC, reason="needs the extra 'mpi'")


def script(*arguments, launcher=(), **settings):
    command = [*launcher, sys.executable, Path(__file__).with_name("pools.py"), *arguments]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_workers_run_after_threads_and_their_fields_join_the_parents(method):
    script("sweep", method, OMP_NUM_THREADS="2")


def test_a_worker_has_one_thread_and_moves_only_its_own_prisms():
    script("prisms", "fork", OMP_NUM_THREADS="")


def test_a_fork_during_a_compile(tmp_path):
    script("compiling", "fork", FORMLANG_CACHE=str(tmp_path), FORMLANG_CFLAGS="-O0")


def test_a_temporary_cache_lasts_as_long_as_its_maker(tmp_path):
    (tmp_path / "file").touch()
    cache = str(tmp_path / "file" / "cache")
    script("temporary_cache", "fork", FORMLANG_CACHE=cache, FORMLANG_CFLAGS="-O0", TMPDIR=str(tmp_path))
    assert not list(tmp_path.glob("formlang-*"))


@needs_mpi
@pytest.mark.xdist_group("mpi")
def test_the_workers_and_the_pickles_of_ranks():
    script("ranks", "spawn", launcher=[MPIEXEC, "-n", "2"])


@needs_mpi
@pytest.mark.xdist_group("mpi")
def test_ranks_are_refused_a_folder_that_is_being_written(tmp_path):
    command = [MPIEXEC, "-n", "2", sys.executable, "-m", "formlang", "run", "demo", "--overwrite", "--out", tmp_path]
    with locked(tmp_path):
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 2 and "another run is writing" in done.stderr and not list(tmp_path.iterdir())


def test_a_child_of_an_old_runtime_has_no_threads():
    teams = threads.Teams()
    teams.note(SimpleNamespace(omp_get_max_threads=None))
    assert teams.usable
    teams._inherit()
    assert not teams.usable


V2, V1 = "- cgroup2 cgroup2 rw", "shared:5 - cgroup cgroup rw,cpu,cpuacct"


def first_version(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("group", "top", "kind", "files", "cores"),
    [
        ("0::/", "/", V2, {"cpu.max": "200000 100000"}, 2),
        ("0::/", "/", V2, {"cpu.max": "max 100000"}, 16),
        ("0::/", "/", V2, {"cpu.max": "10000 100000"}, 1),
        ("0::/", "/", V2, {"cpu.max": "6400000 100000"}, 16),
        ("0::/", "/", V2, {"cpu.max": "?"}, 16),
        ("0::/a/b/c", "/", V2, {"a/cpu.max": "250000 100000", "a/b/c/cpu.max": "800000 100000"}, 3),
        ("0::/a/b", "/", V2, {"other/cpu.max": "100000 100000"}, 16),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/b", "/", V1, first_version("a", "400000") | first_version("a/b", "-1"), 4),
        ("2:cpu,cpuacct:/docker/1/job", "/docker/1", V1, first_version("job", "300000"), 3),
        ("2:cpu,cpuacct:/", "/docker/1", V1, first_version(".", "500000"), 5),
    ],
)
def test_a_quota_limits_the_threads(group, top, kind, files, cores, tmp_path, monkeypatch):
    tree = tmp_path / "control groups"
    for name, text in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(text + "\n")
    point = str(tree).replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(group + "\n")
    (tmp_path / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 /dev/sda rw\n9 1 0:30 {top} {point} rw {kind}\n")
    monkeypatch.setattr(processors, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(launchers.multiprocessing, "parent_process", lambda: None)
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert fl.world.__wrapped__().threads == cores
    compilers = threads.Compilers()
    assert compilers.submit(lambda: 1).result() == 1 and compilers._pool._max_workers == cores
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    assert fl.world.__wrapped__().threads == 7


def launched(monkeypatch, variables, size):
    """The world under a launcher's variables, if MPI has `size` processes, or is not installed."""
    monkeypatch.setattr(os, "environ", dict(pair.split("=") for pair in variables.split()))
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    library = SimpleNamespace(MPI=SimpleNamespace(COMM_WORLD=SimpleNamespace(rank=0, size=size)))
    monkeypatch.setitem(sys.modules, "mpi4py", size and library)
    monkeypatch.setattr(os, "register_at_fork", lambda **_: None)
    return fl.world.__wrapped__()


@pytest.mark.parametrize(
    "variables",
    [
        "PMIX_RANK=0 SLURM_STEP_NUM_TASKS=4 SLURM_NTASKS=8",
        "PMIX_RANK=0 SLURM_NTASKS=4",
        "PMIX_RANK=3",
        "PALS_RANKID=1",
        "PMI_SIZE=4",
        "OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=0 SLURM_STEP_NUM_TASKS=1",
    ],
)
def test_a_launcher_is_recognised_and_never_runs_as_copies(variables, monkeypatch):
    assert launched(monkeypatch, variables, 4).size == 4
    for size, message in ((None, r"mpi4py.*formlang\[mpi\]"), (1, "another MPI library")):
        with pytest.raises(fl.InputError, match=message):
            launched(monkeypatch, variables, size)


@pytest.mark.parametrize("size", [None, 1, 4])
def test_mpi_is_asked_for_a_size_that_the_launcher_does_not_give(size, monkeypatch):
    assert launched(monkeypatch, "PMIX_RANK=0", size).size == (size or 1)


@pytest.mark.parametrize(
    "variables",
    [
        "SLURM_JOB_ID=1 SLURM_NTASKS=4 SLURM_PROCID=0",
        "SLURM_NTASKS=4 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=2",
        "SLURM_NTASKS=4 SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0",
        "SLURM_NTASKS=4 OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0",
    ],
)
def test_a_serial_job_in_an_allocation_is_serial(variables, monkeypatch):
    assert launched(monkeypatch, variables, 4).size == 1


def test_a_worker_of_a_rank_is_serial(monkeypatch):
    monkeypatch.setattr(launchers.multiprocessing, "parent_process", object)
    assert launched(monkeypatch, "PMI_SIZE=4", 4).size == 1
