"""The most urgent packet first."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.scheduler.claims import RecentBits
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot, fills_slot
from beamcast.scheduler.view import View

_MEMORY_ROUNDS = 30


class EarliestDeadline(SlotBySlot):
    """Serves the cluster that holds the packet due soonest. Late packets are still sent.

    Weights share out the shortage among terminals that are overdue, or whose queue is over half
    full. Under full-buffer traffic there are no deadlines, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        clusters, deadline_s = view.clusters, view.deadline_s
        due_s = clusters.min(deadline_s)
        if view.full_buffer:
            return view.best(-due_s)
        backlog = view.backlog_bits
        if view.time_s == 0 or not hasattr(self, "_recent"):
            self._recent = RecentBits() if np.ptp(view.weight) else None
        if self._recent:
            service = self._recent.update(view, _MEMORY_ROUNDS) / view.weight
            due_s = _by_weight(view, due_s, deadline_s, backlog, service)
        # A full slot brings the oldest packet's age down by the share of the backlog that it sends.
        age_s = np.maximum(view.time_s - clusters.min(view.arrival_s), 0)
        return self.best(view, -due_s, age_s * fills_slot(view)[1] / (clusters.sum(backlog) + 1))


def _by_weight(
    view: View, due_s: Floats, deadline_s: Floats, backlog: Floats, service: Floats
) -> Floats:
    """Of a beam's congested terminals, only the least served for its weight keeps its claim."""
    congested = (deadline_s < view.time_s) | (backlog > view.buffer_bits / 2)
    claims_s = view.clusters.min(np.where(congested, np.inf, deadline_s))
    least_served = view.best(-view.clusters.min(np.where(congested, service, np.inf)))
    least_served = least_served[least_served != SILENT]
    claims_s[least_served] = due_s[least_served]
    return claims_s
