"""Turbulence closures. Each gives a function of the model, to pass as a viscosity or a diffusivity."""

from collections.abc import Callable
from typing import Any

from ... import (
    CellVolume,
    Expression,
    ExpressionLike,
    InputError,
    as_expression,
    conditional,
    dot,
    dz,
    grad,
    grad_h,
    inner,
    min_value,
    sqrt,
    sym,
)

Closure = Callable[[Any], Expression]
#: In 1/s2. It gives the Richardson number a value where there is no shear.
_LEAST_SHEAR = 1e-12


def smagorinsky(constant: float = 0.1, background: ExpressionLike = 0.0) -> Closure:
    """The horizontal viscosity constant x hx hy x the rate of strain, where hx hy is twice a triangle's area."""

    def closure(model: Any) -> Expression:
        strain = sym(grad_h(model.velocity[:2]))
        return background + constant * 2 * CellVolume(model.base) * sqrt(inner(strain, strain))

    return closure


def smagorinsky_3d(constant: float = 0.1, background: ExpressionLike = 0.0) -> Closure:
    """The same from all three components of the velocity, and the size of a prism."""

    def closure(model: Any) -> Expression:
        if model.velocity.shape != (3,):
            raise InputError("smagorinsky_3d needs three components of the velocity. Use smagorinsky.")
        strain = sym(grad(model.velocity))
        return background + constant * (2 * CellVolume(model.mesh)) ** (2 / 3) * sqrt(inner(strain, strain))

    return closure


def _squared_buoyancy_frequency(model: Any) -> Expression:
    """N^2 in 1/s2, inside the prisms. Compression is no part of it."""
    water, density = getattr(model, "seawater", None), model.equation_of_state
    slope = water.slope if water else dz(as_expression(0) if density is None else density)
    return -model.gravity / model.reference_density * slope


def _richardson_number(model: Any) -> Expression:
    """The squared buoyancy frequency over the squared vertical shear."""
    if not model.mesh.extruded:
        raise InputError("a closure for vertical mixing needs a 3D model.")
    shear = dz(model.velocity[:2])
    return _squared_buoyancy_frequency(model) / (dot(shear, shear) + _LEAST_SHEAR)


def _algebraic(background: float, neutral: float, beta: float, power: float, cap: float) -> Closure:
    def closure(model: Any) -> Expression:
        damping = 1 + beta * _richardson_number(model)
        return conditional(damping > 0, min_value(background + neutral / damping**power, cap), cap)

    return closure


def pacanowski_philander(background: float = 1e-4, neutral: float = 1e-2, cap: float = 0.1) -> Closure:
    """background + neutral / (1 + 5 Ri)^2, and at most `cap`, which unstable water gets."""
    return _algebraic(background, neutral, 5, 2, cap)


def munk_anderson(background: float = 1e-4, neutral: float = 6e-2, cap: float = 0.1) -> Closure:
    """background + neutral / sqrt(1 + 10 Ri), with the same cap."""
    return _algebraic(background, neutral, 10, 0.5, cap)


def gent(background: float = 1e-4, neutral: float = 1e-2, cap: float = 0.1) -> Closure:
    """background + neutral / (1 + 10 Ri)^2, with the same cap."""
    return _algebraic(background, neutral, 10, 2, cap)


CLOSURES: dict[str, Callable[..., Closure]] = {
    closure.__name__.replace("_", "-"): closure
    for closure in (smagorinsky, smagorinsky_3d, pacanowski_philander, munk_anderson, gent)
}
