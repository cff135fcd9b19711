"""Anisotropic symmetric interior penalty, for momentum and tracers (Blaise et al. 2010, section 4.2)."""

from typing import Any

from ... import (
    CellVolume,
    Expression,
    FacetArea,
    FacetNormal,
    Form,
    Function,
    LayerThickness,
    TestFunction,
    avg,
    dot,
    dS_h,
    dS_v,
    dx,
    dz,
    grad_h,
    grad_layer,
    height,
    implicit,
    inner,
    jump,
    max_value,
)


def penalty_factor(degree: int) -> float:
    """That of Shahbazi (2005), for the whole jump."""
    return (degree + 1) * (degree + 3) / 3


def _unevenness(mesh: Any) -> Expression:
    """The factor by which a prism's thickness at a point differs from its mean, either way.

    A gradient on a face can exceed that in the cell by as much.
    """
    ratio = LayerThickness(mesh) * CellVolume(mesh.base) / CellVolume(mesh)
    return max_value(ratio, 1 / ratio)


def _trust(mesh: Any) -> Expression:
    """The weight of one side in the mean flux through a lateral face: more for the more even prism."""
    return 1 / _unevenness(mesh) / avg(1 / _unevenness(mesh))


def lateral_penalty(mesh: Any, degree: int, diffusivity: Expression) -> Expression:
    """What multiplies the jumps on a lateral face."""
    per_side = diffusivity * _trust(mesh) ** 2 * _unevenness(mesh) / CellVolume(mesh.base)
    return penalty_factor(degree) * FacetArea(mesh.base) * avg(per_side)


def vertical_diffusion(field: Function, diffusivity: Expression, safety: int = 1) -> Form:
    """-d/dz (kappa dc/dz), with no flux through the bed or the surface."""
    mesh, v = field.mesh, TestFunction(field)
    penalty = safety * penalty_factor(field.space.vertical_degree) * avg(diffusivity / LayerThickness(mesh))
    faces = inner(penalty * jump(field) - avg(diffusivity * dz(field)), jump(v)) - inner(
        avg(diffusivity * dz(v)), jump(field)
    )
    return diffusivity * inner(dz(field), dz(v)) * dx + faces * FacetNormal(mesh)("+")[2] * dS_h


def horizontal_diffusion(field: Function, diffusivity: Expression) -> Form:
    """-div_h(kappa grad_h(c)), at constant z.

    Over a slope s it holds a vertical diffusion of kappa |s|^2, which on thin layers is far stiffer than the
    rest. That part is implicit.
    """
    mesh, v = field.mesh, TestFunction(field)
    slope, n = grad_layer(height(mesh)), FacetNormal(mesh.base)("+")

    def sideways(a: Expression) -> Expression:
        return avg(_trust(mesh) * diffusivity * dot(grad_h(a), n))

    def upwards(a: Expression) -> Expression:
        return -avg(diffusivity * dot(grad_layer(a), slope))

    cells = inner(grad_h(field), grad_layer(v)) - inner(dot(grad_layer(field), slope), dz(v))
    penalty = lateral_penalty(mesh, field.space.degree, diffusivity)
    lateral = inner(penalty * jump(field) - sideways(field), jump(v)) - inner(sideways(v), jump(field))
    between = -(inner(upwards(field), jump(v)) + inner(upwards(v), jump(field))) * FacetNormal(mesh)("+")[2]
    # This flux varies through the layer, so it needs a larger penalty than a vertical one.
    across_layers = vertical_diffusion(field, diffusivity * dot(slope, slope), safety=3)
    return diffusivity * cells * dx + lateral * dS_v + between * dS_h + implicit(across_layers)
