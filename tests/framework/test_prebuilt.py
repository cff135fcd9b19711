"""The kernels that come with a wheel, on another machine than the one that built them."""

import hashlib
import json
import os
import shutil
import subprocess
import sys

import pytest
from check_wheel import IS_X86, SETS, differences, entries, narrowest_set

from formlang import kernels_generated
from formlang.compiler import toolchain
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
with collecting(kernels_generated.FOLDER, toolchain.wheel_targets()) if sys.argv[2:] else contextlib.nullcontext():
    print(round(fl.assemble(7 * fl.dx(fl.rectangle_mesh(2, 2, 1, 1))), 9))
"""


needs_x86 = pytest.mark.skipif(not IS_X86, reason="needs x86-64")


def run(folder, *more, script=SCRIPT, **settings):
    environment = {**os.environ, "FORMLANG_CACHE": str(folder.parent / "cache"), **settings}
    command = [sys.executable, "-c", script, str(folder), *more]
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


@pytest.fixture(scope="module")
def whole_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole") / "wheel"
    assert run(folder, "build", FORMLANG_ISA="", FORMLANG_LANES="") == "7.0\n"
    (folder / "manifest.json").write_text(json.dumps({"targets": [f"{PLATFORM}-{name}" for name in SETS[::-1]]}))
    for source in folder.glob("*.c"):
        source.unlink()
    return folder


@pytest.mark.parametrize("settings", [{}, {"OLD_PROCESSOR": "1"}, {"FORMLANG_ISA": "baseline"}])
def test_a_whole_wheel_needs_no_compiler(whole_wheel, settings):
    assert run(whole_wheel, CC="no-such-compiler", **settings) == "7.0\n"


@needs_x86
def test_a_processor_with_avx512_finds_its_kernel(whole_wheel):
    """The kernel is loaded and not called, so any processor can stand in."""
    script = """
import pathlib, sys
import formlang as fl
from formlang.compiler import toolchain
toolchain._processor_features = lambda: dict.fromkeys(["AVX512F", "AVX512DQ", "AVX2", "FMA3"], True)
fl.kernels_generated.FOLDER = pathlib.Path(sys.argv[1])
fl.Assembler(7 * fl.dx(fl.rectangle_mesh(2, 2, 1, 1)))
print(toolchain.target().lanes, len(fl.compiler.library._loaded))
"""
    assert run(whole_wheel, script=script, CC="no-such-compiler", FORMLANG_ISA="") == "8 1\n"


@needs_x86
@pytest.mark.parametrize(("name", "lanes", "other"), [("avx512", "8", "avx2"), ("baseline", "2", "avx512")])
def test_kernels_for_another_width_are_those_that_a_run_at_it_makes(whole_wheel, tmp_path, name, lanes, other):
    assert run(tmp_path / "nothing", FORMLANG_LANES=lanes, CC="") == "7.0\n"
    asked = entries(tmp_path / "cache")
    assert asked and not list(differences(entries(whole_wheel, name), asked))
    assert "differs in its source" in next(differences(entries(whole_wheel, other), asked))


@needs_x86
@pytest.mark.skipif(not shutil.which("objdump"), reason="needs objdump")
@pytest.mark.parametrize("name", SETS)
def test_each_library_has_the_instructions_of_its_set(whole_wheel, name):
    ((work, entry),) = entries(whole_wheel, name).items()
    assert narrowest_set(next(whole_wheel.glob(f"{work}-*.{entry['checksum']}.so"))) == name


@pytest.mark.parametrize(
    ("machine", "chosen", "lanes"), [("x86_64", "", [8, 4, 2]), ("x86_64", "baseline", [2]), ("aarch64", "", [2])]
)
def test_the_targets_of_a_wheel(monkeypatch, machine, chosen, lanes):
    monkeypatch.setattr(toolchain.platform, "machine", lambda: machine)
    monkeypatch.setattr(toolchain, "_processor_features", dict)
    monkeypatch.setattr(toolchain, "_own_target", toolchain._own_target.__wrapped__)
    monkeypatch.setenv("FORMLANG_ISA", chosen)
    monkeypatch.delenv("FORMLANG_LANES", raising=False)
    assert [each.lanes for each in toolchain.wheel_targets()] == lanes


@pytest.mark.parametrize(
    ("manifest", "names"),
    [
        ('{"format_version": 1, "target": "Linux-x86_64-avx2", "kernels": []}', ["avx2"]),
        ('{"format_version": 2, "targets": ["Linux-x86_64-avx2", "Linux-x86_64-baseline"]}', ["avx2", "baseline"]),
        *((broken, []) for broken in ("", "{}", "[]", "null", '{"targets": 1}')),
    ],
)
def test_a_manifest_of_any_age_is_read(monkeypatch, tmp_path, manifest, names):
    monkeypatch.setattr(kernels_generated, "FOLDER", tmp_path)
    (tmp_path / "manifest.json").write_text(manifest)
    assert kernels_generated.instruction_sets() == names
    assert kernels_generated.instruction_set() == (names[0] if names else None)
