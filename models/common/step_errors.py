"""The error of a step in an ocean's flow, which is measured by its energy."""

from collections.abc import Mapping

import numpy as np

from ... import Function, inner, max_value
from ...arrays import Floats, Ints, ratio
from ...stepping.bends import NOISE, Bend, BendMeter, Held, Sampling, squared_angle
from .flow import FlowBase

#: The size of the flow is its recent peak, since it passes through zero. This forgets a peak in about two periods.
_FADING = 0.99
#: Where sub-steps can follow them, waves are also judged by their own size, down to this share of the flow's.
_LEAST_WAVE = 0.01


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
        u, eta, column = flow.velocity, flow.elevation, max_value(flow.column, 0)
        weight = 1 if flow.mesh.extruded else column
        weights = dict.fromkeys(tracers.values(), weight * flow.wetness)
        mean = flow.mean_velocity if held.slow_bends else None
        super().__init__(sampling, {**tracers, **others}, held, basins, weights, [u, eta, *filter(None, [mean])])
        self._flow, bend, change = flow, self.bend, self.change
        kinetic = {"bend": bend[u], "change": change[u], "size": u}
        surface = {"bend": bend[eta], "change": change[eta], "column": column}
        if mean:
            # What is left if sub-steps follow the surface waves.
            kinetic |= {
                "slow bend": bend[u] - bend[mean] + held.slow_bends[mean],
                "slow change": change[u] - change[mean],
            }
            surface |= {"slow bend": held.slow_bends[eta], "size": eta - flow.rest}
        self._kinetic = [*kinetic], self.summing([weight * inner(a, a) for a in kinetic.values()], u)
        self._surface = [*surface], self.summing([part for a in surface.values() for part in (a * a, a)], eta)

    def start(self) -> None:
        self._flow.show_elevation()
        super().start()

    def sample(self) -> None:
        self._flow.show_elevation()
        super().sample()

    def measure(self, sizes: Floats) -> Bend:
        self._flow.show_elevation()
        (names, sums), (surface, level) = self._kinetic, self._surface_energies()
        kinetic = dict(zip(names, self.by_basin(sums)))
        bend, change = (np.sqrt(kinetic[name] + surface[name]) for name in ("bend", "change"))
        sizes = np.maximum(np.sqrt(kinetic["size"]), _FADING * sizes)
        size = np.maximum(sizes, NOISE * np.sqrt(surface["column"] + level["column"]))
        others = super().measure(sizes)
        angles, slow = [(squared_angle(bend, change, size), "flow"), (others.squared_angle, others.name)], np.inf
        if "slow bend" in surface:
            slow_bend = np.sqrt(kinetic["slow bend"] + surface["slow bend"] + level["slow bend"])
            slow = max(squared_angle(slow_bend, np.sqrt(kinetic["slow change"]), size), others.squared_angle)
            waves, carried = _angles_of_waves({name: np.sqrt(energy) for name, energy in surface.items()}, size)
            angles, slow = [*angles, (waves, "surface")], max(slow, carried)
        angle, name = max(angles)
        return Bend(name, angle, float(ratio(change, size).max()), sizes, slow)

    def _surface_energies(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Of each quantity's departure from its mean in a basin, and of that mean.

        A basin that rises as a whole holds no wave, and its filling shows in the velocity.
        """
        (names, sums), gravity = self._surface, float(self._flow.gravity)
        values = self.by_basin(sums)
        level = gravity * values[1::2] ** 2 / np.bincount(self._basins)
        return dict(zip(names, np.maximum(gravity * values[::2] - level, 0))), dict(zip(names, level))


def _angles_of_waves(surface: Mapping[str, Floats], flow: Floats) -> tuple[float, float]:
    """The surface's own squared angle, which a strong current would hide; and that of what the current does to it."""
    bend, change = surface["bend"], surface["change"]
    # A wave's surface passes through zero, but then its change shows its height.
    height = np.maximum.reduce([surface["size"], _LEAST_WAVE * flow, change * ratio(change, bend)])
    return float(ratio(bend, height).max()), float(ratio(surface["slow bend"], height).max())
