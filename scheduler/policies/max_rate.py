"""Throughput with no regard for fairness."""

from channel.arrays import Ints
from scheduler.view import View


class MaxRate:
    """Serves the cluster that can be sent the most bits, times its waiting members' top weight."""

    def next_clusters(self, view: View) -> Ints:
        return view.best(view.slot_bits * view.clusters.max(view.weight * (view.backlog_bits > 0)))
