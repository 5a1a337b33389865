"""Beam hopping: which beams are lit now, and when each was last."""

import numpy as np

from beamcast.base.arrays import Bools, Ints


class Dwells:
    """All beams hop together, every `slots` slots, and at most `most_lit` are lit.

    Attributes:
        number: The present dwell's; -1 before the first.
        lit: Whether each beam is lit in it, (beams,).
        last_lit: The last earlier dwell in which each beam was lit; -1 if there was none.
    """

    def __init__(self, beams: int, most_lit: int, slots: int) -> None:
        self.most_lit, self.slots, self.number = most_lit, slots, -1
        self.lit: Bools = np.zeros(beams, bool)
        self.last_lit: Ints = np.full(beams, -1)

    def reach(self, slot: int) -> bool:
        """Go on to a slot. True if that begins a dwell, whose beams are still to be lit."""
        if slot // self.slots == self.number:
            return False
        self.last_lit[self.lit] = self.number
        self.number += 1
        return True
