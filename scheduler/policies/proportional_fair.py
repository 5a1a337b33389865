"""Proportional fairness between terminals."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from channel.arrays import Floats, Ints, kernel
from scheduler.view import View


@dataclass
class ProportionalFair:
    """Serves the cluster that most raises Σ weight·log(throughput).

    That is the highest Σ weight·(the member's share of the slot's bits) / (its recent bits). Recent
    bits are a sum that forgets exponentially.
    """

    memory_rounds: float = Field(10, ge=1, le=1e9, description="Time constant of the recent bits")

    def __post_init__(self) -> None:
        self._counted_bits: Floats = np.zeros(0)
        self._recent_bits: Floats = np.zeros(0)

    def next_clusters(self, view: View) -> Ints:
        if view.time_s == 0:
            self._counted_bits, self._recent_bits = np.zeros((2, len(view.weight)))
        self._recent_bits *= np.exp(-1 / (self.memory_rounds * view.round_slots))
        self._recent_bits += view.sent_bits - self._counted_bits
        self._counted_bits[:] = view.sent_bits

        clusters, worth = view.clusters, view.weight / (self._recent_bits + 1)
        if view.full_buffer:
            shares = clusters.sum(worth * view.weight) / clusters.sum(view.weight)
            return view.best(view.slot_bits * shares)
        claims = view.weight, view.backlog_bits, view.slot_bits
        return view.best(_worth_of_slots(worth, *claims, clusters.members, clusters.starts))


@kernel
def _worth_of_slots(
    worth: Floats, weight: Floats, backlog: Floats, slot_bits: Floats, members: Ints, starts: Ints
) -> Floats:
    """Σ worth·bits for each cluster. Members share by weight, and none takes more than it has."""
    totals = np.zeros(len(slot_bits))
    for cluster in range(len(totals)):
        own, level = members[starts[cluster] : starts[cluster + 1]], 0.0  # bits per weight
        while True:
            left, wanting = slot_bits[cluster], 0.0
            for terminal in own:
                sated = backlog[terminal] <= level * weight[terminal]
                left -= backlog[terminal] * sated
                wanting += weight[terminal] * (not sated)
            if not wanting or left / wanting <= level:
                break
            level = left / wanting
        for terminal in own:
            totals[cluster] += worth[terminal] * min(backlog[terminal], level * weight[terminal])
    return totals
