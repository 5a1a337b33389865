"""The most urgent packet first."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot, rate_and_bits_at_stake
from beamcast.scheduler.recent_bits import RecentBits
from beamcast.scheduler.view import View

_MEMORY_ROUNDS = 30


class EarliestDeadline(SlotBySlot):
    """Serves the cluster that holds the packet due soonest. Late packets are still sent.

    A terminal is *congested* if it is overdue, or its queue is over half full. If the terminals'
    weights differ, the congested ones share the shortage by weight.

    Under full-buffer traffic there are no deadlines, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        clusters = view.clusters
        deadline_s = view.deadline_s
        due_s = clusters.min(deadline_s)
        if view.full_buffer:
            return view.best(-due_s)

        backlog_bits = view.backlog_bits
        if view.time_s == 0 or not hasattr(self, "_recent"):
            weights_differ = np.ptp(view.weight) > 0
            self._recent = RecentBits() if weights_differ else None
        if self._recent is not None:
            due_s = _share_by_weight(
                view,
                due_s=due_s,
                deadline_s=deadline_s,
                backlog_bits=backlog_bits,
                service=self._recent.update(view, _MEMORY_ROUNDS) / view.weight,
            )

        # A full slot brings the oldest packet's age down by the share of the backlog that it sends.
        age_s = np.maximum(view.time_s - clusters.min(view.arrival_s), 0)
        _, bits_at_stake = rate_and_bits_at_stake(view)
        stake_s = age_s * bits_at_stake / (clusters.sum(backlog_bits) + 1)
        return self.best(view, -due_s, stake_s)


def _share_by_weight(
    view: View, due_s: Floats, deadline_s: Floats, backlog_bits: Floats, service: Floats
) -> Floats:
    """When each cluster falls due, if congested terminals yield to the least served among them.

    In each beam, the cluster of the congested terminal with the least `service` keeps its `due_s`.
    The others count only the deadlines of their members that are not congested. `service` is each
    terminal's recent bits over its weight.
    """
    clusters = view.clusters
    congested = (deadline_s < view.time_s) | (backlog_bits > view.buffer_bits / 2)
    shared_due_s = clusters.min(np.where(congested, np.inf, deadline_s))
    least_service = clusters.min(np.where(congested, service, np.inf))
    least_served = view.best(-least_service)
    least_served = least_served[least_served != SILENT]
    shared_due_s[least_served] = due_s[least_served]
    return shared_due_s
