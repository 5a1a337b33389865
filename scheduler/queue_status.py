"""What the scheduler knows of the queues: which clusters have data, and whose may go first."""

from typing import Protocol

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.clusters import Clusters

# A cluster's readiness, from the best to the worst.
READY = 0  # it has data that can be sent
PAUSED = 1  # with packets, all its members with data are paused; with full buffers, any member is
EMPTY = 2


class Backlog(Protocol):
    """The terminals' packet queues."""

    buffer_bytes: int

    @property
    def queued_bytes(self) -> Ints:
        """The bytes waiting for each terminal, (terminals,)."""

    def readiness(self, clusters: Clusters, paused: Bools) -> Ints:
        """READY, PAUSED or EMPTY for each cluster. It is far cheaper than `queued_bytes`."""

    def hold_for_fragments(self, chosen: Ints, clusters: Clusters, paused: Bools) -> None:
        """Change `chosen` where a beam has sent part of a packet, and must send the rest.

        If the packet's terminal is paused, the beam gives the packet up, to start it again later.
        """

    def open_terminals(self) -> Ints:
        """The terminals that have been sent part of a packet. A beam has at most one."""

    def oldest_arrival_s(self) -> Floats:
        """When each terminal's oldest packet arrived; infinity if it has none."""


class QueueStatus:
    """As of the last `refresh`.

    Attributes:
        backlog: The queues themselves. None under full-buffer traffic.
        readiness: (clusters,): READY, PAUSED or EMPTY.
        top_priority: (clusters,): the best priority among the members that wait. None if all
            terminals have the same priority.
        set_aside: (terminals,): whether each is paused, or its beam has data of a better priority.
    """

    readiness: Ints
    set_aside: Bools

    def __init__(self, backlog: Backlog | None, beam: Ints, priority: Ints) -> None:
        """`beam` and `priority` are each terminal's."""
        self.backlog = backlog
        self.top_priority: Floats | None = None
        self._beam = beam
        self._priority = priority
        self._priorities_differ = bool(np.ptp(priority))

    def refresh(self, clusters: Clusters, paused: Bools) -> None:
        self.set_aside = paused
        if self.backlog is None:
            self.readiness = _paused_by_any_member(paused, clusters.members, clusters.starts)
            return
        self.readiness = self.backlog.readiness(clusters, paused)
        if self._priorities_differ:
            waiting = (self.backlog.queued_bytes > 0) & ~paused
            self.top_priority = clusters.min(np.where(waiting, self._priority, np.inf))
            first_clusters = clusters.beam_bounds[:-1]
            top_of_beam = np.zeros(clusters.beams[-1] + 1)
            top_of_beam[clusters.beams] = np.minimum.reduceat(self.top_priority, first_clusters)
            self.set_aside = paused | (self._priority > top_of_beam[self._beam])


@kernel
def _paused_by_any_member(paused: Bools, members: Ints, starts: Ints) -> Ints:
    """Readiness under full buffers. Few terminals are paused, so this beats `Clusters.max`."""
    readiness = np.full(len(starts) - 1, READY, np.int8)
    for i, terminal in enumerate(members):
        if paused[np.uint64(terminal)]:
            cluster = np.searchsorted(starts, i, side="right") - 1
            readiness[cluster] = PAUSED
    return readiness
