"""Who is served in one slot."""

from typing import Any, NamedTuple

import numpy as np

from beamcast.channel.arrays import Bools, Ints, kernel
from beamcast.scheduler.clusters import Clusters

SILENT = -1  # in place of a cluster


class Decision(NamedTuple):
    """A policy's choice, as the gateway will carry it out.

    Attributes:
        clusters: The cluster at each beam index, or SILENT.
        active: The beam indexes that are precoded and radiate, ascending.
        muted: Those whose cluster has packets only for terminals out of range. They stay off,
            and their frames count as outages.
        out_of_range: Whether noise alone defeats each terminal; None if it defeats nobody.
    """

    clusters: Ints
    active: Ints
    muted: Ints = np.empty(0, np.int64)
    out_of_range: Bools | None = None


def checked_choice(answer: Any, clusters: Clusters, slot: int) -> Ints:
    """A copy of a policy's answer. Raises ValueError, with what it did, unless that is valid."""
    beams, bounds = clusters.beams, clusters.beam_bounds
    try:
        choice = np.asarray(answer).astype(np.int64, casting="same_kind")
        valid = choice.shape == beams.shape
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            f"returned {answer!r:.80} in slot {slot}. Return {len(beams)} whole numbers: a cluster "
            "for each of view.beams, or -1 to leave the beam silent."
        )
    if (index := _first_stray(choice, bounds)) >= 0:
        raise ValueError(
            f"chose cluster {choice[index]} for beam {beams[index]} in slot {slot}. That beam's "
            f"clusters are {bounds[index]} to {bounds[index + 1] - 1}; -1 is silence."
        )
    return choice


@kernel
def _first_stray(choice: Ints, bounds: Ints) -> int:
    for index, cluster in enumerate(choice):
        if cluster != SILENT and not bounds[index] <= cluster < bounds[index + 1]:
            return index
    return -1
