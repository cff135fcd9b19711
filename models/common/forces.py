"""Forces that more than one model writes in the same way. v is the test function of the velocity."""

from ... import (
    ColumnRange,
    Expression,
    FacetNormal,
    Form,
    Function,
    LayerThickness,
    TestFunction,
    avg,
    dot,
    dS_h,
    ds_t,
    dS_v,
    dx,
    dz,
    grad,
    grad_h,
    jump,
    max_value,
    min_value,
    perp,
    sqrt,
)
from .flow import FlowBase


def coriolis_force(coriolis: Expression, velocity: Function) -> Expression:
    """f (e_z x u) . v (Blaise et al. 2010, eq. 1; Comblen 2010, eq. 2.21)."""
    return coriolis * dot(perp(velocity), TestFunction(velocity))


def centred_gradient(head: Expression, velocity: Function) -> tuple[Expression, Expression]:
    """grad(head) . v on triangles, and -jump(head) avg(v) . n on their edges. A flat head then exerts no force."""
    v = TestFunction(velocity)
    return dot(grad(head), v), -jump(head) * dot(avg(v), FacetNormal(velocity.mesh)("+"))


def hydrostatic_balance(p: Function, rho: Expression, g: Expression, jumps: bool = True) -> Form:
    """dp/dz = -g grad_h(rho) for the pressure's gradient p, from zero at the surface (Blaise et al. 2010, eq. 23).

    The slope of the continuous test function is the paper's upwinded one. The `jumps` of the density count, both
    between columns and across sloping layers.
    """
    slope = LayerThickness(p.mesh) * dz(TestFunction(p))
    steps = -g * jump(rho) * dot(avg(slope), FacetNormal(p.mesh)("+")[:2])
    surface = dot(p, TestFunction(p)) * FacetNormal(p.mesh)[2] * ds_t
    return dot(dz(p) + g * grad_h(rho), slope) * dx + surface + (steps * dS_v + steps * dS_h if jumps else Form())


def internal_wave_speed(
    density: ColumnRange, flow: FlowBase, across_face: bool = False, beyond: Expression | float = 0
) -> Expression:
    """sqrt(g' H) / 2, that of two equal layers with the whole range of density in a column, or in both of a face.

    It is an upper bound: for a linear stratification, pi / 2 times the speed of the first mode.
    """
    low, high = density.low, density.high
    contrast = max_value(high("+"), high("-")) - min_value(low("+"), low("-")) if across_face else high - low
    column = avg(flow.column) if across_face else flow.column
    return sqrt(flow.gravity / flow.reference_density * (contrast + beyond) * column) / 2
