"""Revisit times: from the start of one dwell in which a beam is lit to the start of its next."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints


class Revisits:
    """Counts for each beam, (beams,), over as many parts of a run as are added."""

    def __init__(self, beams: int) -> None:
        self.dwells, self._number = 0, -1
        self.lit, self._first, self._last, self._longest = np.zeros((4, beams), np.int64)

    def add(self, dwell: Ints, dark: Bools) -> None:
        """Rows in order of time: each one's `dwell`, and which beams are `dark`, (rows, beams)."""
        for row in np.flatnonzero(np.diff(dwell, prepend=self._number)):
            lit, now = ~dark[row], self.dwells
            self._longest = np.maximum(self._longest, (now - self._last) * lit)
            self._first[lit & (self.lit == 0)] = self._last[lit] = now
            self.lit += lit
            self.dwells, self._number = now + 1, dwell[row]

    def mean_s(self, dwell_s: float) -> Floats:
        """NaN for a beam that was not lit twice."""
        return dwell_s * (self._last - self._first) / np.where(self.lit > 1, self.lit - 1, np.nan)

    def longest_s(self, dwell_s: float, run_s: float) -> Floats:
        """The run's start and end count too, so a beam that is never lit waits the whole run."""
        return np.minimum(dwell_s * np.maximum(self._longest, self.dwells - self._last), run_s)
