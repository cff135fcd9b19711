"""The sea outside an open boundary, which sinks under high air pressure."""

import numpy as np

from ... import Expression, Function, FunctionSpace, InputError
from ...io.notices import notice
from .flow import FlowBase
from .parts import Part
from .rest import corner_values

#: In Pa.
STANDARD_PRESSURE = 101325.0


def usual_pressure(highest: float) -> float:
    """That of the undisturbed air, from the highest. It is zero for a pressure that is given as an anomaly."""
    return STANDARD_PRESSURE if highest > STANDARD_PRESSURE / 2 else 0.0


class InvertedBarometer(Part):
    """`rise` is what a boundary's level gains by the air pressure, whose `head` is in metres of water.

    `setting` is that of the boundary. If the level outside is the initial one, the part of the rise that this
    holds already is not added again.
    """

    def __init__(self, tag: object, setting: float | None, from_rest: bool, head: Expression, flow: FlowBase) -> None:
        if not (setting is None or (isinstance(setting, int | float) and np.isfinite(setting))):
            raise InputError(f"inverted_barometer takes True, False or a pressure in Pa, not {setting!r}.")
        self._setting, self._from_rest, self._head, self._flow = setting, from_rest, head, flow
        self._offset = Function(FunctionSpace(flow.mesh.base, "P1DG"), f"barometer at {tag}")
        self.kept, self.rise = [self._offset], self._offset - head

    def start(self) -> None:
        flow, base = self._flow, self._flow.mesh.base
        weight, heads = float(flow.reference_density) * float(flow.gravity), corner_values(self._head, base).ravel()
        low, high = weight * heads.min(), weight * heads.max()
        reference = usual_pressure(high) if self._setting is None or self._setting is True else self._setting
        if abs(reference - high) > STANDARD_PRESSURE / 2:
            raise InputError(f"inverted_barometer is {reference:g} Pa, but the air_pressure is about {high:.0f} Pa.")
        if low > 850 and high < 1100:
            notice("air_pressure", f"it is about {high:.0f}, which is taken as an anomaly in Pa. Is it in hPa?")
        # By default a uniform pressure is that which the initial level belongs to.
        rise = (np.clip(reference, low, high) if self._setting is None else reference) / weight - heads
        self._offset.values = heads + (1 - self._share_held(rise)) * rise

    def _share_held(self, rise: np.ndarray) -> float:
        """By the slope of a line through the initial levels against the rise."""
        rest, bed = (
            corner_values(field, self._flow.mesh.base).ravel() for field in (self._flow.rest, self._flow.depth)
        )
        wet = rest + bed > 1e-9
        if not (self._from_rest and wet.any() and np.ptp(rise[wet]) > 1e-9):
            return 0.0
        return float(np.clip(np.polyfit(rise[wet], rest[wet], 1)[0], 0, 1))
