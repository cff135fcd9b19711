"""Conjugate gradients with the algebraic multigrid of Ruge and Stueben (1987), for one elliptic equation."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..runtime.profiling import timed
from .system import SystemMatrix, Unsolved, anywhere, largest

#: Where it suits the problem it needs a quarter of these. Beyond them a factorisation is faster.
MOST_ITERATIONS = 60
#: The last level is solved directly.
_COARSEST = 300
#: No tolerance leaves this share of the side, and a side that does not suit a singular matrix leaves more.
_FAILURE = 1e-2


def definite(matrix: SystemMatrix) -> tuple[SystemMatrix, Floats]:
    """The matrix with a positive diagonal, and the signs of the rows that give it. It must be symmetric."""
    diagonal, noise = matrix.diagonal(), matrix.stack.noise()
    negative = diagonal < 0
    if anywhere(diagonal == 0) or (anywhere(negative) and anywhere(~negative & ~matrix.fixed)):
        raise Unsolved
    if not largest((matrix @ noise - matrix.T @ noise) / diagonal) < 1e-12:
        raise Unsolved
    signs = np.sign(diagonal)
    return matrix.scaled(signs, np.ones(len(signs))) if anywhere(negative) else matrix, signs


def confirmed(matrix: SystemMatrix, side: Floats, solution: Floats) -> Floats:
    """The solution, if its true residual is small. On a singular matrix, the one that an iteration updates is not."""
    scales = np.abs(matrix.diagonal()) ** -0.5
    if not largest(scales * (side - matrix @ solution)) <= _FAILURE * largest(scales * side):
        raise Unsolved
    return solution


class Multigrid:
    """Reduces the error in the energy norm by `tolerance`, or raises `Unsolved`."""

    def __init__(self, matrix: SystemMatrix, tolerance: float) -> None:
        import pyamg

        self._system, (positive, self._signs) = matrix, definite(matrix)
        self._matrix, self._tolerance, self.iterations = positive.local, tolerance, 0
        # Only negative couplings are strong: those across an obtuse angle would mislead the coarsening.
        strength = ("classical", {"theta": 0.25, "norm": "min"})
        with timed("multigrid set-up"):
            self._hierarchy = pyamg.ruge_stuben_solver(
                self._matrix, strength, max_coarse=_COARSEST, coarse_solver="splu"
            )

    def solve(self, side: Floats) -> Floats:
        """The solution."""
        scale = 2.0 ** np.frexp(largest(side))[1]
        with timed("multigrid"):
            return confirmed(self._system, side, scale * self._conjugate_gradients(side * self._signs / scale))

    def _conjugate_gradients(self, residual: Floats) -> Floats:
        solution, direction = np.zeros_like(residual), self._cycle(residual)
        energy = residual @ direction
        goal = self._tolerance**2 * energy
        for self.iterations in range(MOST_ITERATIONS):
            if 0 <= energy <= goal:
                return solution
            image = self._matrix @ direction
            if not (energy > 0 and (curvature := direction @ image) > 0):
                break
            solution += energy / curvature * direction
            residual -= energy / curvature * image
            smoothed, last = self._cycle(residual), energy
            energy = residual @ smoothed
            direction = smoothed + energy / last * direction
        raise Unsolved

    def _cycle(self, side: Floats, depth: int = 0) -> Floats:
        """A V-cycle. PyAMG's own would take two more residuals to see whether it has converged."""
        level: Any = self._hierarchy.levels[depth]
        if depth == len(self._hierarchy.levels) - 1:
            return self._hierarchy.coarse_solver(level.A, side)
        solution = np.zeros_like(side)
        level.presmoother(level.A, solution, side)
        solution += level.P @ self._cycle(level.R @ (side - level.A @ solution), depth + 1)
        level.postsmoother(level.A, solution, side)
        return solution
