"""The fields that the non-hydrostatic terms are written in, and the expressions that several terms share."""

import numpy as np

from ... import (
    CellVolume,
    Constant,
    Expression,
    ExpressionLike,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Layers,
    LayerThickness,
    Mesh,
    as_expression,
    as_matrix,
    dot,
    ds_t,
    dx,
    dz,
    grad,
    max_value,
    min_value,
)
from ..common.flow import FlowBase
from ..common.keywords import check_layers_fit
from ..common.rest import basins_of, corner_values, prisms_of

#: The least that the matrices take (measured).
_BYTES_A_PRISM = 5000


def anisotropic(horizontal: Expression, vertical: Expression) -> Expression:
    """The diagonal tensor."""
    return as_matrix([[horizontal, 0, 0], [0, horizontal, 0], [0, 0, vertical]])


class Flow(FlowBase):
    """The mesh stays at rest. The `level` is the pressure: g eta plus the non-hydrostatic part."""

    def __init__(
        self,
        base: Mesh,
        gravity: Constant,
        reference_density: Constant,
        nonlinear: bool,
        layers: Layers,
        depth: ExpressionLike | None,
        rigid_lid: bool,
    ) -> None:
        super().__init__(base, gravity, reference_density, nonlinear)
        top = Function(FunctionSpace(base, "P1DG"), "top") if nonlinear and not rigid_lid else None
        self.mesh = mesh = prisms_of(base, layers, depth, top)
        self.layers_level = getattr(layers, "level", None)
        check_layers_fit(mesh, _BYTES_A_PRISM)
        self.rigid_lid, self.depth, self.scalars = rigid_lid, mesh.depth, FunctionSpace(mesh, "P1", vertical="L1")
        self.velocity = Function(FunctionSpace(mesh, "P1", vertical="L1", components=3), "velocity")
        self.pressure = self.level = Function(self.scalars, "pressure")
        #: The continuous part of the pressure gradient, and the times by which the rest is weighted.
        self.projection = Function(self.velocity.space, "projected gradient")
        self.times = Function(FunctionSpace(mesh, "P0", vertical="L0", components=2), "stabilisation")
        #: The pressure's recent rise in a step, and the length of that step.
        self.trend, self.trend_step = Function(self.scalars, "pressure trend"), 0.0
        self.elevation = Function(FunctionSpace(base, "P1"), "elevation")
        self.column = self.still_depth = mesh.depth + mesh.elevation
        #: On the mesh's top, the height of the surface above that top.
        self.excess = as_expression(0) if rigid_lid else self.pressure / gravity - mesh.elevation
        #: The water's depth over the mesh's, by the hydrostatic relation. It brings the sliver through a boundary.
        self.stretch = 1 + self.excess / self.column if nonlinear else 1
        self.volume: Form = 1 * dx(mesh) + self.excess * ds_t(mesh)
        # Pressure-gradient projection adds a small flux to the velocity whose divergence vanishes.
        self.carrying_in_cells = self.velocity - dot(anisotropic(*self.times), grad(self.pressure) - self.projection)
        self.carrying_across_faces = as_expression(0)

    def in_sliver(self, value: Expression | float) -> Expression:
        """A value's amount between the mesh's top and the surface, for a unit of area.

        Water that is missing is taken from further down as the surface falls. The top nodes alone would have no volume
        left after a fall of a third of a layer.
        """
        down = min_value(max_value(-2 * self.excess, 0), LayerThickness(self.mesh))
        return self.excess * (value - down * dz(value))

    def follow_rest(self) -> None:
        """The mesh's top lies at each basin's mean level. The linear equations take the depth as it is given."""
        if self.nonlinear:
            base, basins = self.mesh.base, basins_of(self.mesh.base)
            areas, levels = (corner_values(value, base).mean(1) for value in (CellVolume(base), self.rest))
            means = np.bincount(basins, areas * levels) / np.bincount(basins, areas)
            self.mesh.elevation.values = np.repeat(means[basins], 3)

    def show_elevation(self) -> None:
        if not self.rigid_lid:
            self.elevation.assign_sum([(1 / float(self.gravity), self.pressure.at_surface())])
        super().show_elevation()

    def _start_from_elevation(self) -> Function:
        """A newly set elevation starts the pressure as hydrostatic."""
        if self.rigid_lid and any(self.elevation.extremes()):
            raise InputError("under a rigid lid the elevation stays zero, so it cannot be set.")
        self.pressure.interpolate(self.gravity * self.elevation)
        self.trend_step = 0.0
        return self.elevation
