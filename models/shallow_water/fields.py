"""The fields that the shallow-water terms are written in, and their values on an interface."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ... import (
    CellVolume,
    ColumnRange,
    Constant,
    Drying,
    Expression,
    ExpressionLike,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    Mesh,
    SpatialCoordinate,
    TestFunction,
    absolute,
    as_expression,
    avg,
    conditional,
    dot,
    dP,
    dS,
    ds,
    dx,
    equation,
    half_jump,
    implicit,
    max_value,
    min_value,
    minus,
    perp,
    plus,
    replace,
    sqrt,
    upwind,
)
from ..common.flow import FlowBase
from ..common.rest import bed_of, still_depth_of

#: Cells with a node shallower than this, in metres, are expected to dry: a large tide's range. Deeper ones can dry too.
_TIDAL_DEPTH = 3.0
#: Newton's method loses its way if a film is far thinner than the fall of the bed in its cell.
_FILM_A_FALL = 1 / 8
#: Estimates of rates take water as at least this many times the dry threshold deep.
_THIN = 1000
#: The wind, intakes and evaporation fade on water that is less than this many times that threshold deep.
FADING = 100
#: It stands in for zero in a quotient.
TRACE = 1e-100
#: The H(div) elements, each with the element of its divergence.
_DIVERGENCES = {"RT0": "P0", "BDM1": "P0", "RT1": "P1DG", "BDM2": "P1DG"}


class Interface(NamedTuple):
    """What both sides of a face agree on, along the normal of the "+" side."""

    transport: Expression
    #: The elevation less its mean over the two sides.
    level_excess: Expression | float
    velocity: Expression


class Flow(FlowBase):
    """`level` drives the flow. With a `film` it is a water table that may lie below the bed, and else the elevation.

    With `splits`, the linear part of a wave term is implicit and the rest explicit.
    """

    def __init__(
        self,
        base: Mesh,
        gravity: Constant,
        reference_density: Constant,
        nonlinear: bool,
        pair: str,
        depth: ExpressionLike | None,
        *,
        centred: bool,
        splits: bool,
        film: Constant | None,
    ) -> None:
        super().__init__(base, gravity, reference_density, nonlinear)
        self.mesh, self.centred, self.splits = base, centred, splits
        vectors, scalars = pair.split("-")
        #: Whether the velocity is in H(div); and whether its divergence is just what the elevation's element holds.
        self.has_fluxes, self.is_compatible = vectors in _DIVERGENCES, _DIVERGENCES.get(vectors) == scalars
        if scalars in _DIVERGENCES:
            raise InputError(
                f"{scalars} holds vectors, so it comes first in a pair: '{scalars}-{_DIVERGENCES[scalars]}'."
            )
        self.velocity = Function(FunctionSpace(base, vectors, components=None if self.has_fluxes else 2), "velocity")
        self.scalars = FunctionSpace(base, scalars)
        self.elevation = Function(self.scalars, "elevation")
        self.depth = bed_of(base, depth, max(1, self.scalars.degree))
        if not nonlinear and not (least := self.depth.extremes()[0]) > 0:
            raise InputError(
                f"the depth falls to {least:g} m, and the linear equations take it for the depth of water. "
                "Land needs the nonlinear ones with wetting_drying=True, or a `minimum_depth`."
            )
        self.level = self.elevation if film is None else Function(self.scalars, "water table")
        #: The highest degree of the pair, which sets one quadrature for all terms.
        self.degree = degree = max(1, self.velocity.space.degree, self.scalars.degree)
        self.cells, self.faces, self.walls = dx(degree=2 * degree), dS(degree=2 * degree + 1), ds(degree=2 * degree + 1)
        self.edges = self.walls
        #: The depth of water about which the linear terms are written.
        self.still = still_depth_of(self.depth, self.rest) if nonlinear else self.depth
        #: The depth of water.
        self.stored: Expression = self.depth + self.level
        self.still_depth = self.still
        #: For each cell, the depth under which it counts as drying, and whether it is likely to.
        self.film: Function | None = None
        self._tidal: Function | None = None
        if film is not None:
            self._add_film(film)
        self.column = self.stored if nonlinear else self.still
        self.volume = self.content(self.stored)
        #: One where there is water, and zero on dry land; and the level that users know as the water table.
        self.wet: Expression = as_expression(1) if film is None else conditional(self.depth + self.level > 0, 1, 0)
        self.water_table = self.level
        #: The share of an intake or of evaporation that finds water.
        self.available: Expression | float = 1
        if self.film is not None:
            self.available = min_value(max_value((self.depth + self.level) / self.film, 0), 1)
        self.carrying_in_cells, self.carrying_across_faces = self.column * self.velocity, self.interface.transport
        self._show: Interpolator | None = None
        #: The version of the water table that `elevation` shows. A dry bed has a film to show from the start.
        self._table_shown = -1

    def content(self, value: Expression) -> Form:
        """A value's integral. Where cells dry it is lumped, so that their nodes hold the volume."""
        tidal = 0 if self._tidal is None else self._tidal
        return (1 - tidal) * value * self.cells + tidal * value * CellVolume(self.mesh) / 3 * dP

    def split(self, term: Callable[["Flow"], Form]) -> Form:
        """A wave term, with its labels."""
        if not (self.nonlinear and self.splits):
            return term(self) if self.nonlinear else implicit(term(self))
        linear = copy.copy(self)
        linear.nonlinear, linear.column = False, self.still
        return implicit(term(linear)) + term(self) - term(linear)

    @property
    def interface(self) -> Interface:
        """Mean values, or those of a Riemann solver: the linear one is Comblen (2010), eq. 2.16."""
        u, n, column = self.velocity, self.normal("+"), self.column
        mean_transport = dot(avg(column * u), n)
        if self.centred:
            return Interface(mean_transport, 0, avg(u))
        celerity, un = sqrt(self.gravity * avg(column)), dot(avg(u), n)
        if self.is_compatible and self.film is None:
            # Its waves need no damping, which would spoil geostrophic balance. Only what the flow carries is upwinded.
            return Interface(un * upwind(column, un) if self.nonlinear else mean_transport, 0, upwind(u, un))
        if self.nonlinear and self.film is None:
            return self._roe(celerity)
        # The linear solver. The flow's own speed keeps it stable in a supercritical film.
        speed = celerity + absolute(un) if self.nonlinear else celerity
        excess = celerity / self.gravity * dot(half_jump(u), n)
        return Interface(mean_transport + speed * half_jump(self.level), excess, upwind(u, un))

    def _roe(self, celerity: Expression) -> Interface:
        """Comblen (2010), equations 2.32 to 2.40, which hold for subcritical flow."""
        u, n, column = self.velocity, self.normal("+"), self.column
        along, root = perp(n), sqrt(column)
        roe = avg(root * u) / avg(root)
        across, step = dot(roe, n), half_jump(self.level)
        excess = (dot(half_jump(column * u), n) - across * step) / celerity
        transport = dot(avg(column * u), n) + across * excess + celerity * step
        star = avg(column) + excess
        sideways = dot(roe, along)
        carried = sideways * star + dot(upwind(column * u, transport), along) - sideways * upwind(column, transport)
        return Interface(transport, excess, (transport * n + carried * along) / star)

    def follow_rest(self) -> None:
        if self.nonlinear:
            self.still.interpolate(self.depth + self.rest)
        if self.film is not None and self._tidal is not None:
            (water := ColumnRange(self.still)).update()
            self._tidal.interpolate(conditional(water.low < _TIDAL_DEPTH + self.film, 1, 0))

    def show_elevation(self) -> None:
        if self.film is not None:
            self._show = self._show or Interpolator(self.stored - self.depth, self.elevation)
            self._show()
        super().show_elevation()

    def accept_elevation(self) -> None:
        super().accept_elevation()
        self._table_shown = self.level.version

    def _add_film(self, least: Constant) -> None:
        """Below the film the depth decays smoothly, and stays positive (after Karna et al. 2011)."""
        (bed := ColumnRange(self.depth)).update()
        film = Function(bed.low.space, "film").interpolate(max_value(least, _FILM_A_FALL * (bed.high - bed.low)))
        self.film, self._tidal = film, Function(bed.low.space, "tidal")
        self.stored = conditional(self.stored > film, self.stored, film**2 / (2 * film - self.stored))
        self.still_depth = max_value(self.still, film)

    def _is_newly_set(self) -> bool:
        return super()._is_newly_set() or (self.film is not None and self._table_shown != self.level.version)

    def _start_from_elevation(self) -> Function:
        """With drying, the water table may have been set in its place."""
        if self.film is not None and (super()._is_newly_set() or not self.level.version):
            self.level.values = _water_table(self.elevation, self.depth)
        return self.level


class ConservativeFlow(Flow):
    """P1DG, whose steps hold the depth of `water` itself. The elevation only shows it, and is the bed on dry land.

    With `dries`, the `water_table` is a field of its own, which under dry land stays as low as it started.
    """

    def __init__(
        self, base: Mesh, gravity: Constant, reference_density: Constant, depth: ExpressionLike | None, dries: bool
    ) -> None:
        super().__init__(
            base, gravity, reference_density, True, "P1DG-P1DG", depth, centred=False, splits=False, film=None
        )
        self.water, self.dries = Function(self.scalars, "water depth"), dries
        self.water_table = Function(self.scalars, "water table") if dries else self.elevation
        self.drying = Drying(self.water, -self.depth)
        #: False while an ordinary stepper, which takes the elevation, has to stand in.
        self.holds_water = True
        self.volume, self.wet = self.water * self.cells, conditional(self.column > self.drying.threshold, 1, 0)
        #: How far a bank lifts the elevation over the level of its cell's water. Only local steps make it nonzero.
        self.perched = conditional(2 * self.drying.least < self.drying.mean, self.elevation - self.drying.level, 0)
        if dries:
            self.still_depth = max_value(self.still, _THIN * self.drying.threshold)
            self.available = min_value(max_value(self.column / self.drying.threshold - 1, 0) / FADING, 1)
        u, n, column = self.velocity, plus(self.normal), self.column
        #: The speed of the fastest wave across a face, on one side; and a bound of it for both.
        self.signal = absolute(dot(u, self.normal)) + self.celerity(column)
        sides = [dot(side(u), n) for side in (plus, minus)]
        self.fastest = max_value(*map(absolute, sides)) + self.celerity(max_value(plus(column), minus(column)))
        # In this form, nothing leaves a side that has no water, even by rounding.
        self.carrying_across_faces = (
            plus(column) * (sides[0] + self.fastest) + minus(column) * (sides[1] - self.fastest)
        ) / 2
        self._updates: list[Interpolator] = []
        self._depth_shown = -1

    def celerity(self, column: Expression) -> Expression:
        """sqrt(g H) on a face. It is zero for a trace of water, which then stays where it is."""
        return sqrt(self.gravity * max_value(column - self.drying.face_threshold, 0))

    def in_water(self, value: Any) -> Any:
        """A form or an expression, with the depth of water as the unknown."""
        surfaces: dict[Any, Any] = {self.elevation: self.water - self.depth}
        return replace(value, surfaces | {TestFunction(self.elevation): TestFunction(self.water)})

    def with_a_floor(self, form: Form) -> Form:
        """The form as if no water were very thin, so that it can be divided by the depth."""
        surface, floor = equation(form, TestFunction(self.elevation)), _THIN * self.drying.threshold
        others = equation(form, [test for test in form.tests if test not in surface.tests])
        return surface + replace(others, {self.elevation: max_value(self.elevation, floor - self.depth)})

    def faded(self, term: Form, tracers: Iterable[Function]) -> Form:
        """A source on a unit of area that reads its own tracer fades under that floor, or its rate had no bound."""
        if term.part(over=dS) or term.part(over=ds):
            return term
        share = min_value(self.column / (_THIN * self.drying.threshold), 1)
        for c in tracers:
            own = equation(term, v := TestFunction(c))
            if c in replace(own, {self.elevation: -self.depth}).sources:
                term = replace(term, {v: share * v})
        return term

    def leave_local_steps(self) -> None:
        """Drop what they have kept of the shores."""
        self.drying.mean.values = 0

    def follow_rest(self) -> None:
        super().follow_rest()
        low, high = self.depth.extremes()
        self.drying.set_scale(max(self.still.extremes()[1], high - low))

    def show_elevation(self) -> None:
        if not self._updates:
            self._updates = [Interpolator(self.water - self.depth, self.elevation)]
            sunken = conditional(self.water > 0, self.elevation, min_value(self.water_table, self.elevation))
            self._updates += [Interpolator(sunken, self.water_table)] if self.dries else []
        if not self.holds_water:
            self.water.interpolate(self.column)
        elif self.dries or self._water_shown != self.water.version:
            for update in self._updates:
                update()
        self.accept_elevation()

    def accept_elevation(self) -> None:
        super().accept_elevation()
        self._table_shown, self._depth_shown, self._water_shown = (
            f.version for f in (self.water_table, self.depth, self.water)
        )

    def _is_newly_set(self) -> bool:
        return self._versions() != (self._shown, self._table_shown, self._depth_shown)

    def _versions(self) -> tuple[int, int, int]:
        return self.elevation.version, self.water_table.version, self.depth.version

    def _start_from_elevation(self) -> Function:
        """The water table may have been set in its place. If only the bed has been, dry land stays dry."""
        if self.dries and self.elevation.version != self._shown:
            self.water_table.values = _water_table(self.elevation, self.depth)
        is_set = self.water_table.version != self._table_shown
        self.water.interpolate(
            conditional(self.water + int(is_set) > 0, max_value(self.water_table + self.depth, 0), 0)
        )
        self._water_shown = self.water.version
        return self.water_table


def _water_table(elevation: Function, depth: Function) -> np.ndarray:
    """The nodal elevation, lowered under dry land to the level of the nearest water, so that a shore is at rest."""
    from scipy.spatial import KDTree

    space, level = elevation.space, elevation.values
    wet = level + Function(space).interpolate(depth).values > 1e-9
    if wet.any():
        position = SpatialCoordinate(space.mesh)
        nodes = (
            Function(FunctionSpace(space.mesh, space.element, components=len(position))).interpolate(position).values
        )
        level[~wet] = np.minimum(level[~wet], level[wet][KDTree(nodes[wet]).query(nodes[~wet])[1]])
    return level
