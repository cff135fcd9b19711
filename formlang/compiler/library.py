"""Finds a kernel among the prebuilt ones or in the cache, or builds it, and loads it with cffi.

An entry is KEY.json, KEY.c and a library named after its own checksum. Each is written elsewhere and then
renamed, the JSON last, so neither a killed compile nor a race between processes leaves a broken entry.
A key is KIND-WORK-TARGET, and only its last part differs between processors.
"""

import hashlib
import json
import os
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from multiprocessing.util import Finalize
from pathlib import Path
from typing import Any

from .. import kernels_generated
from ..errors import CompileError, NotPicklable
from .kernels import Generated
from .threads import compilers, teams
from .toolchain import Target, compile_library, compiler_command, has_compiler, target, targeting

#: The seconds that a user waits for a kernel before being told why.
_PATIENCE = 3.0
#: Prebuilt kernels go without their table of symbols, which is a tenth of their size.
_STRIPPED = ("-s",)


@cache
def ffi() -> Any:
    """Every library has the one entry point `kernel`, which returns how many of its blocks failed."""
    import cffi

    interface = cffi.FFI()
    interface.cdef("long kernel(long blocks, long layers, int threads, int mode, void **, const double *);")
    interface.cdef("int omp_pause_resource_all(int kind); int omp_get_max_threads(void);")
    return interface


@contextmanager
def _announced() -> Iterator[None]:
    """Say on standard error that a kernel is being made, if that keeps the user waiting."""
    note = "formlang is compiling a large kernel. That is done once: the result is cached."
    timer = threading.Timer(_PATIENCE, lambda: print(note, file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


@dataclass
class Kernel:
    """A cache entry. Its compiler may still be running: only the first call waits for it."""

    facts: dict[str, Any]
    library: Future[Path] | Path | None
    _function: Any = None

    def wait(self) -> Path | None:
        """The library, once it is built."""
        if not isinstance(self.library, Future):
            return self.library
        with _announced():
            return self.library.result()

    @property
    def function(self) -> Any:
        """The entry point. `cached_property` would hold a lock while it waits, which a forked child would inherit."""
        if self._function is None:
            self._function = self._load()
        return self._function

    def __reduce__(self) -> Any:
        raise NotPicklable("what holds compiled kernels, as a solver, an assembler or a limiter does,")

    def _load(self) -> Any:
        try:
            self._handle = ffi().dlopen(str(self.wait()))
        except OSError as error:
            advice = "Does its folder allow programs? FORMLANG_CACHE names another."
            if self.wait().parent == kernels_generated.FOLDER:  # type: ignore[union-attr]
                advice = "Install what it lacks, such as OpenMP's runtime (libgomp), or a C compiler to build it again."
            raise CompileError(f"a compiled kernel cannot be loaded: {error}. {advice}") from error
        teams.note(self._handle)
        return self._handle.kernel


@dataclass
class Collection:
    """The kernels that were asked for while prebuilding into a folder, and which of them were new."""

    folder: Path
    #: Each kernel is built for these as well as for this process, which runs only its own.
    targets: Sequence[Target] = ()
    kernels: dict[str, Kernel] = field(default_factory=dict)
    built: list[str] = field(default_factory=list)

    def add(self, kind: str, description: str, generate: Callable[[], Generated]) -> Kernel:
        """Make the kernel for the present target, unless the folder has it."""
        key = _key(kind, description)
        if key not in self.kernels:
            if not (kernel := _read(self.folder, key)):
                kernel = _build(self.folder, key, generate, _STRIPPED)
                self.built.append(key)
            self.kernels[key] = kernel
        return self.kernels[key]


_loaded: dict[tuple[str, str, str], Kernel] = {}
_collections: list[Collection] = []


@contextmanager
def collecting(folder: Path, targets: Sequence[Target] = ()) -> Iterator[Collection]:
    """Put every kernel that is asked for into this folder, unless it is there already."""
    _collections.append(collection := Collection(folder, targets))
    try:
        yield collection
        for kernel in collection.kernels.values():
            kernel.wait()
    finally:
        _collections.pop()


def obtain(kind: str, description: str, generate: Callable[[], Generated]) -> Kernel:
    """The kernel of this kind and description, generated only if no folder has it."""
    if _collections:
        collection = _collections[-1]
        own = collection.add(kind, description, generate)
        # Now, since `generate` may read objects that change later.
        for other in collection.targets:
            with targeting(other):
                collection.add(kind, description, generate)
        return own
    key = _key(kind, description)
    compiler, setting = os.environ.get("CC", ""), os.environ.get("FORMLANG_CACHE", "")
    if (key, compiler, setting) not in _loaded:
        kernel = _prebuilt(key)
        if not kernel:
            folder = cache_folder()
            own_key = key + (f"-{_checksum(compiler.encode())[:6]}" if compiler else "")
            kernel = _read(folder, own_key) or _build(_writable(folder), own_key, generate)
        _loaded[key, compiler, setting] = kernel
    return _loaded[key, compiler, setting]


def _key(kind: str, description: str) -> str:
    work = _checksum(repr((description, _generator_version())).encode())
    return f"{kind}-{work}-{_checksum(repr(target()).encode())[:12]}"


def _prebuilt(key: str) -> Kernel | None:
    """One from another machine may need libraries that this one lacks. It is then built again, if it can be."""
    kernel = _read(kernels_generated.FOLDER, key)
    try:
        return kernel if kernel and (kernel.library is None or kernel.function) else None
    except CompileError:
        if has_compiler():
            return None
        raise


def cache_folder() -> Path:
    """Where new kernels are kept."""
    if setting := os.environ.get("FORMLANG_CACHE"):
        return Path(setting).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute() / "formlang"


@cache
def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        warnings.warn(
            f"the kernel cache {folder} cannot be written ({error.strerror}), so new kernels last only for "
            "this run. FORMLANG_CACHE names another folder.",
            stacklevel=2,
        )
        folder = Path(tempfile.mkdtemp(prefix="formlang-"))
        # Unlike atexit's handlers, this runs only in the process that made it, a worker too, and after its children.
        Finalize(None, shutil.rmtree, (folder, True), exitpriority=-1)
    return folder


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache
def _generator_version() -> str:
    """Changes with any file that decides what C a form gives."""
    package = Path(__file__).parent.parent
    patterns = "compiler/*.py", "compiler/templates/*.j2", "elements/*.py", "language/*.py"
    files = [path for pattern in patterns for path in package.glob(pattern)]
    return _checksum(b"".join(path.read_bytes() for path in sorted(files)))


def _read(folder: Path, key: str) -> Kernel | None:
    try:
        entry = json.loads((folder / f"{key}.json").read_text())
        if entry["checksum"] is None:
            return Kernel(entry["facts"], None)
        library = folder / f"{key}.{entry['checksum']}.so"
        return Kernel(entry["facts"], library) if _checksum(library.read_bytes()) == entry["checksum"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _build(folder: Path, key: str, generate: Callable[[], Generated], more_flags: Sequence[str] = ()) -> Kernel:
    with _announced():
        generated = generate()
    facts = json.loads(json.dumps(generated.facts))
    wanted = replace(target(), flags=(*target().flags, *more_flags))
    if generated.source is None:
        _store(folder, key, generated, wanted)
        return Kernel(facts, None)
    compiler_command()
    return Kernel(facts, compilers.submit(lambda: _store(folder, key, generated, wanted)))


def _store(folder: Path, key: str, generated: Generated, wanted: Target) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix="building-") as name:
            scratch, checksum, library = Path(name), None, folder
            if generated.source is not None:
                source = folder / f"{key}.c"
                (scratch / "kernel.c").write_text(generated.source)
                (scratch / "kernel.c").replace(source)
                compile_library(source, scratch / "kernel.so", wanted.flags)
                checksum = _checksum((scratch / "kernel.so").read_bytes())
                library = (scratch / "kernel.so").replace(folder / f"{key}.{checksum}.so")
            # A wheel has no C text. Its checksum still tells what the library was made from.
            text = generated.source and _checksum(generated.source.encode())
            entry = {"checksum": checksum, "source": text, "target": wanted.name, "facts": generated.facts}
            (scratch / "entry.json").write_text(json.dumps(entry))
            (scratch / "entry.json").replace(folder / f"{key}.json")
    except OSError as error:
        raise CompileError(f"a kernel cannot be written to {folder}: {error}.") from error
    return library
