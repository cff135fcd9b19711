"""Where the level floats, what comes in must go out."""

import pytest
from formlang.models import NonHydrostatic, ShallowWater

import formlang as fl


def channel(model, leaving, **keywords):
    ends = {"west": {"discharge": 100}, "east": {"discharge": -leaving}}
    return model(
        fl.rectangle_mesh(6, 2, 3e3, 1e2), depth=10, linear_drag=1e-4, viscosity=10, boundaries=ends, **keywords
    )


@pytest.mark.parametrize(
    ("model", "keywords", "action"),
    [
        (ShallowWater, {}, ShallowWater.solve_steady),
        (ShallowWater, {"nonlinear": False}, ShallowWater.solve_steady),
        (NonHydrostatic, {"layers": 2, "rigid_lid": True, "dt": 100}, lambda sea: sea.advance(2000)),
        (NonHydrostatic, {"layers": 2, "vertical_viscosity": 1}, NonHydrostatic.solve_steady),
    ],
)
def test_discharges_must_balance(model, keywords, action):
    sea = channel(model, 100, **keywords)
    action(sea)
    speed = fl.assemble(sea.velocity[0] * fl.dx) / fl.assemble(1 * fl.dx(sea.mesh))
    assert speed == pytest.approx(0.1, rel=0.01)
    sea = channel(model, 80, **keywords)
    with pytest.raises(fl.SolverError, match="must balance"):
        action(sea)
    assert not sea.velocity.values.any()
