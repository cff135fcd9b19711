"""Pickles and copies are independent, equal, and usable."""

import copy
import pickle

import numpy as np
import pytest
from formlang.models import ShallowWater

import formlang as fl
from formlang import dx
from formlang.compiler.toolchain import NoCompiler
from formlang.errors import NotPicklable


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


DEEP = pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
ANY = pytest.mark.parametrize("clone", [pickled, copy.deepcopy, copy.copy])
MESHES = {
    "flat": lambda _: fl.rectangle_mesh(3, 2, 3, 2),
    "periodic": lambda _: fl.rectangle_mesh(3, 3, 3, 2, periodic="xy"),
    "sphere": lambda _: fl.icosahedral_mesh(1, 2.0),
    "file": lambda root: fl.read_mesh(root / "tests/io/samples/fort.14"),
    "unused vertex": lambda _: fl.Mesh([(0, 0), (9, 9), (0, 1), (1, 0)], [(0, 2, 3)], depth=[1, 2, 3, 4]),
    "prisms": lambda _: fl.extrude(fl.rectangle_mesh(3, 2, 3, 2), [0, 0.2, 1], 5),
}


def noise(mesh, element="P1", components=None):
    field = fl.Function(
        fl.FunctionSpace(mesh, element, vertical="L1" if mesh.extruded else None, components=components)
    )
    field.values = np.random.default_rng(1).random(field.values.shape)
    return field


@ANY
@pytest.mark.parametrize("kind", MESHES)
def test_a_field_keeps_its_bits_and_shares_none(kind, clone, root):
    mesh = MESHES[kind](root)
    for field in (noise(mesh), noise(mesh, "P2", 2), noise(mesh, "P1DG")):
        twin, values = clone(field), field.values
        assert twin.name == field.name and np.array_equal(twin.values, values) and twin.mesh.base is mesh.base
        twin.values = 0
        assert np.array_equal(field.values, values)


@ANY
@pytest.mark.parametrize("kind", MESHES)
def test_a_mesh_keeps_all_that_it_has(kind, clone, root):
    mesh = MESHES[kind](root)
    twin = clone(mesh)
    assert twin is not mesh and (twin.name, twin.projection) == (mesh.name, mesh.projection)
    for part in ("points", "triangles", "tags", "tag_numbers", "node_numbers"):
        np.testing.assert_equal(getattr(twin.base, part), getattr(mesh.base, part))
    assert np.array_equal(twin.base.topology.partner, mesh.base.topology.partner)
    assert fl.assemble(noise(twin) * dx) == fl.assemble(noise(mesh) * dx)
    if mesh.depth is not None:
        depths = mesh.depth.values
        assert np.array_equal(twin.depth.values, depths)
        twin.depth.values = 77
        assert np.array_equal(mesh.depth.values, depths)


@ANY
def test_a_copy_and_its_original_are_two_things_in_one_form(clone):
    mesh = fl.rectangle_mesh(3, 2, 3, 2)
    c, k = fl.Function(fl.FunctionSpace(mesh, "P1")).interpolate(2), fl.Constant(5)
    assert clone(c.space) == c.space
    other, factor = clone(c), clone(k)
    other.values += 1
    factor.assign(factor.value + 2)
    assert fl.assemble((other * factor - c * k) * dx) == pytest.approx(6 * 11)


@DEEP
def test_what_is_copied_together_shares_its_mesh(clone):
    mesh = fl.rectangle_mesh(3, 2, 3, 2)
    for things in ([mesh, noise(mesh), noise(mesh).space], [noise(mesh), mesh]):
        assert len({getattr(thing, "mesh", thing) for thing in clone(things)}) == 1


@DEEP
def test_copied_prisms_move_with_their_own_elevation(clone):
    base = fl.rectangle_mesh(3, 2, 3, 2)
    elevation = fl.Function(fl.FunctionSpace(base, "P1DG")).interpolate(1)
    one = noise(fl.extrude(base, 2, 5, elevation=elevation)).interpolate(1)
    other, surface = clone((one, elevation))
    assert other.mesh.elevation is surface and fl.assemble(other * dx) == pytest.approx(36)
    surface.interpolate(3)
    other.values = 2
    assert [fl.assemble(one * dx), fl.assemble(other * dx)] == pytest.approx([36, 96])
    assert fl.assemble(one.assign(other) * dx) == pytest.approx(72)
    # Other layers have other nodes, so the field is interpolated.
    uneven = fl.extrude(base, [0, 0.1, 1], 5, elevation=elevation)
    assert fl.errornorm(fl.height(one.mesh), one.assign(noise(uneven).interpolate(fl.height(uneven)))) < 1e-8


@ANY
def test_a_watched_constant_leaves_its_watchers_behind(clone):
    seen, sea = [], ShallowWater(fl.rectangle_mesh(1, 1, 1, 1), depth=1, time=fl.Constant(4, "t"))
    sea.time.watch(lambda t: seen.append(t))
    time = clone(sea.time)
    assert (time.value, time.name) == (4, "t")
    time.assign(9)
    assert sea.t == 4 and seen == [4]
    assert clone(fl.Constant([[1, 2], [3, 4]])).value.tolist() == [[1, 2], [3, 4]]


@DEEP
def test_expressions_and_forms_follow_their_copied_fields(clone):
    mesh = fl.rectangle_mesh(3, 2, 3, 2)
    c, k, x = noise(mesh).interpolate(2), fl.Constant(5), fl.SpatialCoordinate(mesh)[0]
    form = (k * fl.max_value(c, 0) * x * dx).named("inside") + c * fl.FacetNormal(mesh)[0] * fl.ds("east")
    assert fl.assemble(form) == pytest.approx(94) == fl.assemble(copy.copy(form))
    _, twin, scalar, vector, field, factor = clone((mesh, form, k * c + x, fl.grad(c * x), c, k))
    field.values = 3
    factor.assign(1)
    assert fl.assemble(twin) == pytest.approx(33) and list(twin.terms) == ["inside"]
    assert fl.Probe(fl.as_vector([scalar, *vector]), (1.5, 0.7))() == pytest.approx([4.5, 3, 0])
    assert fl.assemble(form) == pytest.approx(94)


@DEEP
def test_a_form_keeps_the_order_of_its_blocks(clone):
    mesh = fl.rectangle_mesh(1, 1, 1, 1)
    tests = [fl.TestFunction(fl.FunctionSpace(mesh, "P2")), fl.TestFunction(noise(mesh, "P1"))]
    tests += [fl.TestFunction(noise(mesh, "P0")), fl.TestFunction(fl.FunctionSpace(mesh, "P1DG"))]
    _, form = clone(clone((mesh, sum(v * dx for v in reversed(tests)))))
    assert [v.space.element for v in form.tests] == ["P2", "P1", "P0", "P1DG"]


@DEEP
def test_a_copied_problem_is_solved_for_its_own_unknown(clone):
    c = noise(fl.rectangle_mesh(2, 2, 1, 1), "P1DG").interpolate(1)
    equations, unknown = clone((fl.Equations({"decay": (fl.Dt(c) + c) * fl.TestFunction(c) * dx}), c))
    fl.TimeStepper(equations.form, [unknown], scheme="euler", dt=0.25).step()
    assert unknown.extremes() == pytest.approx((0.75, 0.75)) and c.extremes() == (1, 1)


@DEEP
def test_functions_stay_as_they_were_written(clone):
    mesh = fl.icosahedral_mesh(0, 1.0)
    east = fl.east_north(1, 0, mesh)
    assert clone(east)[0] == east[0]


@ANY
def test_errors_keep_their_kind_and_their_words(clone):
    errors = [kind("words") for kind in (fl.FormError, fl.MeshError, fl.SolverError, fl.InputError, NoCompiler)]
    for mistake in (lambda: fl.Equations()["drag"], lambda: fl.Constant([1, 2]) ** 3):
        with pytest.raises(fl.FormError) as caught:
            mistake()
        errors.append(caught.value)
    for error in (*errors, NotPicklable("a solver")):
        assert (type(clone(error)), str(clone(error))) == (type(error), str(error))


@pytest.mark.parametrize("clone", [pickle.dumps, copy.deepcopy])
def test_what_is_bound_to_its_process_is_refused_at_once(clone):
    c = noise(fl.rectangle_mesh(2, 2, 1, 1), "P1DG")
    v = fl.TestFunction(c)
    stepper = fl.TimeStepper((fl.Dt(c) + c) * v * dx, [c], scheme="euler", dt=1)
    for thing in (fl.Solver((c - 1) * v * dx, c), fl.Assembler(c * dx), stepper, ShallowWater(c.mesh, depth=1)):
        with pytest.raises(TypeError, match=r"cannot be pickled or copied\. Build it in the process"):
            clone(thing)
