"""The horizontal momentum equation and the pressure gradient (Blaise et al. 2010, sections 5.1 and 5.2).

Advection is in advective form along the moving layers. The depth mean of a tendency is then the tendency of
the depth mean, so the 2D mode is forced by exactly these terms.
"""

from ... import (
    Expression,
    FacetNormal,
    Form,
    Function,
    LayerThickness,
    TestFunction,
    absolute,
    avg,
    conditional,
    dot,
    ds_b,
    dS_h,
    ds_t,
    dS_v,
    ds_v,
    dx,
    dz,
    grad_h,
    grad_layer,
    half_jump,
    implicit,
    jump,
    perp,
    sqrt,
)
from .flow import Flow


def horizontal_advection(flow: Flow, open_tags: list[object]) -> Form:
    """Centred flux with a Lax-Friedrichs penalty. Behind a wall lies the mirror image."""
    u, v, n = flow.velocity, TestFunction(flow.velocity), flow.normal
    un = dot(avg(u), n("+"))
    faces = flow.penalty_speed(un) * dot(half_jump(u), jump(v)) - un * dot(jump(u), avg(v))
    walls = flow.penalty_speed(dot(u, n), across_face=False) * dot(u, n) * dot(v, n)
    return dot(dot(grad_layer(u), u), v) * dx + faces * dS_v + walls * ds_v(without=open_tags)


def vertical_advection(layer_flux: Expression, flow: Flow) -> Form:
    """Upwind, with the flux of the prism below."""
    u, v, below = flow.velocity, TestFunction(flow.velocity), layer_flux("+")
    faces = absolute(below) * dot(half_jump(u), jump(v)) - below * dot(jump(u), avg(v))
    return layer_flux * dot(dz(u), v) * dx + faces * flow.upward("+") * dS_h


def coriolis_force(coriolis: Expression, flow: Flow) -> Form:
    """f e_z x u."""
    return coriolis * dot(perp(flow.velocity), TestFunction(flow.velocity)) * dx


def baroclinic_pressure_gradient(reference_density: Expression, flow: Flow) -> Form:
    """The gradient of the pressure of the density deviation, over the reference density."""
    return dot(flow.pressure_gradient, TestFunction(flow.velocity)) / reference_density * dx


def hydrostatic_balance(p: Function, rho: Expression, g: Expression) -> Form:
    """d/dz grad(p) = -g grad(rho), from zero at the surface.

    The slope of the continuous test function is the paper's upwinded one. Jumps of the density count, both
    between columns and across sloping layers.
    """
    slope = LayerThickness(p.mesh) * dz(TestFunction(p))
    jumps = -g * jump(rho) * dot(avg(slope), FacetNormal(p.mesh)("+")[:2])
    surface = dot(p, TestFunction(p)) * FacetNormal(p.mesh)[2] * ds_t
    return dot(dz(p) + g * grad_h(rho), slope) * dx + jumps * dS_v + jumps * dS_h + surface


def wind_stress(stress: Expression, reference_density: Expression, flow: Flow) -> Form:
    """The stress, in Pa, on the surface."""
    return -dot(stress, TestFunction(flow.velocity)) / reference_density * flow.upward * ds_t


def bed_drag(linear: Expression, quadratic: Expression, flow: Flow) -> Form:
    """(linear H + quadratic |u|) u on the bed, with |u| u replaced by its tangent at the start of the step.

    That errs at second order. The tangent's slope is 2 |u| along the flow and |u| across it. The larger is implicit
    in both directions, so that u and v share a matrix, and an explicit term takes the surplus back. Twice the true
    slope is as much as ARS(2,2,2) allows at any step.
    """
    u, start, v = flow.velocity, flow.start_velocity, TestFunction(flow.velocity)
    speed = sqrt(dot(start, start))
    stiff = linear * flow.column * u + quadratic * speed * (2 * u - start)
    across = quadratic * conditional(speed > 0, dot(u, perp(start)) / speed, 0) * perp(start)
    return implicit(-dot(stiff, v) * flow.upward * ds_b) + dot(across, v) * flow.upward * ds_b


def depth_mean_constraint(flow: Flow) -> Form:
    """Ties the depth mean of u to U (Comblen et al. 2010, equations 13 and 14).

    The multiplier carries every force that is uniform in depth, the gradient of the elevation included. The stepper
    adds the friction of the stage.
    """
    force = dot(flow.multiplier, TestFunction(flow.velocity))
    return (force + dot(flow.velocity - flow.frictionless_mean, TestFunction(flow.multiplier))) * dx
