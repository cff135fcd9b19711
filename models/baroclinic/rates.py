"""How fast SLIM's terms act: the explicit ones limit the step, and the implicit ones widen the limiter's reach."""

from collections.abc import Sequence

from ... import (
    CellVolume,
    Constant,
    Expression,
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
    # The 2D mode costs the same under any layers, so with more of them it can take a longer step for the same share.
    ratio = Constant(IMPLICIT_RATIO * max(1, flow.mesh.layers / _LAYERS_A_RATIO), "ratio to the waves' limit")
    alone, together = (1 + (reach - 1) * is_wide for reach in _WIDE_REACH)

    def signal(normal: Expression, across_face: bool) -> Expression:
        return max_value(flow.penalty_speed(normal, across_face), flow.celerity / ratio)

    limit, carrier, n = StepLimit(flow), flow.fullness * flow.velocity, flow.normal
    advection = signal(dot(avg(carrier), n("+")), True)
    sides = advection / alone
    if diffusivities:
        largest = diffusivities[0] if len(diffusivities) == 1 else max_value(*diffusivities)
        mixing = flow.wet_face * DIFFUSIVE_FACTOR * lateral_penalty(flow.mesh, flow.degree, largest)
        sides = max_value(sides, (advection + mixing) / together)
    limit.add_signals(flow.degree, sides, signal(sqrt(dot(carrier, carrier)), False) / alone)
    limit.add_rate(absolute(coriolis) / _LARGEST_TURN)
    friction = drag.linear + drag.quadratic_rate(flow.velocity)
    if roughness is not None:
        friction += 2 * log_drag(roughness, flow) * sqrt(lowest_mean(flow.velocity) ** 2) / flow.column
    if not flow.dries:
        limit.form += -friction * limit.share * CellVolume(flow.mesh) / CellVolume(flow.mesh.base) * flow.upward * ds_b
    crossing = VERTICAL_FACTOR * advective_factor(flow.degree) * absolute(plus(flow.upflow)) * flow.upward("+")
    limit.form += explicit_share / alone * crossing * 2 * avg(limit.share) * dS_h(degree=(2, 1))
    return limit
