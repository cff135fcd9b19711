"""Graded meshes cover their domain with well-shaped triangles of the wanted size."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from formlang.errors import MeshError
from formlang.mesh.data import EARTH_RADIUS
from formlang.mesh.graded import graded_disc, graded_rectangle, graded_sphere
from formlang.mesh.topology import Topology, area_vectors


def area(mesh):
    return np.linalg.norm(area_vectors(mesh["points"][mesh["triangles"]]), axis=1)


def side_lengths(mesh):
    corners = mesh["points"][mesh["triangles"]]
    return np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2)


def check_valid(mesh):
    """Anticlockwise, every vertex used, the boundary tagged exactly once, and no angle under 30 degrees."""
    topology = Topology(mesh["points"], mesh["triangles"], mesh.get("periodic", ()))
    assert not topology.flipped.any()
    assert len(np.unique(mesh["triangles"])) == len(mesh["points"])
    tagged = [face for pairs in mesh.get("boundary", {}).values() for face in topology.faces_between(pairs)]
    assert sorted(tagged) == np.flatnonzero(topology.partner < 0).tolist()
    assert (2 * area(mesh) / np.sort(side_lengths(mesh))[:, 1:].prod(1)).min() > np.sin(np.radians(30))
    return topology


def check_size(mesh, size):
    wanted = np.broadcast_to(size(*mesh["points"].T), len(mesh["points"]))[mesh["triangles"]]
    ratios = 2 * side_lengths(mesh) / (wanted + np.roll(wanted, 1, 1))
    assert 0.55 < ratios.min() < ratios.max() < 1.7
    assert np.median(ratios) == pytest.approx(1, abs=0.05)
    assert (area(mesh) / wanted.mean(1) ** 2).mean() == pytest.approx(3**0.5 / 4, rel=0.08)


def distance_to_patch(x, y, z):
    return EARTH_RADIUS * np.arccos(np.clip((0.6 * x + 0.48 * y + 0.64 * z) / EARTH_RADIUS, -1, 1))


@pytest.mark.parametrize(
    "size",
    [lambda x, y: 0.04, lambda x, y: np.minimum(0.005 + 0.3 * (x - 0.1), 0.1)],
    ids=["uniform", "western boundary layer"],
)
def test_rectangle(size):
    mesh = graded_rectangle(size, 1.3, 0.7, origin=(0.1, -0.3))
    check_valid(mesh)
    check_size(mesh, size)
    assert area(mesh).sum() == pytest.approx(1.3 * 0.7, rel=1e-12)
    sides = {"west": (0, 0.1), "east": (0, 0.1 + 1.3), "south": (1, -0.3), "north": (1, -0.3 + 0.7)}
    assert list(mesh["boundary"]) == list(sides)
    for tag, (axis, value) in sides.items():
        assert (mesh["points"][mesh["boundary"][tag], axis] == value).all()


def test_size_is_only_asked_for_inside_the_rectangle():
    table = RegularGridInterpolator(([0.1, 0.1 + 1.3], [0.3, 0.3 + 0.9]), [[0.05, 0.1], [0.1, 0.2]])
    check_valid(graded_rectangle(lambda x, y: table((x, y)), 1.3, 0.9, origin=(0.1, 0.3)))


def test_disc():
    def size(x, y):
        return 0.04 + 0.2 * np.hypot(x - 6, y + 1)

    mesh = graded_disc(size, 2, centre=(5, -1))
    check_valid(mesh)
    check_size(mesh, size)
    ends = mesh["points"][mesh["boundary"]["coast"]] - (5, -1)
    np.testing.assert_allclose(np.linalg.norm(ends, axis=2), 2, rtol=1e-14)
    assert area(mesh).sum() == pytest.approx(np.linalg.det(ends).sum() / 2, rel=1e-12)
    assert area(mesh).sum() == pytest.approx(4 * np.pi, rel=0.02)


def test_sphere_with_extreme_grading():
    def size(x, y, z):
        return np.clip(2e3 + 0.3 * (distance_to_patch(x, y, z) - 1e5), 2e3, 1.5e6)

    mesh = graded_sphere(size, EARTH_RADIUS)
    check_valid(mesh)
    check_size(mesh, size)
    np.testing.assert_allclose(np.linalg.norm(mesh["points"], axis=1), EARTH_RADIUS, rtol=1e-14)
    assert area(mesh).sum() == pytest.approx(4 * np.pi * EARTH_RADIUS**2, rel=0.02)


def test_a_patch_with_a_jump_in_size_is_found_and_graded():
    mesh = graded_sphere(lambda *p: np.where(distance_to_patch(*p) < 1e5, 1e4, 1.5e6), EARTH_RADIUS)
    check_valid(mesh)
    inside = (distance_to_patch(*mesh["points"].T) < 1e5).sum()
    assert inside == pytest.approx(np.pi * 10**2 / (3**0.5 / 2), rel=0.1)


@pytest.mark.parametrize(("periodic", "tags"), [("x", {"south", "north"}), ("y", {"west", "east"}), ("xy", set())])
@pytest.mark.parametrize("size", [0.1, 5, lambda x, y: 0.02 + 0.1 * x + 0.05 * y])
def test_periodic_sides_match(size, periodic, tags):
    mesh = graded_rectangle(size, 2, 1, periodic=periodic)
    topology = check_valid(mesh)
    assert set(mesh["boundary"]) == tags
    for axis, pairs in zip(periodic, mesh["periodic"], strict=True):
        shifts = mesh["points"][pairs[:, 0]] - mesh["points"][pairs[:, 1]]
        assert (shifts == {"x": (2, 0), "y": (0, 1)}[axis]).all()
    # A cylinder and a torus have Euler characteristic 0.
    assert topology.vertex_classes.max() - topology.edges.max() + len(mesh["triangles"]) == 0


@pytest.mark.parametrize("size", [0.2, 0.3, 0.45, 0.6, 0.8, 1e9])
def test_sizes_near_and_above_that_of_the_domain(size):
    for lx, ly in [(1, 1), (1.45, 1), (1, 150)]:
        mesh = graded_rectangle(size, lx, ly)
        check_valid(mesh)
        assert area(mesh).sum() == pytest.approx(lx * ly, rel=1e-12)
    check_valid(graded_disc(size, 1))
    check_valid(graded_sphere(size, 1))


@pytest.mark.parametrize(
    "generate",
    [
        lambda seed: graded_rectangle(0.03, 1, 1, seed=seed),
        lambda seed: graded_disc(0.05, 1, seed=seed),
        lambda seed: graded_sphere(0.1, 1, seed=seed),
    ],
)
def test_uniform_meshes_are_repeatable_and_no_lattice(generate):
    mesh, again, other = generate(0), generate(0), generate(1)
    check_valid(mesh)
    assert np.array_equal(mesh["points"], again["points"])
    assert np.array_equal(mesh["triangles"], again["triangles"])
    assert not np.array_equal(mesh["points"], other["points"])
    assert (np.bincount(mesh["triangles"].ravel()) == 6).mean() < 0.8
    lengths = side_lengths(mesh)
    assert (lengths.max(1) < 1.01 * lengths.min(1)).mean() < 0.02


@pytest.mark.parametrize(
    ("size", "message"),
    [
        *[(value, "positive length") for value in (0, -1, np.nan, np.inf, "1", None)],
        (lambda x, *_: x - 0.5, "positive length everywhere"),
        (lambda x, *_: np.where(x > 0.9, np.nan, 0.1), "is nan at"),
        (1e-5, "triangles"),
        (1e-300, "too small"),
        (lambda x, *_: np.where(x > 0.9, 1e-5, 0.1), "triangles"),
        (lambda x, *_: 1e-9 + 0.3 * abs(x - 0.3), "too small"),
        (lambda x: 0.1, "must take NumPy arrays"),
        (lambda x, *_: 0.1 if x > 0 else 0.2, "must take NumPy arrays"),
        (lambda *_: [0.1, 0.2], "one length for each point"),
    ],
)
def test_unusable_sizes(size, message):
    for generate, lengths in [(graded_rectangle, (1, 1)), (graded_disc, (1,)), (graded_sphere, (1,))]:
        with pytest.raises(MeshError, match=message):
            generate(size, *lengths)


@pytest.mark.parametrize(
    ("name", "value"), [("lx", 0), ("ly", np.inf), ("origin", (0, np.nan)), ("periodic", "z"), ("seed", None)]
)
def test_unusable_arguments(name, value):
    with pytest.raises(MeshError, match=f"{name} must be"):
        graded_rectangle(0.1, **{"lx": 1, "ly": 1, name: value})
