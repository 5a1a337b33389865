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
    choice = np.full(len(bounds) - 1, SILENT)
    for index in range(len(choice)):
        leader, to_match = (EMPTY, 0.0, 0.0, 0), -np.inf
        for cluster in range(np.uint64(bounds[index]), np.uint64(bounds[index + 1])):
            if score[cluster] < to_match or readiness[cluster] == EMPTY:
                continue
            own_priority = 0.0 if priority is None else priority[cluster]
            rank = int(readiness[cluster]), own_priority, -score[cluster], last_slot[cluster]
            if rank < leader:
                choice[index], leader = cluster, rank
                if priority is None and readiness[cluster] == READY:  # only a score can beat it
                    to_match = score[cluster]
    return choice


@kernel
def rivals_of(choice: Ints, bounds: Ints, readiness: Ints, priority: Floats | None) -> Bools:
    """The clusters that only their score keeps from being chosen."""
    rivals = np.zeros(len(readiness), np.bool_)
    for index, chosen in enumerate(choice):
        for cluster in range(np.uint64(bounds[index]), np.uint64(bounds[index + 1])):
            outranked = priority is not None and priority[cluster] != priority[chosen]
            rivals[cluster] = (readiness[cluster] == readiness[chosen]) & (not outranked)
    return rivals
