"""What each terminal has lately been sent. Fair policies favour those that have had little."""

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.kernels import kernel
from beamcast.scheduler.view import View


class RecentBits:
    """The bits sent to each terminal, as a sum that forgets exponentially.

    recent ← exp(−elapsed slots / memory in slots) × recent + the bits sent since the last update
    """

    def __init__(self) -> None:
        self._updated_s = np.inf  # so that the first update starts a run

    def update(self, view: View, memory_rounds: float) -> Floats:
        """The sums at the start of a slot, (terminals,).

        They start again from 0 in a new run: at time 0, or if time has gone back.
        """
        if view.time_s == 0 or view.time_s < self._updated_s:
            self._counted_bits = np.zeros(len(view.weight))
            self._recent_bits = np.zeros(len(view.weight))
            self._updated_s = 0.0
        elapsed_slots = round((view.time_s - self._updated_s) / view.slot_s)
        self._updated_s = view.time_s
        decay = np.exp(-elapsed_slots / (memory_rounds * view.round_slots))
        _add_new_bits(self._recent_bits, decay, view.sent_bits, self._counted_bits)
        return self._recent_bits


@kernel
def _add_new_bits(
    recent_bits: Floats, decay: float, sent_bits: Floats, counted_bits: Floats
) -> None:
    for i in range(len(recent_bits)):
        sent = sent_bits[i]
        recent_bits[i] = decay * recent_bits[i] + (sent - counted_bits[i])
        counted_bits[i] = sent
