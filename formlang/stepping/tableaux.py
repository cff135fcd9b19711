"""Butcher tableaux: explicit, diagonally implicit, and IMEX pairs of the two."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import FormError, choices


class Tableau:
    """A lower triangular matrix `a`, weights `b`, and times `c`, by default the row sums of `a`."""

    def __init__(self, a: ArrayLike, b: ArrayLike, c: ArrayLike | None = None) -> None:
        try:
            self.a: Floats = np.array(a, float)
            self.b: Floats = np.array(b, float)
            self.c: Floats = self.a.sum(-1) if c is None else np.array(c, float)
        except (TypeError, ValueError) as error:
            raise FormError(f"a tableau holds arrays of numbers: {error}.") from None
        if self.b.ndim != 1 or self.a.shape != 2 * self.b.shape or self.c.shape != self.b.shape:
            raise FormError(
                f"a tableau has a square `a` and as many `b` and `c`, not {self.a.shape} and {self.b.shape}."
            )
        if np.triu(self.a, 1).any():
            raise FormError(
                "a tableau must be explicit or diagonally implicit, but `a` has entries above its diagonal."
            )
        if not abs(self.b.sum() - 1) < 1e-6:
            raise FormError(f"the weights of a tableau must sum to 1, not to {self.b.sum():g}.")

    @property
    def is_explicit(self) -> bool:
        """Whether no stage needs itself."""
        return not self.a.diagonal().any()


@dataclass(frozen=True)
class IMEX:
    """One tableau for the terms marked `implicit` and one for the rest, with the same stage times."""

    #: The tableau of the terms that have no mark.
    explicit: Tableau
    implicit: Tableau

    def __post_init__(self) -> None:
        if not self.explicit.is_explicit:
            raise FormError("the first tableau of an IMEX scheme must be explicit.")
        if self.explicit.c.shape != self.implicit.c.shape or not np.allclose(self.explicit.c, self.implicit.c):
            raise FormError(
                f"the halves of an IMEX scheme differ in their times: {self.explicit.c}, {self.implicit.c}."
            )

    @property
    def can_split(self) -> bool:
        """Whether a split step can use it: it ends on its last stage, and each stage adds one term to each half."""
        explicit, implicit = self.explicit, self.implicit
        ends_on_stage = all(np.array_equal(half.a[-1], half.b) for half in (explicit, implicit))
        stepwise = explicit.a.diagonal(-1).all() and implicit.a.diagonal()[1:].all() and not implicit.a[:, 0].any()
        return bool(ends_on_stage and stepwise)


def _lower(*rows: list[float], b: list[float] | None = None) -> Tableau:
    """A tableau from the starts of its rows; the last row is `b` unless that is given."""
    a = [row + [0] * (len(rows) - len(row)) for row in rows]
    return Tableau(a, b or a[-1])


_GAMMA = 1 - 0.5**0.5
_DELTA = 1 - 1 / (2 * _GAMMA)


def _wide(first: float, second: float) -> IMEX:
    """ARS(2,2,2) behind two short stages at these times, which smooth what decays fastest."""
    older = (_GAMMA - 1 / 2) / (_GAMMA - second)
    explicit = _lower([], [first], [0, second], [0, 0, _GAMMA], [0, 0, older, 1 - older])
    return IMEX(explicit, _lower([], [0, first], [0, 0, second], [0, 0, 0, _GAMMA], [0, 0, 0, 1 - _GAMMA, _GAMMA]))


# The ARS pairs are those of Ascher, Ruuth and Spiteri (1997). Two digits after "ssprk" are the stages and the order.
SCHEMES: dict[str, Tableau | IMEX] = {
    "euler": _lower([], b=[1]),
    "heun": _lower([], [1], b=[1 / 2, 1 / 2]),
    "ssprk3": _lower([], [1], [1 / 4, 1 / 4], b=[1 / 6, 1 / 6, 2 / 3]),
    "ssprk32": _lower([], [1 / 2], [1 / 2, 1 / 2], b=[1 / 3, 1 / 3, 1 / 3]),
    "ssprk43": _lower([], [1 / 2], [1 / 2, 1 / 2], [1 / 6, 1 / 6, 1 / 6], b=[1 / 6, 1 / 6, 1 / 6, 1 / 2]),
    "rk4": _lower([], [1 / 2], [0, 1 / 2], [0, 0, 1], b=[1 / 6, 1 / 3, 1 / 3, 1 / 6]),
    "backward-euler": _lower([1]),
    "crank-nicolson": _lower([], [1 / 2, 1 / 2]),
    "dirk22": _lower([_GAMMA], [1 - _GAMMA, _GAMMA]),
    "ars222": IMEX(_lower([], [_GAMMA], [_DELTA, 1 - _DELTA]), _lower([], [0, _GAMMA], [0, 1 - _GAMMA, _GAMMA])),
    # The times are from a search on the spectra of P1DG, for any mix of upwind advection and diffusion.
    "wide4": _wide(0.055, 0.15),
    "ars443": IMEX(
        _lower([], [1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]),
        _lower([], [0, 1 / 2], [0, 1 / 6, 1 / 2], [0, -1 / 2, 1 / 2, 1 / 2], [0, 3 / 2, -3 / 2, 1 / 2, 1 / 2]),
    ),
}


def as_scheme(scheme: str | Tableau | IMEX) -> Tableau | IMEX:
    """The tableau or the pair that a name stands for."""
    if isinstance(scheme, Tableau | IMEX):
        return scheme
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise FormError(f"there is no scheme {scheme!r}. {choices(scheme, SCHEMES)} Or give a Tableau.")
    return SCHEMES[scheme]
