"""The most urgent packet first."""

from channel.arrays import Ints
from scheduler.view import View


class EarliestDeadline:
    """Serves the cluster that holds the packet due soonest. Late packets are still sent.

    Under full-buffer traffic there are no deadlines, and the clusters take turns.
    """

    def next_clusters(self, view: View) -> Ints:
        return view.best(-view.clusters.min(view.deadline_s))
