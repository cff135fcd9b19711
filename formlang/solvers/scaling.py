"""Scales for the rows and columns of a matrix, so that a solver's thresholds do not depend on units or cell sizes."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from .system import Singular, SystemMatrix, anywhere

#: A diagonal entry under this share of its row's entries for the same unknown is zero but for rounding.
_HOLLOW = 1e-12


class Scaled(NamedTuple):
    """The scaled matrix. Multiply a side by `rows`, and its solution by `columns`."""

    matrix: SystemMatrix
    rows: Floats
    columns: Floats
    #: The rows with no diagonal.
    hollow: Bools


def equilibrate(system: SystemMatrix) -> Scaled:
    """Each row and column gets a largest entry near one (Ruiz 2001)."""
    matrix, stack = system.local.tocsr(copy=True), system.stack
    if anywhere(~np.isfinite(matrix.data)):
        raise Singular
    rows, columns = np.ones(stack.local_size), np.ones(stack.local_size)
    places = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr)), matrix.indices
    for _ in range(3):
        largest, entries = [np.zeros_like(rows), np.zeros_like(columns)], np.abs(matrix.data)
        for values, place in zip(largest, places):
            np.maximum.at(values, place, entries)
            values[:] = stack.with_ghosts(stack.reduced(values, np.maximum))
        if anywhere(not (largest[0].all() and largest[1].all())):
            raise Singular
        row_scale, column_scale = (2.0 ** np.round(-0.5 * np.log2(values)) for values in largest)
        matrix.data *= np.repeat(row_scale, np.diff(matrix.indptr)) * column_scale[matrix.indices]
        rows, columns = rows * row_scale, columns * column_scale
    # Entries that are zero but for rounding would only add fill. Each pair of unknowns has its own units, so a weak
    # coupling between two of them is no such entry.
    sizes = [part.stop - part.start for part in stack.local_parts]
    owners, magnitudes = np.repeat(np.arange(len(sizes)), sizes), np.abs(matrix.data)
    blocks = len(sizes) * np.repeat(owners, np.diff(matrix.indptr)) + owners[matrix.indices]
    peaks = np.zeros(len(sizes) ** 2)
    np.maximum.at(peaks, blocks, magnitudes)
    matrix.data[magnitudes < 1e-15 * np.minimum(peaks, 1)[blocks]] = 0
    matrix.eliminate_zeros()
    scaled = SystemMatrix(matrix, stack, system.fixed)
    return Scaled(scaled, rows[stack.owned], columns[stack.owned], scaled.diagonal() == 0)


def balance(matrix: SystemMatrix) -> Scaled:
    """The scaling for static pivots: those that elimination will meet are of order one, and symmetry is kept or made.

    Each row starts from its diagonal or, if it has none, from an estimate of its Schur complement.
    """
    stack, sizes = matrix.stack, matrix.magnitudes()
    by_unknown = [sizes @ stack.by_space(unit) for unit in np.eye(len(stack.parts))]
    if anywhere(~np.isfinite(sum(by_unknown))):
        raise Singular
    factors = stack.by_space(_symmetrising(matrix, np.array([stack.sums(column) for column in by_unknown]).T))
    weights, diagonal = np.abs(factors), np.abs(matrix.diagonal())
    hollow = diagonal <= _HOLLOW * np.concatenate([sums[part] for sums, part in zip(by_unknown, stack.parts)])

    def reach(scales: Floats) -> Floats:
        """The geometric mean of each row's and its column's sum, if only the others are scaled."""
        return np.sqrt(weights * (sizes @ scales) * (sizes.T @ (weights * scales)))

    with np.errstate(divide="ignore"):
        scales = np.where(hollow, 0, (weights * diagonal) ** -0.5)
        if anywhere(hollow):
            scales = np.where(hollow, np.nan_to_num(1 / reach(scales), posinf=0), scales)
            scales = np.where(scales > 0, scales, reach(np.ones(stack.size)) ** -0.5)
        for _ in range(2):
            if anywhere(~np.isfinite(scales)):
                raise Singular
            scales = np.sqrt(scales / reach(scales))
    if anywhere(~np.isfinite(scales)):
        raise Singular
    return Scaled(matrix.scaled(factors * scales, scales), factors * scales, scales, hollow)


def _symmetrising(matrix: SystemMatrix, sums: Floats) -> Floats:
    """A factor for each unknown's equations that makes its couplings as large as their transposes, and of their sign.

    `sums` are those of the magnitudes in each block.
    """
    stack, count = matrix.stack, len(sums)
    factors, noise = np.zeros(count), stack.noise()
    probes = [stack.sums(noise * (matrix @ (noise * stack.by_space(unit)))) for unit in np.eye(count) if count > 1]
    while not factors.all():
        links = np.argwhere((factors != 0)[:, None] & (factors == 0) & (sums > 0) & (sums.T > 0))
        if len(links):
            known, new = links[0]
            sign = np.copysign(1, probes[new][known]) * np.copysign(1, probes[known][new])
            factors[new] = sign * factors[known] * sums[known, new] / sums[new, known]
        else:
            factors[np.flatnonzero(factors == 0)[0]] = 1
    return factors
