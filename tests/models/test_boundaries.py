"""What all models do at an open boundary."""

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl

MODELS = {ShallowWater: {}, Baroclinic: {"layers": 1}, NonHydrostatic: {"layers": 1, "viscosity": 1}}
LENGTH, SLOPE, MANNING = 4e3, 2e-5, 0.025
FALL = {"west": {"elevation": 0}, "east": {"elevation": -SLOPE * LENGTH}}


def channel_between_flats():
    base = fl.rectangle_mesh(2, 40, LENGTH, 2e3)
    x, y = fl.SpatialCoordinate(base)
    water = 0.5 + 11.5 * fl.exp(-(((y - 1e3) / 200) ** 2))
    sea = ShallowWater(base, depth=water + SLOPE * x, manning=MANNING, boundaries=FALL)
    sea.elevation.interpolate(-SLOPE * x)
    sea.velocity.interpolate([water ** (2 / 3) * SLOPE**0.5 / MANNING, 0])
    return sea


def test_a_deep_channel_between_flats_obeys_manning_when_stepped_and_when_solved():
    stepped, solved, unbraked = (channel_between_flats() for _ in range(3))
    unbraked.equations.remove("jet brake west")
    stepped.advance(5e3)
    solved.solve_steady()
    unbraked.solve_steady()
    for sea in (stepped, solved):
        assert sea.velocity.at([50, 1e3])[0] == pytest.approx(12 ** (2 / 3) * SLOPE**0.5 / MANNING, rel=0.01)
    assert np.abs(solved.velocity.values - unbraked.velocity.values).max() < 1e-7


def test_a_sheared_stream_passes_slims_boundaries_unchanged():
    base, depth, viscosity, drag = fl.rectangle_mesh(4, 1, LENGTH, 1e3), 10, 1e-2, 2.5e-3
    x = fl.SpatialCoordinate(base)[0]
    keywords = {"vertical_viscosity": viscosity, "quadratic_drag": drag, "boundaries": FALL}
    sea = Baroclinic(base, depth=depth + SLOPE * x, layers=8, **keywords)
    sea.elevation.interpolate(-SLOPE * x)
    up, force = fl.LayerFraction(sea.mesh), 9.81 * SLOPE * depth
    exact = (force / drag) ** 0.5 + force * depth / viscosity * (up - up**2 / 2)
    sea.velocity.interpolate([exact, 0])
    sea.advance(1e4)
    assert np.abs(sea.velocity.values - sea.velocity.copy().interpolate([exact, 0]).values).max() < 0.01


@pytest.mark.parametrize("kind", [ShallowWater, Baroclinic])
def test_a_discharge_is_shared_by_the_water_that_is_there(kind):
    base = fl.rectangle_mesh(4, 4, 2e3, 200)
    water = 1 + fl.SpatialCoordinate(base)[1] / 100
    ends = {"west": {"discharge": 40}, "east": {"elevation": 300}}
    sea = kind(base, depth=water - 300, linear_drag=1e-6, boundaries=ends, **MODELS[kind])
    sea.elevation.interpolate(300)
    sea.velocity.interpolate([0.1, 0])
    sea.advance(500)
    assert np.abs(sea.velocity.values - [0.1, 0]).max() < 1e-3


@pytest.mark.parametrize("kind", MODELS)
def test_a_lake_above_the_datum_stays_behind_a_radiating_boundary(kind):
    sea = kind(fl.rectangle_mesh(4, 1, 2e3, 500), depth=-100, boundaries={"west": {"radiation": True}}, **MODELS[kind])
    with pytest.raises(fl.InputError, match=r"has no thickness\. Set the elevation first"):
        sea.step()
    sea.elevation.interpolate(105)
    sea.advance(1000)
    assert sea.elevation.extremes() == pytest.approx((105, 105), abs=1e-10)


def test_a_rigid_lid_refuses_discharges_that_do_not_balance():
    ends = {"west": {"discharge": 100}, "east": {"discharge": -99}}
    sea = NonHydrostatic(fl.rectangle_mesh(4, 1, 2e3, 500), depth=5, layers=1, rigid_lid=True, boundaries=ends)
    with pytest.raises(fl.SolverError, match="sum to 1 m3/s"):
        sea.step()


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(("tags", "message"), [(["line"], "inside the mesh"), (["south", "again"], "share edges")])
def test_an_interior_line_or_an_overlap_is_refused(kind, tags, message):
    square = fl.rectangle_mesh(2, 2, 2, 2)
    base = fl.Mesh(square.points, square.triangles, {"south": [[0, 1], [1, 2]], "again": [[2, 1]], "line": [[1, 4]]})
    with pytest.raises(fl.FormlangError, match=message):
        kind(base, depth=1, boundaries={tag: {"discharge": 1} for tag in tags}).step()


def test_a_widening_channel_carries_what_bernoulli_and_manning_give_from_rest():
    box, fall, depth, n = fl.rectangle_mesh(16, 2, LENGTH, 1, origin=(0, -0.5)), 0.1, 10, 0.025
    points = box.points * np.c_[np.ones(len(box.points)), 100 * (1 + box.points[:, 0] / LENGTH)]
    ends = {"west": {"elevation": 0}, "east": {"elevation": -fall}}
    sea = ShallowWater(fl.Mesh(points, box.triangles, box.tags), depth=depth, manning=n, boundaries=ends)
    sea.solve_steady()
    water = depth - fall / 2
    friction = n**2 * LENGTH / 2 / water ** (4 / 3) / (100 * water) ** 2
    regained = (1 / (100 * depth) ** 2 - 1 / (200 * (depth - fall)) ** 2) / (2 * 9.81)
    assert regained > friction - regained
    carried = fl.assemble((sea.depth + sea.elevation) * sea.velocity[0] * fl.ds("east"))
    assert carried == pytest.approx((fall / (friction - regained)) ** 0.5, rel=0.02)
