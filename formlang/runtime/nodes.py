"""Setting a few nodes of a field, again and again."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FormError
from .functions import Function


class NodeSetter:
    """Calling it is `function.values[nodes] = values` for a scalar, at a cost that does not grow with the mesh."""

    def __init__(self, function: Function, nodes: ArrayLike) -> None:
        if not isinstance(function, Function) or function.shape:
            raise FormError(f"NodeSetter takes a scalar Function, not {function!r}.")
        self._function, marks, nodes = function, Function(function.space), np.asarray(nodes).ravel()
        numbers = np.zeros(function._numbering.count)
        if (
            nodes.dtype.kind not in "iu"
            or len(set(nodes)) < len(nodes)
            or ((nodes < 0) | (nodes >= len(numbers))).any()
        ):
            raise FormError(f"NodeSetter takes different nodes of {function.name!r}, from 0 to {len(numbers) - 1}.")
        numbers[nodes], self._count = 1 + np.arange(len(nodes)), len(nodes)
        marks.values = numbers
        self._places = np.flatnonzero(marks._storage)
        self._origins = marks._storage.ravel()[self._places].astype(np.int64) - 1
        self._last = -1, np.zeros(len(nodes))

    def __call__(self, values: ArrayLike) -> Function:
        given = np.full(self._count, values, float)
        if self._last[0] != self._function.version or (given != self._last[1]).any():
            self._function._storage.flat[self._places] = given[self._origins]
            self._function.version += 1
            self._last = self._function.version, given
        return self._function
