"""Rivers, rain, heat, the weather and nudging: their amounts, their budgets and their bounds."""

import gsw
import numpy as np
import pytest
from formlang.models import Baroclinic, Nudging, PointSource, ShallowWater, Weather, horizontal_slice, teos10_density

import formlang as fl
from formlang.app.verification.checks import budget_drifts
from formlang.app.verification.turbulence import column, layer_means
from formlang.io.notices import InputNotice

CAPACITY = 1025 * 3991.868


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (Baroclinic, {"layers": 3}),
        (Baroclinic, {"layers": 2, "implicit_vertical_advection": True, "scheme": "ars443"}),
        (ShallowWater, {}),
        (ShallowWater, {"pair": "P1NC-P1"}),
    ],
)
def test_rivers_and_intakes_are_counted_and_stay_in_bounds(kind, keywords):
    base, t = fl.rectangle_mesh(4, 3, 400, 300), fl.Constant(0.0)
    sources = [PointSource((120, 90), 10 + t / 50, {"dye": 2}, "bed"), {"place": (310, 220), "discharge": -4}]
    model = kind(
        base,
        depth=-395 + fl.SpatialCoordinate(base)[0] / 200,
        tracers=["dye", "one"],
        sources=sources,
        time=t,
        **keywords,
    )
    model.elevation.interpolate(400)
    model.tracers["one"].interpolate(1)
    start = model.budgets()
    model.advance(600)
    budgets, (low, high) = model.budgets(), model.tracers["dye"].extremes()
    assert budgets["volume"].inflow == pytest.approx(6 * 600 + 600**2 / 100, rel=1e-10)
    assert budgets["dye"].content == pytest.approx(2 * (10 * 600 + 600**2 / 100), rel=1e-3)
    assert max(budget_drifts(model, start).values()) < 1e-12
    assert low > -1e-12 and 0.1 < high < 2 and np.abs(model.tracers["one"].values - 1).max() < 1e-11


@pytest.mark.parametrize(
    ("depth", "shares"), [(None, [1, 1, 1, 1]), ("surface", [0, 0, 0, 4]), (7, [0, 4, 0, 0]), ((2, 6), [0, 0, 3, 1])]
)
def test_an_outfall_enters_at_its_depth(depth, shares):
    model = column(12, 4, tracers=["dye"], sources=[PointSource((3e3, 2e3), 1, {"dye": 1}, depth)], dt=1)
    model.step()
    sigma = fl.LayerFraction(model.mesh)
    amounts = [
        fl.assemble(fl.conditional(sigma < top, model.tracers["dye"], 0) * fl.dx) for top in (0.25, 0.5, 0.75, 1)
    ]
    assert 4 * np.diff([0, *amounts]) == pytest.approx(shares, abs=1e-6)


def test_a_river_floods_dry_land_and_an_intake_takes_only_what_is_there():
    base = fl.rectangle_mesh(10, 2, 500, 100)
    x = fl.SpatialCoordinate(base)[0]
    sources = [PointSource((30, 20), 2, {"c": 1}), PointSource((480, 20), -5)]
    model = ShallowWater(base, depth=-x / 250, wetting_drying=True, manning=0.03, tracers=["c"], sources=sources)
    model.advance(900)
    assert model.budgets()["volume"].content == pytest.approx(1800, rel=1e-12)
    assert model.elevation.at([10, 50]) == pytest.approx(np.sqrt(2 * 1800 / 100 / 250), rel=0.1)
    assert model.tracers["c"].at([60, 70]) == pytest.approx(1)


@pytest.mark.parametrize("rate", [2e-5, -2e-5])
@pytest.mark.parametrize("layers", [None, 3])
def test_fresh_water_changes_the_level_and_the_salinity_but_not_the_temperature(rate, layers):
    keywords = {"tracers": ["T", "S"], "freshwater_flux": rate}
    base = fl.rectangle_mesh(1, 1, 1e4, 1e4)
    model = column(4, layers, vertical_diffusivity=1, **keywords) if layers else ShallowWater(base, depth=4, **keywords)
    model.tracers["T"].interpolate(12)
    model.tracers["S"].interpolate(30)
    start = model.budgets()
    model.advance(5e4)
    assert model.elevation.values == pytest.approx(5e4 * rate, rel=1e-6)
    assert model.tracers["S"].values == pytest.approx(30 * 4 / (4 + 5e4 * rate), rel=1e-4)
    assert model.tracers["T"].values == pytest.approx(12, rel=1e-11)
    assert max(budget_drifts(model, start).values()) < 1e-12


def test_evaporation_dries_a_pond_and_no_more():
    base = fl.rectangle_mesh(4, 1, 400, 100)
    model = ShallowWater(
        base, depth=fl.SpatialCoordinate(base)[0] / 2e3 - 0.1, wetting_drying=True, freshwater_flux=-1e-4, manning=0.03
    )
    start = model.budgets()
    model.advance(2000)
    assert 0 <= model.budgets()["volume"].content < 1e-3 * start["volume"].content
    assert budget_drifts(model, start)["volume"] < 1e-12


@pytest.mark.parametrize(("water", "bands"), [("I", (0.58, 0.35, 23)), ((0.3, 2, 5), (0.3, 2, 5))])
def test_sunlight_is_absorbed_over_depth(water, bands):
    model = column(20, 10, tracers=["T"], shortwave=400, water_type=water)
    model.advance(2e4)
    z = np.linspace(-20, 0, 11)
    light = np.where(z > -20, bands[0] * np.exp(z / bands[1]) + (1 - bands[0]) * np.exp(z / bands[2]), 0)
    assert layer_means(model, model.tracers["T"]) == pytest.approx(400 * 2e4 / CAPACITY * np.diff(light) / 2, rel=1e-9)
    assert model.budgets()["T"].inflow == pytest.approx(400 * 2e4 * 1e8 / CAPACITY, rel=1e-12)


def test_a_heat_flux_diffuses_into_a_half_space():
    model = column(20, 20, tracers=["warmth"], temperature="warmth", heat_flux=-300, vertical_diffusivity=1e-3)
    model.advance(2e4)
    exact = -600 / CAPACITY * np.sqrt(2e4 / (np.pi * 1e-3))
    assert model.tracers["warmth"].at([3e3, 2e3, 0]) == pytest.approx(exact, rel=0.01)


def test_a_stiff_flux_that_reads_the_temperature_stays_in_bounds():
    model = column(0.3, 20, tracers=["T"], heat_flux=lambda model: 300 * (20 - model.tracers["T"]))
    model.tracers["T"].interpolate(10)
    model.advance(86400)
    assert model.tracers["T"].extremes() == pytest.approx((10, 20), abs=1e-3)


#: The wind, the air's temperature and dew point, the sea's temperature; and the stress and the sensible and the latent
#: heat that the package pycoare gives for them, with no cool skin.
BULK = [
    (8, 10, 6, 14, 0.104, 55.0, 133.3),
    (3, 26, 22, 29, 0.0130, 18.7, 123.4),
    (15, 2, -3, 8, 0.564, 156.0, 224.2),
    (7, 18, 14, 15, 0.0422, -27.0, 10.0),
]


@pytest.mark.parametrize(("wind", "air", "dew", "sea", "stress", "sensible", "latent"), BULK)
def test_the_bulk_formulae_are_those_of_coare(wind, air, dew, sea, stress, sensible, latent):
    weather = Weather((0.6 * wind, 0.8 * wind), air, dew, 500, 350, precipitation=1e-7)
    model = column(100, 1, tracers=["T"], weather=weather, dt=10)
    model.tracers["T"].interpolate(sea)
    model.step()
    water, heat = (model.budgets()[name].inflow / 1e9 for name in ("volume", "T"))
    evaporation = (1e-7 - water) * 1000 * (2.501e6 - 2370 * sea)
    radiation = 0.934 * 500 + 0.97 * (350 - 5.67e-8 * (sea + 273.15) ** 4)
    assert model.mean_velocity.values[0] * 1025 * 10 == pytest.approx([0.6 * stress, 0.8 * stress], rel=0.02)
    assert evaporation == pytest.approx(latent, rel=0.02)
    assert radiation - evaporation - (heat - sea * water) * CAPACITY == pytest.approx(sensible, rel=0.02)


def test_teos10_is_that_of_gsw_under_any_datum():
    model = column(-500, 4, tracers=["T", "S"], density=teos10_density())
    model.elevation.interpolate(4500)
    nodes = np.random.default_rng(0).uniform((-2, 0), (35, 42), (len(model.tracers["T"].values), 2))
    model.tracers["T"].values, model.tracers["S"].values = nodes.T
    pressure = 1025 * 9.81e-4 * (4500 - model.tracers["T"].copy().interpolate(fl.height(model.mesh)).values)
    assert model.density.values + 1025 == pytest.approx(gsw.rho(nodes[:, 1], nodes[:, 0], pressure), abs=1e-9)


def test_a_slice_of_a_lake_counts_its_depth_from_the_surface():
    model = column(-380, 2, tracers=["T"])
    model.elevation.interpolate(400)
    assert horizontal_slice(model, fl.height(model.mesh), 2, count=3).values == pytest.approx(398)


def test_compression_moves_no_uniform_water_over_a_steep_bed():
    base = fl.rectangle_mesh(4, 1, 4e4, 1e4)
    model = Baroclinic(
        base, depth=500 + fl.SpatialCoordinate(base)[0] / 10, layers=3, tracers=["T", "S"], density=teos10_density()
    )
    model.tracers["T"].interpolate(3)
    model.tracers["S"].interpolate(35)
    model.advance(2e4)
    assert np.abs(model.velocity.values).max() < 1e-9


def test_nudging_has_its_time_and_its_reach():
    base = fl.rectangle_mesh(40, 1, 4e5, 1e4, periodic="y")
    nudging = [Nudging({"c": 3}, 1000, near="west", within=2e5), {"fields": {"velocity": (0, 0.2)}, "time": 4000}]
    model = Baroclinic(base, depth=5, layers=1, tracers=["c"], nudging=nudging)
    start = model.budgets()
    model.advance(2000)
    x = np.array([0, 5e4, 1e5, 3e5])
    exact = -3 * np.expm1(-2 * np.maximum(1 - x / 2e5, 0) ** 2)
    assert model.tracers["c"].at(np.c_[x, 0 * x + 4e3, 0 * x - 1]) == pytest.approx(exact, abs=0.01)
    assert model.velocity.values[:, 1] == pytest.approx(-0.2 * np.expm1(-0.5), rel=1e-3)
    assert budget_drifts(model, start)["c"] < 1e-13


def test_a_mouth_just_on_land_is_moved():
    with pytest.warns(InputNotice, match="outside the mesh"):
        model = ShallowWater(fl.rectangle_mesh(2, 2, 200, 200), depth=2, sources=[PointSource((-10, 50), 3)])
    model.advance(10)
    assert model.budgets()["volume"].inflow == pytest.approx(30)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sources": [PointSource((9e4, 0), 1, name="Rhine")]}, "'Rhine' at .* outside the mesh"),
        ({"sources": [PointSource((1, 2, -3), 1)]}, "two numbers"),
        ({"sources": [PointSource((1, 2), 1, depth=-3)]}, "metres down"),
        ({"sources": [PointSource((1, 2), 1, depth=30)]}, "water is 5 m deep"),
        ({"sources": [PointSource((1, 2), 1, {"salt": 0})]}, "tracer 'salt'"),
        ({"sources": [{"place": (1, 2)}]}, "needs the setting 'discharge'"),
        ({"heat_flux": 5, "tracers": ["dye"]}, 'needs a tracer "T"'),
        ({"shortwave": 7e5}, "more than the sun"),
        ({"roughness": 50}, "in 5 m of water"),
        ({"shortwave": -5}, "must not be negative"),
        ({"shortwave": 5, "water_type": "IV"}, "water_type"),
        ({"weather": Weather((5, 0), 283, 280, 0, 300)}, "air_temperature reaches 283"),
        ({"weather": Weather((5, 0), 10, 5, 0, -60)}, "longwave"),
        ({"weather": Weather((5, 0), 10, 5, 0, 300), "wind_stress": (1, 0)}, "neither can be given"),
        ({"nudging": Nudging({"T": 1}, 0)}, "must be positive"),
        ({"nudging": Nudging({"T": 1}, 10, near="west")}, "both"),
    ],
)
def test_mistakes_are_named_before_the_first_step(keywords, message):
    with pytest.raises(fl.InputError, match=message):
        Baroclinic(fl.rectangle_mesh(2, 2, 1e3, 1e3), depth=5, layers=2, **{"tracers": ["T"], **keywords}).prepare()
