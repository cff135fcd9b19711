"""Generates and compiles the shipped models' kernels into kernels_generated/: python build.py

Kernels that are current are skipped, and those that nothing uses are removed. They are for this processor, or with
--wheel for every instruction set of its architecture. pip runs this, with --wheel unless the install is editable.
FORMLANG_PREBUILD tells pip otherwise: all, own or none. If it is set, a failure stops pip.
"""

import argparse
import importlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
FOLDER = ROOT / "kernels_generated"


def _import_checkout() -> None:
    """Import formlang from here, with models/ and kernels_generated/ inside it, installed or not."""
    places = [str(ROOT / "formlang"), str(ROOT)]
    spec = importlib.util.spec_from_file_location(
        "formlang", ROOT / "formlang/__init__.py", submodule_search_locations=places
    )
    assert spec and spec.loader
    sys.modules["formlang"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def build_kernels(for_wheel: bool = False) -> int:
    """Returns the exit status."""
    _import_checkout()
    library, toolchain = (importlib.import_module(f"formlang.compiler.{name}") for name in ("library", "toolchain"))
    start = time.perf_counter()
    try:
        targets = toolchain.wheel_targets() if for_wheel else [toolchain.target()]
        with library.collecting(FOLDER, targets) as collection:
            for name, set_up in importlib.import_module("formlang.app.prebuilt").set_ups().items():
                before = len(collection.built)
                set_up()
                print(f"{name}: {len(collection.built) - before} new kernels", flush=True)
    except sys.modules["formlang"].FormlangError as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        return 1
    for path in FOLDER.glob("*-*"):
        if path.is_file() and path.name.partition(".")[0] not in collection.kernels:
            path.unlink()
    manifest = {
        "format_version": 2,
        "targets": [target.name for target in targets],
        "kernels": sorted(collection.kernels),
    }
    (FOLDER / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n")
    print(
        f"{len(collection.built)} built and {len(collection.kernels) - len(collection.built)} current, "
        f"in {time.perf_counter() - start:.0f} s"
    )
    return 0


def _build_command(is_editable: bool) -> list[str] | None:
    """What builds the kernels for pip, if any are wanted."""
    wanted = os.environ.get("FORMLANG_PREBUILD") or ("own" if is_editable else "all")
    script = [sys.executable, str(ROOT / "build.py")]
    commands = {"all": [*script, "--wheel"], "own": script, "none": None}
    if wanted not in commands:
        raise SystemExit(f"FORMLANG_PREBUILD must be all, own or none, not {wanted!r}.")
    return commands[wanted]


def __getattr__(name: str) -> Any:
    """The two commands that pyproject.toml gives to setuptools, which `python build.py` does not need."""
    if name not in ("BuildWithKernels", "PlatformWheel"):
        raise AttributeError(name)
    from setuptools.command.bdist_wheel import bdist_wheel
    from setuptools.command.build_py import build_py

    class BuildWithKernels(build_py):
        def run(self) -> None:
            command = _build_command(self.editable_mode)
            if command and subprocess.run(command, check=False).returncode:
                if os.environ.get("FORMLANG_PREBUILD"):
                    raise SystemExit("The kernels that FORMLANG_PREBUILD asks for cannot be built: see above.")
                self.warn("not all kernels were built, so the rest will be compiled on first use")
            # setuptools would pack what earlier builds left here too.
            shutil.rmtree(Path(self.build_lib, "formlang", FOLDER.name), ignore_errors=True)
            super().run()

    class PlatformWheel(bdist_wheel):
        """The kernels depend on the platform, but not on the version of Python."""

        def finalize_options(self) -> None:
            self.distribution.has_ext_modules = lambda: True
            super().finalize_options()

        def get_tag(self) -> tuple[str, str, str]:
            return "py3", "none", super().get_tag()[2]

    return {"BuildWithKernels": BuildWithKernels, "PlatformWheel": PlatformWheel}[name]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wheel", action="store_true", help="build for every instruction set of this architecture")
    sys.exit(build_kernels(parser.parse_args().wheel))
