"""The per-beam queues: who is owed a turn in this round, and who has had one."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.base.kernels import kernel
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.decision import SILENT

_LONGEST_ROUND = 1_000_000


class Round:
    """As many slots as the longest queue. A queue holds each of its beam's clusters `turns` times.

    A cluster's turns are its members' mean weight over the least such mean in its beam, rounded:
    one each, unless the terminals have weights.
    """

    def __init__(
        self, index: int, first_slot: int, clusters: Clusters, weight: Floats | None
    ) -> None:
        self.index, self.first_slot, self.clusters = index, first_slot, clusters
        first, counts = clusters.beam_bounds[:-1], np.diff(clusters.beam_bounds)
        turns = np.ones(len(clusters))
        if weight is not None:
            mean = clusters.mean(weight)
            turns = np.round(mean / np.repeat(np.minimum.reduceat(mean, first), counts))
        self.slots = int(np.add.reduceat(turns, first).max())
        if self.slots > max(_LONGEST_ROUND, int(counts.max())):
            raise BeamcastError(
                f"The terminals' weights make a round {self.slots:,} slots long, and the limit is "
                f"{_LONGEST_ROUND:,}. Bring the largest and smallest weights closer together."
            )
        self.turns = turns.astype(np.int64)
        self.served = np.zeros(len(clusters), np.int64)
        self.last_slot = np.full(len(clusters), -1)  # in which each cluster was served

    def take_turns(self, choice: Ints, slot: int) -> Bools:
        """Count a service of each chosen cluster, and tell which had no turn left."""
        return _take_turns(choice, slot, self.turns, self.served, self.last_slot)


@kernel
def _take_turns(choice: Ints, slot: int, turns: Ints, served: Ints, last_slot: Ints) -> Bools:
    again = np.zeros(len(choice), np.bool_)
    for index, cluster in enumerate(choice):
        if cluster != SILENT:
            again[index] = served[cluster] >= turns[cluster]
            served[cluster] += 1
            last_slot[cluster] = slot
    return again
