"""Continuity and the advection of tracers (Blaise et al. 2010, sections 5.3 and 5.5).

For a uniform tracer the advection terms are continuity plus the free-surface equation, term by term.
"""

from ... import (
    Expression,
    Form,
    Function,
    TestFunction,
    avg,
    dot,
    dS_h,
    ds_t,
    dS_v,
    dx,
    dz,
    grad_layer,
    half_jump,
    jump,
    upwind,
)
from .flow import Flow


def continuity(flow: Flow) -> Form:
    """The flux through the moving layers, from zero at the bed.

    The layers move so as to take up the divergence of the depth mean, so only u - U drives it, and it
    vanishes at the surface.
    """
    w, v, shear = flow.layer_flux, TestFunction(flow.layer_flux), flow.velocity - flow.mean_velocity
    horizontal = -dot(shear, grad_layer(v)) * dx + dot(avg(shear), flow.normal("+")) * jump(v) * dS_v
    return horizontal - w * dz(v) * dx + w("+") * jump(v) * flow.upward("+") * dS_h + w * v * flow.upward * ds_t


def horizontal_advection(tracer: Function, active: Expression, flow: Flow) -> Form:
    """Centred flux with a Lax-Friedrichs penalty, along the layers. `active` is one if it acts on the density."""
    v, un = TestFunction(tracer), flow.carrying_normal_velocity
    flux = avg(tracer) * un + flow.penalty_speed(un, active=active) * half_jump(tracer)
    return -tracer * dot(flow.carrying_velocity, grad_layer(v)) * dx + flux * jump(v) * dS_v


def vertical_advection(tracer: Function, layer_flux: Expression, flow: Flow) -> Form:
    """Upwind, with the flux of the prism below."""
    v, below = TestFunction(tracer), layer_flux("+")
    return -tracer * layer_flux * dz(v) * dx + below * upwind(tracer, below) * jump(v) * flow.upward("+") * dS_h


def surface_leak(tracer: Function, flow: Flow) -> Form:
    """Under the linear free surface the mesh stays put, and water crosses its layers and its top."""
    v, flux = TestFunction(tracer), flow.surface_leak
    between = flux * upwind(tracer, flux) * jump(v) * flow.upward("+") * dS_h
    return -tracer * flux * dz(v) * dx + between + flux * tracer * v * flow.upward * ds_t
