"""Least-served first."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from channel.arrays import Floats, Ints, kernel
from scheduler.rounds import SILENT
from scheduler.view import View


@dataclass
class MaxMin:
    """Serves the cluster of the waiting terminal that has been sent the fewest bits per weight.

    A terminal that asks for little is always the least served, and would hold its beam with nearly
    empty slots. So it yields to others until it can fill its share of a slot, or has lost patience.
    """

    patience: float = Field(
        2,
        ge=0,
        le=1e9,
        description="Most slots that a small backlog yields, per cluster of its beam",
    )

    def next_clusters(self, view: View) -> Ints:
        service, clusters = view.sent_bits / view.weight, view.clusters
        if view.full_buffer:
            return view.best(-clusters.min(service))
        if view.time_s == 0:
            self._waited = np.zeros(len(service))  # slots
        backlog = view.backlog_bits
        self._waited = (self._waited + 1) * (backlog > 0)
        full_share = view.rate_bps * view.slot_s / clusters.sum(view.weight)
        longest_wait = self.patience * np.bincount(clusters.beam)[clusters.beam]
        terminals = service, backlog / view.weight, self._waited
        choice = view.best(
            -_least_service(*terminals, full_share, longest_wait, clusters.members, clusters.starts)
        )
        self._waited[clusters.gather(choice[choice != SILENT])[0]] = 0
        return choice


@kernel
def _least_service(
    service: Floats,
    backlog: Floats,
    waited: Floats,
    full_share: Floats,
    longest_wait: Floats,
    members: Ints,
    starts: Ints,
) -> Floats:
    """Of each cluster's waiting members. One that yields counts as better served than any other."""
    least, most = np.full(len(full_share), np.inf), 0.0
    for own in service:
        most = max(most, own)
    for cluster in range(len(least)):
        for i in members[starts[cluster] : starts[cluster + 1]]:
            if backlog[i]:
                yields = backlog[i] < full_share[cluster] and waited[i] <= longest_wait[cluster]
                least[cluster] = min(least[cluster], service[i] + yields * (most + 1))
    return least
