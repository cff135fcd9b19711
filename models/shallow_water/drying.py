"""What wetting and drying needs to know of the bed, and of a first state."""

import numpy as np

from ... import (
    IMEX,
    ColumnRange,
    Expression,
    Function,
    FunctionSpace,
    InputError,
    SpatialCoordinate,
    Tableau,
    conditional,
    max_value,
)

#: Cells with a node shallower than this, in metres, are expected to dry. Deeper ones can dry too.
_TIDAL_DEPTH = 3.0
#: Newton's method loses its way if a film is far thinner than the fall of the bed in its cell.
_FILM_A_FALL = 1 / 8


def check(elevation: Function, nonlinear: bool, scheme: Tableau | IMEX) -> None:
    """Refuse the settings under which cells cannot dry."""
    if elevation.space.element not in ("P1DG", "P1") or not nonlinear:
        raise InputError("wetting_drying needs the nonlinear equations, and an elevation in P1DG or P1.")
    if isinstance(scheme, IMEX) or scheme.is_explicit:
        raise InputError("wetting_drying needs an implicit scheme: 'dirk22', 'crank-nicolson' or 'backward-euler'.")


def shore(depth: Function, least_film: Expression) -> tuple[Function, Function]:
    """For each cell: the thickness of its film, and a field for `may_dry`."""
    bed = ColumnRange(depth)
    bed.update()
    film = Function(bed.low.space, "film").interpolate(max_value(least_film, _FILM_A_FALL * (bed.high - bed.low)))
    return film, Function(bed.low.space, "tidal")


def may_dry(still_depth: Function, film: Function) -> Expression:
    """One in the cells that are expected to dry, and else zero."""
    water = ColumnRange(still_depth)
    water.update()
    return conditional(water.low < _TIDAL_DEPTH + film, 1, 0)


def water_table(elevation: Function, depth: Function) -> np.ndarray:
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
