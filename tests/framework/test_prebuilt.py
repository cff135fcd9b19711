"""The kernels that come with a wheel, on another machine than the one that built them."""

import hashlib
import json
import os
import subprocess
import sys

import pytest

from formlang.compiler.toolchain import target

PLATFORM, _, WIDEST = target().name.rpartition("-")
SCRIPT = """
import contextlib, os, pathlib, sys
import formlang as fl
from formlang import kernels_generated
from formlang.compiler import toolchain
from formlang.compiler.library import collecting
if os.environ.get("OLD_PROCESSOR"):
    toolchain._processor_features = dict
kernels_generated.FOLDER = pathlib.Path(sys.argv[1])
with collecting(kernels_generated.FOLDER) if sys.argv[2:] else contextlib.nullcontext():
    print(round(fl.assemble(7 * fl.dx(fl.rectangle_mesh(2, 2, 1, 1))), 9))
"""


def run(folder, *more, **settings):
    environment = {**os.environ, "FORMLANG_CACHE": str(folder.parent / "cache"), **settings}
    command = [sys.executable, "-c", SCRIPT, str(folder), *more]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def built(folder, instructions):
    assert run(folder, "build", FORMLANG_ISA=instructions) == "7.0\n"
    (folder / "manifest.json").write_text(json.dumps({"target": f"{PLATFORM}-{instructions}"}))
    return folder


@pytest.fixture
def wheel(tmp_path):
    return built(tmp_path / "wheel", "baseline")


def test_a_wider_processor_uses_them_unless_it_can_build_its_own(wheel):
    assert run(wheel, CC="no-such-compiler") == "7.0\n"
    assert not list(wheel.parent.glob("cache/*"))
    assert run(wheel) == "7.0\n"
    assert len(list(wheel.parent.glob("cache/*.so"))) == (WIDEST != "baseline")


@pytest.mark.skipif(WIDEST == "baseline", reason="needs a processor with AVX2")
def test_an_older_processor_builds_its_own(tmp_path):
    wheel = built(tmp_path / "wheel", WIDEST)
    assert "must be compiled" in run(wheel, CC="no-such-compiler", OLD_PROCESSOR="1")
    assert run(wheel, OLD_PROCESSOR="1") == "7.0\n"
    assert len(list(tmp_path.glob("cache/*.so"))) == 1


def test_one_that_cannot_be_loaded_is_built_again_or_explained(wheel):
    (library,), content = wheel.glob("*.so"), b"for another system"
    key, checksum, _ = library.name.split(".")
    other, entry = hashlib.sha256(content).hexdigest()[: len(checksum)], wheel / f"{key}.json"
    (wheel / f"{key}.{other}.so").write_bytes(content)
    entry.write_text(entry.read_text().replace(checksum, other))
    assert "Install what it lacks" in run(wheel, CC="no-such-compiler")
    assert run(wheel, FORMLANG_ISA="baseline") == "7.0\n"
