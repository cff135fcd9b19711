"""Anisotropic symmetric interior penalty, for momentum and tracers (Blaise et al. 2010, section 4.2)."""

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
)


def penalty_factor(degree: int) -> float:
    """That of Shahbazi (2005), for the whole jump."""
    return (degree + 1) * (degree + 3) / 3


def vertical_diffusion(field: Function, diffusivity: Expression) -> Form:
    """-d/dz (kappa dc/dz), with no flux through the bed or the surface."""
    mesh, v = field.mesh, TestFunction(field)
    penalty = penalty_factor(field.space.levels - 1) * avg(diffusivity / LayerThickness(mesh))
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
        return avg(diffusivity * dot(grad_h(a), n))

    def upwards(a: Expression) -> Expression:
        return -avg(diffusivity * dot(grad_layer(a), slope))

    cells = inner(grad_h(field), grad_layer(v)) - inner(dot(grad_layer(field), slope), dz(v))
    penalty = penalty_factor(field.space.triangle.degree) * FacetArea(mesh) * avg(diffusivity / CellVolume(mesh))
    lateral = inner(penalty * jump(field) - sideways(field), jump(v)) - inner(sideways(v), jump(field))
    between = -(inner(upwards(field), jump(v)) + inner(upwards(v), jump(field))) * FacetNormal(mesh)("+")[2]
    across_layers = vertical_diffusion(field, diffusivity * dot(slope, slope))
    return diffusivity * cells * dx + lateral * dS_v + between * dS_h + implicit(across_layers)
