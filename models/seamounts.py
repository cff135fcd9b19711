"""Stratified flow over a Gaussian seamount at 45 N on an aquaplanet (Blaise et al. 2010; Comblen et al. 2010)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import Expression, Mesh, SpatialCoordinate, cross, exp, graded_sphere_mesh, height, tangent
from .baroclinic import Baroclinic
from .model import GRAVITY

RADIUS, ROTATION = 6372e3, 7.292e-5
DEPTH, WIDTH = 4500.0, 25e3
DENSITY_GRADIENT = -3.43e-5
#: East, north and up at the summit, which lies at 45 E, 45 N.
_AXES = np.array([[-(0.5**0.5), 0.5**0.5, 0], [-0.5, -0.5, 0.5**0.5], [0.5, 0.5, 0.5**0.5]])
_FINEST, _COARSEST, _GROWTH = 2e3, 6e5, 0.25


def near_summit(east: ArrayLike, north: ArrayLike, z: ArrayLike) -> np.ndarray:
    """Points for `Function.at`, from metres east and north of the summit, and the height."""
    east, north, z = np.broadcast_arrays(east, north, z)
    return np.concatenate([np.stack([east, north, np.full(z.shape, RADIUS)], -1) @ _AXES, z[..., None]], -1)


def background_density(mesh: Any) -> Expression:
    """The linear stratification, with zero mean."""
    return DENSITY_GRADIENT * (height(mesh) + DEPTH / 2)


def zonal_flow(base: Mesh, speed: float) -> tuple[Expression, Expression]:
    """The elevation and the velocity of a balanced solid rotation that has this speed at 45 N."""
    position, equator = SpatialCoordinate(base), 2**0.5 * speed
    elevation = -(RADIUS * ROTATION * equator + equator**2 / 2) / GRAVITY * (position[2] / RADIUS) ** 2
    return elevation, tangent(cross([0, 0, equator / RADIUS], position))


def aquaplanet(base: Mesh, relative_height: float, speed: float, **keywords: Any) -> Baroclinic:
    """The stratified zonal flow, started at once over a seamount that fills this share of the depth."""
    position = SpatialCoordinate(base)
    model = Baroclinic(
        base,
        depth=DEPTH * (1 - relative_height * exp(-((position - RADIUS * _AXES[2]) ** 2) / WIDTH**2)),
        tracers=["rho"],
        density=lambda rho: rho,
        coriolis=2 * ROTATION * position[2] / RADIUS,
        **keywords,
    )
    elevation, velocity = zonal_flow(base, speed)
    model.elevation.interpolate(elevation)
    model.velocity.interpolate(velocity)
    model.tracers["rho"].interpolate(background_density(model.mesh))
    return model


@dataclass(frozen=True)
class Seamount:
    """A published run. The mesh is finest within `reach` of the line from the summit to `wake` (east, north)."""

    relative_height: float
    speed: float
    gamma: float
    dt: float
    layers: int
    wake: tuple[float, float]
    reach: float

    def mesh(self, coarsen: float = 1) -> Mesh:
        """Triangles of `coarsen` times 2 km in the lee."""
        wake = np.array([*self.wake, 0])

        def size(*position: np.ndarray) -> np.ndarray:
            offset = np.stack(position, -1) @ _AXES.T - (0, 0, RADIUS)
            along = np.clip(offset @ wake / (wake @ wake), 0, 1)
            beyond = np.maximum(np.linalg.norm(offset - along[..., None] * wake, axis=-1) - self.reach, 0)
            return np.minimum(coarsen * _FINEST + _GROWTH * beyond, _COARSEST * min(coarsen, 2.5))

        return graded_sphere_mesh(size, RADIUS)

    def model(self, coarsen: float = 1, *, layers: int | None = None, degree: int = 1, **keywords: Any) -> Baroclinic:
        """The run at a Reynolds number of 1000. Its step grows with `coarsen`, and is halved at degree 2."""
        mixing = self.speed * WIDTH / 1000
        settings = {"viscosity": mixing, "diffusivity": mixing, "vertical_viscosity": 1e-4, "gamma": self.gamma}
        settings |= {"dt": self.dt * coarsen / degree, "layers": layers or self.layers, "degree": degree}
        return aquaplanet(self.mesh(coarsen), self.relative_height, self.speed, **settings | keywords)


LEE_WAVES = Seamount(0.3, 0.516, gamma=4.0, dt=30.0, layers=25, wake=(160e3, -45e3), reach=54.5e3)
TAYLOR_CAP = Seamount(0.9, 0.258, gamma=6.0, dt=20.0, layers=20, wake=(25e3, -15e3), reach=54.6e3)
