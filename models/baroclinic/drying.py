"""SLIM's fields where land can dry.

Every column has a film under its water, which never moves, so that it has a volume to hold its tracers. What makes the
flow vary with depth fades in a cell that has a thin corner, which then moves as a slab.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from ... import (
    ColumnRange,
    Constant,
    Expression,
    ExpressionLike,
    ExtrudedMesh,
    Form,
    Function,
    FunctionSpace,
    Interpolator,
    Layers,
    Mesh,
    TestFunction,
    avg,
    dx,
    max_value,
    min_value,
    minus,
    plus,
    sqrt,
)
from ..common.rest import bed_of, edge_lengths, prisms_of
from . import terms
from .depth_mode import DepthMode, Transports
from .fields import Flow

#: The film is 1 mm thick, or these shares of a median edge and of the bed's range if they are less.
_FILM, _FILM_AN_EDGE, _FILM_A_RANGE = 1e-3, 1e-4, 1e-3
#: Water under so many films deep is thin.
_THIN = 50
#: A slab is mixed in the time that a surface wave takes to go so many depths.
_MIXING_TIME = 100


class DryingFlow(Flow):
    """The `mode` holds the water. The elevation and the mean velocity here follow it."""

    dries = True
    mode: DepthMode | None = None
    wetness: Function

    def _extrude(self, base: Mesh, layers: Layers, depth: ExpressionLike | None) -> ExtrudedMesh:
        self.depth, self.moved = bed_of(base, depth), Transports(base)
        (low, high), edge = self.depth.extremes(), float(np.median(edge_lengths(base)))
        self.film = Constant(min(_FILM, _FILM_AN_EDGE * edge, _FILM_A_RANGE * (high - low) or np.inf), "film")
        self.thin = Constant(_THIN * float(self.film), "thin")
        self.wetness = Function(FunctionSpace(base, "P0"), "wetness")
        self.wet_face = min_value(plus(self.wetness), minus(self.wetness))
        self.fullness = min_value(max_value(self.depth + self.elevation, 0) / self.thin, 1)
        self._bed_seen, self._table_seen = self.depth.version, -1
        return prisms_of(base, layers, self.depth + self.film, self.elevation, moves=True)

    def _moving_the_surface(self) -> tuple[Expression, Expression, Expression]:
        moved = self.moved
        across = moved.across(self.normal) / avg(self.column)
        return (moved.mean + moved.inside) / self.column, across, moved.rising

    @property
    def film_diffusivity(self) -> Expression:
        """It mixes tracers in thin water, and nowhere else."""
        return (1 - self.fullness) * self.thin * sqrt(self.gravity * self.thin) / _MIXING_TIME

    def film_terms(self, tracers: Mapping[str, Function]) -> dict[str, Form]:
        """That mixing, and the slab's. The rounding of a cell's balance comes as water like that which is there."""
        column = max_value(self.column, self.thin)
        viscosity = (1 - self.wetness) * column * sqrt(self.gravity * column) / _MIXING_TIME
        gain = self.moved.left_over / self.column
        added = {"slab": terms.vertical_diffusion(self.velocity, viscosity) - gain * TestFunction(self.layer_flux) * dx}
        for name, c in tracers.items():
            added[f"film of {name}"] = (
                terms.vertical_diffusion(c, self.film_diffusivity) - gain * c * TestFunction(c) * dx
            )
        return added

    def find_wetness(self) -> None:
        """From the lower of the mode's levels before and after its last advance."""
        for update in self._wetness:
            update()

    def follow_rest(self) -> None:
        self.still_depth.interpolate(max_value(self.depth + self.rest, self.thin))

    def accept_elevation(self) -> None:
        super().accept_elevation()
        self._table_seen = self.mode.water_table.version if self.mode else -1

    def _is_newly_set(self) -> bool:
        if not self.mode:
            return False
        others = self.depth.version, self.mode.water_table.version
        return super()._is_newly_set() or others != (self._bed_seen, self._table_seen)

    def _start_from_elevation(self) -> Function:
        """The water table may have been set in its place."""
        mode = self.mode
        assert mode
        if self._bed_seen != self.depth.version:
            self._bed_seen = self.depth.version
            mode.depth.assign(self.depth)
            self.mesh.depth.interpolate(self.depth + self.film)
        if super()._is_newly_set() and (self._table_seen >= 0 or self.elevation.extremes() != (0, 0)):
            mode.elevation.assign(self.elevation)
        mode.rest_level()
        self.elevation.assign(mode.start_level.assign(mode.elevation))
        self.find_wetness()
        return mode.water_table

    @cached_property
    def _wetness(self) -> list[Callable[[], object]]:
        assert self.mode
        water = Function(self.elevation.space, "least water")
        least = ColumnRange(water)
        return [
            Interpolator(self.depth + min_value(self.mode.start_level, self.mode.elevation), water),
            least.update,
            Interpolator(min_value(max_value(least.low, 0) / self.thin, 1), self.wetness),
        ]
