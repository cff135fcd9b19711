"""What `formlang verify` measures with, and how it judges."""

import pytest
from formlang.models import Baroclinic
from formlang.models.verification.baroclinic_invariants import lock_model
from formlang.models.verification.potential_energy import reference_potential_energy

import formlang as fl


def test_the_reference_potential_energy_of_a_lock_and_of_its_mixture():
    model = lock_model(4, 1, 3, viscosity=1)
    weight = 9.81 * 64e3 * 16e3
    assert reference_potential_energy(model) == pytest.approx(weight * (1000 * 50 + 995 * 150), rel=1e-12)
    model.tracers["T"].interpolate(17.5)
    assert reference_potential_energy(model) == pytest.approx(weight * 997.5 * 200, rel=1e-12)


def test_restacking_a_stable_wedge_changes_nothing():
    base = fl.rectangle_mesh(4, 1, 4, 1)
    depth = 1 + fl.SpatialCoordinate(base)[0]
    model = Baroclinic(base, depth=depth, layers=[0, 0.3, 1], tracers=["T"], density=lambda T: T, reference_density=1)
    z = fl.height(model.mesh)
    model.tracers["T"].interpolate(-z)
    # Heights count from the lowest parcel's bed, which is a third of a division from the wall.
    exact = 9.81 * fl.assemble((1 - z) * (z + 5 - 1 / 36) * fl.dx(degree=4))
    assert reference_potential_energy(model, 12) == pytest.approx(exact, rel=1e-3)
