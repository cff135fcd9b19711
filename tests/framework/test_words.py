"""The everyday words of UFL, and what a habit from Firedrake is told."""

import copy

import numpy as np
import pytest
from samples import distorted, field, moving_prisms
from scipy.sparse.linalg import spsolve

import formlang as fl
from formlang import dot, dS, ds, dx, grad


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_det_and_inv(size):
    mesh, entries = distorted(1, 1), np.random.default_rng(size).normal(size=(size, size))
    matrix = fl.Constant(entries)
    assert fl.Probe(fl.det(matrix), [0.5, 0.5], mesh=mesh)() == pytest.approx(np.linalg.det(entries))
    assert fl.Probe(fl.inv(matrix), [0.5, 0.5], mesh=mesh)() == pytest.approx(np.linalg.inv(entries))


def test_curl_and_single_derivatives():
    x, y = fl.SpatialCoordinate(base := distorted())
    a = fl.Function(fl.FunctionSpace(base, "P3")).interpolate(x**2 * y)
    assert fl.errornorm([x**2, -2 * x * y], fl.curl(a)) < 1e-13
    assert fl.errornorm(-2 * y, fl.curl(fl.curl(a))) < 1e-12
    assert fl.errornorm(2 * x, a.dx(0, 1)) < 1e-12 and fl.errornorm(2 * a * x**2, (a * a).dx(1)) < 1e-13
    x, y, z = fl.SpatialCoordinate(prisms := fl.extrude(base, 2, 1 + x / 3))
    u = fl.Function(fl.FunctionSpace(prisms, "P2", vertical="L1", components=3)).interpolate([y * z, 3 * x, x * y])
    assert fl.errornorm([x, 0, 3 - z], fl.curl(u)) < 1e-12 and fl.errornorm([y, 0, 0], u.dx(2)) < 1e-12


def test_curl_on_a_sphere_is_the_vorticity():
    errors = []
    for mesh in (fl.icosahedral_mesh(level, 2.0) for level in (2, 3)):
        u = fl.Function(fl.FunctionSpace(mesh, "RT1")).interpolate(fl.east_north(2 * fl.cos(fl.latitude(mesh)), 0))
        errors.append(fl.errornorm(2 * fl.sin(fl.latitude(mesh)), fl.curl(u)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


def test_diff():
    x, _ = fl.SpatialCoordinate(mesh := distorted())
    c, k = fl.Function(fl.FunctionSpace(mesh, "P1")).interpolate(x), fl.Constant([2.0, 3.0])
    assert fl.errornorm(3 * x**2 + 1, fl.diff(c**3 + fl.max_value(c, -1) + dot(grad(c), grad(c)), c)) < 1e-14
    assert fl.errornorm([3 * x, 2 * x], fl.diff(k[0] * k[1] * c, k)) < 1e-14


def test_cell_diameter():
    mesh = distorted(4, 3)
    corners = mesh.points[mesh.triangles]
    longest = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1)
    h, cells = fl.CellDiameter(mesh), fl.FunctionSpace(mesh, "P0")
    assert fl.Function(cells).interpolate(h).values == pytest.approx(longest)
    held = fl.Function(cells).interpolate(h)
    assert fl.assemble(h("+") * h("-") ** 2 * dS) == pytest.approx(fl.assemble(held("+") * held("-") ** 2 * dS))
    assert fl.assemble(fl.CellDiameter(fl.extrude(fl.rectangle_mesh(1, 1, 3, 4), 2, 24)) * dx) == pytest.approx(
        13 * 288
    )


def test_norms():
    x, y = fl.SpatialCoordinate(mesh := distorted())
    u = fl.Function(fl.FunctionSpace(mesh, "P1", components=2)).interpolate([x + y, 0])
    expected = {"L2": 7 / 6, "H1": 7 / 6 + 2, "H10": 2, "Hdiv": 7 / 6 + 1, "Hcurl": 7 / 6 + 1, "L1": 1}
    assert {kind: fl.norm(u, kind) ** 2 for kind in expected} == pytest.approx(expected)
    assert fl.norm(u[0], "L4") ** 4 == pytest.approx(31 / 15)
    zero = fl.Function(fl.FunctionSpace(mesh, "P1"))
    assert fl.errornorm(fl.sin(3 * x), zero) ** 2 == pytest.approx(0.5 - np.sin(6) / 12, rel=1e-9)
    assert fl.errornorm(zero, 0) == 0
    finer = fl.Function(fl.FunctionSpace(distorted(5, 7), "P2"))
    assert fl.errornorm(u[0], finer) == fl.errornorm(finer, u[0]) == pytest.approx((7 / 6) ** 0.5)


def test_regions():
    mesh = fl.rectangle_mesh(10, 3, 1, 1)
    x, _ = fl.SpatialCoordinate(mesh)
    mesh.add_region("mud", x < 0.3)
    mesh.add_region(7, np.arange(6))
    assert [
        fl.assemble(1 * m(domain=mesh)) for m in (dx("mud"), dx(without="mud"), dx(7), dx(["mud", 7]))
    ] == pytest.approx([0.3, 0.7, 0.1, 0.3])
    u = fl.Function(fl.FunctionSpace(mesh, "P1"))
    flux = dot(grad(u), grad(fl.TestFunction(u)))
    ends = [fl.DirichletBC(u, 0, "west"), fl.DirichletBC(u, 1, "east")]
    fl.solve(flux * dx("mud") + 7 * flux * dx(without="mud"), u, ends)
    assert u.at([0.3, 0.4]) == pytest.approx(0.75)
    # What is not finite outside a region does not count.
    assert fl.assemble(fl.sqrt(0.3 - x) * dx("mud")) == pytest.approx(2 / 3 * 0.3**1.5, rel=1e-3)
    prisms = fl.extrude(copy.deepcopy(mesh), fl.z_levels([1, 2]), 3)
    sizes = [fl.assemble(1 * m("mud", domain=prisms)) for m in (dx, fl.ds_b, fl.dS_h)]
    assert sizes == pytest.approx([0.9, 0.3, 0.6])
    with pytest.raises(fl.MeshError, match="Its regions are 'mud' and 7"):
        fl.assemble(u * dx("sand"))


def test_regions_in_columns_and_local_steps():
    mesh = fl.rectangle_mesh(10, 3, 1, 1)
    mesh.add_region("mud", fl.SpatialCoordinate(mesh)[0] < 0.3)
    for make in (
        lambda f, c: fl.TimeStepper(f, c, scheme="dirk22", dt=0.5),
        lambda f, c: fl.LocalStepper(f, c, rate=2),
    ):
        c = fl.Function(fl.FunctionSpace(mesh, "P1DG"))
        make(fl.Dt(c) * fl.TestFunction(c) * dx - fl.TestFunction(c) * dx("mud"), c).advance(2)
        assert fl.assemble(c * dx) == pytest.approx(0.6) and c.at([0.1, 0.5]) == pytest.approx(2)


@pytest.mark.parametrize("element", ["P2", "BDM1"])
def test_an_assembled_system_with_conditions(element):
    x, y = fl.SpatialCoordinate(mesh := distorted(4, 4))
    space = fl.FunctionSpace(mesh, element, **({} if element == "BDM1" else {"components": 2}))
    u, v, level = fl.TrialFunction(space), fl.TestFunction(space), fl.Constant(0.0)
    a, load = (dot(u, v) + fl.div(u) * fl.div(v)) * dx, x * v[1] * dx
    bc, found = fl.DirichletBC(space, level * fl.as_vector([y, 1]), "west"), fl.Function(space)
    for value in (0, 2):
        level.assign(value)
        if value:
            with pytest.raises(fl.FormError, match="Assemble it again"):
                fl.assemble(load, bcs=bc)
        matrix = fl.assemble(a, bcs=bc)
        assert value or abs(matrix - matrix.T).max() < 1e-14
        fl.solve(a - load, found, bc)
        assert np.abs(spsolve(matrix, fl.assemble(load, bcs=bc).ravel()) - found.values.ravel()).max() < 1e-10
    assert (fl.assemble(a, bcs=bc, weight=0).diagonal() == 0).sum() == (8 if element == "BDM1" else 18)


@pytest.mark.parametrize("element", ["P0", "P1", "P3", "P2DG", "P1NC", "RT1"])
def test_a_point_source_evaluates_its_test_function(element):
    random, mesh = np.random.default_rng(0), distorted()
    u = field(fl.FunctionSpace(mesh, element), random)
    points, strengths = random.uniform(0, 1, (30, 2)), random.normal(size=(30, *u.shape))
    vector = fl.assemble(fl.point_source(fl.TestFunction(u), points, strengths))
    assert vector @ u.values == pytest.approx((strengths * u.at(points)).sum())


def test_point_sources_on_prisms_with_constants_and_dipoles():
    random = np.random.default_rng(0)
    u = field(fl.FunctionSpace(moving_prisms(distorted(), random), "P2", vertical="L2", components=3), random)
    v, point, rate = fl.TestFunction(u), [0.3, 0.6, -0.2], fl.Constant(1.0)
    form = fl.point_source(v[1], [point, point], [rate, 2 * rate**2])
    rate.assign(3)
    assert (fl.assemble(form) * u.values).sum() == pytest.approx(21 * u.at(point)[1])
    flat = field(fl.FunctionSpace(u.mesh.base, "P2"), random)
    dipole = fl.assemble(fl.point_source(fl.TestFunction(flat).dx(0), point[:2]))
    assert dipole @ flat.values == pytest.approx(fl.Probe(flat.dx(0), point[:2])())
    with pytest.raises(fl.MeshError, match="outside the mesh"):
        fl.point_source(v[0], [2, 2, -0.1])


def test_the_green_function_of_a_disc():
    u = fl.Function(fl.FunctionSpace(fl.graded_disc_mesh(0.05, 1), "P2"))
    v = fl.TestFunction(u)
    fl.solve(dot(grad(u), grad(v)) * dx - fl.point_source(v, [0, 0]), u, fl.DirichletBC(u, 0, "coast"))
    assert u.at([0.3, 0.4]) == pytest.approx(np.log(2) / 2 / np.pi, rel=1e-3)


@pytest.mark.parametrize("components", [1, 5, (2, 2), (2, 3)])
@pytest.mark.parametrize("element", ["P2", "P1DG"])
def test_any_shape_of_field(element, components):
    x, y = fl.SpatialCoordinate(mesh := distorted())
    u = fl.Function(fl.FunctionSpace(mesh, element, components=components))
    numbers = np.arange(np.prod(components)).reshape(components)
    exact, v = fl.as_expression(numbers) * (x - y), fl.TestFunction(u)
    if element == "P2":
        fl.solve(fl.inner(grad(u), grad(v)) * dx, u, fl.DirichletBC(u, exact, "on_boundary"))
    else:
        fl.TimeStepper(fl.inner(fl.Dt(u) - exact, v) * dx, u, scheme="heun", dt=0.5).advance(1)
    assert u.values.shape[1:] == u.shape == numbers.shape and fl.errornorm(exact, u) < 1e-13
    assert u.at([0.7, 0.2]) == pytest.approx(numbers / 2) and (copy.deepcopy(u).values == u.values).all()
    assert fl.errornorm(exact.T, u.T) < 1e-13
    assert not u.interpolate(0).values.any()


def test_derivatives_by_a_constant():
    x, _ = fl.SpatialCoordinate(mesh := distorted())
    k, flow = fl.Constant(0.7), fl.Constant([1.0, 2.0])
    u = fl.Function(fl.FunctionSpace(mesh, "P2")).interpolate(x**2)
    v, held = fl.TestFunction(u), fl.Interpolant(k * x, u.space).refresh()
    form = (fl.sin(k * u) + dot(flow, grad(u)) ** 2 + held) * v * dx + k**2 * u * v * ds
    for derived, expected in [
        (fl.derivative(form, k), (u * fl.cos(k * u) + x) * v * dx + 2 * k * u * v * ds),
        (fl.derivative(fl.derivative(form, k), k), -(u**2) * fl.sin(k * u) * v * dx + 2 * u * v * ds),
        (fl.derivative(form, flow[0]), 8 * x**2 * v * dx),
        (fl.derivative(form, flow, [3, 1]), 24 * x**2 * v * dx),
        (fl.derivative(k**3 * u * dx, k), 3 * k**2 * u * dx),
    ]:
        assert fl.assemble(derived) == pytest.approx(fl.assemble(expected), abs=1e-13)
    with pytest.raises(fl.FormError, match="several values"):
        fl.derivative(form, flow)


def test_interpolation_between_meshes():
    first, second = distorted(5, 4), distorted(3, 7, seed=1)
    cubic = [fl.as_vector([x**2 * y, x - y**2]) for x, y in map(fl.SpatialCoordinate, (first, second))]
    u = fl.Function(fl.FunctionSpace(first, "P3", components=2)).interpolate(cubic[0])
    assert fl.errornorm(cubic[1], fl.Function(fl.FunctionSpace(second, "P3DG", components=2)).interpolate(u)) < 1e-13
    assert fl.errornorm(fl.div(cubic[1]), fl.Function(fl.FunctionSpace(second, "P2")).interpolate(fl.div(u))) < 1e-12
    fluxes = [fl.Function(fl.FunctionSpace(second, "RT1")).interpolate(each) for each in (u, cubic[1])]
    assert fl.errornorm(*fluxes) < 1e-13


def test_a_jump_stays_where_it_is_on_a_finer_mesh():
    coarse, fine = (fl.extrude(fl.rectangle_mesh(n, n, 1e3, 1e3, origin=(5e5, 6e6)), n, 50) for n in (2, 4))
    c = field(fl.FunctionSpace(coarse, "P1DG", vertical="L1DG"), np.random.default_rng(0))
    copied = fl.Function(fl.FunctionSpace(fine, "P1DG", vertical="L1DG")).interpolate(c)
    assert fl.assemble(copied**2 * dx) == pytest.approx(fl.assemble(c**2 * dx), rel=1e-9)


def test_curved_coasts_and_spheres_need_not_match():
    coarse, fine, wide = (fl.graded_disc_mesh(size, radius) for size, radius in ((0.3, 1), (0.1, 1), (0.3, 2)))
    u = fl.Function(fl.FunctionSpace(coarse, "P1")).interpolate(fl.SpatialCoordinate(coarse)[0])
    assert fl.errornorm(fl.SpatialCoordinate(fine)[0], fl.Function(fl.FunctionSpace(fine, "P1")).interpolate(u)) < 0.01
    beyond = fl.Function(fl.FunctionSpace(wide, "P1"))
    with pytest.raises(fl.MeshError, match="`outside`"):
        beyond.interpolate(u)
    assert beyond.interpolate(u, outside=9).extremes()[1] == 9
    assert beyond.interpolate(u, outside="nearest").extremes() == pytest.approx(u.extremes(), abs=0.05)
    spheres = fl.icosahedral_mesh(3, 5.0), fl.graded_sphere_mesh(1.0, 5.0)
    turning = [fl.tangent(fl.cross([1, 0, 0], fl.SpatialCoordinate(mesh))) for mesh in spheres]
    u, moved = (fl.Function(fl.FunctionSpace(mesh, "P1DG", components=2)) for mesh in spheres)
    assert fl.errornorm(turning[1], moved.interpolate(u.interpolate(turning[0]))) < 0.01 * fl.norm(moved)


def test_plot_shows_the_field(tmp_path):
    x, y = fl.SpatialCoordinate(mesh := distorted())
    u = fl.Function(fl.FunctionSpace(mesh, "P2"), "u").interpolate(x * (1 - x))
    shading = fl.plot(u, tmp_path / "u.png").axes[0].collections[0]
    assert shading.get_array().max() == pytest.approx(0.25, abs=2e-3) and (tmp_path / "u.png").stat().st_size > 5000
    arrows = fl.plot(fl.as_vector([2 + 0 * u + x * 1e-9, -1]), tmp_path / "v.png").axes[0].collections[1]
    assert pytest.approx(2) == arrows.U and pytest.approx(-1) == arrows.V
    prisms = fl.extrude(fl.icosahedral_mesh(1, 9.0), 2, 1)
    top = fl.plot(fl.height(prisms) + 3, tmp_path / "top.png").axes[0]
    assert top.get_xlabel() == "longitude" and np.asarray(top.collections[0].get_array()) == pytest.approx(3)
    assert len(fl.plot(mesh, tmp_path / "mesh.png").axes[0].get_legend().texts) == 4
    with pytest.raises(fl.InputError, match="Take a part"):
        fl.plot(grad(grad(u * y)), tmp_path / "no.png")


def test_habits_are_told_what_to_write():
    mesh = distorted()
    space = fl.FunctionSpace(mesh, "P1")
    u, v = fl.Function(space), fl.TestFunction(space)
    form = (u - 1) * v * dx
    for habit, advice in [
        (lambda: fl.UnitSquareMesh(2, 2), "rectangle_mesh"),
        (lambda: fl.VectorFunctionSpace(mesh, "CG", 2), "components=2"),
        (lambda: fl.FunctionSpace(mesh, "CG", 2), '"P2"'),
        (lambda: fl.FunctionSpace(mesh, "DG", 0), '"P0"'),
        (lambda: fl.FunctionSpace(mesh, "RT", 1), '"RT0"'),
        (lambda: fl.FunctionSpace(mesh, "Lagrange", degree=3), '"P3"'),
        (lambda: fl.ExtrudedMesh(mesh, 3), "extrude"),
        (lambda: fl.Mesh("bay.msh"), "read_mesh"),
        (lambda: space * space, "one Function for each unknown"),
        (lambda: space.sub(0), r"u\[0\]"),
        (lambda: u.dat.data, "u.values"),
        (lambda: fl.split(u), "one Function for each unknown"),
        (lambda: fl.solve(form == 0, u), "Write F for F == 0"),
        (lambda: fl.solve(form, u, solver_parameters={}), "petsc_options"),
        (lambda: fl.solve(form, u, tolerence=1), "Did you mean 'tolerance'"),
        (lambda: fl.DirichletBC(space, 0, "west").apply(u), "bcs=bc"),
        (lambda: dx(metadata={"quadrature_degree": 4}), "degree=4"),
        (lambda: ds("west") + ds("east"), "for two tags"),
        (lambda: fl.Constant(1).values(), "c.value"),
        (lambda: fl.gt(u, 0), "a > b"),
        (lambda: u.dx(2), "no direction 2"),
        (lambda: fl.assemble(u * ds(1)), "'west'"),
    ]:
        with pytest.raises((fl.FormlangError, AttributeError, TypeError), match=advice):
            habit()
    assert not hasattr(u, "dat") and not hasattr(fl, "split")
