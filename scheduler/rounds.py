"""The per-beam queues: who is owed a turn in this round, and who has had one."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.base.kernels import kernel
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.decision import SILENT

_LONGEST_ROUND = 1_000_000


class Round:
    """A round lasts as many slots as the longest of the beams' queues.

    A beam's queue holds each of its clusters once for each of that cluster's turns.

    Attributes:
        turns: (clusters,): the slots that each is owed in the round.
        served: (clusters,): the slots that each has had in the round so far.
        last_slot: (clusters,): the slot in which each was last served; -1 if there was none.
    """

    def __init__(
        self, index: int, first_slot: int, clusters: Clusters, weight: Floats | None
    ) -> None:
        self.index = index
        self.first_slot = first_slot
        self.clusters = clusters
        turns = np.ones(len(clusters)) if weight is None else _turns_by_weight(clusters, weight)
        queue_lengths = np.add.reduceat(turns, clusters.beam_bounds[:-1])
        self.slots = int(queue_lengths.max())
        most_clusters = int(np.diff(clusters.beam_bounds).max())
        if self.slots > max(_LONGEST_ROUND, most_clusters):
            raise BeamcastError(
                f"The terminals' weights make a round {self.slots:,} slots long, and the limit is "
                f"{_LONGEST_ROUND:,}. Bring the largest and smallest weights closer together."
            )
        self.turns = turns.astype(np.int64)
        self.served = np.zeros(len(clusters), np.int64)
        self.last_slot = np.full(len(clusters), -1)

    def take_turns(self, choice: Ints, slot: int) -> Bools:
        """Count a slot for each beam's chosen cluster. Returns whether each had no turn left."""
        return _take_turns(choice, slot, self.turns, self.served, self.last_slot)


def _turns_by_weight(clusters: Clusters, weight: Floats) -> Floats:
    """Each cluster's mean weight over the least such mean in its beam, rounded."""
    mean_weight = clusters.mean(weight)
    least_of_beam = np.minimum.reduceat(mean_weight, clusters.beam_bounds[:-1])
    return np.round(mean_weight / np.repeat(least_of_beam, np.diff(clusters.beam_bounds)))


@kernel
def _take_turns(choice: Ints, slot: int, turns: Ints, served: Ints, last_slot: Ints) -> Bools:
    is_extra = np.zeros(len(choice), np.bool_)
    for index, cluster in enumerate(choice):
        if cluster != SILENT:
            is_extra[index] = served[cluster] >= turns[cluster]
            served[cluster] += 1
            last_slot[cluster] = slot
    return is_extra
