import os
import subprocess
import sys

import pytest

from formlang.compiler.graph import Graph, Level, reachable

SCRIPT = """
import formlang as fl
mesh = fl.rectangle_mesh(2, 2, 1, 1)
x, y = fl.SpatialCoordinate(mesh)
c = fl.Function(fl.FunctionSpace(mesh, "P1DG")).interpolate(x)
form = 7 * c**2 * fl.dx + fl.Max(c("+"), y, 2) * fl.jump(c) * fl.dS
print(round(3 * fl.assemble(form), 9), fl.generate_c(form))
"""


def start(cache, **settings):
    environment = {**os.environ, "FORMLANG_CACHE": str(cache), **settings}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, text=True, stdout=-1, stderr=-1)


def answer(process):
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    assert out.startswith("7.0 ")
    return out + errors


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def test_eight_cold_processes_with_any_hash_seed_agree(tmp_path):
    processes = [start(tmp_path, PYTHONHASHSEED=str(seed)) for seed in range(8)]
    assert len({answer(process) for process in processes}) == 1
    assert len(list(tmp_path.glob("*.json"))) == 1


def test_a_truncated_library_is_built_again(tmp_path):
    answer(start(tmp_path))
    (library,) = tmp_path.glob("*.so")
    library.write_bytes(library.read_bytes()[:3000])
    answer(start(tmp_path))


def test_a_killed_compile_blocks_nothing(tmp_path):
    compiler = script(tmp_path / "cc", "kill -9 $PPID")
    killed = start(tmp_path / "cache", CC=compiler)
    killed.communicate()
    assert killed.returncode == -9
    script(tmp_path / "cc", 'exec cc "$@"')
    answer(start(tmp_path / "cache", CC=compiler))


def test_no_openmp_and_no_writable_cache_have_fallbacks(tmp_path):
    compiler = script(tmp_path / "cc", 'case "$*" in *-fopenmp*) exit 1;; esac; exec cc "$@"')
    said = answer(start(tmp_path / "cc" / "below-a-file", CC=compiler))
    assert "has no OpenMP" in said and "cannot be written" in said


@pytest.mark.parametrize(
    ("compiler", "message"), [("no-such-compiler", "CC names 'no-such-compiler'"), ("false", "failed with status 1")]
)
def test_a_bad_compiler_gets_one_message(tmp_path, compiler, message):
    assert message in start(tmp_path, CC=compiler).communicate()[1]


def test_a_space_a_degree_or_a_flag_makes_another_kernel(tmp_path):
    script = """
import formlang as fl
mesh = fl.rectangle_mesh(1, 1, 1, 1)
for element, degree in (("P1DG", 4), ("P2DG", 4), ("P2DG", 1)):
    c = fl.Function(fl.FunctionSpace(mesh, element)).interpolate(fl.SpatialCoordinate(mesh)[0] ** 2)
    print(fl.assemble(c**2 * fl.dx(degree=degree)))
"""
    for count, flags in ((3, ""), (6, "-O1")):
        environment = {**os.environ, "FORMLANG_CACHE": str(tmp_path), "FORMLANG_CFLAGS": flags}
        values = subprocess.check_output([sys.executable, "-c", script], env=environment).split()
        assert list(map(float, values)) == pytest.approx([1 / 3, 1 / 5, 17 / 162])
        assert len(list(tmp_path.glob("*.so"))) == count


def test_nodes_of_several_graphs_come_in_one_order():
    """A kernel for local steps has several, and its text must not depend on their addresses."""
    leaves = [Graph().leaf("x", Level.UNIFORM) for _ in range(50)]
    assert reachable(leaves) == leaves
