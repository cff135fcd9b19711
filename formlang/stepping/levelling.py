"""The part of a field that depends on the height alone, in each column of prisms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FormError
from ..language.geometry import height
from ..runtime.assembly import Interpolator
from ..runtime.functions import Function
from ..runtime.parallel import world
from .patches import check_scalar
from .splines import CubicBasis

#: A basin's profile is fitted to at most so many triangles, and has so many cubic pieces.
_SAMPLE, _PIECES = 400, 120
#: Columns whose depths differ by less than this share are alike.
_ALIKE = 1e-9
#: Those under this share of the deepest, as on dry land, say nothing of the profile.
_SHALLOW = 1e-3
#: A cell takes at most this multiple of its basin's profile.
_STRONGEST = 4
#: Even a fit that is exact is smoothed as one with this relative error.
_LEAST_MISFIT = 1e-6
#: So many cells, or rows of a fit, are taken at once. That bounds the memory, and keeps the work in cache.
_CELLS, _ROWS = 256, 2048


class LevelPart:
    """`update()` sets `field` to nodal values of a smooth function of z in each column, close to a scalar's own.

    Such a function has no horizontal gradient, so the gradient of `field` is the error that sloping layers make in that
    of the scalar. The function is the sum of two. One is a spline for the whole basin, fitted to the curvature along
    the columns, which many depths sample densely, and scaled in each triangle. The other is the monotone cubic through
    what is left at the triangle's deepest node. `basins` has a number for each triangle. With `in_place`, `field`
    is the scalar itself, which saves memory.
    """

    def __init__(self, scalar: Function, basins: Ints | None = None, *, in_place: bool = False) -> None:
        check_scalar(scalar, "LevelPart")
        space = scalar.space
        if not space.interval or space != space.broken() or not (space.degree and space.vertical_degree):
            raise FormError(f"LevelPart needs a discontinuous field of degree 1 or more on prisms, not one in {space}.")
        self._scalar, self.field = scalar, scalar if in_place else Function(space, f"level part of {scalar.name}")
        self._heights, layout = Interpolator(height(space.mesh), self.field), space.mesh.base.layout
        basins = np.zeros(len(layout.slots), np.int64) if basins is None else np.asarray(basins)
        self._cells = layout.cells[: layout.owned_blocks * layout.lanes]
        self._basins, members = basins[self._cells], [np.flatnonzero(basins == basin) for basin in np.unique(basins)]
        # By the user's numbers, so that any set of processes takes the same.
        chosen = np.concatenate([np.random.default_rng(0).permutation(cells)[:_SAMPLE] for cells in members])
        self._sample = np.flatnonzero(np.isin(layout.owned, chosen))

    def update(self) -> Function:
        """Take the scalar's current values. All processes call it."""
        values, z = self._columns(self._scalar), self._columns(self._heights())
        own = [array[self._sample] for array in (self._cells, self._basins, z, values)]
        cells, basins, *sampled = map(np.concatenate, zip(*world().gather(own)))
        order, level, least = np.argsort(cells), np.zeros_like(z), _ALIKE * np.ptp(z)
        for basin in np.unique(self._basins):
            taken, inside = order[basins[order] == basin], np.flatnonzero(self._basins == basin)
            profile = _basin_profile(*(array[taken].reshape(-1, z.shape[2]) for array in sampled))
            for some in np.split(inside, range(_CELLS, len(inside), _CELLS)):
                level[some] = _level_part(z[some], values[some], profile(z[some]), least)
        numbers, storage = self.field._numbering, self.field._storage[0, : len(z) // self.field._storage.shape[-1]]
        nodes = (numbers.space.levels - 1) * np.arange(numbers.layers)[:, None] + np.arange(numbers.space.levels)
        storage[...] = level[:, :, nodes].reshape(len(storage), -1, z.shape[1], *nodes.shape).transpose(0, 3, 2, 4, 1)
        self.field.version += 1
        return self.field

    def _columns(self, field: Function) -> Floats:
        """As (cell, node, height from the bed), with the mean of the two values between layers."""
        storage = field._with_missing()[0, : field.mesh.base.layout.owned_blocks].transpose(0, 4, 2, 1, 3)
        layers = storage.reshape(-1, *storage.shape[2:])
        lower = layers[..., :-1].copy()
        lower[:, :, 1:, 0] = (lower[:, :, 1:, 0] + layers[:, :, :-1, -1]) / 2
        return np.concatenate([lower.reshape(*layers.shape[:2], -1), layers[:, :, -1, -1:]], 2)


def _level_part(z: Floats, values: Floats, profile: Floats, least: float) -> Floats:
    """For arrays as (cell, node, height). A layer that is no thicker than `least` is missing."""
    level = profile * _strength(z, values, profile, least)[:, None, None]
    deepest = (np.arange(len(z)), z[:, :, 0].argmin(1))
    return level + _monotone_cubic(z[deepest], (values - level)[deepest], z.reshape(len(z), -1)).reshape(z.shape)


def _strength(z: Floats, values: Floats, level: Floats, least: float) -> Floats:
    """The multiple of the basin's profile that bends most like each cell's values. It is zero in mixed water."""
    below, above = np.diff(z)[..., :-1], np.diff(z)[..., 1:]
    real = np.minimum(below, above) > least
    share = below / np.where(real, below + above, 1)
    own, basins = (real * (np.diff(a)[..., :-1] - share * (a[..., 2:] - a[..., :-2])) for a in (values, level))
    products, squares = (own * basins).sum((1, 2)), (basins**2).sum((1, 2))
    return np.divide(products, squares, out=np.ones(len(z)), where=squares > 0).clip(0, _STRONGEST)


def _basin_profile(z: Floats, values: Floats) -> Callable[[Floats], Floats]:
    """The spline whose values leave the line through their two neighbours in a (column, height) as the given do.

    That does not see what differs between columns by a constant or a slope. The worse the fit, the more it is smoothed,
    up to the scale of the layers.
    """
    least, is_deep = _ALIKE * np.ptp(z), z[:, -1] - z[:, 0] > _SHALLOW * np.ptp(z, axis=1).max()
    z, values = z[is_deep], values[is_deep]
    columns, middles = np.nonzero((np.diff(z)[:, :-1] > least) & (np.diff(z)[:, 1:] > least))
    triples, known = (array[columns[:, None], middles[:, None] + np.arange(3)] for array in (z, values))
    share = (triples[:, 1] - triples[:, 0]) / (triples[:, 2] - triples[:, 0])
    weights = np.stack([share - 1, np.ones_like(share), -share], 1)
    bends = (weights * known).sum(1)
    if not np.abs(bends).max(initial=0) > 1e-13 * np.abs(values).max() or np.ptp(z[:, 0]) <= least:
        return np.zeros_like
    breaks, layers = _breaks(z, least)
    basis, within = CubicBasis(breaks), triples.clip(breaks[0], breaks[-1])
    # The normal equations would make rounding a million times larger.
    reduced: Any = np.zeros((0, basis.size + 1))
    for some in np.split(np.arange(len(bends)), range(_ROWS, len(bends), _ROWS)):
        rows = sum(basis.matrix(within[some, k]) * weights[some, k : k + 1] for k in range(3))
        reduced = np.linalg.qr(np.r_[reduced, np.c_[rows, bends[some]] / np.sqrt(len(bends))], "r")
    rows, side, gaps = reduced[:, :-1], reduced[:, -1], np.diff(breaks[1:] + breaks[:-1])[:, None] / 2
    fourth, spans = np.diff(basis.third_derivatives(), axis=0) / gaps, gaps * _PIECES / layers
    roughness, misfit = fourth * spans**4 / np.sqrt(_PIECES), _LEAST_MISFIT
    for _ in range(2):
        # The bends leave a straight line open, so both ends are held at zero.
        system = np.r_[rows, misfit * roughness, np.eye(basis.size)[[0, -1]]]
        factors = np.linalg.lstsq(system, np.pad(side, (0, len(roughness) + 2)), rcond=None)[0]
        misfit = max(float(np.linalg.norm(rows @ factors - side) / np.linalg.norm(side)), _LEAST_MISFIT)
    return partial(basis.evaluate, factors)


def _breaks(z: Floats, least: float) -> tuple[Floats, float]:
    """Each piece spans the same number of layers, on average over the columns that reach it. And their total."""
    thickness = np.diff(z)
    real = thickness > least
    ends = np.r_[z[:, :-1][real], z[:, 1:][real]]
    order = ends.argsort()
    density, count = (np.cumsum(np.r_[each, -each][order])[:-1] for each in (1 / thickness[real], np.ones(real.sum())))
    layers = np.r_[0, np.cumsum(np.diff(ends[order]) * density.clip(0) / count.clip(1))]
    return np.interp(np.linspace(0, layers[-1], _PIECES + 1), layers, ends[order]), float(layers[-1])


def _monotone_cubic(z: Floats, values: Floats, wanted: Floats) -> Floats:
    """Row by row, with the slopes of Fritsch and Butland (1984). Layers with no thickness count for nothing."""
    steps, rises = np.diff(z), np.diff(values)
    real = steps > _ALIKE * (z[:, -1:] - z[:, :1])
    steps = np.where(real, steps, np.inf)
    secants = rises / steps
    below, above, under, over = secants[:, :-1], secants[:, 1:], steps[:, :-1], steps[:, 1:]
    slopes = np.zeros_like(z)
    with np.errstate(divide="ignore", invalid="ignore"):
        harmonic = 3 * (under + over) / ((under + 2 * over) / below + (2 * under + over) / above)
    slopes[:, 1:-1] = np.where(below * above > 0, harmonic, 0)
    # An end has the slope of the parabola in its layer, or that layer's own if it is the only one.
    rows, lowest, top = np.arange(len(z)), real.argmax(1), z.shape[1] - 2
    ends = [
        secants[rows, layer] * np.where(lowest == top, 1, 2) - np.where(lowest == top, 0, slopes[rows, inner])
        for layer, inner in ((lowest, lowest + 1), (top, top))
    ]
    slopes[rows, lowest], slopes[:, -1] = (end * (end * secants[rows, k] > 0) for end, k in zip(ends, (lowest, top)))
    # One search serves all rows, once each has a range of its own.
    span = 2 * (max(z.max(), wanted.max()) - min(z.min(), wanted.min())) * rows[:, None]
    layers = np.searchsorted((z + span).ravel(), (wanted + span).ravel()).reshape(wanted.shape) - 1
    layers = np.clip(layers - z.shape[1] * rows[:, None], lowest[:, None], top)
    start, step, value, secant = (np.take_along_axis(array, layers, 1) for array in (z, steps, values, secants))
    first, second = (np.take_along_axis(slopes, layers + end, 1) for end in (0, 1))
    share = (wanted - start) / step
    inside = share.clip(0, 1)
    bulge = inside * (1 - inside) * ((1 - inside) * (first - secant) - inside * (second - secant))
    return value + step * (inside * secant + bulge + (share - inside) * np.where(share > 1, second, first))
