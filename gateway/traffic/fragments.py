"""Keep a packet's GSE fragments in consecutive BBFRAMEs of its beam.

A beam has 256 fragment ids, and a receiver discards a packet that is not whole within 255 BBFRAMEs.
A cluster's next turn may be thousands away. So a beam has at most one packet open, whose rest goes
first, and even the largest packet is whole within 34 BBFRAMEs:

- A packet that would outlast its cluster's slot waits for the next one (`gse.pack`).
- If one is open all the same when a slot ends, its cluster keeps the beam (`hold_beams`).
- If its terminal cannot be sent the rest, it is sent again from its first byte (`restart`).
"""

from typing import Any

import numpy as np

from beamcast.base.arrays import Bools, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.scheduler.decision import SILENT

NOBODY = -1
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
    queue["head_sent"] = queue["head_broken"] = 0


@kernel
def hold_beams(
    choice: Ints,
    carries: Records,
    queues: Records,
    paused: Bools,
    bounds: Ints,
    members: Ints,
    starts: Ints,
) -> None:
    """Change `choice` to the cluster of each open packet. A silent beam may stay silent.

    `bounds` are of each beam's clusters, and `starts` of each cluster's `members`.
    """
    for index, carry in enumerate(carries):
        terminal, chosen = carry["open_terminal"], choice[index]
        if terminal == NOBODY or chosen == SILENT:
            continue
        holder = chosen if terminal in members[starts[chosen] : starts[chosen + 1]] else NOBODY
        for cluster in range(bounds[index], bounds[index + 1] if holder == NOBODY else 0):
            if terminal in members[starts[cluster] : starts[cluster + 1]]:
                holder = cluster
                break
        if paused[terminal] or holder == NOBODY:  # `upper-bound` may draw no cluster with it
            restart(queues[terminal])
            carry["open_terminal"] = NOBODY
        else:
            choice[index] = holder
