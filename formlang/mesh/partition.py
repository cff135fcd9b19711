"""Shares the cells of a mesh among processes."""

import numpy as np

from ..arrays import Ints
from ..errors import MeshError
from .topology import Topology


def partition(topology: Topology, curve: Ints, parts: int) -> Ints:
    """The part of each cell: by METIS, or by equal stretches of the space-filling curve without it."""
    count = len(curve)
    if count < parts:
        raise MeshError(f"a mesh of {count} triangles cannot be shared among {parts} processes.")
    owner = np.empty(count, np.int64)
    owner[curve] = np.arange(count) * parts // count
    try:
        import pymetis
    except ImportError:
        return owner
    across = topology.partner // 3
    linked = (topology.partner >= 0) & (across != np.arange(count)[:, None])
    linked[:, 1] &= across[:, 1] != across[:, 0]
    linked[:, 2] &= (across[:, 2:] != across[:, :2]).all(1)
    graph = pymetis.CSRAdjacency(np.r_[0, np.cumsum(linked.sum(1))], across[linked])
    found = np.array(pymetis.part_graph(parts, graph)[1], np.int64)
    # METIS can leave a part of a very small mesh empty.
    return found if len(np.unique(found)) == parts else owner
