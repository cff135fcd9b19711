"""The fields that SLIM's terms are written in, and the expressions that several terms share."""

from collections.abc import Sequence

from ... import (
    AtStart,
    Blend,
    ColumnRange,
    Constant,
    Expression,
    ExpressionLike,
    FacetNormal,
    Function,
    FunctionSpace,
    InputError,
    Mesh,
    absolute,
    avg,
    dot,
    dx,
    half_jump,
    max_value,
    sqrt,
)
from ..common.flow import FlowBase
from ..common.forces import internal_wave_speed
from ..common.keywords import check_layers_fit, is_zero, positive
from ..common.rest import prisms_of, still_depth_of

#: The least that the fields and their stages take, by degree (measured).
_BYTES_A_PRISM = {1: 750, 2: 2250}


class Flow(FlowBase):
    """In the spaces of Comblen et al. (2010), figure 1. `gamma` is the Lax-Friedrichs speed, or "auto"."""

    still_depth: Function

    def __init__(
        self,
        base: Mesh,
        gravity: Constant,
        reference_density: Constant,
        nonlinear: bool,
        layers: int | Sequence[float],
        depth: ExpressionLike | None,
        degree: int,
        gamma: float | str,
    ) -> None:
        if degree not in (1, 2):
            raise InputError(f"degree must be 1 or 2, not {degree!r}.")
        if isinstance(gamma, str) and gamma != "auto":
            raise InputError(f"gamma must be a speed in m/s or 'auto', not {gamma!r}.")
        super().__init__(base, gravity, reference_density, nonlinear)
        self.degree, element, vertical = degree, f"P{degree}DG", f"L{degree}DG"
        self.elevation = self.level = eta = Function(FunctionSpace(base, element), "elevation")
        self.mesh = mesh = prisms_of(base, layers, depth, eta if nonlinear else None)
        check_layers_fit(mesh, _BYTES_A_PRISM[degree])
        self.depth, self.scalars = mesh.depth, FunctionSpace(mesh, element, vertical=vertical)
        self.still_depth = still_depth_of(mesh.depth, self.rest) if nonlinear else mesh.depth
        self.mean_velocity = mean = Function(FunctionSpace(base, element, components=2), "mean velocity")
        self.velocity = u = Function(FunctionSpace(mesh, element, vertical=vertical, components=2), "velocity")
        #: The force, uniform in depth, that ties the depth mean of u to U.
        self.multiplier = Function(mean.space, "multiplier")
        #: The volume that crosses a moving layer interface upwards, for a unit of horizontal area and of time.
        self.layer_flux = Function(self.scalars, "layer flux")
        gradients = FunctionSpace(mesh, element, vertical=f"L{degree}", components=2)
        self.pressure_gradient = Function(gradients, "pressure gradient")
        self.take_density(Function(self.scalars, "density"))
        #: The implicit terms are linear about the start of the step.
        self.start_elevation, self.start_velocity = AtStart(eta), AtStart(u)
        self.column = mesh.depth + eta if nonlinear else mesh.depth
        self.start_column = mesh.depth + self.start_elevation if nonlinear else mesh.depth
        self.volume, self.celerity = (mesh.depth + eta) * dx, sqrt(gravity * self.still_depth)
        #: The vertical component of the normal: times a sloping facet's measure, the horizontal area.
        self.upward = FacetNormal(mesh)[2]
        # Constants, so that a given and a found speed share their kernels.
        self._automatic = Constant(gamma == "auto", "automatic")
        self._gamma = Constant(0 if gamma == "auto" or is_zero(gamma) else float(positive("gamma", gamma)), "gamma")

        #: The 2D mode as it moved the surface. Tracers are carried by u, shifted so as to have that transport.
        self.carrying_mean, self.carrying_elevation, self.rising = Blend(mean), Blend(eta), Blend(eta, rate=True)
        correction, n = self.carrying_mean - mean, self.normal("+")
        self.carrying_in_cells = u + self.start_column / self.column * correction
        # The last term is that of the Riemann value (Blaise et al. 2010, eq. 14).
        across = avg(self.start_column) * dot(avg(correction), n) + self.celerity * half_jump(self.carrying_elevation)
        self.carrying_across_faces = dot(avg(u), n) + across / avg(self.column)

    def take_density(self, density: Function) -> None:
        """Have the terms that are written from now on use this field."""
        self.density, self.density_range = density, ColumnRange(density)

    def follow_rest(self) -> None:
        if self.nonlinear:
            self.still_depth.interpolate(self.depth + self.rest)

    def wave_speed(self, across_face: bool, beyond: Expression | float = 0) -> Expression:
        """That of internal waves, or the `gamma` that was given. `beyond` adds to the range of the density."""
        return self._gamma + self._automatic * internal_wave_speed(self.density_range, self, across_face, beyond)

    def penalty_speed(self, normal: Expression, across_face: bool = True, active: Expression | float = 1) -> Expression:
        """The gamma of Blaise et al. (2010), eq. 16. It is at least upwinding, and for a passive field no more."""
        return max_value(active * self.wave_speed(across_face) + self._automatic * absolute(normal), absolute(normal))
