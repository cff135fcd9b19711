"""Advection and viscosity for RT0, in the vector-invariant form of McRae and Cotter (2014).

Inside a triangle that element has a divergence but no shear, so terms in grad(u) would not converge. The vorticity
is an unknown in P1 instead. v is the test function of the velocity.
"""

from typing import Any

from ... import (
    CellVolume,
    Expression,
    Form,
    Function,
    TestFunction,
    cross,
    curl,
    div,
    dot,
    grad,
    perp,
    sqrt,
)
from .fields import Flow


def definition(zeta: Function, flow: Flow) -> Form:
    """zeta = curl(u), integrated by parts."""
    u, w = flow.velocity, TestFunction(zeta)
    return (zeta * w - dot(u, curl(w))) * flow.cells - cross(flow.normal, u) * w * flow.walls


def advection(zeta: Function, flow: Flow, open_tags: list[Any]) -> Form:
    """zeta e_z x u + grad(|u|^2 / 2).

    Unless the flux is centred, zeta is anticipated by half the time that a wave takes to cross a cell. That removes
    enstrophy and no energy (Sadourny and Basdevant 1985).
    """
    u, v = flow.velocity, TestFunction(flow.velocity)
    lead = 0 if flow.centred else sqrt(CellVolume(flow.mesh) / (flow.gravity * flow.still_depth)) / 2
    energy = dot(u, u) / 2
    form = ((zeta - lead * dot(u, grad(zeta))) * dot(perp(u), v) - energy * div(v)) * flow.cells
    return form + energy * dot(v, flow.normal) * flow.walls(open_tags) if open_tags else form


def viscous_stress(viscosity: Expression, zeta: Function, flow: Flow) -> Form:
    """-nu laplace(u), as nu (curl(zeta) - grad(div(u))). A slip wall has no vorticity."""
    u, v = flow.velocity, TestFunction(flow.velocity)
    return viscosity * (div(u) * div(v) + dot(curl(zeta), v)) * flow.cells
