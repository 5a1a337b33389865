"""Least-served first."""

import numpy as np

from channel.arrays import Ints
from scheduler.view import View


class MaxMin:
    """Serves the cluster of the waiting terminal that has been sent the fewest bits per weight."""

    def next_clusters(self, view: View) -> Ints:
        service = np.where(view.backlog_bits > 0, view.sent_bits / view.weight, np.inf)
        return view.best(-view.clusters.min(service))
