"""How fast the terms of the thesis' form act, which limits the step. `local_steps.py` has the conservation form's."""

from collections.abc import Sequence

import numpy as np

from ... import IMEX, Expression, Tableau, absolute, avg, dot, max_value, sqrt
from ..common.forcing import Drag
from ..common.step_limits import DIFFUSIVE_FACTOR, IMPLICIT_RATIO, StepLimit
from .fields import Flow
from .terms import penalty

#: Rotation or linear drag times the step. Heun's scheme then amplifies a turn by 2e-4.
_LARGEST_TURN = 0.2


def _reach(tableau: Tableau) -> float:
    """How far the stability region runs along the negative axis, over that of Heun's scheme."""
    z = -np.linspace(0.01, 12, 1200)
    powers = [tableau.b @ np.linalg.matrix_power(tableau.a, k).sum(1) for k in range(len(tableau.b))]
    growth = np.abs(np.polynomial.polynomial.polyval(z, [1, *powers]))
    # A first-order scheme has no region about the imaginary axis, and leans on the flux's dissipation.
    return float(-z[np.argmax(growth > 1)] / 2 * (1 if len(powers) > 1 else 0.1))


def step_limit(
    flow: Flow, scheme: Tableau | IMEX, coriolis: Expression | float, drag: Drag, diffusivities: Sequence[Expression]
) -> StepLimit:
    """The rates of the terms that the scheme takes explicitly. `diffusivities` are among those."""
    if isinstance(scheme, Tableau) and not scheme.is_explicit:
        return StepLimit(flow)
    u, limit = flow.velocity, StepLimit(flow, _reach(scheme) if isinstance(scheme, Tableau) else 1)
    celerity, speed = sqrt(flow.gravity * flow.column), sqrt(dot(u, u))
    signal = max_value(speed, celerity / IMPLICIT_RATIO) if flow.splits else celerity + speed
    signal += DIFFUSIVE_FACTOR * sum(diffusivities) * penalty(u if u.space.degree == flow.degree else flow.level)
    limit.add_signals(flow.degree, avg(signal), signal)
    if not flow.splits:
        limit.add_rate((absolute(coriolis) + drag.linear) / _LARGEST_TURN)
    # The drag is steepest at the shallowest point, which three times its mean bounds.
    limit.add_rate(3 * drag.quadratic_rate(u), 2 * flow.degree)
    return limit
