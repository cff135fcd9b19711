"""The head that water pays to enter faster than the flow accounts for."""

import pytest
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl

MODELS = {ShallowWater: {}, Baroclinic: {"layers": 1}, NonHydrostatic: {"layers": 1, "viscosity": 1}}


@pytest.mark.parametrize("kind", MODELS)
def test_a_stream_that_slows_down_inside_does_not_feed_itself(kind):
    """Between equal levels a deepening channel has no fall, so it is as if fed from a reservoir that its outflow fills.

    With q = H u the head that drives it is then zero: it keeps its flow. The levels alone would give it
    dq/dt = q^2 (1 / H0^2 - 1 / H1^2) / (2 x the integral of 1 / H), which doubles it in the time of this test.
    """
    base = fl.rectangle_mesh(16, 1, 2e3, 125)
    depth = 15 - 5 * fl.cos(fl.pi * fl.SpatialCoordinate(base)[0] / 2e3)
    ends = {side: {"elevation": 0} for side in ("west", "east")}
    sea = kind(base, depth=depth, boundaries=ends, dt=0.8 if kind is ShallowWater else 10, **MODELS[kind])
    sea.elevation.interpolate((0.25**2 - (5 / depth) ** 2) / (2 * 9.81))
    sea.velocity.interpolate([5 / depth, 0, 0][: sea.velocity.shape[0]])
    sea.advance(3800)
    assert 15 * sea.velocity.at([1e3, 60, -5][: 2 + sea.mesh.extruded])[0] == pytest.approx(5, rel=0.05)
