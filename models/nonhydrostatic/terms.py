"""The weak form of the HELIKE model, on the mesh at rest, with the numbers of its paper's equations.

The unknown pressure is g eta plus the non-hydrostatic part, so at the surface it is the elevation. Continuity is
integrated by parts: walls and the bed are then impermeable, and the kinematic condition is a term on the surface.
"""

from typing import Any

from ... import (
    CellVolume,
    Dt,
    Expression,
    FacetArea,
    FacetNormal,
    Form,
    Function,
    LayerThickness,
    TestFunction,
    absolute,
    as_vector,
    cross,
    dot,
    dP,
    ds_b,
    ds_t,
    ds_v,
    dx,
    grad,
    grad_h,
    inner,
    max_value,
    min_value,
    sqrt,
)
from ..common.forcing import Drag
from ..common.penalties import slip_wall
from .fields import Flow

#: Nitsche's penalty: three times Shahbazi's (2005) for linear elements, since a wall has only one side.
_WALL_PENALTY = 8
#: The stabilisation fades with the step, but only down to a step in which a surface wave crosses this share of a
#: cell. Shorter steps then converge, and keep the pressure's spurious modes damped.
_SHORTEST_STABILISATION = 0.25


def inertia(field: Function) -> Form:
    """du/dt (eq. 5), or the same for a tracer."""
    return inner(Dt(field), TestFunction(field)) * dx


def carried_divergence(value: Expression | float, field: Function, flow: Flow) -> Form:
    """d/dt of the sliver's share and div(u value), in a field's equation. For one, it is eqs. 3 and 6."""
    q = TestFunction(field)
    sliver = Dt(flow.in_sliver(value)) * q
    if flow.nonlinear:
        sliver -= flow.in_sliver(value) * dot(flow.velocity[:2], grad_h(q))
    return sliver * ds_t - value * dot(flow.carrying_in_cells, grad(q)) * dx


def projection(lead: Expression, inverse_step: Expression, flow: Flow) -> Form:
    """Defines the projected pressure gradient, with a lumped mass, `lead` times the trend ahead.

    The extrapolation is stable while the stabilisation's time is under about ten steps, and fades beyond three.
    """
    s, fading = TestFunction(flow.projection), min_value(1, 3 / (inverse_step * flow.times[0]))
    gradient = grad(flow.pressure) + lead * fading * grad(flow.trend)
    return dot(flow.projection, s) * CellVolume(flow.mesh) / 6 * dP - dot(gradient, s) * dx


def stabilisation_times(
    viscosity: Expression, inverse_step: Expression, coriolis: Expression, flow: Flow
) -> Expression:
    """A cell's time scale, horizontally and vertically: 1 / (4 / dt + |f| + 4 nu / h^2 + 2 |u| / h) (Codina 2000)."""
    u, width, thickness = flow.velocity, sqrt(2 * CellVolume(flow.mesh.base)), LayerThickness(flow.mesh)
    waves = sqrt(flow.gravity * flow.column) / width / _SHORTEST_STABILISATION
    across = 4 * min_value(inverse_step, waves) + absolute(coriolis) + 4 * viscosity[0, 0] / width**2
    across += 2 * sqrt(dot(u[:2], u[:2])) / width + 2 * absolute(u[2]) / thickness
    return as_vector([1 / across, 1 / (across + 4 * viscosity[2, 2] / thickness**2)])


def advection(flow: Flow, open_tags: list[Any]) -> Form:
    """(u . grad) u (eq. 5). A wall holds the flow weakly, so what seems to come out of one must bring no momentum."""
    u, v = flow.velocity, TestFunction(flow.velocity)
    leaving_wall = max_value(-dot(u, FacetNormal(flow.mesh)), 0)
    return dot(dot(grad(u), u), v) * dx + leaving_wall * dot(u, v) * ds_v(without=open_tags)


def coriolis_force(rotation: Expression, flow: Flow) -> Form:
    """k x u, where k is twice the Earth's rotation, with its northward part (eq. 5)."""
    return dot(cross(rotation, flow.velocity), TestFunction(flow.velocity)) * dx


def pressure_gradient(flow: Flow) -> Form:
    """grad(p) + g grad_h(eta) (eq. 5)."""
    return dot(grad(flow.pressure), TestFunction(flow.velocity)) * dx


def head_gradient(head: Expression, flow: Flow) -> Form:
    """g grad_h(head), like the elevation's in eq. 5."""
    return flow.gravity * dot(grad_h(head), TestFunction(flow.velocity)[:2]) * dx


def baroclinic_pressure_gradient(gradient: Function, flow: Flow) -> Form:
    """The gradient of the pressure of the density deviation, over rho0 (eq. 5)."""
    return dot(gradient, TestFunction(flow.velocity)[:2]) / flow.reference_density * dx


def diffusion(field: Function, tensor: Expression) -> Form:
    """-div(K grad(field)), as for the velocity in eq. 5."""
    return inner(dot(grad(field), tensor), grad(TestFunction(field))) * dx


def wall_penalty(viscosity: Expression, flow: Flow) -> Expression:
    """What multiplies the difference from a velocity that is imposed weakly."""
    n = FacetNormal(flow.mesh)
    return _WALL_PENALTY * dot(dot(viscosity, n), n) * FacetArea(flow.mesh) / CellVolume(flow.mesh)


def viscous_stress(viscosity: Expression, flow: Flow, open_tags: list[Any]) -> Form:
    """-div(nu grad(u)) (eq. 5), with Nitsche's terms for u . n = 0 on what is solid (eqs. 7 and 11)."""
    u, n = flow.velocity, FacetNormal(flow.mesh)
    wall = slip_wall(u, n, dot(viscosity, n), wall_penalty(viscosity, flow))
    return diffusion(u, viscosity) + wall * ds_v(without=open_tags) + wall * ds_b + int(flow.rigid_lid) * wall * ds_t


def wind_stress(stress: Expression, flow: Flow) -> Form:
    """-tau / rho0 on the surface (eq. 9)."""
    return -dot(stress, TestFunction(flow.velocity)[:2]) / flow.reference_density * ds_t


def bed_drag(drag: Drag, flow: Flow) -> Form:
    """(linear H + Cd |u|) u on the bed (eq. 8). It opposes the flow."""
    u = flow.velocity[:2]
    return (
        (drag.linear * flow.column + drag.quadratic * sqrt(dot(u, u))) * dot(u, TestFunction(flow.velocity)[:2]) * ds_b
    )
