"""Least-served first."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot, fills_slot
from beamcast.scheduler.view import View


@dataclass
class MaxMin(SlotBySlot):
    """Serves the cluster of the waiting terminal that has been sent the fewest bits per weight.

    A terminal that asks for little is always the least served, and would hold its beam with nearly
    empty slots. So it yields to others until it can fill its share of a slot, its queue is half
    full, or it has lost patience.
    """

    patience: float = Field(
        2,
        ge=0,
        le=1e9,
        description="Most slots that a small backlog yields, per cluster of its beam",
    )

    def next_clusters(self, view: View) -> Ints:
        service, clusters = view.sent_bits / view.weight, view.clusters
        (rate_bps, full_bits), weight = fills_slot(view), clusters.sum(view.weight)
        # A cluster may fall behind to wait for better neighbours: by one slot's share at first, and
        # by more as that becomes a smaller part of all that it has been sent.
        share, lowest = full_bits / weight, clusters.min(service)
        stake = np.maximum(share, np.sqrt(share * lowest) / 2)
        if view.full_buffer:
            return self.best(view, -lowest, stake)
        if view.time_s == 0 or not hasattr(self, "_waited"):
            self._waited = np.zeros(len(service))  # slots
        backlog = view.backlog_bits
        self._waited = (self._waited + 1) * (backlog > 0)
        full_share = rate_bps * view.slot_s / weight
        longest_wait = self.patience * np.bincount(clusters.beam)[clusters.beam]
        terminals = (
            service,
            np.where(backlog > view.buffer_bits / 2, np.inf, backlog / view.weight),
            self._waited,
        )
        layout = clusters.members, clusters.starts
        least = _least_service(*terminals, full_share, longest_wait, *layout)
        choice = self.best(view, -least, stake)
        self._waited[clusters.gather(choice[choice != SILENT])[0]] = 0
        return choice


@kernel
def _least_service(
    service: Floats,
    backlog: Floats,
    waited: Floats,
    full_share: Floats,
    longest_wait: Floats,
    members: Ints,
    starts: Ints,
) -> Floats:
    """Of each cluster's waiting members. One that yields counts as better served than any other."""
    least, most = np.full(len(full_share), np.inf), 0.0
    for own in service:
        most = max(most, own)
    for cluster in range(len(least)):
        for i in members[starts[cluster] : starts[cluster + 1]]:
            if backlog[i]:
                yields = backlog[i] < full_share[cluster] and waited[i] <= longest_wait[cluster]
                least[cluster] = min(least[cluster], service[i] + yields * (most + 1))
    return least
