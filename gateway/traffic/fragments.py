"""Keep a packet's GSE fragments in consecutive BBFRAMEs of its beam.

A beam has 256 fragment ids, and a receiver discards a packet that is not whole within 255 BBFRAMEs.
A cluster's next turn may be thousands of BBFRAMEs away. So a beam has at most one *open* packet,
which has been sent in part, and its rest goes first. Even the largest packet is then whole within
34 BBFRAMEs. Three rules see to that:

- A packet that would outlast its cluster's slot waits for the next one (`gse.pack`).
- If a packet is still open when a slot ends, its cluster keeps the beam (`hold_beams`).
- If the rest cannot be sent, the packet is later sent again from its first byte (`restart`).
"""

from typing import Any

import numpy as np

from beamcast.base.arrays import Bools, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.scheduler.decision import SILENT

NOBODY = -1
_NO_CLUSTER = -1

# What a beam carries over from one frame to the next.
CARRY = np.dtype(
    [
        ("open_terminal", "i8"),  # whose packet the last frame's end has cut, or NOBODY
        ("silent_until", "i8"),  # the frame after a slot that holds back a packet
    ]
)


@inner_kernel
def restart(queue: Any) -> None:
    """Give up the fragments of a queue's first packet that have been sent."""
    queue["head_sent"] = 0
    queue["head_broken"] = 0


@kernel
def hold_beams(
    chosen: Ints,
    carries: Records,
    queues: Records,
    paused: Bools,
    bounds: Ints,
    members: Ints,
    starts: Ints,
) -> None:
    """Give each beam that has an open packet to that packet's cluster. A silent beam stays silent.

    Args:
        chosen: The cluster chosen at each beam index. It is changed in place.
        bounds: Beam index b has the clusters from `bounds[b]` to `bounds[b + 1]`.
        members, starts: Cluster c is `members[starts[c] : starts[c + 1]]`.
    """
    for beam_index, carry in enumerate(carries):
        terminal = carry["open_terminal"]
        cluster = chosen[beam_index]
        if terminal == NOBODY or cluster == SILENT:
            continue
        if terminal not in members[starts[cluster] : starts[cluster + 1]]:
            first = bounds[beam_index]
            end = bounds[beam_index + 1]
            cluster = _cluster_of(terminal, first, end, members, starts)
        # The clusters that `upper-bound` draws may leave the terminal out.
        if paused[terminal] or cluster == _NO_CLUSTER:
            restart(queues[terminal])
            carry["open_terminal"] = NOBODY
        else:
            chosen[beam_index] = cluster


@kernel
def _cluster_of(terminal: int, first: int, end: int, members: Ints, starts: Ints) -> int:
    """The first of the clusters from `first` to `end` that holds a terminal."""
    for cluster in range(first, end):
        if terminal in members[starts[cluster] : starts[cluster + 1]]:
            return cluster
    return _NO_CLUSTER
