"""Imports point one way, wherever in a file they stand, and models stay above the compiler."""

import ast
import graphlib
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
LAYERS = [
    "moved", "errors", "extras", "arrays", "kernels_generated", "mesh", "elements", "language", "compiler", "runtime",
    "solvers", "stepping", "io", "", "models", "app", "__main__",
]  # fmt: skip
MODELS = ["baroclinic", "shallow_water", "nonhydrostatic"]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(part for part in parts if part not in ("formlang", "__init__"))


#: By their names below `formlang`. The package itself is "".
MODULES = {
    module_name(path): path
    for top in ("formlang", "models", "kernels_generated")
    for path in ROOT.glob(f"{top}/**/*.py")
}


def imported(source, package):
    """The modules that some source imports: at its top, in a function, or for type checkers alone."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = ["formlang", *package][: len(package) + 2 - node.level] if node.level else []
            targets = [[*start, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names]
        else:
            continue
        for top, *parts in targets:
            if top == "formlang":
                yield ".".join(parts if ".".join(parts) in MODULES else parts[:-1])


IMPORTS = {
    name: set(imported(path.read_text(), name.split(".")[: None if name and path.stem == "__init__" else -1]))
    for name, path in MODULES.items()
}


def test_an_import_inside_a_function_is_seen():
    source = "def f():\n    from ..solvers import solving\n    import formlang.io.text\n    from .. import dx"
    assert set(imported(source, ["runtime"])) == {"solvers.solving", "io.text", ""}


def test_each_part_imports_only_those_above_it():
    for name, others in IMPORTS.items():
        for other in others:
            assert LAYERS.index(other.partition(".")[0]) <= LAYERS.index(name.partition(".")[0]), f"{name}: {other}"


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_equations_use_the_public_language():
    internal = {"language", "compiler", "runtime", "elements", "solvers", "stepping"}
    # What takes a step, and not what is stepped. A user's own model has it all from `Model`.
    steps = {f"models.common.{name}" for name in ("model", "system", "ocean", "step_errors", "step_limits")}
    for name, others in IMPORTS.items():
        if name.startswith("models.") and name not in steps:
            assert not internal & {other.partition(".")[0] for other in others}, name


@pytest.mark.parametrize("model", MODELS)
def test_the_models_have_the_same_files_and_none_imports_another(model):
    files = {name.rpartition(".")[2] for name in MODULES if name.startswith(f"models.{model}.")}
    assert files >= {"fields", "terms", "rates", "openings", "model"}
    for name, others in IMPORTS.items():
        # With drying, the shallow-water model is SLIM's 2D mode, so that the two have one shoreline.
        is_the_mode = (name, model) == ("models.baroclinic.depth_mode", "shallow_water")
        if name.startswith("models.") and name.split(".")[1] not in (model, "pairs") and not is_the_mode:
            assert not any(other.startswith(f"models.{model}") for other in others), name


def test_a_moved_module_keeps_its_earlier_name():
    assert importlib.import_module("formlang.models.cases.case") is importlib.import_module("formlang.app.cases.case")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("formlang.models.cases.nothing")


HELP = """import contextlib, formlang.app.cli
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(None):
    formlang.app.cli.main(["--help"])"""


@pytest.mark.parametrize("start", ["import formlang.models", HELP], ids=["import", "help"])
def test_starting_loads_no_heavy_package(start):
    code = f"{start}\nimport sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "netCDF4", "meshio", "jinja2", "scipy.sparse", "scipy.spatial"} & set(loaded)
    assert not {"pint", "pyproj", "pyamg", "utide", "mpi4py", "petsc4py", "pymetis"} & set(loaded)
