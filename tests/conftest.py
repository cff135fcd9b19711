import gc
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("FORMLANG_CACHE", str(ROOT / ".pytest_cache" / "kernels"))
# Generating kernels makes millions of small objects, and searching them for cycles would take a tenth of the time.
gc.set_threshold(50_000, 10, 10)


@pytest.fixture(scope="session")
def data():
    """Other people's files, which are not part of the project."""
    if not (folder := os.environ.get("FORMLANG_DATA")):
        pytest.skip("needs the public data, in a folder that FORMLANG_DATA names")
    return Path(folder)


@pytest.fixture(scope="session")
def root():
    return ROOT
