"""Backlog times rate."""

import numpy as np

from channel.arrays import Ints
from scheduler.policies.slot_by_slot import SlotBySlot
from scheduler.policies.worth import worth_per_second
from scheduler.view import View


class MaxWeight(SlotBySlot):
    """Serves the cluster with the highest Σ weight·backlog·rate, over its members' own rates.

    Under full-buffer traffic all backlogs tie, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        if view.full_buffer:
            return view.best(np.zeros(len(view.clusters)))
        return self.best(view, *worth_per_second(view, view.weight * view.backlog_bits))
