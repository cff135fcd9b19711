"""Arrays in a binary mesh file, checked against its length before they are read."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import MeshError


class Bytes:
    """A cursor over a file's bytes."""

    def __init__(self, path: Path, raw: bytes, order: str = "<") -> None:
        self.path, self.raw, self.order = path, raw, order
        self.position = 0

    def where(self) -> str:
        """The file and the cursor's place in it."""
        return f"{self.path}, byte {self.position}"

    def error(self, message: str) -> MeshError:
        """An error that names the cursor's place."""
        return MeshError(f"{self.where()}: {message}")

    def skip(self, size: int, what: str) -> None:
        """Move past `size` bytes."""
        left = len(self.raw) - self.position
        if not 0 <= size <= left:
            raise self.error(f"{size} bytes should follow for {what}, but {left} do. It is cut short or damaged.")
        self.position += size

    def array(self, kind: Any, count: int, what: str) -> NDArray[Any]:
        """The next `count` values of a NumPy type."""
        dtype, start = np.dtype(kind).newbyteorder(self.order), self.position
        self.skip(count * dtype.itemsize, what)
        return np.frombuffer(self.raw, dtype, count, start)
