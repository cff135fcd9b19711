"""Imports point one way, and models stay above the compiler."""

import ast
import subprocess
import sys

LAYERS = [
    "errors",
    "arrays",
    "kernels_generated",
    "mesh",
    "elements",
    "language",
    "timekeeping",
    "compiler",
    "runtime",
    "io",
]


def imported(path, package):
    """The first name below `formlang` of each relative import."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = [*package[: len(package) - node.level + 1], *filter(None, (node.module or "").split("."))]
            yield from target[1:2] or [alias.name for alias in node.names]


def test_the_framework_imports_downwards(root):
    for path in (root / "formlang").glob("*/**/*.py"):
        package = path.relative_to(root).parts[:-1]
        for name in imported(path, package):
            assert LAYERS.index(name) <= LAYERS.index(package[1]), f"{path} imports {name}"


def test_equations_use_the_public_language(root):
    paths = [
        path
        for model in ("baroclinic", "shallow_water", "nonhydrostatic", ".")
        for path in root.glob(f"models/{model}/*.py")
    ]
    for path in paths:
        assert not {"language", "compiler", "runtime", "elements"} & set(
            imported(path, ("formlang", *path.relative_to(root).parts[:-1]))
        )


def test_importing_loads_no_heavy_package():
    code = "import sys, formlang.models; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "netCDF4", "meshio", "jinja2", "scipy.sparse", "scipy.spatial"} & set(loaded)
