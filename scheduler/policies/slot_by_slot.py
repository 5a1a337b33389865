"""What the policies that choose slot by slot have in common."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.channel.arrays import Floats, Ints, kernel
from beamcast.scheduler.view import View


@dataclass
class SlotBySlot:
    """Scores the clusters afresh in each slot."""

    coordinate: bool = Field(
        True,
        kw_only=True,
        description="Let neighbouring beams choose together; if false, each chooses alone",
    )

    def best(self, view: View, score: Floats, stake: Floats) -> Ints:
        return view.best(score, stake if self.coordinate else None)


def fills_slot(view: View) -> tuple[Floats, Floats]:
    """Each cluster's expected rate, and the bits of a slot if it has that many waiting, else 0.

    Only a cluster that fills its slot loses bits when its rate falls.
    """
    rate_bps = view.rate_bps
    bits = rate_bps * view.slot_s
    if view.full_buffer:
        return rate_bps, bits
    return rate_bps, bits * (view.clusters.sum(view.backlog_bits) >= bits)


class RecentBits:
    """The bits sent to each terminal, as a sum that forgets exponentially."""

    _time_s = np.inf  # of the last update

    def update(self, view: View, memory_rounds: float) -> Floats:
        """The sums at the start of a slot, (terminals,). An earlier time starts a new run."""
        if view.time_s == 0 or view.time_s < self._time_s:
            self._counted, self._recent = np.zeros((2, len(view.weight)))
            self._time_s = 0.0
        slots, self._time_s = round((view.time_s - self._time_s) / view.slot_s), view.time_s
        kept = np.exp(-slots / (memory_rounds * view.round_slots))
        _add_new_bits(self._recent, kept, view.sent_bits, self._counted)
        return self._recent


@kernel
def _add_new_bits(recent: Floats, kept: float, sent: Floats, counted: Floats) -> None:
    for i in range(len(recent)):
        recent[i], counted[i] = kept * recent[i] + (sent[i] - counted[i]), sent[i]
