"""Boundary conditions in a matrix or a vector that a user has assembled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FormError, listing
from ..language.terminals import Argument
from .boundary import DirichletBC
from .numbering import numbering
from .parallel import world


def _block_of(bc: DirichletBC, arguments: Sequence[Argument]) -> int:
    found = [k for k, argument in enumerate(arguments) if argument.unknown is bc.unknown]
    alike = [k for k, argument in enumerate(arguments) if argument.space == bc.unknown.space]
    if len(found := found or [k for k in alike if bc.is_of_space or len(alike) == 1]) != 1:
        raise FormError(f"the condition on {bc.unknown.name!r} must belong to just one of {listing(arguments, 'or')}.")
    return found[0]


def constrain_vectors(vectors: Sequence[Floats], tests: Sequence[Argument], bcs: Sequence[DirichletBC]) -> None:
    """Put the conditions' values in their rows."""
    world().require_serial("an assembled vector with `bcs`")
    for bc in bcs:
        if bc.has_cleared_columns and bc.values().any():
            raise FormError(
                f"a matrix was assembled while the value of {bc.unknown.name!r} was zero, and lacks the columns that "
                "any other value needs. Assemble it again, and keep that one."
            )
        vectors[_block_of(bc, tests)].flat[bc.indices] = bc.values()


def constrained_matrix(
    matrix: Any, tests: Sequence[Argument], trials: Sequence[Argument], bcs: Sequence[DirichletBC], weight: float
) -> Any:
    """The rows of the identity, times `weight`. A value of zero needs no columns, so symmetry is kept for it."""
    from scipy.sparse import coo_matrix, diags

    starts = [np.cumsum([0, *(numbering(a.space).size for a in arguments)]) for arguments in (tests, trials)]
    fixed, kept = np.full(matrix.shape[0], -1), np.ones(matrix.shape[1])
    for bc in bcs:
        rows, columns = (start[_block_of(bc, each)] + bc.indices for start, each in zip(starts, (tests, trials)))
        bc.has_cleared_columns = not bc.values().any()
        fixed[rows], kept[columns] = columns, not bc.has_cleared_columns
    rows = np.flatnonzero(fixed >= 0)
    units = coo_matrix((np.full(len(rows), float(weight)), (rows, fixed[rows])), shape=matrix.shape)
    return (diags(1.0 * (fixed < 0)) @ matrix @ diags(kept) + units).tocsr()
