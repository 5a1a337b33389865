"""Throughput with no regard for fairness."""

from channel.arrays import Ints
from scheduler.policies.slot_by_slot import SlotBySlot
from scheduler.policies.worth import slot_worth
from scheduler.view import View


class MaxRate(SlotBySlot):
    """Serves the cluster that most raises Σ weight·throughput."""

    def next_clusters(self, view: View) -> Ints:
        return self.best(view, *slot_worth(view, view.weight))
