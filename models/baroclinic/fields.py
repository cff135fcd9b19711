"""The fields that SLIM's terms are written in, and the expressions that several terms share."""

from ... import (
    AtStart,
    Blend,
    ColumnRange,
    Constant,
    Expression,
    ExpressionLike,
    ExtrudedMesh,
    FacetNormal,
    Function,
    FunctionSpace,
    InputError,
    Layers,
    LayerThickness,
    Mesh,
    absolute,
    avg,
    dot,
    dx,
    grad,
    grad_layer,
    half_jump,
    height,
    max_value,
    sqrt,
)
from ..common.flow import FlowBase
from ..common.forces import internal_wave_speed
from ..common.keywords import check_layers_fit, is_zero, positive
from ..common.rest import prisms_of, still_depth_of
from ..common.shear import Shear

#: The least that the fields and their stages take, by degree (measured).
_BYTES_A_PRISM = {1: 750, 2: 2250}


class Flow(FlowBase):
    """In the spaces of Comblen et al. (2010), figure 1. `gamma` is the Lax-Friedrichs speed, or "auto"."""

    still_depth: Function
    #: With drying: the lesser `wetness` on a face; the depth under which water is thin; the water's share of that.
    wet_face: Expression | float = 1
    thin: Expression | float = 0
    fullness: Expression | float = 1

    def __init__(
        self,
        base: Mesh,
        gravity: Constant,
        reference_density: Constant,
        nonlinear: bool,
        layers: Layers,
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
        self.mesh = mesh = self._extrude(base, layers, depth)
        #: Whether the layers differ from column to column.
        self.varies, self.layers_level = mesh.fractions.ndim > 1, getattr(layers, "level", None)
        check_layers_fit(mesh, _BYTES_A_PRISM[degree])
        self.scalars = FunctionSpace(mesh, element, vertical=vertical)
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

        self._take_shear()
        #: The velocity of the 2D mode as it moved the surface, in cells and across faces; and the rate of that.
        self.mean_in_cells, self.mean_across_faces, self.rising = self._moving_the_surface()
        self.carrying_in_cells = self.mean_in_cells + self.shear_in_cells
        self.carrying_across_faces = self.mean_across_faces + self.shear_across_faces

    def _extrude(self, base: Mesh, layers: Layers, depth: ExpressionLike | None) -> ExtrudedMesh:
        mesh = prisms_of(base, layers, depth, self.elevation if self.nonlinear else None, moves=True)
        self.depth = mesh.depth
        return mesh

    def _take_shear(self) -> None:
        """Layers that are the same share of every column take up the divergence of the depth mean. Others do not.

        For those, `shear_flux` is the part of the layer flux that the rest of the velocity causes, and `upflow` is the
        whole as it can be known before the 2D mode has moved.
        """
        mesh, mean, n = self.mesh, self.mean_velocity, self.normal("+")
        self.nodal_shear = Shear(self.velocity) if self.varies or self.dries else None
        self.shear_flux = Function(self.scalars, "shear flux") if self.nodal_shear else self.layer_flux
        self.upflow: Expression = self.shear_flux
        #: How fast the interfaces rise, if they vary and stay plane in each triangle.
        is_straight = self.varies and self.nonlinear and self.degree == 1
        self.nodal_lift = Function(self.scalars, "rise of the layers") if is_straight else None
        if self.nodal_shear:
            across = dot(avg(self.nodal_shear.transport), n) / avg(LayerThickness(mesh))
            self.shear_in_cells = self.wetness * self.nodal_shear.velocity
            self.shear_across_faces = self.wet_face * across
        else:
            self.shear_in_cells, self.shear_across_faces = self.velocity - mean, dot(avg(self.velocity - mean), n)
        if self.varies:
            above_bed = height(mesh) + mesh.depth
            self.upflow -= dot(mean, grad_layer(above_bed) - above_bed / self.column * grad(self.column))

    def _moving_the_surface(self) -> tuple[Expression, Expression, Expression]:
        mean, n = self.mean_velocity, self.normal("+")
        self.carrying_mean, self.carrying_elevation = Blend(mean), Blend(self.elevation)
        correction = self.carrying_mean - mean
        # The last term is that of the Riemann value (Blaise et al. 2010, eq. 14).
        across = avg(self.start_column) * dot(avg(correction), n) + self.celerity * half_jump(self.carrying_elevation)
        in_cells = mean + self.start_column / self.column * correction
        return in_cells, dot(avg(mean), n) + across / avg(self.column), Blend(self.elevation, rate=True)

    @property
    def slopes(self) -> bool:
        """Whether the bed does."""
        low, high = self.depth.extremes()
        return high > low

    def take_density(self, density: Function) -> None:
        """Have the terms that are written from now on use this field."""
        self.density, self.density_range = density, ColumnRange(density)

    def follow_rest(self) -> None:
        if self.nonlinear:
            self.still_depth.interpolate(self.depth + self.rest)

    def wave_speed(self, across_face: bool, beyond: Expression | float = 0) -> Expression:
        """That of internal waves, or the `gamma` that was given. `beyond` adds to the range of the density."""
        speed = self._gamma + self._automatic * internal_wave_speed(self.density_range, self, across_face, beyond)
        return speed * (self.wet_face if across_face else self.wetness)

    def penalty_speed(self, normal: Expression, across_face: bool = True, active: Expression | float = 1) -> Expression:
        """The gamma of Blaise et al. (2010), eq. 16. It is at least upwinding, and for a passive field no more."""
        return max_value(active * self.wave_speed(across_face) + self._automatic * absolute(normal), absolute(normal))
