"""Least-served first."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot, rate_and_bits_at_stake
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
        description="Most slots that a small backlog waits, per cluster of its beam",
    )

    def next_clusters(self, view: View) -> Ints:
        clusters = view.clusters
        service = view.sent_bits / view.weight
        least_service = clusters.min(service)
        cluster_weight = clusters.sum(view.weight)
        rate_bps, bits_at_stake = rate_and_bits_at_stake(view)
        stake = _stakes(bits_at_stake, cluster_weight, least_service)
        if view.full_buffer:
            return self.best(view, -least_service, stake)

        if view.time_s == 0 or not hasattr(self, "_waited_slots"):
            self._waited_slots = np.zeros(len(service))
        backlog_bits = view.backlog_bits
        self._waited_slots = np.where(backlog_bits > 0, self._waited_slots + 1, 0.0)
        is_half_full = backlog_bits > view.buffer_bits / 2
        clusters_in_beam = np.bincount(clusters.beam)[clusters.beam]
        least_waiting_service = _least_waiting_service(
            service=service,
            backlog=np.where(is_half_full, np.inf, backlog_bits / view.weight),
            waited_slots=self._waited_slots,
            full_share=rate_bps * view.slot_s / cluster_weight,
            longest_wait=self.patience * clusters_in_beam,
            members=clusters.members,
            starts=clusters.starts,
        )
        choice = self.best(view, -least_waiting_service, stake)
        served, _ = clusters.gather(choice[choice != SILENT])
        self._waited_slots[served] = 0
        return choice


@kernel
def _stakes(slot_bits: Floats, cluster_weight: Floats, least_service: Floats) -> Floats:
    """How far each cluster may fall behind, to wait for better neighbours.

    At first that is the service of one slot. Later it grows with the root of the service so far.
    """
    stakes = np.empty(len(slot_bits))
    for i in range(len(stakes)):
        slot_service = slot_bits[i] / cluster_weight[i]
        stakes[i] = max(slot_service, np.sqrt(slot_service * least_service[i]) / 2)
    return stakes


@kernel
def _least_waiting_service(
    service: Floats,
    backlog: Floats,
    waited_slots: Floats,
    full_share: Floats,
    longest_wait: Floats,
    members: Ints,
    starts: Ints,
) -> Floats:
    """The least service among each cluster's members that have data; infinite if none has.

    A member that yields counts as better served than any that does not. It yields if its `backlog`
    is below its cluster's `full_share` of a slot, and it has not waited over `longest_wait` slots.
    `service`, `backlog` and `full_share` are in bits per unit of weight.
    """
    most_service = 0.0
    for terminal_service in service:
        most_service = max(most_service, terminal_service)
    penalty = most_service + 1

    least = np.full(len(full_share), np.inf)
    for cluster in range(len(least)):
        for i in members[starts[cluster] : starts[cluster + 1]]:
            if backlog[i]:
                is_small = backlog[i] < full_share[cluster]
                yields = is_small and waited_slots[i] <= longest_wait[cluster]
                least[cluster] = min(least[cluster], service[i] + yields * penalty)
    return least
