"""Direct solvers, which refine their answers and check them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..runtime.profiling import timed
from .elimination import Elimination
from .scaling import Scaled, balance, equilibrate
from .system import SystemMatrix, Unsolved, anywhere, largest

# A symmetric ordering with diagonal pivots fills in several times less; partial pivoting is the safe way.
SYMMETRIC_ORDER = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
PARTIAL_PIVOTING = {"permc_spec": "COLAMD"}
#: Each refinement must halve the residual.
_MOST_REFINEMENTS = 20
#: A residual is rounding beside the side and the solution; and one that passes this share of the side is a failure.
_ROUNDING, _FAILURE = 2e-15, 1e-6
#: With shifted pivots, refinement that stalls above this is a failure too.
_STALLED = 1e-12

Inverse = Callable[[Floats], Floats]


class Refined:
    """Solves with an approximate inverse of a scaled matrix, for one side after another, or raises `Unsolved`.

    `allowed` is the residual that it may stop at, relative to the side and the solution.
    """

    iterations = 1

    def __init__(self, scaled: Scaled, inverse: Inverse, allowed: float = _FAILURE) -> None:
        self._scaled, self._inverse, self._allowed = scaled, inverse, allowed
        #: Whether an answer was at round-off with no refinement, so that later ones need no check.
        self._trusted = False
        self._constraints = scaled.matrix.magnitudes(scaled.hollow) if anywhere(scaled.hollow) else None

    def solve(self, side: Floats) -> Floats:
        """The solution."""
        return self._scaled.columns * self._solve_scaled(side * self._scaled.rows)

    def _solve_scaled(self, side: Floats) -> Floats:
        solution = self._inverse(side)
        if self._trusted or not (size := largest(side)):
            return solution
        last = np.full(2, np.inf)
        for refinements in range(_MOST_REFINEMENTS):
            residual = side - self._scaled.matrix @ solution
            error, scale = largest(residual), size + largest(solution)
            left = np.array([error * (error > _ROUNDING * scale), self._broken_constraint(side, solution, residual)])
            if not ((left > 0) & (left < last / 2)).any():
                self._trusted = (
                    not (refinements or self._constraints) and error <= 1e-10 * size and self._allowed == _FAILURE
                )
                break
            solution, last = solution + self._inverse(residual), np.where(left > 0, left, np.inf)
        if not error <= min(_FAILURE * size, self._allowed * scale):
            raise Unsolved
        return solution

    def _broken_constraint(self, side: Floats, solution: Floats, residual: Floats) -> float:
        """The largest residual of a row with no diagonal that is more than the rounding of its own terms.

        Such a row conserves something, and its terms may be far smaller than the multipliers.
        """
        if not self._constraints:
            return 0.0
        terms = self._constraints @ np.abs(solution) + np.abs(side)
        return largest(residual[self._scaled.hollow & (np.abs(residual) > 10 * _ROUNDING * terms)])


def scipy_factors(matrix: Any, **options: Any) -> Any:
    """SciPy's LU of its own matrix, or None if that is singular."""
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    # SuperLU reads memory that it has not set, and may crash, if the pattern leaves some column with no pivot.
    if not matrix.diagonal().all() and structural_rank(matrix) < matrix.shape[0]:
        return None
    try:
        return splu(matrix.tocsc(), **options)
    except RuntimeError:
        return None


def super_lu(matrix: SystemMatrix, options: dict[str, Any]) -> Refined:
    """The solver that those factors give."""
    scaled = equilibrate(matrix)
    if options is SYMMETRIC_ORDER and scaled.hollow.any():
        raise Unsolved
    with timed("sparse factorisation"):
        factors = scipy_factors(scaled.matrix.local, **options)
    if factors is None:
        raise Unsolved

    def substitute(side: Floats) -> Floats:
        with timed("sparse substitution"):
            return factors.solve(side)

    return Refined(scaled, substitute)


def eliminated(matrix: SystemMatrix, accelerate: Callable[[SystemMatrix, Inverse], Inverse] | None = None) -> Refined:
    """Multifrontal elimination in a nested-dissection order. `accelerate` makes a better inverse of it."""
    scaled = balance(matrix)
    elimination = Elimination(scaled)
    if elimination.is_shifted:
        # A shift would hide a singular matrix from a side that suits it, but not from noise.
        Refined(scaled, elimination, _STALLED)._solve_scaled(matrix.stack.noise())
    inverse = accelerate(scaled.matrix, elimination) if accelerate else elimination
    return Refined(scaled, inverse, _STALLED if elimination.is_shifted else _FAILURE)
