"""The eigenvalues of a pair's linear equations, on a small unstructured mesh that is periodic both ways."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ... import (
    Constant,
    ExpressionLike,
    Mesh,
    SpatialCoordinate,
    assemble,
    cos,
    derivative,
    grad,
    graded_rectangle_mesh,
    perp,
    sin,
    split_time_derivatives,
)
from ...arrays import Floats
from ..shallow_water import ShallowWater

#: On the unit square with a wave speed of one, the deformation radius is two edges.
_EDGE, CORIOLIS = 1 / 6, 3.0
_WAVES = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 0))


@dataclass(frozen=True)
class Spectrum:
    """By the number of edges in a wavelength: each gravity wave's relative error in frequency, and the share of its
    amplitude that it loses in a period. `drift` is the relative change of a balanced wave in an inertial period.
    """

    pair: str
    eigenvalues: np.ndarray
    edges_a_wave: Floats
    frequency_errors: Floats
    losses: Floats
    #: Patterns of elevation, other than a constant, that exert no force and are not damped.
    spurious_modes: int
    drift: float

    @property
    def grows(self) -> bool:
        """Whether some mode is unstable."""
        return bool(self.eigenvalues.real.max() > 1e-7 * np.abs(self.eigenvalues).max())


@cache
def _mesh() -> Mesh:
    return graded_rectangle_mesh(_EDGE, 1, 1, periodic="xy")


def analyse_spectrum(pair: str) -> Spectrum:
    """A discrete wave is the eigenvector that holds most of the exact wave's energy."""
    from scipy import linalg

    model = ShallowWater(_mesh(), depth=1, gravity=1, pair=pair, nonlinear=False, coriolis=CORIOLIS)
    fields, (x, y) = [model.velocity, model.elevation], SpatialCoordinate(model.base)
    mass, operator = (
        assemble(derivative(part, fields)).toarray() for part in split_time_derivatives(model.equations.form)
    )
    count = model.elevation.values.size
    forces = linalg.svdvals(operator[:, -count:])
    # In these coordinates the energy is the squared length.
    root = linalg.cholesky(mass)
    tendency = -linalg.solve_triangular(root, linalg.solve_triangular(root, operator.T, trans="T").T, trans="T")
    eigenvalues, modes = linalg.eig(tendency)

    def state(velocity: ExpressionLike, elevation: ExpressionLike) -> Floats:
        return root @ np.r_[model.velocity.project(velocity).values.ravel(), model.elevation.project(elevation).values]

    lengths, errors, losses = [], [], []
    along = Constant([0.0, 0.0], "wavenumber")
    phase, frequency = along[0] * x + along[1] * y, Constant(1.0)
    for wave in _WAVES:
        along.assign(k := 2 * np.pi * np.array(wave))
        frequency.assign(omega := np.hypot(CORIOLIS, np.hypot(*k)))
        real, imaginary = (
            state((frequency * first * along - CORIOLIS * second * perp(along)) / along**2, first)
            for first, second in ((cos(phase), -sin(phase)), (sin(phase), cos(phase)))
        )
        found = eigenvalues[np.abs(modes.conj().T @ (real + 1j * imaginary)).argmax()]
        lengths.append(2 * np.pi / np.hypot(*k) / _EDGE)
        errors.append(abs(found.imag) / omega - 1)
        losses.append(1 - np.exp(2 * np.pi * found.real / omega))
    bump = sin(2 * np.pi * x) * cos(2 * np.pi * y)
    balanced = state(perp(grad(bump)) / CORIOLIS, bump)
    drift = np.linalg.norm(linalg.expm(2 * np.pi / CORIOLIS * tendency) @ balanced - balanced) / np.linalg.norm(
        balanced
    )
    spurious = int((forces < 1e-10 * forces.max()).sum()) - 1
    return Spectrum(pair, eigenvalues, np.array(lengths), np.array(errors), np.array(losses), spurious, float(drift))
