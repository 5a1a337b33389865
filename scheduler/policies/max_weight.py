"""Backlog times rate."""

from beamcast.base.arrays import Ints
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot, fills_slot
from beamcast.scheduler.view import View


class MaxWeight(SlotBySlot):
    """Serves the cluster with the highest Σ weight·backlog, times its expected rate.

    Under full-buffer traffic all backlogs tie, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        rate_bps, full_bits = fills_slot(view)
        score = view.clusters.sum(view.weight * view.backlog_bits) * rate_bps
        if view.full_buffer:
            return view.best(score)
        return self.best(view, score, score * (full_bits > 0))
