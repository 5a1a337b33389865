"""Throughput with no regard for fairness."""

from channel.arrays import Ints
from scheduler.view import View


class MaxRate:
    """Serves the cluster with the highest expected rate, times its waiting members' top weight."""

    def next_clusters(self, view: View) -> Ints:
        return view.best(view.rate_bps * view.clusters.max(view.weight * (view.backlog_bits > 0)))
