"""How fast the terms act, which limits the step."""

from ... import CellVolume, ColumnRange, dot, sqrt
from ..common.forces import internal_wave_speed
from ..common.step_limits import StepLimit
from .fields import Flow

#: The automatic step lets the flow, or an internal wave, cross this share of a cell.
_CROSSING = 0.5


def step_limit(flow: Flow, density: ColumnRange | None) -> StepLimit:
    """Every term is implicit but the baroclinic force, which carries internal waves. The flow sets the accuracy."""
    limit, waves = StepLimit(flow), 0 if density is None else internal_wave_speed(density, flow)
    speed = sqrt(dot(flow.velocity, flow.velocity)) + waves
    limit.add_rate(speed / _CROSSING / sqrt(2 * CellVolume(flow.mesh.base)), degree=None)
    return limit
