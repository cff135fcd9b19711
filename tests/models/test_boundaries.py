"""What all models do at a boundary whose elevation is given."""

import pytest
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl

ENDS = {"west": {"elevation": 0}, "east": {"elevation": 0}}
MODELS = {ShallowWater: {}, Baroclinic: {"layers": 1}, NonHydrostatic: {"layers": 1, "viscosity": 1}}


def speed_after_a_crossing(kind, profile):
    base = fl.rectangle_mesh(4, 16, 1e3, 4e3)
    sea = kind(base, depth=10, boundaries=ENDS, **MODELS[kind])
    sea.velocity.interpolate([profile(fl.SpatialCoordinate(base)[1]), 0, 0][: sea.velocity.shape[0]])
    sea.advance(1000)
    return sea.velocity.at([500, 2e3, -5][: 2 + sea.mesh.extruded])[0]


@pytest.mark.parametrize("kind", MODELS)
def test_a_jet_is_slowed_and_a_broad_flow_is_not(kind):
    """Without friction both are steady solutions, however fast."""
    assert speed_after_a_crossing(kind, lambda y: fl.exp(-(((y - 2e3) / 350) ** 2))) < 0.8
    assert speed_after_a_crossing(kind, lambda y: 1) == pytest.approx(1, abs=1e-6)
