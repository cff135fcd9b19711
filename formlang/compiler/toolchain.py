"""The instruction set that kernels target, and the C compiler that builds them."""

import os
import platform
import shlex
import shutil
import subprocess
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .. import kernels_generated
from ..errors import CompileError, choices


class NoCompiler(CompileError):
    """There is no C compiler to run."""


@dataclass(frozen=True)
class Target:
    """An instruction set, the columns that a kernel takes at once, and the flags that select the set."""

    name: str
    lanes: int
    flags: tuple[str, ...]


_INSTRUCTION_SETS = {
    "avx512": (8, ("AVX512F", "AVX512DQ", "AVX2", "FMA3"), ("-mavx512f", "-mavx512dq", "-mavx2", "-mfma")),
    "avx2": (4, ("AVX2", "FMA3"), ("-mavx2", "-mfma")),
    "baseline": (2, (), ()),
}
# No fast-math: NaN must propagate and sums must keep their order. The code is vectorised already.
_FLAGS = ("-O2", "-std=gnu11", "-fPIC", "-shared", "-ffp-contract=fast", "-fno-math-errno", "-fno-tree-vectorize")


def _processor_features() -> dict[str, bool]:
    try:
        from numpy._core._multiarray_umath import __cpu_features__
    except ImportError:
        from numpy.core._multiarray_umath import __cpu_features__  # type: ignore[no-redef]
    return __cpu_features__


_other_target: ContextVar[Target | None] = ContextVar("other_target", default=None)


def target() -> Target:
    """What kernels are generated for."""
    return _other_target.get() or _own_target()


@contextmanager
def targeting(other: Target) -> Iterator[None]:
    """Generate C for another processor, in this thread. Nothing may be run meanwhile."""
    token = _other_target.set(other)
    try:
        yield
    finally:
        _other_target.reset(token)


def wheel_targets() -> list[Target]:
    """Those of every processor of this architecture, unless FORMLANG_ISA or FORMLANG_LANES choose one."""
    is_chosen = os.environ.get("FORMLANG_ISA") or os.environ.get("FORMLANG_LANES")
    if is_chosen or platform.machine().lower() not in ("x86_64", "amd64"):
        return [target()]
    return [_target_of(name, lanes) for name, (lanes, _, _) in _INSTRUCTION_SETS.items()]


@cache
def _own_target() -> Target:
    """The widest set that this processor has, unless FORMLANG_ISA or FORMLANG_LANES say otherwise."""
    features = _processor_features()
    usable = [name for name, (_, needs, _) in _INSTRUCTION_SETS.items() if all(map(features.get, needs))]
    name = os.environ.get("FORMLANG_ISA") or _best_of(usable)
    if name not in usable:
        raise CompileError(f"FORMLANG_ISA={name} is not a set that this processor has. {choices(name, usable)}")
    lanes = os.environ.get("FORMLANG_LANES") or str(_INSTRUCTION_SETS[name][0])
    if lanes not in ("2", "4", "8"):
        raise CompileError(f"FORMLANG_LANES must be 2, 4 or 8, not {lanes!r}.")
    return _target_of(name, int(lanes))


def _target_of(name: str, lanes: int) -> Target:
    flags = *_FLAGS, *_INSTRUCTION_SETS[name][2], *shlex.split(os.environ.get("FORMLANG_CFLAGS", ""))
    return Target(f"{platform.system()}-{platform.machine()}-{name}", lanes, flags)


def _best_of(usable: list[str]) -> str:
    """The widest set. With no compiler, the widest that has prebuilt kernels."""
    prebuilt = kernels_generated.instruction_sets()
    ready = [name for name in usable if name in prebuilt]
    return ready[0] if ready and not has_compiler() else usable[0]


def has_compiler() -> bool:
    """Whether a new kernel can be built."""
    try:
        return bool(compiler_command())
    except NoCompiler:
        return False


def compiler_command() -> list[str]:
    """The compiler that CC names, or else the system's."""
    if named := shlex.split(os.environ.get("CC", "")):
        if not shutil.which(named[0]):
            raise NoCompiler(f"a new kernel must be compiled, but CC names {named[0]!r}, which cannot be run.")
        return named
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return [name]
    raise NoCompiler("a new kernel must be compiled, but there is no C compiler. Install GCC or Clang, or set CC.")


_without_openmp: set[str] = set()


def compile_library(source: Path, library: Path, flags: Sequence[str]) -> None:
    """Compile with OpenMP or, with a warning, without it."""
    compiler = compiler_command()
    command = [*compiler, *flags, str(source), "-o", str(library), "-lm"]
    if compiler[0] not in _without_openmp and not _run([*command, "-fopenmp"]).returncode:
        return
    if (result := _run(command)).returncode:
        raise CompileError(f"{shlex.join(command)} failed with status {result.returncode}:\n{result.stderr[-2000:]}")
    if compiler[0] not in _without_openmp:
        _without_openmp.add(compiler[0])
        warnings.warn(f"{compiler[0]} has no OpenMP, so new kernels will run on one thread.", stacklevel=2)


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise NoCompiler(f"the C compiler {command[0]!r} cannot be run: {error}.") from error
