"""The parts of a mesh that share no vertex, numbered alike on all processes."""

import numpy as np

from ..arrays import Ints
from ..mesh.topology import connected_labels
from ..runtime.meshes import Mesh
from ..runtime.parallel import world
from .system import Stack


def pieces_of(stack: Stack) -> tuple[Ints, int]:
    """For each value, the part that it lies in; and the number of parts."""
    (labels, count), parts = _of_own_cells(stack.spaces[0].mesh.base), []
    for each in stack.portions:
        numbers = each.numbers
        columns = np.zeros(numbers.columns, np.int64)
        if count > 1:
            columns[numbers.horizontal[np.sort(numbers.layout.owned)]] = labels[:, None]
        parts.append(np.repeat(columns, numbers.column_size * numbers.width)[: each.size])
    return np.concatenate(parts), count


def _of_own_cells(base: Mesh) -> tuple[Ints, int]:
    """The same for this process's cells, in rising order. Only the vertices on their rim go to other processes."""

    def label() -> tuple[Ints, int]:
        is_shared = world().size > 1
        cells = base.owners == world().rank if is_shared else slice(None)
        corners = base.topology.vertex_classes[base.triangles[cells]]
        labels = connected_labels(len(base.points), np.repeat(corners[:, 0], 2), corners[:, 1:].ravel())[corners[:, 0]]
        is_used = np.bincount(labels) > 0
        labels, count = (np.cumsum(is_used) - 1)[labels], int(is_used.sum())
        if not is_shared:
            return labels, count
        counts, partner = world().gather(count), base.topology.partner[cells]
        labels += sum(counts[: world().rank])
        on_rim = ((partner < 0) | (base.owners[partner // 3] != world().rank)).any(1)
        vertices, parts = np.hstack(world().gather([corners[on_rim].ravel(), np.repeat(labels[on_rim], 3)]))
        _, first, vertex = np.unique(vertices, return_index=True, return_inverse=True)
        joined = connected_labels(sum(counts), parts, parts[first[vertex]])
        return joined[labels], int(joined.max()) + 1

    return base.remember("pieces", label)
