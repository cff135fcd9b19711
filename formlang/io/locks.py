"""One writer to a folder. The system holds the lock, so it ends with its process, however that ends."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from .notices import notice

_NAME = ".lock"


def check_unlocked(folder: Path) -> None:
    """Refuse a folder that is being written, and change nothing."""
    with contextlib.suppress(OSError), (folder / _NAME).open("rb") as file:
        _take(file.fileno(), fcntl.LOCK_SH, folder)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder and be its only writer. Where there are no locks, say so and go on."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / _NAME
    while True:
        descriptor = _open(path)
        try:
            if _hold(descriptor, path):
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        path.unlink()
                return
        finally:
            os.close(descriptor)


def _open(path: Path) -> int:
    try:
        # NFS locks only what is open for writing.
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY)  # Another user's run left it.


def _hold(descriptor: int, path: Path) -> bool:
    """False if the last writer removed this file as it left: a lock on it would stop nobody."""
    try:
        _take(descriptor, fcntl.LOCK_EX, path.parent)
    except OSError as error:
        notice(path.parent, f"it cannot be locked ({error.strerror}), so a second run into it would not be refused.")
        return True
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _take(descriptor: int, kind: int, folder: Path) -> None:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing into {folder}. Let it end, stop it, or give another --out.") from None
