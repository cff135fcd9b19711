"""BiCGStab on fields that share one flat array."""

import math
from collections.abc import Callable, Sequence

from ..arrays import aligned_zeros
from ..language.spaces import FunctionSpace
from .functions import Function
from .numbering import numbering
from .vectors import Spans


class Bundle:
    """One Function for each space, all views of `flat`."""

    def __init__(self, spaces: Sequence[FunctionSpace]) -> None:
        shapes = [numbering(space).storage_shape for space in spaces]
        self.flat = aligned_zeros((sum(map(math.prod, shapes)),))
        self.fields: list[Function] = []
        #: Where the owned columns lie in `flat`.
        self.stretches: list[tuple[int, int]] = []
        start = 0
        for space, shape in zip(spaces, shapes):
            self.fields.append(
                Function(space, _storage=self.flat[start : start + math.prod(shape)].reshape(shape))
            )
            for _ in range(space.width):
                self.stretches.append(
                    (start, start + numbering(space).layout.owned_blocks * math.prod(shape[2:]))
                )
                start += math.prod(shape[1:])


class BiCGStab:
    """Solves A x = `residual` from zero, into `solution` (van der Vorst 1992). apply(x, y) sets y = A x."""

    def __init__(self, spaces: Sequence[FunctionSpace], apply: Callable[[Bundle, Bundle], None]) -> None:
        self.residual, self.solution, self._shadow, self._search, self._first, self._second = (
            Bundle(spaces) for _ in range(6)
        )
        self.spans, self._apply = Spans(self.residual.stretches), apply
        #: The applications of A in the last solve.
        self.applications = 0

    def solve(self, tolerance: float, floor: float, most: int) -> bool:
        """Reduce the residual's norm by `tolerance`, or to `floor`. Returns whether `most` applications did."""
        combine, dots = self.spans.combine, self.spans.dots
        r, x, shadow, p, v, t = (
            b.flat
            for b in (self.residual, self.solution, self._shadow, self._search, self._first, self._second)
        )
        x.fill(0)
        (squared,) = dots((r, r))
        goal, self.applications, restart = max(tolerance**2 * squared, floor**2), 0, True
        while squared > goal and self.applications < most:
            if restart:
                shadow[:], p[:], rho = r, r, squared
            self._apply(self._search, self._first)
            (projection,) = dots((shadow, v))
            if not projection:
                return False
            alpha = rho / projection
            combine(r, [(1, r), (-alpha, v)])
            self._apply(self.residual, self._second)
            along, length = dots((t, r), (t, t))
            omega = along / length if length else 0.0
            combine(x, [(1, x), (alpha, p), (omega, r)])
            combine(r, [(1, r), (-omega, t)])
            squared, next_rho = dots((r, r), (shadow, r))
            self.applications += 2
            restart = not omega or abs(next_rho) < 1e-14 * squared
            if not restart:
                beta, rho = next_rho / rho * alpha / omega, next_rho
                combine(p, [(1, r), (beta, p), (-beta * omega, v)])
        return squared <= goal < math.inf
