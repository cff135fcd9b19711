"""The H(div) elements."""

import copy

import basix
import numpy as np
import pytest
from samples import distorted, field, globe
from scipy.linalg import eigh, subspace_angles

import formlang as fl
from formlang import div, dot, dS, ds, dx

#: Each with the element of its divergence, and the orders of the flux and of the potential.
PAIRS = {"RT0": ("P0", 1, 1), "BDM1": ("P0", 2, 1), "RT1": ("P1DG", 2, 2), "BDM2": ("P1DG", 3, 2)}
each_element = pytest.mark.parametrize("element", PAIRS)


def in_basix(element):
    family = basix.ElementFamily.RT if element.startswith("RT") else basix.ElementFamily.BDM
    degree = int(element[-1]) + element.startswith("RT")
    return basix.create_element(family, basix.CellType.triangle, degree, basix.LagrangeVariant.legendre)


@each_element
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_the_space_and_its_interpolation_are_basix(element, order):
    corners, other = np.array([[0.3, -0.2], [2.0, 0.4], [0.7, 1.5]]), in_basix(element)
    jacobian = (corners[1:] - corners[0]).T
    piola = jacobian / np.linalg.det(jacobian)
    mesh, reference = fl.Mesh(corners, [order]), np.random.default_rng(0).dirichlet([1, 1, 1], 20)[:, 1:]
    u, points = fl.Function(fl.FunctionSpace(mesh, element)), corners[0] + reference @ jacobian.T
    theirs, ours = np.einsum("ij,pvj->piv", piola, other.tabulate(0, reference)[0]), []
    assert len(u.values) == other.dim
    for u.values in np.eye(other.dim):
        ours.append(u.at(points).ravel())
    assert subspace_angles(np.array(ours).T, theirs.reshape(-1, other.dim)).max() < 1e-12
    # Basix takes its moments with a rule that is exact only for the element's own degree.
    degree, (x, y) = other.embedded_superdegree, fl.SpatialCoordinate(mesh)

    def beyond(x, y):
        return [(x - 2 * y) ** degree + y, (1 + x + 3 * y) ** degree]

    given = np.array(beyond(*(corners[0] + other.points @ jacobian.T).T))
    expected = theirs @ (other.interpolation_matrix @ np.linalg.solve(piola, given).ravel())
    assert np.abs(u.interpolate(beyond(x, y)).at(points) - expected).max() < 1e-11


@each_element
@pytest.mark.parametrize("mesh", [distorted(4, 3), distorted(3, 3, "xy"), globe()], ids=["plane", "torus", "sphere"])
def test_the_normal_component_is_continuous_and_values_come_back(element, mesh):
    u, n = field(fl.FunctionSpace(mesh, element), np.random.default_rng(0), -1, 1), fl.FacetNormal(mesh)
    assert fl.assemble(fl.jump(u, n) ** 2 * dS) < 1e-26 < 1e-3 < fl.assemble(fl.jump(u) ** 2 * dS)
    assert fl.assemble(div(u) * dx) == pytest.approx(fl.assemble(dot(u, n) * ds), abs=1e-13)
    assert np.abs(fl.Function(u.space).interpolate(u).values - u.values).max() < 1e-13
    assert np.abs(fl.Function(u.space).project(u).values - u.values).max() < 1e-12
    assert (copy.deepcopy(u).values == u.values).all()
    v = fl.TestFunction(u)
    matrix = fl.assemble(fl.derivative(form := dot(u, v) * dx + fl.jump(u)[0] * fl.avg(v)[1] * dS, u))
    assert np.abs(matrix @ u.values - fl.assemble(form)).max() < 1e-12


def test_a_value_of_rt0_is_the_normal_component_on_an_edge():
    mesh = fl.rectangle_mesh(1, 1, 3, 4)
    values = fl.Function(fl.FunctionSpace(mesh, "RT0")).interpolate([5, 0]).values
    assert sorted(np.abs(values)) == pytest.approx([0, 0, 4, 5, 5])


@each_element
def test_interpolation_commutes_with_the_divergence(element):
    x, y = fl.SpatialCoordinate(mesh := distorted(5, 4))
    smooth = fl.as_vector([fl.sin(2 * x + y), fl.exp(x * y)])
    u = fl.Function(fl.FunctionSpace(mesh, element)).interpolate(smooth)
    best = fl.Function(fl.FunctionSpace(mesh, PAIRS[element][0])).project(div(smooth), degree=12)
    assert fl.errornorm(best, div(u)) < 1e-12


def mixed_poisson(mesh, element, exact, walls=(), **options):
    flux, p = (fl.Function(fl.FunctionSpace(mesh, name)) for name in (element, PAIRS[element][0]))
    v, q, n = fl.TestFunction(flux), fl.TestFunction(p), fl.FacetNormal(mesh)
    form = (dot(flux, v) + p * div(v) + div(flux) * q) * dx - div(fl.grad(exact)) * q * dx(degree=8)
    form -= exact * dot(v, n) * ds(without=walls, degree=8)
    fl.solve(form, [flux, p], fl.DirichletBC(flux, fl.grad(exact), walls), **options)
    return flux, p


@each_element
def test_mixed_poisson_converges_on_shuffled_meshes(element):
    errors = []
    for count in (12, 24):
        x, y = fl.SpatialCoordinate(mesh := distorted(count, count))
        exact = fl.sin(3 * x + 1) * fl.exp(y)
        flux, p = mixed_poisson(mesh, element, exact, ["west", "north"])
        errors.append([fl.errornorm(fl.grad(exact), flux), fl.errornorm(exact, p)])
    assert np.log2(np.divide(*errors)) == pytest.approx(PAIRS[element][1:], abs=0.12)


@each_element
def test_the_laplacian_of_a_sphere_has_its_eigenvalues(element):
    """Flat triangles limit the order to two."""
    errors = []
    for level in (1, 2):
        mesh = fl.icosahedral_mesh(level, 1)
        fluxes, scalars = (fl.FunctionSpace(mesh, name) for name in (element, PAIRS[element][0]))
        u, p, v, q = (role(space) for role in (fl.TrialFunction, fl.TestFunction) for space in (fluxes, scalars))
        inner, outer, slope = (fl.assemble(a * dx).toarray() for a in (dot(u, v), p * q, div(u) * q))
        values = eigh(slope @ np.linalg.solve(inner, slope.T), outer, eigvals_only=True, subset_by_index=(0, 8))
        errors.append(np.abs(values - [0, 2, 2, 2, 6, 6, 6, 6, 6]).max())
    assert np.log2(errors[0] / errors[1]) > 1.8


@each_element
def test_a_scalar_is_the_outward_flux(element):
    x, y = fl.SpatialCoordinate(mesh := distorted(4, 3))
    u, n = fl.Function(fl.FunctionSpace(mesh, element)), fl.FacetNormal(mesh)
    bcs = [fl.DirichletBC(u, 0, "on_boundary", without="west"), fl.DirichletBC(u, -fl.exp(y), "west")]
    fl.solve(dot(u - fl.as_vector([x, 1]), fl.TestFunction(u)) * dx, u, bcs)
    assert fl.assemble(dot(u, n) * ds("west")) == pytest.approx(1 - np.e, abs=1e-13)
    assert fl.assemble(dot(u, n) ** 2 * ds(without="west")) < 1e-28


def test_output_and_prisms_read_it(tmp_path):
    import meshio

    x, y = fl.SpatialCoordinate(mesh := distorted())
    u = fl.Function(fl.FunctionSpace(mesh, "BDM1")).interpolate([y, 2 * x])
    fl.write_vtu(tmp_path / "u.vtu", mesh, {"u": u})
    written = meshio.read(tmp_path / "u.vtu")
    assert np.abs(written.point_data["u"][:, :2] - written.points[:, 1::-1] * (1, 2)).max() < 1e-6
    assert fl.assemble(u[1] * dx(fl.extrude(mesh, 2, 3))) == pytest.approx(3)


def test_mistakes():
    mesh = distorted()
    u = fl.Function(fl.FunctionSpace(mesh, "RT0"), "u")
    for mistake, message in [
        (lambda: fl.FunctionSpace(mesh, "RT0", components=2), "vector already"),
        (lambda: fl.FunctionSpace(fl.extrude(mesh, 1, 1), "RT0", vertical="L0"), "mesh.base"),
        (lambda: fl.DirichletBC(u[0], 0, "west"), "only the normal component"),
        (lambda: fl.assemble(u[0] * dS), "two values"),
        (lambda: u.interpolate(1), "cannot take"),
    ]:
        with pytest.raises(fl.FormError, match=message):
            mistake()
