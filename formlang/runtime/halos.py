"""The copies that a process holds of its neighbours' columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..mesh.layout import Layout
from .parallel import world
from .profiling import timed


class Halo:
    """Copies the columns along a partition's edge to the processes that look at them."""

    def __init__(self, layout: Layout, owners: Ints) -> None:
        partner = layout.geometry.topology.partner[layout.owned]
        beside = np.where(partner >= 0, owners[partner // 3], -1)
        #: For each neighbouring rank, the (block, lane) of what it needs and of what it sends.
        self.routes = []
        for rank in np.unique(owners[layout.halo]).tolist():
            sent = np.sort(layout.owned[(beside == rank).any(1)])
            received = layout.halo[owners[layout.halo] == rank]
            self.routes.append((rank, *(np.divmod(layout.slots[cells], layout.lanes) for cells in (sent, received))))

    def exchange(self, storages: list[Floats]) -> None:
        """Refresh the halo of fields stored as (component, block, layer, node, level, lane)."""
        communicator = world().communicator
        requests, buffers = [], []
        for rank, (blocks, lanes), (halo_blocks, _) in self.routes:
            outgoing = np.concatenate([data[:, blocks, ..., lanes].reshape(len(blocks), -1) for data in storages], 1)
            incoming = np.empty((len(halo_blocks), outgoing.shape[1]))
            buffers.append((incoming, np.ascontiguousarray(outgoing)))
            requests += [communicator.Irecv(incoming, rank), communicator.Isend(buffers[-1][1], rank)]
        for request in requests:
            request.Wait()
        for (_, _, (blocks, lanes)), (incoming, _) in zip(self.routes, buffers):
            start = 0
            for data in storages:
                column = data[:, 0, ..., 0]
                data[:, blocks, ..., lanes] = incoming[:, start : start + column.size].reshape(-1, *column.shape)
                start += column.size


def refresh_halos(fields: Sequence[Any]) -> None:
    """Bring the halo columns of some Functions up to date."""
    if world().size > 1 and (stale := [field for field in fields if field._halo_version != field.version]):
        with timed("halo exchange"):
            stale[0].mesh.base.halo.exchange([field._storage for field in stale])
        for field in stale:
            field._halo_version = field.version
