"""Installs the last commit from its git URL, and runs it with no compiler: python tests/check_wheel.py

It needs git, a C compiler and objdump, and uses qemu-x86_64 if that is there.
"""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
IS_X86 = platform.machine() == "x86_64"
#: The narrowest first.
SETS = ["baseline", "avx2", "avx512"] if IS_X86 else ["baseline"]
STAGES = ["contents", "instructions", "starts", "runs", "emulated", "eight_lanes"]
#: One step, and then all that ends a run, such as its picture.
BRIEFLY = ["--set=time.end=1e-3", "--set=output.every=1e-3"]
SET_UPS = "from formlang.app.prebuilt import set_ups\nfor set_up in set_ups().values(): set_up()"

#: By kind and work, as the first two parts of a key have them.
Entries = dict[str, dict[str, Any]]


def entries(folder: Path, instructions: str = "") -> Entries:
    """The kernels in a folder for one instruction set, or for any."""
    return {path.stem.rpartition("-")[0]: entry for path, entry in _read(folder) if _is_for(entry, instructions)}


def _read(folder: Path) -> list[tuple[Path, dict[str, Any]]]:
    return [(path, json.loads(path.read_text())) for path in sorted(folder.glob("*-*-*.json"))]


def _is_for(entry: dict[str, Any], instructions: str) -> bool:
    return str(entry["target"]).endswith(instructions)


def differences(shipped: Entries, asked: Entries) -> Iterator[str]:
    """Where prebuilt kernels are not those that a run made for itself."""
    for work in sorted(shipped.keys() | asked.keys()):
        if work not in shipped or work not in asked:
            yield f"{work} is {'not prebuilt' if work in asked else 'never asked for'}"
        else:
            parts = [part for part in ("facts", "source") if shipped[work][part] != asked[work][part]]
            yield from (f"{work} differs in its {part}" for part in parts)


def narrowest_set(library: Path) -> str:
    """The one that has every vector instruction in a library for x86-64, by the first byte of its encoding."""
    listing = subprocess.check_output(["objdump", "--disassemble", "--insn-width=16", library], text=True)
    first_bytes = set(re.findall(r"^ *[0-9a-f]+:\t([0-9a-f]{2})", listing, re.MULTILINE))
    if "62" in first_bytes or re.search(r"%k[0-7]", listing):
        return "avx512"
    return "avx2" if first_bytes & {"c4", "c5"} else "baseline"


class Installation:
    """A virtual environment in a folder of its own. Each stage yields what is wrong."""

    def __init__(self, folder: Path, seconds: float) -> None:
        self.folder, self.seconds, self.bin = folder, seconds, folder / "venv/bin"
        ignored = "PYTHONPATH", "FORMLANG_", "CC", "PIP_NO_CACHE_DIR"
        self.settings = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
        self.no_compiler = self.settings | {"PATH": str(self.bin), "FORMLANG_CACHE": str(folder / "no-cache")}

    def install(self) -> None:
        """pip builds a wheel to install from a URL, and keeps it in its cache."""
        commit = subprocess.check_output(["git", "-C", ROOT, "rev-parse", "HEAD"], text=True).strip()
        print(f"Installing commit {commit[:10]}, without any change that is not committed.", flush=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        subprocess.run([sys.executable, "-m", "venv", self.bin.parent], env=self.settings, check=True)
        command = ["install", "--quiet", "--cache-dir=pip-cache", f"git+{ROOT.as_uri()}@{commit}"]
        before = sum(os.times()[2:4])
        settings = self.settings | {"FORMLANG_PREBUILD": "all"}
        subprocess.run([self.bin / "pip", *command], cwd=self.folder, env=settings, check=True)
        print(f"  {sum(os.times()[2:4]) - before:.0f} s of processor time")
        shutil.copy(next(self.folder.glob("pip-cache/**/formlang-*.whl")), self.folder)

    @property
    def kernels(self) -> Path:
        return next(self.folder.glob("venv/lib/*/site-packages/formlang/kernels_generated"))

    def contents(self) -> Iterator[str]:
        """The wheel holds what the URL installed, and the same kernels for each instruction set."""
        (wheel,) = self.folder.glob("*.whl")
        print(f"  {wheel.name}: {wheel.stat().st_size / 1e6:.1f} MB")
        with zipfile.ZipFile(wheel) as archive:
            packed = {name: archive.read(name) for name in archive.namelist() if name.startswith("formlang/")}
        top = self.kernels.parent.parent
        files = [path for path in top.glob("formlang/**/*") if path.is_file() and path.suffix != ".pyc"]
        if packed != {path.relative_to(top).as_posix(): path.read_bytes() for path in files}:
            yield "the wheel does not hold the files that the URL installed"
        for name in SETS:
            print(f"  {name}: {len(found := entries(self.kernels, name))} kernels")
            if not found or found.keys() != entries(self.kernels).keys():
                yield f"kernels are missing for {name}"

    def instructions(self) -> Iterator[str]:
        """No library is wider than its instruction set, and each set is used."""
        for name in SETS if IS_X86 else []:
            paths = [path for path, entry in _read(self.kernels) if _is_for(entry, name)]
            needs = [narrowest_set(library) for path in paths for library in self.kernels.glob(f"{path.stem}.*.so")]
            print(f"  {name}: {needs.count(name)} of {len(needs)} libraries need it")
            if (widest := max(needs, key=SETS.index, default=None)) != name:
                yield f"the libraries for {name} need {widest}"

    def starts(self) -> Iterator[str]:
        """Each case takes a step on its own mesh with the baseline's kernels, and writes its results."""
        for case in self._cases():
            yield from self._failure(case, self._run(case, *BRIEFLY), self.no_compiler | {"FORMLANG_ISA": "baseline"})

    def runs(self) -> Iterator[str]:
        """Each case runs as it is for a while, on this processor's kernels. Some are asked for only after a time."""
        for case in self._cases():
            summary = self.folder / "output" / case / "summary.json"
            shutil.rmtree(summary.parent, ignore_errors=True)
            with tempfile.TemporaryFile("w+") as log:
                run = subprocess.Popen(self._run(case), cwd=self.folder, env=self.no_compiler, stdout=log, stderr=log)
                while run.poll() is None and not summary.exists():
                    time.sleep(0.2)
                try:
                    run.wait(self.seconds)
                except subprocess.TimeoutExpired:
                    run.terminate()
                    run.wait()
                log.seek(0)
                if run.returncode and "Interrupted: stopped at" not in (printed := log.read()):
                    yield f"{case}: {printed[-1000:]}"
                    continue
            steps = json.loads(summary.read_text())["time"]["steps"]
            print(f"  {case}: {steps:,} steps{'' if run.returncode else ', to its end'}", flush=True)
            if not steps:
                yield f"{case} took no step in {self.seconds:g} s"

    def emulated(self) -> Iterator[str]:
        """A processor from before AVX chooses the baseline by itself. The emulator refuses what it lacks."""
        if not IS_X86 or not (emulator := shutil.which("qemu-x86_64")):
            print("  not checked: it needs qemu-x86_64, from Debian's qemu-user")
            return
        # The variable would make OpenBLAS use this processor's instructions.
        settings = {name: value for name, value in self.no_compiler.items() if name != "OPENBLAS_CORETYPE"}
        for case in ("tidal-flat", "lock-exchange"):
            yield from self._failure(case, [emulator, "-cpu", "Nehalem", *self._run(case, *BRIEFLY)], settings)

    def eight_lanes(self) -> Iterator[str]:
        """The kernels for AVX-512 are those that a run on eight lanes makes, which any processor can do."""
        if IS_X86:
            shutil.rmtree(cache := self.folder / "eight-lanes", ignore_errors=True)
            # The flag is part of the key, so nothing prebuilt is taken even on a processor with AVX-512.
            settings = {"FORMLANG_LANES": "8", "FORMLANG_CFLAGS": "-O0", "FORMLANG_CACHE": str(cache)}
            yield from self._failure("the set-ups", [self.bin / "python", "-c", SET_UPS], self.settings | settings)
            yield from differences(entries(self.kernels, "avx512"), entries(cache))

    def _cases(self) -> list[str]:
        listing = subprocess.check_output([self.bin / "formlang", "cases"], cwd=self.folder, env=self.no_compiler)
        return [line.split()[0] for line in listing.decode().splitlines()]

    def _run(self, case: str, *options: str) -> list[str | Path]:
        return [self.bin / "python", self.bin / "formlang", "run", case, "--overwrite", *options]

    def _failure(self, name: str, command: list[str | Path], settings: dict[str, str]) -> Iterator[str]:
        done = subprocess.run(command, cwd=self.folder, env=settings, capture_output=True, text=True, check=False)
        if done.returncode:
            yield f"{name} ended with status {done.returncode}: {done.stderr[-1000:]}"
        else:
            print(f"  {name}: done", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="how long each case runs as it is")
    parser.add_argument("--folder", type=Path, help="keep the installation here, or use the one that is here")
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES)
    arguments, failures = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as scratch:
        installation = Installation(Path(arguments.folder or scratch).resolve(), arguments.seconds)
        if any(installation.folder.glob("*.whl")):
            print(f"Using the installation in {installation.folder}, whichever commit it is of.")
        else:
            installation.install()
        for stage in arguments.stages:
            print(stage, flush=True)
            for failure in getattr(installation, stage)():
                print(f"  FAILED: {failure}", flush=True)
                failures += 1
    print(f"{failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
