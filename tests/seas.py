"""One channel for the tests of the models' terms, in any of the three models.

Every coefficient is switched on, as a Constant of zero, so that the tests of a model share their kernels.
"""

import numpy as np
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl

LAYERED = [Baroclinic, NonHydrostatic]
MODELS = [ShallowWater, *LAYERED]
GRAVITY, DENSITY, LENGTH, DEPTH, CELLS = 9.81, 1025, 2400, 10, 24
WIDTH, CELERITY, K = LENGTH / CELLS, np.sqrt(GRAVITY * DEPTH), 2 * np.pi / LENGTH
PERIOD = LENGTH / CELERITY
#: Within the limit of explicit surface waves.
STEP = PERIOD / CELLS / 10
#: Linear elements miss a wave by (k dx)^2 / 8 between nodes. This allows as much again for each of three more
#: errors of second order: in its speed, its amplitude and the step.
SECOND_ORDER = (K * WIDTH) ** 2 / 2
#: Where the fields are read.
X = np.linspace(0.01, 0.99, 37) * LENGTH


def channel(kind, periodic="xy", layers=2, expansion=0, **keywords):
    """It has one tracer, c, of which `expansion` gives the density. Returns the model and x."""
    coefficients = ["coriolis", "viscosity", "diffusivity", "air_pressure", "tidal_potential"]
    coefficients += ["linear_drag", "quadratic_drag", "manning"]
    settings = {name: fl.Constant(0.0) for name in coefficients} | {"wind_stress": (fl.Constant(0.0), 0)}
    settings |= {"depth": DEPTH, "tracers": ["c"], "dt": STEP, "scheme": "ars222" if kind in LAYERED else "ssprk3"}
    if kind in LAYERED:
        slope = fl.Constant(expansion)
        settings |= {"layers": layers, "density": lambda c: slope * c}
    if kind is not NonHydrostatic:
        settings["limiter"] = False
    base = fl.rectangle_mesh(CELLS, 1, LENGTH, WIDTH, periodic=periodic)
    x = fl.SpatialCoordinate(base)[0]
    # These two are given as functions of x.
    settings |= {
        name: value(x) if name.endswith(("pressure", "potential")) else value for name, value in keywords.items()
    }
    return kind(base, **settings), x


def set_velocity(model, u, v=0, w=0):
    model.velocity.interpolate([u, v, w][: model.velocity.shape[0]])


def along(field, z=-DEPTH / 2):
    """A field's values at X, with components first."""
    points = np.c_[X, np.full_like(X, 0.3 * WIDTH), np.full_like(X, z)]
    return field.at(points[:, : 2 + field.mesh.extruded]).T


def assert_near(found, exact, tolerance):
    error = np.abs(found - exact).max()
    assert error <= tolerance, f"the error is {error:.3g}, and {tolerance:.3g} is allowed"
