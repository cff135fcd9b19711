"""Awkward meshes and random fields for the tests."""

import numpy as np

import formlang as fl

ELEMENTS = ["P0", "P1", "P2", "P3", "P1DG", "P2DG", "P3DG", "P1NC"]


def distorted(nx=3, ny=2, periodic=None, seed=0):
    """A unit square with moved inner vertices, and triangles in random order and orientation."""
    random, regular = np.random.default_rng(seed), fl.rectangle_mesh(nx, ny, 1, 1, periodic=periodic)
    inside = ((regular.points > 0) & (regular.points < 1)).all(1, keepdims=True)
    points = regular.points + inside * random.uniform(-0.25, 0.25, regular.points.shape) / (nx, ny)
    triangles = random.permutation(random.permuted(regular.triangles, axis=1))
    return fl.Mesh(points, triangles, regular.tags, periodic=regular.topology.periodic)


def globe(seed=0):
    """An icosahedron, turned at random, with triangles of both orientations."""
    random, regular = np.random.default_rng(seed), fl.icosahedral_mesh(0, 1.0)
    return fl.Mesh(
        regular.points @ np.linalg.qr(random.normal(size=(3, 3)))[0], random.permuted(regular.triangles, axis=1)
    )


def field(space, random, low=0.5, high=1.5):
    function = fl.Function(space)
    function.values = random.uniform(low, high, function.values.shape)
    return function


def moving_prisms(base, random, surface="P1DG", layers=(0, 0.3, 0.55, 1)):
    """Uneven layers between a random bed and a random, discontinuous surface."""
    elevation = field(fl.FunctionSpace(base, surface), random, -0.1, 0.1)
    return fl.extrude(base, layers, field(fl.FunctionSpace(base, "P1"), random), elevation=elevation)
