"""The equations in conservation form (Comblen 2010, eqs. 2.18 and 2.19), for P1DG. They hold across bores and shores.

Here the terms of momentum are forces on a unit of area. v and q are the test functions of the velocity and the surface.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ... import (
    Dt,
    Expression,
    Form,
    Function,
    TestFunction,
    absolute,
    avg,
    conditional,
    dot,
    grad,
    half_jump,
    implicit,
    inner,
    jump,
    max_value,
    min_value,
    minus,
    perp,
    plus,
    replace,
    sqrt,
)
from ..common.forcing import Drag
from ..common.penalties import interior_penalty, slip_wall
from ..common.step_limits import DIFFUSIVE_FACTOR
from .fields import FADING, TRACE, ConservativeFlow
from .terms import penalty


class Water(NamedTuple):
    """The level that drives the flow, and a cell's mean and least depth. A stepper has those of `Drying`."""

    level: Expression
    mean: Expression
    least: Expression


def as_acceleration(term: Form, flow: ConservativeFlow) -> Form:
    """H du/dt = d(H u)/dt - u dH/dt: terms of the conservation form, as terms for du/dt and d(eta)/dt."""
    v, q = TestFunction(flow.velocity), TestFunction(flow.elevation)
    spread = conditional(flow.column > 0, 1 / flow.column, 0) * v
    return replace(term, {v: spread, q: q - dot(flow.velocity, spread)})


def as_force(term: Form, flow: ConservativeFlow) -> Form:
    """The reverse. Water that a term adds comes with the velocity that is there."""
    v, q = TestFunction(flow.velocity), TestFunction(flow.elevation)
    return replace(term, {v: flow.column * v, q: q + dot(flow.velocity, v)})


def inertia(flow: ConservativeFlow) -> Form:
    """dH/dt and d(H u)/dt (eqs. 2.18 and 2.19)."""
    u, column = flow.velocity, flow.column
    return (Dt(column) * TestFunction(flow.elevation) + dot(Dt(column * u), TestFunction(u))) * flow.cells


def free_surface(flow: ConservativeFlow) -> Form:
    """div(H u) (eq. 2.18), with Rusanov's flux."""
    q = TestFunction(flow.elevation)
    return -dot(flow.carrying_in_cells, grad(q)) * flow.cells + flow.carrying_across_faces * jump(q) * flow.faces


def tracer_advection(tracer: Function, flow: ConservativeFlow) -> Form:
    """div(H u c), upwind by the same flux."""
    v = TestFunction(tracer)
    return -tracer * dot(flow.carrying_in_cells, grad(v)) * flow.cells + _upwind(tracer, flow) * jump(v) * flow.faces


def _upwind(value: Expression, flow: ConservativeFlow) -> Expression:
    return flow.carrying_across_faces * avg(value) + absolute(flow.carrying_across_faces) * half_jump(value)


def advection(flow: ConservativeFlow, open_tags: list[Any]) -> Form:
    """div(H u u) (eq. 2.19): centred across a face, and upwind along it, so that a shear is not smeared."""
    u, v, n, column = flow.velocity, TestFunction(flow.velocity), flow.normal, flow.column
    across, along = plus(n), perp(plus(n))
    normal = avg(column * dot(u, across) ** 2) * dot(jump(v), across)
    # A jump across slanted edges would leave a false shear behind it.
    damping = flow.fastest * absolute(jump(column)) * half_jump(dot(u, along))
    faces = normal + (_upwind(dot(u, along), flow) + damping) * dot(jump(v), along)
    walls = column * dot(u, n) ** 2 * dot(v, n) * flow.walls(without=open_tags)
    return -column * dot(dot(grad(v), u), u) * flow.cells + faces * flow.faces + walls


def elevation_gradient(flow: ConservativeFlow, water: Water, open_tags: list[Any]) -> Form:
    """g H grad(eta) (eq. 2.19), with the jump of g H^2 / 2 and Rusanov's term. Behind a wall lies the mirror image.

    The jump is that of the level which the cells feel, or a flow around a dry node could gain energy. Over a flat bed
    it is the divergence of g H^2 / 2 exactly, which gives a bore its speed.
    """
    u, v, n, column, g = flow.velocity, TestFunction(flow.velocity), flow.normal, flow.column, flow.gravity
    faces = flow.fastest * half_jump(column * dot(u, plus(n))) * dot(jump(v), plus(n))
    faces -= g * avg(column) * jump(water.level) * dot(avg(v), plus(n))
    walls = flow.signal * column * dot(u, n) * dot(v, n) * flow.walls(without=open_tags)
    return g * column * dot(grad(water.level), v) * flow.cells + faces * flow.faces + walls


def diffusion(field: Function, diffusivity: Expression, flow: ConservativeFlow) -> Form:
    """-div(H kappa grad(c)) (eqs. 2.19 and 2.27). A face has the harmonic mean of H kappa (Ern et al. 2009)."""
    n, column = plus(flow.normal), flow.column
    weight = max_value(column - flow.drying.face_threshold, 0) * diffusivity
    shared = 2 * plus(weight) * minus(weight) / (plus(weight) + minus(weight) + TRACE)
    faces = interior_penalty(field, lambda a: dot(avg(grad(a)), n), avg(penalty(field)))
    return (
        column * diffusivity * inner(grad(field), grad(TestFunction(field))) * flow.cells + shared * faces * flow.faces
    )


def viscous_stress(viscosity: Expression, flow: ConservativeFlow, open_tags: list[Any]) -> Form:
    """The same for the velocity. On a slip wall only its normal part is held."""
    u, n = flow.velocity, flow.normal
    wall = flow.column * viscosity * slip_wall(u, n, n, 2 * penalty(u)) * flow.walls(without=open_tags)
    return diffusion(u, viscosity, flow) + wall


def wind_stress(stress: Expression, flow: ConservativeFlow, water: Water) -> Form:
    """-tau / rho0 (eq. 2.19). It spares a shore, where it would blow a film over any hill."""
    fading = min_value(water.least / (FADING * flow.drying.threshold), 1)
    return -fading / flow.reference_density * dot(stress, TestFunction(flow.velocity)) * flow.cells


def quadratic_drag(drag: Drag, flow: ConservativeFlow, water: Water) -> Form:
    """Cd |u| u (eq. 2.19), with Manning's Cd for the cell's mean depth."""
    u, coefficient = flow.velocity, drag.coefficient(max_value(water.mean, flow.drying.threshold))
    return implicit(coefficient * sqrt(dot(u, u)) * dot(u, TestFunction(u)) * flow.cells)


def rain(rate: Expression | float, flow: ConservativeFlow) -> Form:
    """-rate in eq. 2.18. It brings no momentum and no tracer."""
    return -rate * TestFunction(flow.elevation) * flow.cells


def exchange(entering: Expression | float, leaving: Expression | float, flow: ConservativeFlow) -> Form:
    """The same for any water that enters. What leaves takes its momentum with it."""
    return rain(entering - leaving, flow) + leaving * dot(flow.velocity, TestFunction(flow.velocity)) * flow.cells


def signal_speed(flow: ConservativeFlow, diffusivities: Sequence[Expression]) -> Expression:
    """That of the waves, and what the penalties stand for."""
    mixing = DIFFUSIVE_FACTOR * sum(diffusivities) * penalty(flow.velocity)
    return flow.signal + conditional(flow.column > flow.drying.face_threshold, mixing, 0)
