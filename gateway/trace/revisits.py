"""Revisit times: from the start of one dwell in which a beam is lit to the start of its next."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints


class Revisits:
    """Follows each beam's revisits through a run, which may be added in parts.

    Attributes:
        dwells: How many dwells there have been.
        lit: In how many of them each beam was lit, (beams,).
    """

    def __init__(self, beams: int) -> None:
        self.dwells = 0
        self.lit = np.zeros(beams, np.int64)
        self._latest_dwell = -1  # in the numbering that `add` is given
        # These three count in dwells, from the first one that was added.
        self._first_lit = np.zeros(beams, np.int64)
        self._last_lit = np.zeros(beams, np.int64)
        self._longest_wait = np.zeros(beams, np.int64)

    def add(self, dwell: Ints, dark: Bools) -> None:
        """Add rows in order of time. `dwell` is (rows,), and `dark` is (rows, beams)."""
        first_rows = np.flatnonzero(np.diff(dwell, prepend=self._latest_dwell))
        for row in first_rows:
            is_lit = ~dark[row]
            wait = np.where(is_lit, self.dwells - self._last_lit, 0)
            self._longest_wait = np.maximum(self._longest_wait, wait)
            self._first_lit[is_lit & (self.lit == 0)] = self.dwells
            self._last_lit[is_lit] = self.dwells
            self.lit += is_lit
            self.dwells += 1
            self._latest_dwell = dwell[row]

    def mean_s(self, dwell_s: float) -> Floats:
        """Each beam's mean revisit time. It is NaN for a beam that was not lit twice."""
        revisits = np.where(self.lit > 1, self.lit - 1, np.nan)
        return dwell_s * (self._last_lit - self._first_lit) / revisits

    def longest_s(self, dwell_s: float, run_s: float) -> Floats:
        """Each beam's longest revisit time.

        The run's start and end count as visits, so a beam that is never lit waits the whole run.
        """
        longest = np.maximum(self._longest_wait, self.dwells - self._last_lit)
        return np.minimum(dwell_s * longest, run_s)
