"""Sums the dense blocks that a kernel writes for each cell into a CSR matrix, along a pattern found once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints, aligned_zeros
from ..compiler import kernels
from ..compiler.library import obtain
from ..compiler.signature import Inputs
from ..elements.bases import MIRRORED
from ..language.checks import form_mesh
from ..language.forms import Form
from ..language.spaces import FunctionSpace
from ..language.terminals import Argument
from .calls import FormCall
from .numbering import numbering
from .parallel import world
from .profiling import timed


class _Pattern(NamedTuple):
    """The distinct (row, column) nodes of one pair of components, and where each dense entry goes.

    An entry that stands for nothing, in a spare lane or beyond the bed or the surface, goes past the end.
    """

    rows: Ints
    columns: Ints
    positions: Ints


def _numbered_space(space: FunctionSpace) -> FunctionSpace:
    """Vectors that turn between cell and node are assembled cell by cell, and turned afterwards."""
    return space.broken() if space.turns and space.shared_across else space


def _nodes(space: FunctionSpace, layers: int, reach: str) -> Ints:
    """Node numbers as (block, layer, dof, lane) of the cells at a reach; -1 where there is none."""
    numbers = numbering(space)
    horizontal = numbers.horizontal
    if reach.isdigit():
        partner = numbers.base.topology.partner[:, int(reach)]
        mirrored = np.array([space.triangle.renumbered(order) for order in MIRRORED])
        horizontal = np.where(partner[:, None] < 0, -1, horizontal[partner[:, None] // 3, mirrored[partner % 3]])
    nodes = numbers.layout.pack(numbers.nodes_of(horizontal).reshape(len(horizontal), numbers.layers, -1))
    nodes = np.broadcast_to(nodes, (len(nodes), layers, *nodes.shape[2:])).copy()
    if reach in ("above", "below"):
        nodes = np.roll(nodes, -1 if reach == "above" else 1, axis=1)
        nodes[:, -1 if reach == "above" else 0] = -1
    nodes[-1, ..., (len(numbers.layout.owned) - 1) % numbers.layout.lanes + 1 :] = -1
    return nodes


def _pattern(test: FunctionSpace, trial: FunctionSpace, layers: int, reaches: Sequence[str]) -> _Pattern:
    width, rows = numbering(trial).count, _nodes(test, layers, "own")[:, :, :, None]
    nothing = numbering(test).count * width
    keys = []
    for reach in reaches:
        columns = _nodes(trial, layers, reach)[:, :, None]
        keys.append(np.where((rows < 0) | (columns < 0), nothing, rows * width + columns).ravel())
    distinct, positions = np.unique(np.concatenate(keys), return_inverse=True)
    return _Pattern(*np.divmod(distinct[distinct < nothing], width), positions)


class MatrixBuilder:
    """The matrix of a bilinear form, with rows and columns in the order of `tests` and `trials`."""

    def __init__(self, form: Form, tests: Sequence[Argument], trials: Sequence[Argument], name: str) -> None:
        world().require_serial("a sparse matrix")
        self.tests, self.trials = tests, trials
        inputs = Inputs(form_mesh(form), [form], [*tests, *trials])
        kernel = obtain("matrix", inputs.digest, lambda: kernels.matrix_kernel(form, inputs))
        self._call = FormCall(kernel, inputs, f"{name} (matrix)")
        self._reaches: dict[tuple[int, ...], list[str]] = {}
        for *pair, reach in sorted(kernel.facts["blocks"]):
            self._reaches.setdefault(tuple(pair), []).append(reach)

    @cached_property
    def _parts(self) -> list[tuple[_Pattern, np.ndarray]]:
        """These are large, so they wait until a matrix is needed."""
        return [self._bind(pair, found) for pair, found in self._reaches.items()]

    def assemble(self) -> Any:
        """A new CSR matrix."""
        from scipy.sparse import csr_matrix

        inputs, parts = self._call.inputs, self._parts
        order, indices, starts, shape = inputs.mesh.remember(("matrix", inputs.digest), self._merge)
        self._call()
        with timed("sparse matrix"):
            sums = [np.bincount(p.positions, blocks, len(p.rows))[: len(p.rows)] for p, blocks in parts]
            data = sums[0] if len(sums) == 1 else np.concatenate([np.zeros(0), *sums])[order]
            matrix = csr_matrix((data, indices.copy(), starts.copy()), shape=shape)
            if (turn := _turning(self.tests)) is not None:
                matrix = turn.T @ matrix
            if (turn := _turning(self.trials)) is not None:
                matrix = matrix @ turn
            return matrix.tocsr()

    def _bind(self, pair: tuple[int, ...], reaches: list[str]) -> tuple[_Pattern, np.ndarray]:
        mesh = self._call.inputs.mesh
        test, trial = (_numbered_space(self._call.inputs.sources[slot].space) for slot in pair[::2])
        key = ("pattern", *((s.element, s.vertical) for s in (test, trial)), *reaches)
        pattern = mesh.remember(key, lambda: _pattern(test, trial, mesh.layers, reaches))
        blocks = aligned_zeros((len(pattern.positions),))
        for reach, part in zip(reaches, np.split(blocks, len(reaches))):
            self._call.point(self._call.places["block", *pair, reach], part)
        return pattern, blocks

    def _merge(self) -> tuple[Ints, Any, Any, tuple[int, int]]:
        from scipy.sparse import coo_matrix

        inputs, starts, shape = self._call.inputs, dict[int, int](), []
        for arguments in (self.tests, self.trials):
            ends = np.cumsum([0, *(numbering(_numbered_space(a.space)).size for a in arguments)])
            starts |= {inputs.slots[argument]: start for argument, start in zip(arguments, ends)}
            shape.append(int(ends[-1]))
        rows, columns = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for (test, row, trial, column), (pattern, _) in zip(self._reaches, self._parts):
            rows.append(starts[test] + pattern.rows * inputs.sources[test].space.width + row)
            columns.append(starts[trial] + pattern.columns * inputs.sources[trial].space.width + column)
        places = np.concatenate(rows), np.concatenate(columns)
        merged = coo_matrix((np.arange(len(places[0])), places), shape=shape).tocsr()
        return merged.data, merged.indices, merged.indptr, (shape[0], shape[1])


def zero_matrix(tests: Sequence[Argument], trials: Sequence[Argument]) -> Any:
    """The CSR matrix of a form whose blocks are all zero."""
    from scipy.sparse import csr_matrix

    return csr_matrix(tuple(sum(numbering(a.space).size for a in arguments) for arguments in (tests, trials)))


def _turning(arguments: Sequence[Argument]) -> Any:
    """The map from the arguments' values to those that the blocks were numbered by, unless they are the same."""
    from scipy.sparse import block_diag, identity

    spaces = tuple(argument.space for argument in arguments)
    if all(_numbered_space(space) == space for space in spaces):
        return None

    def block(space: FunctionSpace) -> Any:
        if _numbered_space(space) == space:
            return identity(numbering(space).size)
        return numbering(space.broken()).collect @ numbering(space).spread

    return spaces[0].mesh.remember(("turning", spaces), lambda: block_diag(list(map(block, spaces))).tocsr())
