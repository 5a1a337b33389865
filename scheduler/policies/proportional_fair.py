"""Proportional fairness between terminals."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from channel.arrays import Floats, Ints
from scheduler.view import View


@dataclass
class ProportionalFair:
    """Serves the cluster that most raises Σ weight·log(throughput).

    That is the highest Σ weight·(the member's share of the slot's bits) / (its recent bits), over
    members that have data. Recent bits are a sum that forgets exponentially.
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

        weight = view.weight if view.full_buffer else view.weight * (view.backlog_bits > 0)
        need = view.clusters.sum(weight**2 / (self._recent_bits + 1))
        return view.best(view.slot_bits * need / np.maximum(view.clusters.sum(weight), 1e-300))
