"""SLIM's weak form, one term at a time. Part I is Blaise et al. (2010), and Part II is Comblen et al. (2010).

v is the test function of each equation. The 2D mode's momentum is weighted by the depth h that the water started
with: its wave terms are then skew-symmetric, and their penalties dissipate, over any bed. Advection of momentum is in
advective form along the moving layers, so the depth mean of a tendency is the tendency of the depth mean. For a
uniform tracer, the advection terms are continuity plus the free-surface equation, term by term.
"""

from collections.abc import Mapping
from typing import Any

from ... import (
    CellVolume,
    Dt,
    Expression,
    FacetArea,
    FacetNormal,
    Form,
    Function,
    LayerFraction,
    LayerThickness,
    TestFunction,
    absolute,
    avg,
    conditional,
    dot,
    dP,
    dS,
    ds,
    ds_b,
    dS_h,
    ds_t,
    dS_v,
    ds_v,
    dx,
    dz,
    equation,
    explicit,
    fast,
    grad,
    grad_h,
    grad_layer,
    half_jump,
    height,
    implicit,
    inner,
    jump,
    log,
    max_value,
    perp,
    plus,
    replace,
    split_time_derivatives,
    sqrt,
    tendency,
    upwind,
)
from ..common import forces
from ..common.forcing import Drag
from ..common.length_scale import KARMAN
from ..common.penalties import interior_penalty, penalty_factor
from .fields import Flow

#: The flux of horizontal diffusion across sloping layers varies through the layer, and needs this much more penalty.
_SLOPE_PENALTY = 3
#: In m. It gives a roughness of zero a logarithm.
_SMOOTHEST = 1e-30


def inertia(flow: Flow) -> Form:
    """du/dt, h dU/dt and d(eta)/dt. The last two are the fast mode (Part II, eqs. 9 to 11)."""
    u, mean, eta = flow.velocity, flow.mean_velocity, flow.elevation
    surface = flow.still_depth * dot(Dt(mean), TestFunction(mean)) * dx + Dt(eta) * TestFunction(eta) * dx
    return tendency(dot(Dt(u), TestFunction(u)) * dx) + (Form() if flow.dries else fast(surface))


def depth_mean(flow: Flow) -> Form:
    """The integral of u over the column is H U, held by a force that is uniform in depth (Part II, eqs. 13 and 14).

    That multiplier carries every such force, the gradient of the elevation included.
    """
    u, mu = flow.velocity, TestFunction(flow.multiplier)
    constraint = dot(u, mu) * dx - flow.column * dot(flow.mean_velocity, mu) * dx
    return implicit(constraint + dot(flow.multiplier, TestFunction(u)) * dx)


def head_gradient(head: Expression, flow: Flow) -> Form:
    """g h grad(head) in the 2D mode, centred on faces (Part II, eq. 9)."""
    cells, faces = forces.centred_gradient(head, flow.mean_velocity)
    return flow.gravity * flow.still_depth * (cells * dx + faces * dS)


def elevation_gradient(flow: Flow, open_tags: list[Any]) -> Form:
    """g h grad(eta), with the Riemann value of eta (Part I, eq. 15). Behind a wall lies the mirror image."""
    u, v, n = flow.mean_velocity, TestFunction(flow.mean_velocity), flow.normal
    weight = flow.still_depth * flow.celerity
    penalty = weight * dot(half_jump(u), n("+")) * dot(jump(v), n("+")) * dS
    return head_gradient(flow.elevation, flow) + penalty + weight * dot(u, n) * dot(v, n) * ds(without=open_tags)


def _divergence(height: Expression, flow: Flow) -> Form:
    u, v = flow.mean_velocity, TestFunction(flow.elevation)
    return -height * dot(u, grad(v)) * dx + avg(height) * dot(avg(u), flow.normal("+")) * jump(v) * dS


def free_surface(flow: Flow) -> Form:
    """div(H U) with H from the start of the step, and the Riemann value of U (Part I, eqs. 14 and 27)."""
    penalty = flow.celerity * half_jump(flow.elevation) * jump(TestFunction(flow.elevation)) * dS
    return _divergence(flow.start_column, flow) + penalty


def nonlinear_free_surface(flow: Flow) -> Form:
    """div((eta - its start) U): the rest of div(H U) (Part II, eq. 10)."""
    return _divergence(flow.elevation - flow.start_elevation, flow)


def continuity(flow: Flow) -> Form:
    """dw/dz + div(u - U) = 0 for the flux w through the moving layers, from zero at the bed (Part I, eq. 25).

    The layers move so as to take up the divergence of the depth mean, so w vanishes at the surface.
    """
    return _through_layers(flow.shear_flux, flow.shear_flux, flow.shear_in_cells, flow.shear_across_faces, flow)


def layer_motion(flow: Flow) -> Form:
    """The same for the rest of w, where the layers' own motion differs from what the depth mean brings to each."""
    w, lift, swelling = flow.layer_flux, LayerFraction(flow.mesh) * flow.rising, Form()
    if nodal := flow.nodal_lift:
        # With drying it holds for a whole step, and is set as the 2D mode gives it.
        swelling, lift = Form() if flow.dries else (nodal - lift) * TestFunction(nodal) * dP, nodal
    swelling += dz(lift) * TestFunction(w) * dx
    return swelling + _through_layers(w - flow.shear_flux, w, flow.mean_in_cells, flow.mean_across_faces, flow)


def _through_layers(w: Expression, unknown: Function, in_cells: Expression, across: Expression, flow: Flow) -> Form:
    v = TestFunction(unknown)
    horizontal = -dot(in_cells, grad_layer(v)) * dx + across * jump(v) * dS_v
    return horizontal - w * dz(v) * dx + plus(w) * jump(v) * flow.upward("+") * dS_h + w * v * flow.upward * ds_t


def lifting(flux: Expression, flow: Flow) -> Form:
    """Water that enters a column raises its surface, and each layer by its share."""
    form = flux / flow.column * TestFunction(flow.shear_flux) * dx
    if flow.nodal_shear:
        form -= flux / flow.column * TestFunction(flow.layer_flux) * dx
    return form if flow.dries else form - flux * TestFunction(flow.elevation) * dx


def on_varying_layers(added: Form, flow: Flow) -> Form:
    """What makes a user's terms in continuity and the surface's equation act as they do on even layers."""
    w, eta, gain = TestFunction(flow.layer_flux), TestFunction(flow.elevation), Function(flow.elevation.space, "gain")
    inside, water = equation(added, w), equation(added, eta)
    form = replace(inside, {w: TestFunction(flow.shear_flux)}) - inside
    if water:
        form += gain * TestFunction(gain) * dx + explicit(replace(water, {eta: TestFunction(gain)}))
        form -= gain / flow.column * w * dx
    return form


def horizontal_advection(flow: Flow, open_tags: list[Any]) -> Form:
    """(u . grad) u along the layers, with a Lax-Friedrichs flux (Part I, eqs. 16 and 22). A wall mirrors the flow."""
    u, v, n = flow.velocity, TestFunction(flow.velocity), flow.normal
    un = dot(avg(u), n("+"))
    faces = flow.penalty_speed(un) * dot(half_jump(u), jump(v)) - un * dot(jump(u), avg(v))
    walls = flow.penalty_speed(dot(u, n), across_face=False) * dot(u, n) * dot(v, n)
    return dot(dot(grad_layer(u), u), v) * dx + faces * dS_v + walls * ds_v(without=open_tags)


def vertical_advection(flux: Expression, flow: Flow) -> Form:
    """w du/dz, upwind, with the flux of the prism below (Part I, eq. 22)."""
    u, v, below = flow.velocity, TestFunction(flow.velocity), plus(flux)
    faces = absolute(below) * dot(half_jump(u), jump(v)) - below * dot(jump(u), avg(v))
    return flux * dot(dz(u), v) * dx + faces * flow.upward("+") * dS_h


def coriolis_force(coriolis: Expression, flow: Flow, is_implicit: bool) -> Form:
    """f e_z x u (Part I, eq. 22). If it is implicit, the 2D mode has its own, f h e_z x U (Part II, eq. 9)."""
    force = forces.coriolis_force(coriolis, flow.velocity) * dx
    mean = flow.still_depth * forces.coriolis_force(coriolis, flow.mean_velocity) * dx
    return implicit(force + mean) if is_implicit else force


def counted_twice(term: Form, flow: Flow) -> Form:
    """The 2D mode feels the depth mean of every 3D term. So an implicit one with a 2D half acts only on u - U in 3D."""
    u, mean = flow.velocity, flow.mean_velocity
    stiff = equation(term.part(implicit=True), TestFunction(u))
    return replace(stiff, {u: mean}) if TestFunction(mean) in term.tests else Form()


def baroclinic_pressure_gradient(error: Expression | None, flow: Flow) -> Form:
    """p / rho0, where p is the gradient of the pressure of the density deviation (Part I, eq. 22), less its `error`."""
    gradient = flow.pressure_gradient if error is None else flow.pressure_gradient - error
    return dot(gradient, TestFunction(flow.velocity)) / flow.reference_density * dx


def wind_stress(stress: Expression, flow: Flow) -> Form:
    """-tau / rho0 on the surface: the boundary value of the vertical stress in Part I, eq. 22."""
    return -dot(stress, TestFunction(flow.velocity)) / flow.reference_density * flow.upward * ds_t


def _tangent_of_drag(coefficient: Expression | float, u: Expression, start: Expression, flow: Flow) -> Form:
    """Cd |u| u on the bed, by its tangent at the start of the step.

    That errs at second order. The tangent's slope is 2 |u| along the flow and |u| across it. The larger is implicit
    in both directions, so that u and v share a matrix, and an explicit term takes the surplus back. Twice the true
    slope is as much as ARS(2,2,2) allows at any step.
    """
    speed, v = sqrt(dot(start, start)), TestFunction(flow.velocity)
    stiff = coefficient * speed * (2 * u - start)
    across = coefficient * conditional(speed > 0, dot(u, perp(start)) / speed, 0) * perp(start)
    return implicit(-dot(stiff, v) * flow.upward * ds_b) + dot(across, v) * flow.upward * ds_b


def bed_drag(drag: Drag, flow: Flow) -> Form:
    """(linear H + Cd |u|) u on the bed (Part I, eq. 22)."""
    u = flow.velocity
    linear = implicit(-drag.linear * flow.column * dot(u, TestFunction(u)) * flow.upward * ds_b)
    return linear + _tangent_of_drag(drag.quadratic, u, flow.start_velocity, flow)


def lowest_mean(velocity: Function) -> Expression:
    """On the bed, the mean over the layer above it."""
    thickness = LayerThickness(velocity.mesh)
    curved = thickness**2 / 6 * dz(dz(velocity)) if velocity.space.vertical_degree > 1 else 0 * velocity
    return velocity + thickness / 2 * dz(velocity) + curved


def log_drag(roughness: Expression, flow: Flow) -> Expression:
    """The Cd for which the mean of (u* / kappa) ln(1 + z / z0) over the lowest layer gives the stress u*^2."""
    return drag_of_layer(LayerThickness(flow.mesh), roughness, flow)


def drag_of_layer(thickness: Expression, roughness: Expression, flow: Flow) -> Expression:
    """The same for any thickness. Where that can vanish, it counts as no less than z0."""
    ratio = thickness / max_value(roughness, _SMOOTHEST)
    ratio = max_value(ratio, 1) if flow.dries or flow.varies else ratio
    return (KARMAN / ((1 + 1 / ratio) * log(1 + ratio) - 1)) ** 2


def log_law(roughness: Expression, viscosity: Expression, flow: Flow) -> Form:
    """The stress of a logarithmic profile in the lowest layer.

    That layer is at least as viscous as such a profile is in its middle. Otherwise the stress, which the layer's mean
    sets, could turn the flow on the bed around.
    """
    u, start, thickness = flow.velocity, lowest_mean(flow.start_velocity), LayerThickness(flow.mesh)
    coefficient = log_drag(roughness, flow)
    lacking = max_value(KARMAN * sqrt(coefficient * start**2) * (thickness / 2 + roughness) - viscosity, 0)
    mixing = implicit(-lacking * thickness * dot(dz(u), dz(TestFunction(u))) * flow.upward * ds_b)
    return _tangent_of_drag(coefficient, lowest_mean(u), start, flow) + mixing


def bed_stress(drag: Drag, roughness: Expression | None, flow: Flow) -> Expression:
    """The size of all that stress, over the density."""
    squared = flow.velocity**2
    rough = 0 if roughness is None else log_drag(roughness, flow) * lowest_mean(flow.velocity) ** 2
    return flow.wetness * (drag.linear * flow.column * sqrt(squared) + drag.quadratic * squared + rough)


def content(tracer: Function) -> Form:
    """d/dt of a tracer's integral over the moving prisms (Part I, eq. 29)."""
    return Dt(tracer) * TestFunction(tracer) * dx


def horizontal_transport(tracer: Function, active: Expression, flow: Flow) -> Form:
    """div(u c) along the layers, with a Lax-Friedrichs flux (Part I, eqs. 16 and 29). `active` is one if c is dense."""
    v, un = TestFunction(tracer), flow.carrying_across_faces
    flux = avg(tracer) * un + flow.penalty_speed(un, active=active) * half_jump(tracer)
    return -tracer * dot(flow.carrying_in_cells, grad_layer(v)) * dx + flux * jump(v) * dS_v


def vertical_transport(tracer: Function, flux: Expression, flow: Flow) -> Form:
    """d(w c)/dz, upwind, with the flux w of the prism below (Part I, eq. 29)."""
    v, below = TestFunction(tracer), plus(flux)
    return -tracer * flux * dz(v) * dx + below * upwind(tracer, below) * jump(v) * flow.upward("+") * dS_h


def surface_leak(tracer: Function, flow: Flow) -> Form:
    """The same for w = sigma d(eta)/dt: under the linear free surface (Part I, eq. 28) water crosses the fixed mesh."""
    flux = LayerFraction(flow.mesh) * flow.rising
    return vertical_transport(tracer, flux, flow) + flux * tracer * TestFunction(tracer) * flow.upward * ds_t


def missing_leaks(added: Mapping[str, Function], form: Form, flow: Flow) -> Form:
    """That term for each added scalar that the layer flux carries, if the mesh is fixed."""
    leaks = Form()
    for name, field in {} if flow.nonlinear else added.items():
        sources = equation(form, TestFunction(field)).sources
        if field.mesh.extruded and not field.shape and flow.layer_flux in sources and flow.rising not in sources:
            leaks += surface_leak(field, flow).named(f"surface leak of {name}")
    return leaks


def _unevenness(mesh: Any) -> Expression:
    """The factor by which a prism's thickness at a point differs from its mean, and so may a gradient on a face."""
    ratio = LayerThickness(mesh) * CellVolume(mesh.base) / CellVolume(mesh)
    return max_value(ratio, 1 / ratio)


def _side_weight(mesh: Any) -> Expression:
    """The weight of one side in the mean flux through a lateral face: more for the more even prism."""
    return 1 / _unevenness(mesh) / avg(1 / _unevenness(mesh))


def lateral_penalty(mesh: Any, degree: int, diffusivity: Expression) -> Expression:
    """What multiplies the jumps on a lateral face (Part I, eq. 20)."""
    per_side = diffusivity * _side_weight(mesh) ** 2 * _unevenness(mesh) / CellVolume(mesh.base)
    return penalty_factor(degree, 3) * FacetArea(mesh.base) * avg(per_side)


def vertical_diffusion(field: Function, diffusivity: Expression, safety: int = 1) -> Form:
    """-d/dz (kappa dc/dz), with no flux through the bed or the surface (Part I, eqs. 19, 22 and 29)."""
    mesh, v = field.mesh, TestFunction(field)
    penalty = safety * penalty_factor(field.space.vertical_degree, 3) * avg(diffusivity / LayerThickness(mesh))
    faces = interior_penalty(field, lambda a: avg(diffusivity * dz(a)), penalty)
    return implicit(diffusivity * inner(dz(field), dz(v)) * dx + faces * FacetNormal(mesh)("+")[2] * dS_h)


def horizontal_diffusion(field: Function, diffusivity: Expression, flow: Flow | None = None) -> Form:
    """-div_h(kappa grad_h(c)), at constant z (the same equations).

    Over a slope s it holds a vertical diffusion of kappa |s|^2, which on thin layers is far stiffer than the
    rest. That part is implicit. It fades where a `flow` dries.
    """
    mesh, v = field.mesh, TestFunction(field)
    slope, n = grad_layer(height(mesh)), FacetNormal(mesh.base)("+")
    cells = inner(grad_h(field), grad_layer(v)) - inner(dot(grad_layer(field), slope), dz(v))
    penalty = lateral_penalty(mesh, field.space.degree, diffusivity)
    lateral = interior_penalty(field, lambda a: avg(_side_weight(mesh) * diffusivity * dot(grad_h(a), n)), penalty)
    if flow:
        lateral, diffusivity = flow.wet_face * lateral, flow.wetness * diffusivity
    between = interior_penalty(field, lambda a: -avg(diffusivity * dot(grad_layer(a), slope)), 0)
    across_layers = vertical_diffusion(field, diffusivity * dot(slope, slope), _SLOPE_PENALTY)
    return diffusivity * cells * dx + lateral * dS_v + between * FacetNormal(mesh)("+")[2] * dS_h + across_layers


def rise_of_surface(rise: Function, form: Form, flow: Flow) -> Form:
    """The equation of `rise` = d(eta)/dt, from the free-surface equation in a form."""
    fluxes = equation(split_time_derivatives(form)[1], TestFunction(flow.elevation))
    return rise * TestFunction(rise) * dx + replace(fluxes, {TestFunction(flow.elevation): TestFunction(rise)})


def vertical_velocity(rise: Expression, flow: Flow) -> Expression:
    """The flux through the layers, their own motion (Part I, eq. 10), and the flow along their slope."""
    return flow.upflow + LayerFraction(flow.mesh) * rise + dot(flow.velocity, grad_layer(height(flow.mesh)))
