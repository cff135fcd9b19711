"""The wanted edge length: checked, limited in its growth, and turned into first vertices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import MeshError
from ..arguments import check_length
from ..topology import area_vectors
from .domains import Shape, norm

Size = float | Callable[..., ArrayLike]

#: The steepest slope of the size that well-shaped triangles can follow.
_MAX_GROWTH = 0.5
#: Generating takes about a kilobyte a triangle.
_MAX_TRIANGLES = 10_000_000
#: The smallest size, over the domain's extent, at which Delaunay tests are safe from rounding.
_RESOLUTION = 1e-6
#: Cells sampled whatever the size, to find fine patches that their surroundings give no hint of.
_PROBES = 60_000
_UNIT_AREA = 3**0.5 / 4


class SizeField:
    """The user's size, lowered where it exceeds the domain or grows faster than `_MAX_GROWTH`."""

    def __init__(self, size: Size, domain: Shape, locate: Callable[[Floats], Floats]) -> None:
        """`locate` turns points of the centred domain into the user's coordinates."""
        self.size, self.domain, self.locate = size, domain, locate
        #: Points whose size bounds that of their surroundings, as (tree, sizes) for each band of sizes.
        self._cones: list[tuple[Any, Floats]] = []
        if not callable(size):
            check_length("size", size)
        largest = domain.largest_size if callable(size) else min(size, domain.largest_size)
        self._check_count(domain.area / largest / largest / _UNIT_AREA)
        self._check_resolution(largest)
        if callable(size):
            self._limit_growth()

    def __call__(self, points: Floats) -> Floats:
        """The size at (n, 2 or 3) points."""
        sizes = np.minimum(self._wanted(points), self.domain.largest_size)
        for tree, tips in self._cones:
            above = np.flatnonzero(sizes > tips.min())
            distance, nearest = tree.query(points[above], eps=0.05)
            sizes[above] = np.minimum(sizes[above], tips[nearest] + _MAX_GROWTH * distance)
        return sizes

    def divide(self, curve: Callable[[Floats], Floats]) -> Floats:
        """Parameters from 0 to 1 that cut a curve into edges of the wanted size."""
        samples = np.linspace(0, 1, 33)
        while True:
            points = curve(samples)
            density = 1 / self(points)
            steps = norm(np.diff(points, axis=0)) * (density[1:] + density[:-1]) / 2
            coarse = steps > 0.25
            if not coarse.any():
                break
            samples = np.sort(np.r_[samples, (samples[1:] + samples[:-1])[coarse] / 2])
        edges = np.r_[0, np.cumsum(steps)]
        count = max(1, int(edges[-1] + 0.6))
        return np.interp(np.linspace(0, edges[-1], count + 1), edges, samples)

    def scatter(self, random: np.random.Generator) -> Floats:
        """Random interior vertices, stratified so that every region gets its due number."""
        cells, sizes = self._cells(64)
        shares = norm(area_vectors(self.domain.place(cells))) * (sizes**-2.0).mean(1) / (2 * _UNIT_AREA)
        total = np.cumsum(shares)
        count = round(total[-1])
        marks = (np.arange(count) + random.uniform(0.3, 0.7, count)) * total[-1] / count
        weights = random.dirichlet([2, 2, 2], count)
        points = self.domain.place(np.einsum("ij,ijk->ik", weights, cells[np.searchsorted(total, marks)]))
        # The boundary's own vertices account for half a row of triangles.
        local = self(points)
        return points[norm(self.domain.confine(points, _UNIT_AREA * local) - points) < 1e-6 * local]

    def _cells(self, least: int) -> tuple[Floats, Floats]:
        """Chart triangles smaller than the size, along a Sierpinski curve, and their corners' sizes."""
        place, cells = self.domain.place, self.domain.chart()
        corners = place(cells)
        sizes = self(corners.reshape(-1, corners.shape[2])).reshape(-1, 3)
        keys, span = np.arange(len(cells), dtype=float), 1.0
        finished, counted, uniform_count = [], 0.0, len(cells)
        while len(cells):
            done = np.zeros(len(cells), bool)
            if uniform_count >= least:
                corners = place(cells)
                done = norm(corners[:, 0] - corners[:, 1]) < 1.3 * sizes.min(1)
                fewest = norm(area_vectors(corners)) / sizes.max(1) ** 2 / _UNIT_AREA
                self._check_count(counted + fewest.sum())
                counted += fewest[done].sum()
                finished.append((keys[done], cells[done], sizes[done]))
            keys, cells, sizes = keys[~done], cells[~done], sizes[~done]
            middles = (cells[:, 0] + cells[:, 1]) / 2
            halves, span, uniform_count = [0, 2, 3, 2, 1, 3], span / 2, 2 * uniform_count
            sizes = np.c_[sizes, self(place(middles))][:, halves].reshape(-1, 3)
            cells = np.concatenate([cells, middles[:, None]], 1)[:, halves].reshape(-1, *cells.shape[1:])
            keys = np.c_[keys, keys + span].ravel()
        keys, cells, sizes = (np.concatenate(part) for part in zip(*finished))
        order = np.argsort(keys, kind="stable")
        return cells[order], sizes[order]

    def _limit_growth(self) -> None:
        """Put a cone at the foot of every slope that is too steep, periodic seams included."""
        from scipy.spatial import KDTree

        cells, sizes = self._cells(_PROBES)
        corners = self.domain.place(cells)
        steep = np.zeros(sizes.shape, bool)
        for other in ([1, 2, 0], [2, 0, 1]):
            steep |= sizes[:, other] - sizes > 1.01 * _MAX_GROWTH * norm(corners[:, other] - corners)
        points, tips = [corners[steep]], [sizes[steep]]
        for shift in self.domain.shifts:
            images = corners.reshape(-1, 2) + shift
            inside = self.domain.confine(images, np.zeros(len(images)))
            seam = np.flatnonzero(norm(inside - images) < 1e-12 * self.domain.extent)
            seam = seam[self(inside[seam]) > 1.01 * sizes.ravel()[seam]]
            points += [points[0] + shift, inside[seam]]
            tips += [tips[0], sizes.ravel()[seam]]
        feet, first = np.unique(np.concatenate(points), axis=0, return_index=True)
        heights = np.concatenate(tips)[first]
        bands = np.floor(2 * np.log2(heights))
        self._cones = [(KDTree(feet[bands == band]), heights[bands == band]) for band in np.unique(bands)]

    def _wanted(self, points: Floats) -> Floats:
        if not callable(self.size):
            return np.full(len(points), float(self.size))
        if not len(points):
            return np.empty(0)
        where = self.locate(points)
        call = f"size({', '.join('xyz'[: points.shape[1]])})"
        try:
            sizes = np.broadcast_to(np.asarray(self.size(*where.T.copy()), float), len(points))
        except (TypeError, ValueError) as error:
            raise MeshError(
                f"{call} must take NumPy arrays and return one length for each point, but: {error}"
            ) from error
        wrong = np.flatnonzero(~(np.isfinite(sizes) & (sizes > 0)))
        if len(wrong):
            raise MeshError(
                f"{call} must be a positive length everywhere, but is {sizes[wrong[0]]} at {where[wrong[0]].tolist()}."
            )
        self._check_resolution(sizes.min())
        return sizes

    def _check_resolution(self, smallest: float) -> None:
        least = _RESOLUTION * self.domain.extent
        if smallest < least:
            raise MeshError(
                f"edges of length {smallest:.3g} are too small for a domain {2 * self.domain.extent:.3g} "
                f"across: the least is {least:.3g}. Are the size and the domain in the same unit?"
            )

    @staticmethod
    def _check_count(count: float) -> None:
        if count > _MAX_TRIANGLES:
            raise MeshError(
                f"this size is too small: it gives at least {count:.2g} triangles, and the limit is "
                f"{_MAX_TRIANGLES:,}. Are the size and the domain in the same unit?"
            )
