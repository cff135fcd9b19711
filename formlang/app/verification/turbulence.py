"""The two-equation closures in a column: a mixed layer under wind, an open channel, and free decay."""

from typing import Any

import numpy as np

import formlang as fl

from ...models import Baroclinic, GenericLengthScale
from ...models.common.keywords import GRAVITY, REFERENCE_DENSITY
from ...models.common.length_scale import KARMAN, TURBULENCE
from .checks import Check, KnownMiss, Verification, near_one

Closure = str | GenericLengthScale
#: Those of water, in m2/s.
MOLECULAR: dict[str, Any] = {"vertical_viscosity": 1.3e-6, "vertical_diffusivity": 1.4e-7}


def column(depth: float, layers: int, **keywords: Any) -> Baroclinic:
    """A sea that is the same everywhere."""
    return Baroclinic(fl.rectangle_mesh(1, 1, 1e4, 1e4, periodic="xy"), depth=depth, layers=layers, **keywords)


def layer_means(model: Baroclinic, value: fl.Expression) -> np.ndarray:
    """Of a field that is linear in each layer of such a sea, from the bed up."""
    middles = (model.mesh.fractions[1:] + model.mesh.fractions[:-1]) / 2
    points = np.c_[np.tile(model.base.points[model.base.triangles[0]].mean(0), (len(middles), 1)), middles]
    return fl.Probe(value, points, vertical="fraction")()


def mixed_layer_ratios(
    closure: Closure, layers: int = 100, hours: tuple[float, ...] = (5, 10, 15, 20, 25, 30)
) -> np.ndarray:
    """The depth of the greatest N^2, over the 1.05 u* sqrt(t / N) of Price (1979) for Kato and Phillips (1969)."""
    friction, frequency, depth = 0.01, 0.01, 50
    stress = REFERENCE_DENSITY * friction**2
    model = column(
        depth,
        layers,
        tracers=["rho"],
        density=lambda rho: rho,
        wind_stress=(stress, 0),
        turbulence=closure,
        **MOLECULAR,
    )
    model.tracers["rho"].interpolate(-REFERENCE_DENSITY * frequency**2 / GRAVITY * fl.height(model.mesh))
    ratios = []
    for hour in hours:
        model.advance(3600 * hour)
        steps = -np.diff(layer_means(model, model.tracers["rho"]))
        below, peak, above = steps[(place := int(steps.argmax())) - 1 : place + 2]
        height = (place + 1 + (below - above) / (2 * (below - 2 * peak + above))) * depth / layers
        ratios.append((depth - height) / (1.05 * friction * np.sqrt(model.t / frequency)))
    return np.array(ratios)


def channel_error(
    closure: Closure, layers: int = 20, depth: float = 15, slope: float = 1e-5, roughness: float = 1.5e-3
) -> float:
    """The root mean square difference from the log law, in m/s, once the flow is steady."""
    model = column(depth, layers, turbulence=closure, roughness=roughness, **MOLECULAR)
    friction = np.sqrt(GRAVITY * depth * slope)
    model.equations["slope"] = -GRAVITY * slope * fl.TestFunction(model.velocity)[0] * fl.dx
    model.advance(200 * depth / friction)
    exact = friction / KARMAN * np.log1p((np.arange(layers) + 0.5) * depth / layers / roughness)
    return float(np.sqrt(np.mean((layer_means(model, model.velocity[0]) - exact) ** 2)))


def decay_exponents(closure: GenericLengthScale) -> tuple[float, float]:
    """Those of k and epsilon far from any wall, over the -d and -d - 1 of Umlauf and Burchard (2003), eq. 17."""
    model, life = column(500, 9, turbulence=closure), 10.0
    rate = 2 * closure.n / (2 * closure.m + closure.n - 2 * closure.c2)
    model.tke.interpolate(1e-4)
    model.dissipation.interpolate(1e-4 / life)
    rows = []
    for t in (1e3, 1e4):
        model.advance(t)
        rows.append([t + rate * life, layer_means(model, model.tke)[4], layer_means(model, model.dissipation)[4]])
    time, k, dissipation = np.log(np.divide(rows[0], rows[1]))
    return -k / time / rate, -dissipation / time / (rate + 1)


def closure_checks() -> list[Check]:
    """For each of the three, at the automatic step."""
    checks = []
    lag = KnownMiss("k-omega spreads the foot of the mixed layer, so its greatest N^2 lies higher.", low=0.94, high=1)
    for name in TURBULENCE:
        ratios, exponents = mixed_layer_ratios(name), decay_exponents(GenericLengthScale.named(name))
        checks += [
            near_one(
                f"{name}: mixed layer over Price's, worst of 5 to 30 h",
                ratios[np.abs(ratios - 1).argmax()],
                0.05,
                lag if name == "k-omega" else None,
            ),
            Check(f"{name}: open channel less the log law, RMS (m/s)", channel_error(name), "0", high=0.05),
            *(near_one(f"{name}: decay exponent of {of}", e, 0.03) for of, e in zip(("k", "epsilon"), exponents)),
        ]
    return checks


CASES = [Verification("turbulence", "Kato and Phillips' mixed layer, the log law and free decay", closure_checks)]
