"""Throughput with no regard for fairness."""

from beamcast.base.arrays import Ints
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot
from beamcast.scheduler.policies.utility import slot_utility
from beamcast.scheduler.view import View


class MaxRate(SlotBySlot):
    """Serves the cluster that most raises Σ weight·throughput."""

    def next_clusters(self, view: View) -> Ints:
        utility, stake = slot_utility(view, bit_value=view.weight)
        return self.best(view, utility, stake)
