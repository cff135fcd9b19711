"""Layers that vary by column, and pinch out against the bed."""

import pickle

import meshio
import numpy as np
import pytest
from samples import distorted
from scipy.sparse.linalg import spsolve

import formlang as fl

GRIDS = {
    "z": fl.z_levels([1, 2, 3.5, 5, 7]),
    "hybrid": fl.hybrid_layers(2, [3, 5, 7]),
    "stretched": fl.stretched_layers(4, critical_depth=2),
}


def wedge(layers, cells=5):
    """From 0.5 to 8.5 m deep over a unit square."""
    base = distorted(cells, cells)
    return fl.extrude(base, layers, 0.5 + 8 * fl.SpatialCoordinate(base)[0])


def test_the_recipes():
    depths = np.array([-1, 3, 10.5, 13, 100.0])
    heights = (fl.z_levels([5, 10, 20])(depths) - 1) * depths
    assert heights[:, 1:].T.round(9).tolist() == [
        [-3] * 4 + [0],
        [-10.5] * 3 + [-5, 0],
        [-13, -13, -10, -5, 0],
        [-100, -20, -10, -5, 0],
    ]
    assert (fl.hybrid_layers(2, [8])(depths)[1:, [1, 4]] - 1) * [3, 100] == pytest.approx(
        np.array([[-3, -8], [-1.5, -4], [0, 0]])
    )
    thicknesses = np.diff(fl.z_levels(count=4, top=1, level=400)(np.array([-385.0]))[:, 0]) * 15
    assert thicknesses[thicknesses > 0] == pytest.approx([8, 4, 2, 1])
    shallow, deep = np.diff(fl.stretched_layers(10)(np.array([0.01, 4000])), axis=0).T
    assert shallow == pytest.approx(0.1, rel=1e-3) and deep[-1] < 0.01 and deep.sum() == pytest.approx(1)


@pytest.mark.parametrize("grid", GRIDS)
def test_volumes_and_areas_are_exact(grid):
    mesh = wedge(GRIDS[grid])
    mesh.elevation.interpolate(fl.SpatialCoordinate(mesh.base)[1] / 4)
    sizes = [fl.assemble(1 * measure(domain=mesh)) for measure in (fl.dx, fl.ds_v, fl.ds_t, fl.ds_b)]
    assert sizes == pytest.approx([4.625, 18.5, np.hypot(1, 0.25), np.hypot(1, 8)], rel=1e-14)
    prisms = np.diff(mesh.fractions[:, mesh.base.triangles], axis=0).any(2).sum()
    assert fl.assemble(1 / fl.CellVolume(mesh) * fl.dx) == pytest.approx(prisms, rel=1e-13)


@pytest.mark.parametrize(("element", "vertical", "order"), [("P1", "L1", 2), ("P2", "L2", 3)])
def test_poisson_keeps_its_order(element, vertical, order):
    errors = []
    for cells in (4, 8):
        base = fl.rectangle_mesh(cells, cells, 1, 1)
        x, y = fl.SpatialCoordinate(base)
        mesh = fl.extrude(base, fl.z_levels(np.arange(1, cells + 1) / cells), 0.3 + 0.43 * x + 0.21 * y)
        (x, y, z), u = fl.SpatialCoordinate(mesh), fl.Function(fl.FunctionSpace(mesh, element, vertical=vertical))
        exact, v = fl.sin(2 * x + y) * fl.cos(3 * z), fl.TestFunction(u)
        bc = fl.DirichletBC(u, exact, ["on_boundary", "top", "bottom"])
        fl.solve((fl.dot(fl.grad(u), fl.grad(v)) - 14 * exact * v) * fl.dx, u, bc)
        errors.append(fl.assemble((u - exact) ** 2 * fl.dx(degree=6)) ** 0.5)
    assert np.log2(errors[0] / errors[1]) > order - 0.15


@pytest.mark.parametrize("vertical", ["L1DG", "L1"])
def test_the_column_solver_agrees_with_scipy(vertical):
    mesh = wedge(GRIDS["z"])
    c = fl.Function(fl.FunctionSpace(mesh, "P1DG", vertical=vertical))
    v = fl.TestFunction(c)
    form = ((c - fl.height(mesh)) * v + fl.dz(c) * fl.dz(v)) * fl.dx + fl.jump(c) * fl.jump(v) * fl.dS_h
    form += c * v * fl.ds_b
    matrix, load = fl.assemble(fl.derivative(form, c)).tocsr(), -fl.assemble(form)
    there = np.flatnonzero(matrix.diagonal() > 1e-14)
    (solver := fl.Solver(form, c)).solve()
    assert solver.methods == ["tridiagonal"] and 0 < len(there) < len(load)
    assert c.values[there] == pytest.approx(spsolve(matrix[there][:, there], load[there]), abs=1e-10)
    assert c.extremes() == (c.values.min(), c.values.max())


def test_points_copies_and_files(tmp_path):
    mesh = wedge(GRIDS["z"])
    x, _, z = fl.SpatialCoordinate(mesh)
    c = fl.Function(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG")).interpolate(x + z)
    points = np.random.default_rng(0).uniform((0, 0, -9), (1, 1, 0), (200, 3))
    exact = np.where(-points[:, 2] < 0.5 + 8 * points[:, 0], points[:, 0] + points[:, 2], np.nan)
    for field in (c, pickle.loads(pickle.dumps(c))):
        assert field.at(points, outside=np.nan) == pytest.approx(exact, nan_ok=True)
    assert np.isfinite(c.copy().interpolate(fl.dz(c)).values).all()
    fl.write_vtu(tmp_path / "c.vtu", mesh, {"c": c})
    written = meshio.read(tmp_path / "c.vtu")
    assert len(written.cells[0]) == round(fl.assemble(1 / fl.CellVolume(mesh) * fl.dx)) < 50 * mesh.layers
    assert written.point_data["c"].ravel() == pytest.approx(written.points[:, 0] + written.points[:, 2], abs=1e-6)


def test_the_layers_follow_a_new_depth():
    mesh = wedge(GRIDS["z"])
    mesh.depth.values *= 2
    assert fl.assemble(1 * fl.dx(mesh)) == pytest.approx(9)
    with pytest.raises(fl.FormError, match="no derivative by the depth"):
        fl.derivative(1 * fl.dx(mesh), mesh.depth)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.z_levels([10, 5]), "increase"),
        (lambda: fl.z_levels([-5, -10]), "below the surface"),
        (lambda: fl.z_levels(), "their depths, or else a count"),
        (lambda: fl.stretched_layers(5, surface=-1), "surface must be"),
        (lambda: wedge(lambda depths: np.outer([0, 0.5, 0.5, 1], depths**0)), "only the lowest may stay"),
        (lambda: wedge(lambda depths: [0, 1]), "36 vertices"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(fl.MeshError, match=message):
        make()
