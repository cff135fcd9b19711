"""Layers that differ from column to column.

Each recipe is a function from the depths of the vertices to the interfaces' fractions there, as (interface, vertex)
from 0 at the bed to 1 at the surface. `level` is the height of the surface at rest, from which depths count.
"""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import MeshError
from .arguments import check_count

#: A partial cell with less than this share of its level's thickness joins the one above.
_THINNEST = 0.2
#: Land has the layers of water of this depth, in m.
_NO_DEPTH = 1e-6


@dataclass(frozen=True)
class Recipe:
    """Layers that were laid out for a surface at `level`."""

    fractions: Callable[[Floats], Floats]
    level: float

    def __call__(self, depths: Floats) -> Floats:
        return self.fractions(depths)


def _check(least: float, **values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) < np.inf:
            raise MeshError(f"{name} must be a number{f' from {least:g} up' * (least > -np.inf)}, not {value!r}.")


def stretched_layers(
    count: int, surface: float = 5.0, bottom: float = 1.0, critical_depth: float = 50.0, level: float = 0.0
) -> Recipe:
    """Terrain-following layers that are even in shallow water, and crowd to the surface and the bed in deep water.

    This is the transformation of Shchepetkin and McWilliams (2009): `surface` and `bottom` are its theta_s and theta_b.
    """
    check_count("count", count, 1)
    _check(0, surface=surface, bottom=bottom, critical_depth=critical_depth)
    _check(-np.inf, level=level)
    even = np.linspace(-1, 0, count + 1)[:, None]
    crowded = (1 - np.cosh(surface * even)) / (np.cosh(surface) - 1) if surface else -(even**2)
    crowded = np.expm1(bottom * crowded) / -np.expm1(-bottom) if bottom else crowded

    def fractions(depths: Floats) -> Floats:
        water = np.maximum(depths + level, _NO_DEPTH)
        return 1 + (critical_depth * even + water * crowded) / (critical_depth + water)

    return Recipe(fractions, level)


def z_levels(
    depths: Sequence[float] | None = None, count: int | None = None, top: float | None = None, level: float = 0.0
) -> Recipe:
    """Level interfaces, of which each column has those above its bed. Its lowest cell is partial.

    Give their `depths` in m. Or give the `count` of layers in the deepest column: they are even, or grow by one ratio
    from a thickness of `top`.
    """
    if (depths is None) == (count is None) or (depths is not None and top is not None):
        raise MeshError("z-levels need their depths, or else a count and perhaps the top one's thickness.")
    if depths is not None:
        return hybrid_layers(1, depths, level)
    check_count("count", count, 1)
    _check(-np.inf, level=level)
    _check(1e-300, top=1 if top is None else top)

    def fractions(beds: Floats) -> Floats:
        deepest = max(float(beds.max()) + level, _NO_DEPTH)
        return hybrid_layers(1, np.cumsum(_growing(int(count or 1), top, deepest)).tolist(), level)(beds)

    return Recipe(fractions, level)


def hybrid_layers(count: int, depths: Sequence[float], level: float = 0.0) -> Recipe:
    """`count` even layers down to the first of the `depths`, or to a bed above it; and z-levels below."""
    check_count("count", count, 1)
    _check(-np.inf, level=level)
    try:
        levels = np.trim_zeros(np.array(depths, float), "f")
    except (TypeError, ValueError):
        levels = np.zeros(0)
    if levels.ndim != 1 or not len(levels) or not (np.diff(levels, prepend=0) > 0).all() or levels[-1] == np.inf:
        raise MeshError(f"the depths of z-levels must be metres below the surface that increase, not {depths!r}.")

    def fractions(beds: Floats) -> Floats:
        water = np.maximum(beds + level, _NO_DEPTH)
        thicknesses = np.diff(levels, append=2 * levels[-1] - np.r_[0, levels][-2])
        fixed = np.where(water > (levels + _THINNEST * thicknesses)[:, None], levels[:, None], water)
        following = np.arange(count)[:, None] / count * fixed[0]
        return 1 - np.vstack([following, fixed, water])[::-1] / water

    return Recipe(fractions, level)


def _growing(count: int, top: float | None, total: float) -> Floats:
    if top is None or count * top >= total or count == 1:
        return np.full(count, total / count)
    from scipy.optimize import brentq

    powers = np.arange(count)
    return (
        top * brentq(lambda ratio: top * (ratio**powers).sum() - total, 1, (total / top) ** (1 / (count - 1))) ** powers
    )
