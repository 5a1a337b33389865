"""Revisit times: from the start of one dwell in which a beam is lit to the start of its next."""

import numpy as np

from beamcast.channel.arrays import Bools, Ints


class Revisits:
    """Counts of dwells for each beam, (beams,), over as many parts of a run as are added.

    Every beam counts as lit just before the first dwell and just after the last. So a beam that is
    never lit waits the whole run.
    """

    def __init__(self, beams: int) -> None:
        self.dwells, self._number = 0, -1
        self.lit, self._dark_for, self._longest_dark = np.zeros((3, beams), np.int64)

    def add(self, dwell: Ints, dark: Bools) -> None:
        """Rows in order of time: each one's `dwell`, and which beams are `dark`, (rows, beams)."""
        for row in np.flatnonzero(np.diff(dwell, prepend=self._number)):
            self.dwells, self._number = self.dwells + 1, dwell[row]
            self.lit += ~dark[row]
            self._dark_for = (self._dark_for + 1) * dark[row]
            self._longest_dark = np.maximum(self._longest_dark, self._dark_for)

    @property
    def longest(self) -> Ints:
        return self._longest_dark + 1
