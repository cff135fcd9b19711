"""The weak form of Comblen (2010), one term at a time. v is the test function of each equation.

Gradients are taken in strong form plus their jumps, so that a flat surface exerts no force over any bed.
"""

from typing import Any

from ... import (
    CellVolume,
    Dt,
    Expression,
    FacetArea,
    Form,
    Function,
    TestFunction,
    absolute,
    avg,
    dot,
    grad,
    half_jump,
    inner,
    jump,
    max_value,
    minus,
    plus,
    sqrt,
)
from ..common import forces
from ..common.penalties import interior_penalty, penalty_factor, slip_wall
from .fields import Flow

#: The quadratic drag that a film feels, besides the bed's: a fifth of the usual 2.5e-3.
_FILM_DRAG = 5e-4


def inertia(flow: Flow) -> Form:
    """du/dt and d(eta)/dt (eqs. 2.25 and 2.26)."""
    volume = flow.level if flow.film is None else flow.stored
    return dot(Dt(flow.velocity), TestFunction(flow.velocity)) * flow.cells + flow.content(
        Dt(volume) * TestFunction(flow.level)
    )


def content(tracer: Function, flow: Flow) -> Form:
    """d(H c)/dt, the counterpart of eq. 2.18 for a tracer."""
    return flow.content(Dt(flow.stored * tracer) * TestFunction(tracer))


def carried_divergence(field: Function, value: Expression | float, flow: Flow) -> Form:
    """div(H u value), centred, in the equation of a field. For a value of one it is the free surface's (eq. 2.25)."""
    v = TestFunction(field)
    cells = -flow.column * value * dot(flow.velocity, grad(v))
    return cells * flow.cells + flow.interface.transport * avg(value) * jump(v) * flow.faces


def upwinding(tracer: Function, flow: Flow) -> Form:
    """|H u . n| [c], which turns a tracer's centred flux into the upwind one."""
    return absolute(flow.interface.transport) * half_jump(tracer) * jump(TestFunction(tracer)) * flow.faces


def head_gradient(head: Expression, flow: Flow) -> Form:
    """g grad(head), centred on faces (eq. 2.26)."""
    cells, faces = forces.centred_gradient(head, flow.velocity)
    return flow.gravity * (cells * flow.cells + faces * flow.faces)


def elevation_gradient(flow: Flow, open_tags: list[Any]) -> Form:
    """g grad(eta) with the interface's elevation (eq. 2.26). Behind a wall lies the mirror image."""
    u, v, n = flow.velocity, TestFunction(flow.velocity), flow.normal
    form = (
        head_gradient(flow.level, flow) + flow.gravity * flow.interface.level_excess * dot(jump(v), n("+")) * flow.faces
    )
    if flow.centred or flow.has_fluxes:
        return form
    return form + sqrt(flow.gravity * flow.column) * dot(u, n) * dot(v, n) * flow.walls(without=open_tags)


def advection(flow: Flow) -> Form:
    """(u . grad) u, and what the interface's velocity differs by from that of each side (eq. 2.26)."""
    u, v, n = flow.velocity, TestFunction(flow.velocity), flow.normal("+")
    star = flow.interface.velocity
    un = dot(avg(u) if flow.film is not None else star, n)
    faces = un * (dot(star - plus(u), plus(v)) - dot(star - minus(u), minus(v)))
    return dot(dot(grad(u), u), v) * flow.cells + faces * flow.faces


def coriolis_force(coriolis: Expression, flow: Flow) -> Form:
    """f e_z x u (eq. 2.26)."""
    return forces.coriolis_force(coriolis, flow.velocity) * flow.cells


def penalty(field: Function) -> Expression:
    """The sigma of eq. 2.28, for one side and the whole jump."""
    return penalty_factor(field.space.degree, 2) * FacetArea(field.mesh) / CellVolume(field.mesh)


def diffusion(field: Function, diffusivity: Expression, flow: Flow) -> Form:
    """-div(kappa grad(field)), by symmetric interior penalty, with no flux through the boundary (eq. 2.27)."""
    v, n = TestFunction(field), flow.normal("+")
    faces = interior_penalty(field, lambda a: dot(avg(diffusivity * grad(a)), n), avg(diffusivity * penalty(field)))
    return diffusivity * inner(grad(field), grad(v)) * flow.cells + faces * flow.faces


def viscous_stress(viscosity: Expression, flow: Flow, open_tags: list[Any]) -> Form:
    """-div(H nu grad(u)) / H (eqs. 2.26 and 2.27). On a slip wall only the normal velocity is held."""
    u, v, n = flow.velocity, TestFunction(flow.velocity), flow.normal
    wall = slip_wall(u, n, n, 2 * penalty(u))
    form = diffusion(u, viscosity, flow) + viscosity * wall * flow.walls(without=open_tags)
    if flow.film is not None:
        return form  # grad(H) / H has no bound at a shoreline.
    return form - viscosity / flow.column * dot(dot(grad(u), grad(flow.column)), v) * flow.cells


def wind_stress(stress: Expression, flow: Flow) -> Form:
    """-tau / (rho0 H) (eq. 2.26). It fades on a film, which it would blow uphill."""
    column = flow.column
    spread = 1 / column if flow.film is None else column / max_value(column, flow.film) ** 2
    return -spread / flow.reference_density * dot(stress, TestFunction(flow.velocity)) * flow.cells


def linear_drag(rate: Expression | float, flow: Flow) -> Form:
    """gamma u (eq. 2.43)."""
    return rate * dot(flow.velocity, TestFunction(flow.velocity)) * flow.cells


def quadratic_drag(coefficient: Expression | float, flow: Flow) -> Form:
    """Cd |u| u / H, the bed stress of eq. 2.21."""
    return linear_drag(coefficient * sqrt(dot(flow.velocity, flow.velocity)) / flow.column, flow)


def rain(rate: Expression, flow: Flow) -> Form:
    """-rate in eq. 2.25, and rate u / H in eq. 2.26, since it brings no momentum."""
    slowing = linear_drag(rate / flow.column, flow) if flow.nonlinear else Form()
    return slowing - rate * TestFunction(flow.level) * flow.cells


def exchange(entering: Expression, leaving: Expression, flow: Flow) -> Form:
    """The same for any water that enters, and the reverse in eq. 2.25 for what leaves."""
    return rain(entering, flow) + leaving * TestFunction(flow.level) * flow.cells


def film_drag(film: Function, flow: Flow) -> Form:
    """The same with a Cd that grows as the water gets thinner than the film."""
    return quadratic_drag(_FILM_DRAG * max_value(film / flow.column - 1, 0), flow)
