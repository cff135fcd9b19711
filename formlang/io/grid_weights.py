"""Bilinear weights from a rectilinear grid to scattered points."""

import numpy as np

from ..arrays import Bools, Floats, Ints


class AxisWeights:
    """Where points fall along one axis, which may run either way and, for longitudes, across any seam."""

    def __init__(self, axis: Floats, points: Floats, longitude: bool, margin: int = 0) -> None:
        count, rises = len(axis), (np.diff(axis) > 0).all()
        if longitude:
            axis = np.unwrap(axis, period=360) if np.ptp(axis) < 360 or len(axis) > 2 else axis
        # A part of a global grid that crosses its seam may be sorted by the numbers.
        self.monotonic = bool(rises or (np.diff(axis) > 0).all() or (np.diff(axis) < 0).all())
        order = np.argsort(axis)
        axis = axis[order]
        self.extent = (float(axis[0]), float(axis[-1]))
        if longitude:
            if 0 < axis[0] + 360 - axis[-1] <= 1.01 * np.diff(axis).max():
                axis, order = np.append(axis, axis[0] + 360), np.append(order, order[0])
            middle = (axis[0] + axis[-1]) / 2
            points = points - 360 * np.round((points - middle) / 360)
        # A value stands for its whole cell, which reaches half a step beyond the last coordinate.
        low, high = axis[0] - (axis[1] - axis[0]) / 2, axis[-1] + (axis[-1] - axis[-2]) / 2
        self.outside: Bools = ~((low <= points) & (points <= high))
        left = (np.searchsorted(axis, points, side="right") - 1).clip(0, len(axis) - 2)
        share = ((points - axis[left]) / (axis[left + 1] - axis[left]).clip(min=1e-300)).clip(0, 1)
        indices = order[np.stack([left, left + 1], 1)]
        #: The part of the axis that the points need, with a `margin`; and each point's two neighbours within it.
        self.window = slice(max(int(indices.min()) - margin, 0), min(int(indices.max()) + 1 + margin, count))
        self.indices: Ints = indices - self.window.start
        self.weights: Floats = np.stack([1 - share, share], 1)


class GridWeights:
    """The four grid values around each point, and their weights."""

    def __init__(self, x: AxisWeights, y: AxisWeights) -> None:
        self._rows, self._columns = y.indices[:, [0, 0, 1, 1]], x.indices[:, [0, 1, 0, 1]]
        self._weights = y.weights[:, [0, 0, 1, 1]] * x.weights[:, [0, 1, 0, 1]]

    def nearest(self, window: Floats) -> Floats:
        """The value of the (y, x) window that is nearest to each point."""
        points, corners = np.arange(len(self._weights)), self._weights.argmax(1)
        return window[self._rows[points, corners], self._columns[points, corners]]

    def apply(self, window: Floats) -> Floats:
        """Interpolate from the (y, x) window. Missing values give way to the others; NaN if all four are."""
        corners = window[self._rows, self._columns]
        present = np.isfinite(corners)
        # The floor lets a point that sits on a missing value take its neighbours'.
        weights = np.where(present, self._weights if present.all() else self._weights.clip(min=1e-30), 0)
        total = weights.sum(1)
        return (weights * np.where(present, corners, 0)).sum(1) / np.where(total > 0, total, np.nan)
