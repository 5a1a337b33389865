"""The feeds' true phases, which drift as the oscillators on board do."""

import math

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.randomness import stream

_STEP_S = 1e-3
_STEPS_AT_ONCE = 256


class FeedPhases:
    """Each feed's phase is a Wiener process, which must be read forward in time.

    The process is drawn on a fixed grid of times. So two instances with one seed give the same
    phases, whichever times each is asked for.
    """

    def __init__(self, initial_rad: Floats, start_s: float, drift_deg: float, seed: int) -> None:
        """The phases are `initial_rad` at `start_s`. `drift_deg` is their RMS change in 1 s."""
        self.drifts = drift_deg > 0
        self._initial_rad = initial_rad
        self._start_s = start_s
        self._step_rad = math.radians(drift_deg) * math.sqrt(_STEP_S)
        self._rng = stream(seed, "phase drift")
        self._block_rad = np.zeros((1, len(initial_rad)))  # (steps, feeds): the latest steps' drift
        self._block_start = 0  # the number of its first step

    def at(self, time_s: float) -> Floats:
        """The phases in radians, (feeds,)."""
        drift_rad = self._drift_rad(time_s) if self.drifts else 0
        return self._initial_rad + drift_rad

    def _drift_rad(self, time_s: float) -> Floats:
        step = round((time_s - self._start_s) / _STEP_S)
        while step >= self._block_start + len(self._block_rad):
            deviates = self._rng.standard_normal((_STEPS_AT_ONCE, len(self._initial_rad)))
            self._block_start += len(self._block_rad)
            self._block_rad = self._block_rad[-1] + self._step_rad * deviates.cumsum(axis=0)
        return self._block_rad[step - self._block_start]
