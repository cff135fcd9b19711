"""The error of a step in an ocean's flow, which is measured by its energy."""

from collections.abc import Mapping

import numpy as np

from ... import Function, inner, max_value
from ...arrays import Floats, Ints, ratio
from ...stepping.bends import NOISE, Bend, BendMeter, Held, Sampling, squared_angle
from .flow import FlowBase

#: The size of the flow is its recent peak, since it passes through zero. This forgets a peak in about two periods.
_FADING = 0.99


class FlowMeter(BendMeter):
    """The other `fields` are measured by their range. In 2D the `tracers` among them are weighted by the depth."""

    def __init__(
        self,
        sampling: Sampling,
        flow: FlowBase,
        tracers: Mapping[str, Function],
        others: Mapping[str, Function],
        held: Held,
        basins: Ints,
    ) -> None:
        u, eta, g, column = flow.velocity, flow.elevation, flow.gravity, max_value(flow.column, 0)
        weight = 1 if flow.mesh.extruded else column
        weights = dict.fromkeys(tracers.values(), weight * flow.wetness)
        mean = flow.mean_velocity if held.slow_bends else None
        super().__init__(sampling, {**tracers, **others}, held, basins, weights, [u, eta, *filter(None, [mean])])
        self._flow, bend, change = flow, self.bend, self.change
        kinetic, surface = [bend[u], change[u], u], [g * bend[eta] ** 2, g * change[eta] ** 2, bend[eta]]
        surface += [change[eta], g * column**2]
        if mean:
            # What is left if sub-steps follow the surface waves.
            kinetic += [bend[u] - bend[mean] + held.slow_bends[mean], change[u] - change[mean]]
            surface += [g * held.slow_bends[eta] ** 2]
        self._kinetic = self.summing([weight * inner(a, a) for a in kinetic], u)
        self._surface = self.summing(surface, eta)

    def start(self) -> None:
        self._flow.show_elevation()
        super().start()

    def sample(self) -> None:
        self._flow.show_elevation()
        super().sample()

    def measure(self, sizes: Floats) -> Bend:
        self._flow.show_elevation()
        kinetic, surface = self.by_basin(self._kinetic), self.by_basin(self._surface)
        # A basin that rises as a whole holds no wave, and its filling shows in the velocity.
        rising = float(self._flow.gravity) * surface[2:4] ** 2 / np.bincount(self._basins)
        bend, change = np.sqrt(kinetic[:2] + np.maximum(surface[:2] - rising, 0))
        sizes = np.maximum(np.sqrt(kinetic[2]), _FADING * sizes)
        size, others = np.maximum(sizes, NOISE * np.sqrt(surface[4])), super().measure(sizes)
        angle, name = max((squared_angle(bend, change, size), "flow"), (others.squared_angle, others.name))
        slow = (
            squared_angle(np.sqrt(kinetic[3] + surface[5]), np.sqrt(kinetic[4]), size) if len(kinetic) > 3 else np.inf
        )
        return Bend(name, angle, float(ratio(change, size).max()), sizes, max(slow, others.squared_angle))
