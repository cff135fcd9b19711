"""The weak form of Comblen (2010), equations 2.25 to 2.28, one term at a time.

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
    dP,
    grad,
    half_jump,
    inner,
    jump,
    max_value,
    minus,
    perp,
    plus,
    sqrt,
)
from .sea import Sea


def content(value: Expression, field: Function, sea: Sea) -> Form:
    """A value against a field's test function. Where cells dry it is lumped, so that their nodes hold the volume."""
    tested = value * TestFunction(field)
    return (1 - sea.tidal) * tested * sea.dx + sea.tidal * tested * CellVolume(field.mesh) / 3 * dP


def inertia(sea: Sea) -> Form:
    """The time derivatives of the velocity and of the volume."""
    volume = sea.level if sea.film is None else sea.stored
    return dot(Dt(sea.velocity), TestFunction(sea.velocity)) * sea.dx + content(Dt(volume), sea.level, sea)


def carried_divergence(field: Function, value: Expression, sea: Sea) -> Form:
    """div(H u value), centred, in the equation of a field. For a value of one it is the free-surface equation's."""
    v = TestFunction(field)
    cells = -sea.column * value * dot(sea.velocity, grad(v))
    return cells * sea.dx + sea.interface.transport * avg(value) * jump(v) * sea.dS


def upwinding(tracer: Function, sea: Sea) -> Form:
    """What turns a tracer's centred flux into the upwind one."""
    return absolute(sea.interface.transport) * half_jump(tracer) * jump(TestFunction(tracer)) * sea.dS


def head_gradient(head: Expression, sea: Sea) -> Form:
    """g grad(head), centred on faces."""
    v = TestFunction(sea.velocity)
    return sea.gravity * (dot(grad(head), v) * sea.dx - jump(head) * dot(avg(v), sea.normal("+")) * sea.dS)


def elevation_gradient(sea: Sea, open_tags: list[Any]) -> Form:
    """g grad(eta) with the interface's elevation. Behind a wall lies the mirror image."""
    u, v, n = sea.velocity, TestFunction(sea.velocity), sea.normal
    form = head_gradient(sea.level, sea) + sea.gravity * sea.interface.surge * dot(jump(v), n("+")) * sea.dS
    if sea.centred:
        return form
    return form + sqrt(sea.gravity * sea.column) * dot(u, n) * dot(v, n) * sea.ds(without=open_tags)


def advection(sea: Sea) -> Form:
    """(u . grad) u, and what the interface's velocity differs by from that of each side."""
    u, v, n = sea.velocity, TestFunction(sea.velocity), sea.normal("+")
    star = sea.interface.velocity
    un = dot(avg(u) if sea.film is not None else star, n)
    faces = un * (dot(star - plus(u), plus(v)) - dot(star - minus(u), minus(v)))
    return dot(dot(grad(u), u), v) * sea.dx + faces * sea.dS


def coriolis_force(coriolis: Expression, sea: Sea) -> Form:
    """f e_z x u."""
    return coriolis * dot(perp(sea.velocity), TestFunction(sea.velocity)) * sea.dx


def penalty(field: Function) -> Expression:
    """That of Shahbazi (2005), for one side and the whole jump."""
    degree = field.space.degree
    return (degree + 1) * (degree + 2) / 2 * FacetArea(field.mesh) / CellVolume(field.mesh)


def diffusion(field: Function, diffusivity: Expression, sea: Sea) -> Form:
    """-div(kappa grad(field)), by symmetric interior penalty, with no flux through the boundary."""
    v, n = TestFunction(field), sea.normal("+")
    flux, test_flux = (dot(avg(diffusivity * grad(a)), n) for a in (field, v))
    faces = inner(avg(diffusivity * penalty(field)) * jump(field) - flux, jump(v)) - inner(test_flux, jump(field))
    return diffusivity * inner(grad(field), grad(v)) * sea.dx + faces * sea.dS


def viscous_stress(viscosity: Expression, sea: Sea, open_tags: list[Any]) -> Form:
    """-div(H nu grad(u)) / H. On a slip wall only the normal velocity is held."""
    u, v, n = sea.velocity, TestFunction(sea.velocity), sea.normal
    un, vn = dot(u, n), dot(v, n)
    wall = 2 * penalty(u) * un * vn - dot(dot(grad(u), n), n) * vn - dot(dot(grad(v), n), n) * un
    form = diffusion(u, viscosity, sea) + viscosity * wall * sea.ds(without=open_tags)
    if sea.film is not None:
        return form  # grad(H) / H has no bound at a shoreline.
    return form - viscosity / sea.column * dot(dot(grad(u), grad(sea.column)), v) * sea.dx


def wind_stress(stress: Expression, sea: Sea) -> Form:
    """A stress over the density, spread over the column. It fades on a film, which it would blow uphill."""
    column = sea.column
    spread = 1 / column if sea.film is None else column / max_value(column, sea.film) ** 2
    return -spread * dot(stress, TestFunction(sea.velocity)) * sea.dx


def linear_drag(rate: Expression, sea: Sea) -> Form:
    """rate u."""
    return rate * dot(sea.velocity, TestFunction(sea.velocity)) * sea.dx


def quadratic_drag(coefficient: Expression, sea: Sea) -> Form:
    """Cd |u| u / H."""
    return linear_drag(coefficient * sqrt(dot(sea.velocity, sea.velocity)) / sea.column, sea)
