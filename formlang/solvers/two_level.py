"""GMRES for large systems on prisms, preconditioned by whole columns and by the depth-uniform problem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..language.spaces import FunctionSpace
from ..runtime.profiling import timed
from .factorisation import scipy_factors
from .scaling import Scaled, equilibrate
from .system import Singular, Stack, SystemMatrix, Unsolved, anywhere, largest

RESTART, MOST_RESTARTS = 50, 8


class TwoLevel:
    """Columns are solved exactly, which removes the stiffness of thin layers. What is uniform in depth reaches
    far sideways, and is solved exactly too, on the base mesh, by the solver that `direct` makes.

    `own_block` is the scaled matrix among this process's own values.
    """

    def __init__(self, scaled: Scaled, own_block: Any, direct: Callable[[SystemMatrix], Any]) -> None:
        from scipy import sparse

        self._matrix, stack = scaled.matrix, scaled.matrix.stack
        flat = Stack([FunctionSpace(s.mesh.base, s.element, components=s.components) for s in stack.spaces])
        columns, uniform = [], []
        for numbers, part in zip((each.numbers for each in stack.portions), flat.local_parts):
            node, component = np.divmod(np.arange(numbers.size), numbers.width)
            columns.append(node // numbers.column_size)
            uniform.append(part.start + columns[-1] * numbers.width + component)
        places, shape = (np.arange(stack.local_size), np.concatenate(uniform)), (stack.local_size, flat.local_size)
        spread, collect = (
            sparse.csr_matrix((1 / stack.with_ghosts(scales), places), shape)
            for scales in (scaled.columns, scaled.rows)
        )
        self._coarse = direct(SystemMatrix((collect.T @ self._matrix.local @ spread).tocsr(), flat))
        self._spread, self._collect = spread[stack.owned][:, flat.owned], collect[stack.owned][:, flat.owned].T.tocsr()
        column, entries = np.concatenate(columns)[stack.owned], own_block.tocoo()
        within = column[entries.row] == column[entries.col]
        lines = sparse.csc_matrix((entries.data[within], (entries.row[within], entries.col[within])), entries.shape)
        with timed("column factorisation"):
            self._lines = scipy_factors(lines)
        if anywhere(self._lines is None):
            raise Unsolved

    def __call__(self, residual: Floats) -> Floats:
        try:
            uniform = self._spread @ self._coarse.solve(self._collect @ residual)
        except Singular:
            raise Unsolved from None
        return uniform + self._lines.solve(residual - self._matrix @ uniform)


class TwoLevelGMRES:
    """On one process, by SciPy."""

    def __init__(self, matrix: SystemMatrix, tolerance: float, direct: Callable[[SystemMatrix], Any]) -> None:
        self._scaled, self._tolerance, self.iterations = equilibrate(matrix), tolerance, 0
        self._precondition = TwoLevel(self._scaled, self._scaled.matrix.local, direct)

    def solve(self, side: Floats) -> Floats:
        """The solution, or `Unsolved`."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def multiply(vector: Floats) -> Floats:
            self.iterations += 1
            return matrix @ self._precondition(vector)

        matrix, rows, columns, _ = self._scaled
        # A side whose norm overflows would be left to LU, which is large.
        scale, self.iterations = 2.0 ** (np.frexp(largest(side * rows))[1] - 1), 0
        operator = LinearOperator(matrix.local.shape, multiply, dtype=float)
        with timed("GMRES"):
            found, failed = gmres(
                operator, side * rows / scale, rtol=self._tolerance, restart=RESTART, maxiter=MOST_RESTARTS
            )
        if failed:
            raise Unsolved
        return self._precondition(found) * columns * scale
