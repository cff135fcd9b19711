"""Starting a script on several MPI processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
#: There may be more ranks than cores, so one that waits must not spin.
YIELDING = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "MPIR_CVAR_POLLS_BEFORE_YIELD": "30"}


def launch(ranks, *arguments):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, check=False, env=YIELDING | os.environ)


def results(script, ranks, folder, work="everything"):
    done = launch(ranks, script, work, folder / "result.npz")
    assert done.returncode == 0, done.stderr
    return dict(np.load(folder / "result.npz"))
