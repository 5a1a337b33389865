"""Backlog times rate."""

from channel.arrays import Ints
from scheduler.view import View


class MaxWeight:
    """Serves the cluster with the highest Σ weight·backlog, times its expected rate.

    Under full-buffer traffic all backlogs tie, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        return view.best(view.clusters.sum(view.weight * view.backlog_bits) * view.rate_bps)
