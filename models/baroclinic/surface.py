"""The 2D mode: surface gravity waves with the Riemann values of Blaise et al. (2010), section 4.1.

The momentum equation is weighted by the depth that the water started with. The wave terms are then skew-symmetric,
and their penalties dissipate, over any bed.
"""

from ... import Expression, Form, TestFunction, avg, dot, dS, ds, dx, grad, half_jump, jump, perp
from .flow import Flow


def head_gradient(head: Expression, flow: Flow) -> Form:
    """g grad(head), centred on faces."""
    v, weight = TestFunction(flow.mean_velocity), flow.gravity * flow.still_depth
    return weight * dot(grad(head), v) * dx - weight * jump(head) * dot(avg(v), flow.normal("+")) * dS


def elevation_gradient(flow: Flow, open_tags: list[object]) -> Form:
    """g grad(eta) with the Riemann value of eta. Behind a wall lies the mirror image."""
    u, v, n = flow.mean_velocity, TestFunction(flow.mean_velocity), flow.normal
    weight = flow.still_depth * flow.celerity
    penalty = weight * dot(half_jump(u), n("+")) * dot(jump(v), n("+")) * dS
    return head_gradient(flow.elevation, flow) + penalty + weight * dot(u, n) * dot(v, n) * ds(without=open_tags)


def mean_coriolis(coriolis: Expression, flow: Flow) -> Form:
    """f e_z x U, for when the 3D term is implicit."""
    return flow.still_depth * coriolis * dot(perp(flow.mean_velocity), TestFunction(flow.mean_velocity)) * dx


def _divergence(height: Expression, flow: Flow) -> Form:
    u, v = flow.mean_velocity, TestFunction(flow.elevation)
    return -height * dot(u, grad(v)) * dx + avg(height) * dot(avg(u), flow.normal("+")) * jump(v) * dS


def transport_divergence(flow: Flow) -> Form:
    """div(H U) with H from the start of the step: the column sum of the continuity equation."""
    penalty = flow.celerity * half_jump(flow.elevation) * jump(TestFunction(flow.elevation)) * dS
    return _divergence(flow.start_column, flow) + penalty


def moving_transport(flow: Flow) -> Form:
    """The rest of div(H U), from the motion of the surface during the step."""
    return _divergence(flow.elevation - flow.start_elevation, flow)
