"""Array types, and storage that vector instructions can load."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import MeshError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_ALIGNMENT = 64
_CONTROL_GROUP = Path("/sys/fs/cgroup")


def ratio(a: Floats, b: Floats) -> Floats:
    """a / b, and zero where b is."""
    return np.divide(a, b, out=np.zeros_like(a), where=b != 0)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous copy that starts on a cache line."""
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def memory_size() -> int:
    """The machine's bytes or, in a container, the share of them that it may use."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int((_CONTROL_GROUP / name).read_text()))
    return min(limits)


def check_memory(size: float, what: str) -> None:
    """Refuse to allocate more bytes than this machine has."""
    if size > (available := memory_size()):
        raise MeshError(f"{what} need {size / 1e9:,.1f} GB or more, and this machine has {available / 1e9:,.1f} GB.")


def check_prisms_fit(columns: int, layers: int, bytes_a_prism: float, processes: int) -> None:
    """Refuse prisms for whose share a process has no room, given the least that it needs for one."""
    check_memory(bytes_a_prism * columns * layers / processes, f"{columns:,} columns of {layers:,} layers")
