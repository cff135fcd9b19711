"""Sums the dense blocks that a kernel writes for each cell into a CSR matrix, along a pattern found once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, aligned_zeros
from ..compiler import kernels
from ..compiler.library import obtain
from ..compiler.signature import Inputs
from ..elements.bases import MIRRORED
from ..language.checks import form_mesh
from ..language.forms import Form
from ..language.spaces import FunctionSpace
from ..language.terminals import Argument
from .calls import FormCall
from .numbering import Numbering, numbering
from .portions import portion
from .profiling import timed

#: NumPy widens and copies indices, so they go so many at a time.
_AT_ONCE = 1 << 18


class _Pattern(NamedTuple):
    """The distinct (row, column) nodes of one pair of components, and where each dense entry goes.

    An entry that stands for nothing, in a spare lane or beyond the bed or the surface, goes past the end.
    """

    #: A CSR matrix with those entries.
    entries: Any
    positions: Ints

    def sums(self, blocks: Floats) -> Floats:
        """The entries, from the dense ones."""
        sums = np.zeros(self.entries.nnz + 1)
        for start in range(0, len(blocks), _AT_ONCE):
            np.add.at(sums, self.positions[start : start + _AT_ONCE], blocks[start : start + _AT_ONCE])
        return sums[:-1]


def _numbered_space(space: FunctionSpace) -> FunctionSpace:
    """What is mapped between its values and the cells is assembled cell by cell, and mapped afterwards."""
    return space if numbering(space).is_plain else space.broken()


def _numbers(space: FunctionSpace) -> Numbering:
    return portion(space).numbers


def _nodes(space: FunctionSpace, layers: int, reach: str) -> Ints:
    """Node numbers as (block, layer, dof, lane) of the cells at a reach from the owned ones; -1 where there is none."""
    numbers = _numbers(space)
    layout, horizontal = numbers.layout, numbers.horizontal.take(numbers.layout.cells, 0)
    if reach.isdigit():
        partner = numbers.base.topology.partner[layout.cells, int(reach)]
        mirrored = np.array([space.triangle.renumbered(order) for order in MIRRORED])
        horizontal = np.where(
            partner[:, None] < 0, -1, numbers.horizontal[partner[:, None] // 3, mirrored[partner % 3]]
        )
    nodes = numbers.packed(numbers.nodes_of(horizontal).reshape(len(horizontal), numbers.layers, -1))
    index = np.int32 if numbers.size < 2**31 - 1 else np.int64
    nodes = np.broadcast_to(nodes[: layout.owned_blocks], (layout.owned_blocks, layers, *nodes.shape[2:])).astype(index)
    if reach in ("above", "below"):
        nodes = np.roll(nodes, -1 if reach == "above" else 1, axis=1)
        nodes[:, -1 if reach == "above" else 0] = -1
    nodes[-1, ..., (len(layout.owned) - 1) % layout.lanes + 1 :] = -1
    return nodes


def _pattern(test: FunctionSpace, trial: FunctionSpace, layers: int, reaches: Sequence[str]) -> _Pattern:
    from scipy.sparse import coo_array

    height, width = _numbers(test).count, _numbers(trial).count
    own = _nodes(test, layers, "own")[None, :, :, :, None]
    reached = np.array([_nodes(trial, layers, reach) for reach in reaches])[:, :, :, None]
    # A row past the end takes what stands for nothing.
    nothing = (own < 0) | (reached < 0)
    rows, columns = np.where(nothing, height, own).ravel(), np.where(nothing, 0, reached).ravel()
    entries = coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(height + 1, width)).tocsr()
    entries.data = np.arange(entries.nnz, dtype=entries.indices.dtype)
    positions = np.empty(len(rows), entries.dtype)
    for start in range(0, len(rows), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        positions[part] = entries[rows[part], columns[part]]
    return _Pattern(entries[:height], positions)


class MatrixBuilder:
    """The matrix of a bilinear form, with rows and columns in the order of `tests` and `trials`.

    Under MPI it is the share of this process's cells, over the local vectors of its portions.
    """

    def __init__(self, form: Form, tests: Sequence[Argument], trials: Sequence[Argument], name: str) -> None:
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

    def release(self) -> None:
        """Free the cells' blocks, if no other matrix may be needed."""
        vars(self).pop("_parts", None)
        for name, index in self._call.places.items():
            if name[0] == "block":
                self._call.arrays[index] = None

    def assemble(self) -> Any:
        """A new CSR matrix."""
        from scipy.sparse import csr_matrix

        inputs, parts = self._call.inputs, self._parts
        order, indices, starts, shape = inputs.mesh.remember(("matrix", inputs.digest), self._merge)
        self._call()
        with timed("sparse matrix"):
            sums = [pattern.sums(blocks) for pattern, blocks in parts]
            data = sums[0] if order is None else np.concatenate([np.zeros(0), *sums])[order]
            matrix = csr_matrix((data, indices.copy(), starts.copy()), shape=shape)
            if (turn := _mapping(self.tests)) is not None:
                matrix = turn.T @ matrix
            if (turn := _mapping(self.trials)) is not None:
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

    def _merge(self) -> tuple[Ints | None, Any, Any, tuple[int, int]]:
        """The order of all parts' entries in the whole matrix, unless it is theirs; and its indices and shape."""
        from scipy.sparse import coo_matrix

        inputs, starts, shape = self._call.inputs, dict[int, int](), []
        for arguments in (self.tests, self.trials):
            ends = np.cumsum([0, *(_numbers(_numbered_space(a.space)).size for a in arguments)]).tolist()
            starts |= {inputs.slots[argument]: start for argument, start in zip(arguments, ends)}
            shape.append(ends[-1])
        if len(self._parts) == 1 and (only := self._parts[0][0].entries).shape == tuple(shape):
            return None, only.indices, only.indptr, only.shape
        index = np.int32 if max(shape) < 2**31 else np.int64
        rows, columns = [np.zeros(0, index)], [np.zeros(0, index)]
        for (test, row, trial, column), (pattern, _) in zip(self._reaches, self._parts):
            nodes = np.repeat(np.arange(pattern.entries.shape[0], dtype=index), np.diff(pattern.entries.indptr))
            rows.append(starts[test] + row + nodes * inputs.sources[test].space.width)
            columns.append(
                starts[trial] + column + pattern.entries.indices.astype(index) * inputs.sources[trial].space.width
            )
        places = np.concatenate(rows), np.concatenate(columns)
        order = np.arange(len(places[0]), dtype=np.int32 if len(places[0]) < 2**31 else np.int64)
        merged = coo_matrix((order, places), shape=shape).tocsr()
        return merged.data, merged.indices, merged.indptr, (shape[0], shape[1])


def zero_matrix(tests: Sequence[Argument], trials: Sequence[Argument]) -> Any:
    """The CSR matrix of a form whose blocks are all zero."""
    from scipy.sparse import csr_matrix

    return csr_matrix(tuple(sum(numbering(a.space).size for a in arguments) for arguments in (tests, trials)))


def _mapping(arguments: Sequence[Argument]) -> Any:
    """The map from the arguments' values to those that the blocks were numbered by, unless they are the same."""
    from scipy.sparse import block_diag, identity

    spaces = tuple(argument.space for argument in arguments)
    if all(_numbered_space(space) == space for space in spaces):
        return None

    def block(space: FunctionSpace) -> Any:
        if _numbered_space(space) == space:
            return identity(_numbers(space).size)
        broken = _numbers(space.broken())
        stored_at = np.empty(broken.size, np.int64)
        stored_at[broken.spread.indices] = np.arange(broken.spread.shape[0])
        return _numbers(space).spread[stored_at]

    return spaces[0].mesh.remember(("mapping", spaces), lambda: block_diag(list(map(block, spaces))).tocsr())
