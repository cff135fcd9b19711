"""What all models do at an open boundary."""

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


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(("tags", "message"), [(["line"], "inside the mesh"), (["south", "again"], "share edges")])
def test_an_interior_line_or_an_overlap_is_refused(kind, tags, message):
    square = fl.rectangle_mesh(2, 2, 2, 2)
    base = fl.Mesh(square.points, square.triangles, {"south": [[0, 1], [1, 2]], "again": [[2, 1]], "line": [[1, 4]]})
    with pytest.raises(fl.FormlangError, match=message):
        kind(base, depth=1, boundaries={tag: {"discharge": 1} for tag in tags}).step()
