"""SLIM over real beds: layers that vary by column, the pressure gradient on slopes, thin layers, and drying."""

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic, PointSource, Section, load_checkpoint, save_checkpoint

import formlang as fl
from formlang.app.verification.beds import flat_in_3d, greatest_speed, seamount_at_rest
from formlang.app.verification.checks import budget_drifts, largest_departure, largest_overshoot


@pytest.mark.parametrize(("layers", "basins"), [(10, 2), (fl.z_levels(count=12, top=100), 1)])
def test_level_water_stays_at_rest_over_a_seamount(layers, basins):
    corrected = greatest_speed(seamount_at_rest(layers, basins, 15e3), 3000)
    plain = seamount_at_rest(layers, basins, 15e3)
    next(part for part in plain._parts if type(part).__name__ == "PressureError").before_step = lambda: None
    assert corrected < 0.01 and greatest_speed(plain, 3000) > 1


def test_the_correction_leaves_a_true_force():
    model = seamount_at_rest(size=15e3, viscosity=100, coriolis=0)
    x, _, z = fl.SpatialCoordinate(model.mesh)
    model.tracers["rho"].interpolate(-3 * fl.exp(z / 500) + 1e-6 * x)
    model.advance(20)
    shear = fl.assemble(fl.dz(model.velocity[0]) * fl.dx) / fl.assemble(1 * fl.dx(model.mesh))
    assert shear == pytest.approx(9.81 / 1025 * 1e-6 * 20, rel=0.02)


def test_the_level_part_follows_a_profile_that_changes_from_place_to_place():
    base = fl.rectangle_mesh(40, 1, 1e5, 2500)
    mesh = fl.extrude(base, 16, 300 + 200 * fl.sin(fl.SpatialCoordinate(base)[0] / 5e3))
    x, _, z = fl.SpatialCoordinate(mesh)
    exact = (1 + x / 5e4) * fl.exp(z / 60)
    rho = fl.Function(fl.FunctionSpace(mesh, "P1DG", vertical="L1DG")).interpolate(exact)
    its_own = (1 + fl.Function(fl.FunctionSpace(base, "P0")).interpolate(fl.SpatialCoordinate(base)[0]) / 5e4) * fl.exp(
        z / 60
    )
    # What moves the water is the gradient's sum down the column.
    errors = [
        np.abs(fl.assemble(fl.grad_h(each - exact)[0] * fl.TestFunction(fl.FunctionSpace(base, "P0")) * fl.dx)).mean()
        for each in (rho, rho - fl.LevelPart(rho).update(), rho - rho.copy().interpolate(its_own))
    ]
    assert errors[1] < 1.2 * errors[2] < 0.2 * errors[0]


def bay(layers, *, drying=False, datum=0.0, **keywords):
    base, t = fl.rectangle_mesh(12, 2, 6e3, 1e3), fl.Constant(0.0)
    x, y = fl.SpatialCoordinate(base)
    model = Baroclinic(
        base,
        depth=20 - (26 if drying else 17) * x / 6e3 + fl.sin(y / 300) / 2 - datum,
        layers=layers,
        tracers=["S", "one"],
        density=lambda S: 0.7 * S,
        vertical_viscosity=1e-2,
        quadratic_drag=2.5e-3,
        boundaries={"west": {"elevation": datum + fl.sin(t / 1000), "tracers": {"S": 30, "one": 1}}},
        sources=[PointSource((5.9e3, 700), 10 + t / 1e3, {"S": 0}), PointSource((4.4e3, 200), -3)],
        wetting_drying=drying,
        time=t,
        **keywords,
    )
    model.elevation.interpolate(datum)
    model.tracers["one"].interpolate(1)
    model.tracers["S"].interpolate(30 - x / 1e3)
    return model


def test_grids_conserve_and_agree_with_even_layers():
    found = []
    for layers in (8, fl.z_levels(count=12), fl.hybrid_layers(4, [6, 9, 12, 15, 18]), fl.stretched_layers(8, 3, 0, 5)):
        model = bay(layers, limiter=False, dt=20)
        start = model.budgets()
        model.advance(2000)
        assert max(budget_drifts(model, start).values()) < 1e-13
        assert largest_departure(model.tracers["one"], 1) < 1e-12
        places = [(2100, 400, z) for z in (-2, -6, -10)]
        passing = Section(model, [(2100, 0), (2100, 1e3)])().volume
        found.append(
            [*model.velocity.at(places)[:, 0], fl.Probe(model.vertical_velocity, places[1])() * 100, passing / 1e4]
        )
    assert np.abs(np.subtract(found, found[0])).max() < 0.05 * np.abs(found).max()


def test_sources_keep_the_bounds_where_layers_pinch_out():
    model = bay(fl.z_levels(count=12), freshwater_flux=1e-9)
    x, _, z = fl.SpatialCoordinate(model.mesh)
    model.tracers["S"].interpolate(fl.conditional(x / 500 + z > 0, 0, 30))
    assert largest_overshoot(model, "S", 0, 30, 300) < 1e-12


def test_added_water_dilutes_every_layer_alike():
    base = fl.rectangle_mesh(4, 1, 400, 100)
    model = Baroclinic(base, depth=10 + fl.SpatialCoordinate(base)[0] / 1e4, layers=fl.z_levels([1, 3]), tracers=["c"])
    model.equations["rain"] = -1e-3 * fl.TestFunction(model.elevation) * fl.dx
    model.tracers["c"].interpolate(1)
    model.advance(100)
    assert model.tracers["c"].extremes() == pytest.approx([10.02 / 10.12] * 2, abs=1e-4)


def test_layers_for_another_level_are_refused():
    with pytest.raises(fl.InputError, match=r"laid out for a surface at 0 m, but it starts at 400 m.*`level`"):
        bay(fl.z_levels([3, 6, 9]), datum=400).step()


def sill(**keywords):
    base = fl.rectangle_mesh(16, 1, 1600, 100, periodic="x")
    x, _ = fl.SpatialCoordinate(base)
    model = Baroclinic(
        base, depth=20 + 8 * fl.cos(np.pi * x / 800), layers=fl.z_levels(count=200), tracers=["c"], **keywords
    )
    model.velocity.interpolate([6 / model.depth, 0])
    model.tracers["c"].interpolate(fl.tanh(3 * fl.LayerFraction(model.mesh) - 1.5))
    return model


def test_thin_layers_do_not_set_the_step(tmp_path):
    model, explicit = sill(), sill().stable_step()
    start, before = model.budgets(), model.tracers["c"].copy()
    assert largest_overshoot(model, "c", *before.extremes(), 1500) < 1e-12
    assert model.dt > 3 * explicit and max(budget_drifts(model, start).values()) < 1e-13
    # The flow is steady, and its streamlines keep their share of the depth.
    assert fl.assemble(abs(model.tracers["c"] - before) * fl.dx) < 0.03 * start["c"].scale
    save_checkpoint(model, tmp_path / "state.zip")
    load_checkpoint(resumed := sill(), tmp_path / "state.zip")
    for each in (model, resumed):
        each.advance(1800)
    assert np.array_equal(model.tracers["c"].values, resumed.tracers["c"].values)


def test_the_non_hydrostatic_model_takes_z_levels():
    found = []
    for layers in (6, fl.z_levels(count=8)):
        base = fl.rectangle_mesh(12, 1, 20, 20 / 12)
        x, _ = fl.SpatialCoordinate(base)
        tank = NonHydrostatic(base, depth=8 - x / 4, layers=layers, tracers=["one"], dt=0.05)
        tank.elevation.interpolate(0.02 * fl.cos(np.pi * x / 20))
        tank.tracers["one"].interpolate(1)
        start = tank.budgets()
        tank.advance(4.5)
        assert max(budget_drifts(tank, start).values()) < 1e-11 and largest_departure(tank.tracers["one"], 1) < 1e-9
        found.append(tank.elevation.values)
    assert np.abs(found[1] - found[0]).max() < 0.03 * 0.02


def test_a_rigid_lid_over_z_levels_passes_its_discharge():
    base, ends = fl.rectangle_mesh(8, 1, 80, 10), {"west": {"discharge": 5}, "east": {"discharge": -5}}
    depth = 4 + fl.SpatialCoordinate(base)[0] / 20
    flume = NonHydrostatic(base, depth=depth, layers=fl.z_levels(count=8), rigid_lid=True, boundaries=ends, dt=1)
    flume.advance(20)
    assert Section(flume, [(42, 0), (42, 10)])().volume == pytest.approx(5, rel=0.02)


def test_a_tidal_flat_in_3d_is_that_in_2d():
    found = flat_in_3d(12)
    assert found.pop("difference") < 0.02 and max(found.values()) < 1e-12


@pytest.mark.parametrize("datum", [0, 2000])
def test_drying_conserves_keeps_bounds_and_resumes(datum, tmp_path):
    def build():
        return bay(
            fl.hybrid_layers(3, [6, 11, 16], datum), drying=True, datum=datum, turbulence="k-epsilon", viscosity=1
        )

    model = build()
    start, wet = model.budgets(), []
    for end in (1600, 4700):
        assert largest_overshoot(model, "S", 0, 30, end) < 1e-10
        flags, depths = (
            model.elevation.copy().interpolate(e).values for e in (model.wet, model.depth + model.elevation)
        )
        wet.append((flags.sum(), (depths > 0.1).sum()))
    # The ebb leaves a film on some nodes, which is still wet.
    assert wet[0][0] > wet[1][0] and wet[0][1] > 1.03 * wet[1][1] and model.steps < 400
    assert max(budget_drifts(model, start).values()) < 1e-12 and largest_departure(model.tracers["one"], 1) < 1e-10
    save_checkpoint(model, tmp_path / "state.zip")
    load_checkpoint(resumed := build(), tmp_path / "state.zip")
    for each in (model, resumed):
        each.advance(5200)
    assert all(np.array_equal(field.values, resumed.fields[name].values) for name, field in model.fields.items())


def test_a_tide_dries_columns_that_have_several_z_levels():
    base, t = fl.rectangle_mesh(12, 2, 6e3, 1e3), fl.Constant(0.0)
    x, y = fl.SpatialCoordinate(base)
    model = Baroclinic(
        base,
        depth=10 - x / 500 + y / 1000,
        layers=fl.z_levels([0.5, 1, 2, 4, 8]),
        tracers=["S"],
        density=lambda S: 0.8 * S,
        wetting_drying=True,
        quadratic_drag=2.5e-3,
        vertical_viscosity=1e-3,
        boundaries={"west": {"elevation": -2.5 * fl.sin(t / 3e3), "tracers": {"S": 30}}},
        time=t,
    )
    model.tracers["S"].interpolate(25 - 5 * fl.tanh((x - 3500) / 800))
    start, thickness = model.budgets(), fl.Function(fl.FunctionSpace(model.mesh, "P2DG", vertical="L0"))
    for end in (4700, 12e3):
        assert largest_overshoot(model, "S", 20, 30, end) < 1e-10
        assert thickness.interpolate(fl.LayerThickness(model.mesh)).extremes()[0] > -1e-12
    assert model.steps < 500 and max(budget_drifts(model, start).values()) < 1e-12


def pond(**keywords):
    base = fl.rectangle_mesh(8, 8, 800, 800, origin=(-400, -400))
    x, y = fl.SpatialCoordinate(base)
    model = Baroclinic(
        base,
        depth=10 - (x**2 + y**2) / 1e4,
        layers=6,
        tracers=["T", "S"],
        density=lambda T: -0.2 * T,
        wetting_drying=True,
        **keywords,
    )
    model.tracers["T"].interpolate(10 + 8 * fl.exp(fl.min_value(fl.height(model.mesh), 0) / 4))
    model.tracers["S"].interpolate(1)
    return model


def test_a_stratified_pond_rests_until_rain_and_sun_come():
    on = fl.Constant(0.0)
    model = pond(
        freshwater_flux=on * 1e-5, heat_flux=on * 300, shortwave=on * 400, manning=0.03, vertical_diffusivity=on * 1e-3
    )
    model.advance(1000)
    assert largest_departure(model.velocity) < 1e-4
    start = model.budgets()
    on.assign(1)
    model.advance(3000)
    assert max(budget_drifts(model, start).values()) < 1e-12
    assert model.budgets()["volume"].inflow == pytest.approx(1e-5 * 2000 * 800**2)
    assert model.budgets()["S"].content == pytest.approx(start["S"].content, rel=1e-12)
    assert model.tracers["T"].extremes()[0] > 10 and model.tracers["T"].extremes()[1] < 25


def test_an_added_force_reaches_the_mean_flow_and_a_failed_step_leaves_no_trace():
    base = fl.rectangle_mesh(3, 3, 300, 300, periodic="xy")
    model = Baroclinic(base, depth=5, layers=3, wetting_drying=True, coriolis=1e-2, dt=10)
    u, push = model.velocity, fl.Constant(1e-3)
    del model.equations["coriolis"]
    model.equations["push"] = fl.implicit(fl.dot(u - fl.as_vector([push / 0.5, 0]), fl.TestFunction(u)) / 2 * fl.dx)
    model.advance(1000)
    assert model.mean_velocity.values == pytest.approx(np.tile([2e-3, 0], (54, 1)), abs=1e-8)
    before = model.velocity.values
    push.assign(1e300)
    with pytest.raises(fl.SolverError):
        model.step()
    push.assign(1e-3)
    assert model.t == 1000 and np.array_equal(before, model.velocity.values)
    model.step()
    assert model.velocity.values == pytest.approx(before, abs=1e-8)


def test_what_drying_cannot_take_is_refused():
    with pytest.raises(fl.InputError, match="wetting_drying needs"):
        pond(degree=2)
    model = pond()
    model.equations["rain"] = -1e-5 * fl.TestFunction(model.elevation) * fl.dx
    with pytest.raises(fl.InputError, match="freshwater_flux"):
        model.step()


@pytest.mark.parametrize("name", ["push", "sponge layer", "sources of mine"])
def test_with_drying_an_added_force_acts_whatever_its_name(name):
    model = Baroclinic(fl.rectangle_mesh(3, 3, 1e4, 1e4, periodic="xy"), depth=20, layers=2, wetting_drying=True, dt=20)
    model.equations[name] = -1e-4 * fl.TestFunction(model.velocity)[0] * fl.dx
    model.advance(200)
    assert model.velocity.values[:, 0] == pytest.approx(0.02)
