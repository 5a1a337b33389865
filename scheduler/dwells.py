"""Beam hopping: which beams are lit now, and when each was last."""

import numpy as np

from beamcast.base.arrays import Bools, Ints


class Dwells:
    """All beams hop together, every `slots` slots, and at most `most_lit` are lit.

    Attributes:
        number: The number of the present dwell; -1 before the first.
        lit: (beams,): whether each beam is lit in that dwell.
        last_lit: (beams,): the last earlier dwell in which each was lit; -1 if there was none.
    """

    def __init__(self, beams: int, most_lit: int, slots: int) -> None:
        self.most_lit = most_lit
        self.slots = slots
        self.number = -1
        self.lit: Bools = np.zeros(beams, bool)
        self.last_lit: Ints = np.full(beams, -1)

    def advance_to(self, slot: int) -> bool:
        """Go on to a slot. Returns whether it begins a dwell; if so, the caller must set `lit`."""
        if slot // self.slots == self.number:
            return False
        self.last_lit[self.lit] = self.number
        self.number += 1
        return True
