"""Rank each beam's clusters: by readiness, then priority, then score, then the longest wait."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.queue_status import EMPTY, READY


@kernel
def leaders(
    bounds: Ints,
    readiness: Ints,
    priority: Floats | None,
    score: Floats,
    last_slot: Ints,
) -> Ints:
    """Each beam's first-ranked cluster, or SILENT if none of its clusters has data.

    `bounds` is `Clusters.beam_bounds`, and the other arrays run over clusters.
    """
    choice = np.full(len(bounds) - 1, SILENT)
    for index in range(len(choice)):
        best_rank = (EMPTY, 0.0, 0.0, 0)  # the lowest rank leads, and any with data is below this
        score_to_match = -np.inf
        for cluster in range(np.uint64(bounds[index]), np.uint64(bounds[index + 1])):
            if score[cluster] < score_to_match or readiness[cluster] == EMPTY:
                continue
            cluster_priority = 0.0 if priority is None else priority[cluster]
            rank = (int(readiness[cluster]), cluster_priority, -score[cluster], last_slot[cluster])
            if rank < best_rank:
                choice[index] = cluster
                best_rank = rank
                if priority is None and readiness[cluster] == READY:
                    score_to_match = score[cluster]  # no cluster with a lower score can lead now
    return choice


@kernel
def rivals_of(choice: Ints, bounds: Ints, readiness: Ints, priority: Floats | None) -> Bools:
    """Whether each cluster has the readiness and priority of its beam's choice, (clusters,)."""
    rivals = np.zeros(len(readiness), np.bool_)
    for index, chosen in enumerate(choice):
        for cluster in range(np.uint64(bounds[index]), np.uint64(bounds[index + 1])):
            outranked = priority is not None and priority[cluster] != priority[chosen]
            rivals[cluster] = (readiness[cluster] == readiness[chosen]) & (not outranked)
    return rivals
