"""Pause the claims of terminals that no ModCod reaches.

Such a terminal stays the least served and the most overdue, and would else hold its beam for good.
"""

import numpy as np

from channel.arrays import Bools, Floats, Ints, kernel
from scheduler.clusters import Clusters


class Reach:
    """A pause is one slot, then twice as long after each further miss.

    At its longest it leaves the terminal one slot in as many as its beam has clusters.
    """

    def __init__(self, beam: Ints) -> None:
        self._beam = beam
        self._pause, self._retry_slot = np.zeros((2, len(beam)), np.int64)
        self._clusters: Clusters | None = None

    def paused(self, slot: int) -> Bools:
        """Of each terminal."""
        return self._retry_slot > slot

    def learn(
        self, slot: int, clusters: Clusters, members: Ints, unreached: Bools, sent_bits: Floats
    ) -> None:
        if clusters is not self._clusters:
            self._clusters, self._longest = clusters, np.bincount(clusters.beam) - 1
        state = self._pause, self._retry_slot
        _learn(*state, self._beam, self._longest, slot, members, unreached, sent_bits)


@kernel
def _learn(
    pause: Ints,
    retry_slot: Ints,
    beam: Ints,
    longest: Ints,
    slot: int,
    members: Ints,
    unreached: Bools,
    sent_bits: Floats,
) -> None:
    for i, terminal in enumerate(members):
        if sent_bits[i]:
            pause[terminal] = retry_slot[terminal] = 0
        elif unreached[i]:
            pause[terminal] = min(max(2 * pause[terminal], 1), longest[beam[terminal]])
            retry_slot[terminal] = slot + 1 + pause[terminal]
