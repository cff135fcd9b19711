"""How fast SLIM's terms act: the explicit ones limit the step, and the implicit ones widen the limiter's reach."""

from collections.abc import Sequence

from ... import (
    CellVolume,
    Expression,
    Function,
    Interpolator,
    LayerThickness,
    absolute,
    avg,
    dot,
    ds_b,
    dS_h,
    grad_layer,
    height,
    max_value,
    plus,
    sqrt,
)
from ..common.coefficients import is_layered
from ..common.forcing import Drag
from ..common.step_limits import DIFFUSIVE_FACTOR, IMPLICIT_RATIO, StepLimit, advective_factor
from .fields import Flow
from .terms import lateral_penalty, log_drag, lowest_mean

#: An explicit Coriolis force amplifies by (f dt)^4 / 8 at each step, which this f dt keeps near 1e-5.
_LARGEST_TURN = 0.1
#: Measured: the rate of a flux between layers, over that of one through a lateral face.
VERTICAL_FACTOR = 1.5
#: Under so many layers, the 2D mode is a fifth of a step that is `IMPLICIT_RATIO` times the limit of its waves.
_LAYERS_A_RATIO = 10
#: The scheme "wide4" takes so many times as much as "ars222": of advection, and of that and diffusion together.
_WIDE_REACH = 1.8, 3.8


def mixing_rate(across: Expression | None, along: Expression, flow: Flow) -> Expression:
    """kappa / dz^2 of the implicit diffusion, which tells the limiter how far that reaches."""
    slope = grad_layer(height(flow.mesh))
    return (along if across is None else along + across * dot(slope, slope)) / LayerThickness(flow.mesh) ** 2


def crossing_rate(flow: Flow) -> Expression:
    """|w| / dz, the same for implicit vertical advection."""
    return absolute(flow.upflow) / LayerThickness(flow.mesh)


class Caps:
    """Bounds on the step that use up none of its stability limit. `waves` is the explicit limit of the sea at rest."""

    def __init__(self, flow: Flow, coriolis: Expression) -> None:
        self._flow, surface = flow, flow.elevation.space
        self._turning = Interpolator(absolute(coriolis), Function(flow.scalars if is_layered(coriolis) else surface))
        self._deepening = Interpolator(flow.column / flow.still_depth, Function(surface, "deepening"))

    def least_rate(self, waves: float) -> float:
        """The 2D mode costs the same under any layers, so with more it can take a longer step for the same share."""
        ratio = IMPLICIT_RATIO * max(1, self._flow.mesh.layers / _LAYERS_A_RATIO)
        return max(1 / (ratio * waves), self._turning().extremes()[1] / _LARGEST_TURN)

    def fast_limit(self, waves: float) -> float:
        """The explicit limit of the waves, in the water as deep as it is now."""
        return waves / max(self._deepening().extremes()[1], 1) ** 0.5


def step_limit(
    flow: Flow,
    coriolis: Expression,
    drag: Drag,
    roughness: Expression | None,
    diffusivities: Sequence[Expression],
    explicit_share: Expression,
    is_wide: Expression,
) -> StepLimit:
    """The rates of the explicit terms. The drag is implicit, but by a tangent that a step must not outrun.

    `explicit_share` is one while vertical advection is explicit. `is_wide` is one for the scheme "wide4".
    """
    alone, together = (1 + (reach - 1) * is_wide for reach in _WIDE_REACH)
    limit, carrier, n = StepLimit(flow), flow.fullness * flow.velocity, flow.normal
    advection = flow.penalty_speed(dot(avg(carrier), n("+")))
    sides = advection / alone
    if diffusivities:
        largest = diffusivities[0] if len(diffusivities) == 1 else max_value(*diffusivities)
        mixing = flow.wet_face * DIFFUSIVE_FACTOR * lateral_penalty(flow.mesh, flow.degree, largest)
        sides = max_value(sides, (advection + mixing) / together)
    limit.add_signals(flow.degree, sides, flow.penalty_speed(sqrt(dot(carrier, carrier)), across_face=False) / alone)
    limit.add_rate(absolute(coriolis))
    friction = drag.linear + drag.quadratic_rate(flow.velocity)
    if roughness is not None:
        friction += 2 * log_drag(roughness, flow) * sqrt(lowest_mean(flow.velocity) ** 2) / flow.column
    if not flow.dries:
        limit.form += -friction * limit.share * CellVolume(flow.mesh) / CellVolume(flow.mesh.base) * flow.upward * ds_b
    crossing = VERTICAL_FACTOR * advective_factor(flow.degree) * absolute(plus(flow.upflow)) * flow.upward("+")
    limit.form += explicit_share / alone * crossing * 2 * avg(limit.share) * dS_h(degree=(2, 1))
    return limit
