"""The step of a shallow-water run, when the user gives none."""

import numpy as np

from ... import (
    IMEX,
    Assembler,
    CellVolume,
    Expression,
    Function,
    FunctionSpace,
    Tableau,
    TestFunction,
    absolute,
    assemble,
    avg,
    dot,
    dS,
    ds,
    dx,
    max_value,
    sqrt,
)
from ..step_limits import DIFFUSIVE_FACTOR, SURFACE_WAVE_RATIO, advective_factor
from .sea import Sea
from .terms import penalty

_LARGEST_TURN = 0.2
#: An implicit step is this share of a wave's time across a closed basin. An open one follows its tide.
_CROSSING_SHARES, _TIDAL_STEP = {"closed": 0.01, "open": 0.7}, 2000.0


def _reach(tableau: Tableau) -> float:
    """How far the stability region runs along the negative axis, over that of Heun's scheme."""
    z = -np.linspace(0.01, 12, 1200)
    powers = [tableau.b @ np.linalg.matrix_power(tableau.a, k).sum(1) for k in range(len(tableau.b))]
    growth = np.abs(np.polynomial.polynomial.polyval(z, [1, *powers]))
    # A first-order scheme has no region about the imaginary axis, and leans on the flux's dissipation.
    return float(-z[np.argmax(growth > 1)] / 2 * (1 if len(powers) > 1 else 0.1))


class StepLimit:
    """Sums, for each triangle, the rates at which signals cross its edges."""

    def __init__(
        self, sea: Sea, scheme: Tableau | IMEX, damping: Expression, diffusivities: list[Expression], is_open: bool
    ) -> None:
        mesh, u = sea.level.mesh, sea.velocity
        self._fixed = None
        if isinstance(scheme, Tableau) and not scheme.is_explicit:
            area, volume = assemble(1 * dx(mesh)), assemble(max_value(sea.depth, 0) * dx)
            crossing = area / (float(sea.gravity) * volume) ** 0.5
            self._fixed = crossing * _CROSSING_SHARES["open" if is_open else "closed"]
            self._fixed = min(self._fixed, _TIDAL_STEP) if is_open else self._fixed
            return
        self._rates = Function(FunctionSpace(mesh, "P0"), "rate")
        share = TestFunction(self._rates) / CellVolume(mesh)
        celerity, speed = sqrt(sea.gravity * sea.column), sqrt(dot(u, u))
        signal = max_value(speed, celerity / SURFACE_WAVE_RATIO) if isinstance(scheme, IMEX) else celerity + speed
        for diffusivity in diffusivities:
            signal += DIFFUSIVE_FACTOR * diffusivity * penalty(u if u.space.degree == sea.degree else sea.level)
        signal *= advective_factor(sea.degree)
        form = avg(signal) * 2 * avg(share) * dS(degree=1) + signal * share * ds(degree=1)
        self._assemble = Assembler(form + absolute(damping) / _LARGEST_TURN * share * dx(degree=1), name="step limit")
        self._reach = 1.0 if isinstance(scheme, IMEX) else _reach(scheme)

    def __call__(self) -> float:
        return self._fixed or self._reach / self._assemble(self._rates).extremes()[1]
