"""pyproject.toml lists all that the package has and needs, and a missing extra is named."""

import ast
import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = SETTINGS["project"]["optional-dependencies"]
FILES = [path for top in ("formlang", "models") for path in ROOT.glob(f"{top}/**/*.*") if path.suffix != ".pyc"]
OPTIONAL = ["mpi4py", "pymetis", "petsc4py", "anuga", "ngsolve", "netgen", "skfem"]


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def test_every_package_is_listed():
    folders = {path.parent.relative_to(ROOT).parts for path in FILES if path.suffix == ".py"}
    found = {".".join(parts if parts[0] == "formlang" else ("formlang", *parts)) for parts in folders}
    assert found | {"formlang.kernels_generated"} == set(SETTINGS["tool"]["setuptools"]["packages"])


def test_every_data_file_is_packed():
    patterns = SETTINGS["tool"]["setuptools"]["package-data"]["*"]
    packages = {path.parent for path in FILES if path.suffix == ".py"}
    packed = {path for package in packages for pattern in patterns for path in package.glob(pattern)}
    assert {path for path in FILES if path.suffix != ".py" and not path.name.startswith(".")} <= packed


def test_every_imported_package_is_required_or_in_an_extra():
    nodes = [node for path in FILES if path.suffix == ".py" for node in ast.walk(ast.parse(path.read_text()))]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    packages = {module.partition(".")[0].replace("PIL", "pillow") for module in modules} - sys.stdlib_module_names
    assert packages - names(SETTINGS["project"]["dependencies"]) == {"formlang", "mpi4py", "pymetis", "petsc4py"}
    assert {"mpi4py", "pymetis", "petsc4py"} <= names(EXTRAS["mpi"] + EXTRAS["petsc"])


def test_the_build_uses_the_versions_that_a_run_does():
    requirements = {each for each in SETTINGS["build-system"]["requires"] if not each.startswith("setuptools")}
    assert requirements <= set(SETTINGS["project"]["dependencies"])


@pytest.mark.parametrize(
    ("setting", "is_editable", "options"),
    [("", False, ["--wheel"]), ("", True, []), ("own", False, []), ("all", True, ["--wheel"]), ("none", False, None)],
)
def test_what_pip_builds(monkeypatch, setting, is_editable, options):
    monkeypatch.setenv("FORMLANG_PREBUILD", setting)
    command = runpy.run_path(str(ROOT / "build.py"))["_build_command"](is_editable)
    assert (command and command[2:]) == options


def test_an_unknown_choice_of_kernels_is_refused(monkeypatch):
    monkeypatch.setenv("FORMLANG_PREBUILD", "avx2")
    with pytest.raises(SystemExit, match="all, own or none, not 'avx2'"):
        runpy.run_path(str(ROOT / "build.py"))["_build_command"](False)


SOLVE = """import formlang as fl
u = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(2, 2, 1, 1), "P1"))
fl.solve((u - 1) * fl.TestFunction(u) * fl.dx, u, petsc_options={"ksp_type": "cg"})"""


@pytest.mark.parametrize(
    ("code", "settings", "extra"),
    [
        ("import formlang; formlang.world()", {"PMI_SIZE": "2"}, "mpi"),
        (SOLVE, {}, "petsc"),
        *((f"import {name}", {}, "bench") for name in ("floods", "peers", "with_scikit_fem")),
    ],
    ids=["mpi", "petsc", "anuga", "ngsolve", "scikit-fem"],
)
def test_a_missing_extra_is_named(code, settings, extra):
    command = [sys.executable, "-c", f"import sys; sys.modules.update(dict.fromkeys({OPTIONAL}))\n{code}"]
    done = subprocess.run(
        command, cwd=ROOT / "benchmarks", env=os.environ | settings, capture_output=True, text=True, check=False
    )
    assert done.returncode and extra in EXTRAS
    assert f'pip install "formlang[{extra}]"' in done.stderr.splitlines()[-1]
    assert "During handling" not in done.stderr
