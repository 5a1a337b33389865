"""Backlog times rate."""

import numpy as np

from beamcast.base.arrays import Ints
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot, rate_and_bits_at_stake
from beamcast.scheduler.view import View


class MaxWeight(SlotBySlot):
    """Serves the cluster with the highest Σ weight·backlog, times its expected rate.

    Under full-buffer traffic all backlogs tie, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        rate_bps, bits_at_stake = rate_and_bits_at_stake(view)
        score = view.clusters.sum(view.weight * view.backlog_bits) * rate_bps
        if view.full_buffer:
            return view.best(score)
        stake = np.where(bits_at_stake > 0, score, 0.0)
        return self.best(view, score, stake)
