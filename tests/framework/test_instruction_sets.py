"""A part of the generator's and the solvers' tests, at each width, with each compiler, and under the sanitiser."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from formlang.compiler.kernels import render
from formlang.compiler.toolchain import target, targeting

HERE = Path(__file__).parent
TESTS = [
    f"{HERE}/test_generator.py::test_prisms[P1DG-L1DG]",
    f"{HERE}/test_generator.py::test_triangles[P1DG]",
    f"{HERE}/test_solvers.py::test_generated_solvers_match_lu[multiplier]",
    f"{HERE}/test_solvers.py::test_generated_solvers_match_lu[krylov]",
    f"{HERE}/test_limiter.py::test_bounds_and_conserves",
]
# Vectors wider than the registers draw a note on the calling convention, which only static functions use.
STRICT = "-Wall -Werror -Wno-psabi"


def run_tests(**settings):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *TESTS]
    done = subprocess.run(command, env={**os.environ, **settings}, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


# Eight lanes use AVX-512 where the processor has it, and pairs of narrower vectors elsewhere.
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(("instructions", "lanes"), [("", "8"), ("avx2", "4"), ("baseline", "2")])
def test_widths(compiler, instructions, lanes):
    if not shutil.which(compiler) or (instructions == "avx2" and target().name.endswith("baseline")):
        pytest.skip(f"needs {compiler} and a processor with {instructions or 'vectors'}")
    run_tests(CC=compiler, FORMLANG_ISA=instructions, FORMLANG_LANES=lanes, FORMLANG_CFLAGS=STRICT)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_avx512_compiles_on_any_x86_processor(compiler):
    if not shutil.which(compiler) or "x86_64" not in target().name:
        pytest.skip(f"needs {compiler} for x86")
    script = """
import formlang as fl
c = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(1, 1, 1, 1), "P1DG"))
print(fl.generate_c(fl.sqrt(fl.max_value(c("+"), c("-"))) * fl.jump(fl.TestFunction(c)) * fl.dS))
"""
    source = subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "FORMLANG_LANES": "8"})
    command = [compiler, "-O2", "-mavx512f", "-mavx512dq", *STRICT.split(), "-S", "-xc", "-", "-o", "-"]
    assembly = subprocess.check_output(command, input=source)
    assert b"vgatherqpd" in assembly and b"zmm" in assembly


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_limiter_compiles_for_avx512(compiler):
    """It has an intrinsic's result in a conditional, where GCC wants one type on both sides."""
    if not shutil.which(compiler) or "x86_64" not in target().name:
        pytest.skip(f"needs {compiler} for x86")
    with targeting(replace(target(), lanes=8)):
        source = render("limiter.c.j2", nodes=3, level_weights=[0.5, 0.5], varies=False)
    command = [compiler, "-mavx512f", "-mavx512dq", *STRICT.split(), "-fsyntax-only", "-xc", "-"]
    subprocess.run(command, input=source, text=True, check=True)


def test_address_sanitiser():
    if not shutil.which("gcc"):
        pytest.skip("needs gcc")
    library = subprocess.run(
        ["gcc", "-print-file-name=libasan.so"], capture_output=True, text=True, check=True
    ).stdout.strip()
    if not Path(library).is_absolute():
        pytest.skip("needs libasan")
    run_tests(CC="gcc", FORMLANG_CFLAGS="-O1 -fsanitize=address", LD_PRELOAD=library, ASAN_OPTIONS="detect_leaks=0")
