"""How urgently each terminal wants a slot, from its queue or from what it was lately sent."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.scheduler.view import View

_MEMORY_ROUNDS = 10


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


class Claims:
    """weight × backlog × the age of the oldest packet, (terminals,).

    A beam serves only K terminals in a slot. Visiting each in proportion to the root of its demand
    then leaves the least data waiting, and equal claims do that. A full queue counts double, since
    waiting drops its packets. Under full-buffer traffic, a claim is weight over recent bits.

    Data of a beam's top priority also inherits K times the highest claim that waits behind it.
    """

    def __init__(self) -> None:
        self._recent = RecentBits()

    def __call__(self, view: View) -> Floats:
        if view.full_buffer:
            claim = view.weight / (self._recent.update(view, _MEMORY_ROUNDS) + 1)
            return claim * (view.beam >= 0) * ~view.paused
        queued, age = view.queued_bits * ~view.paused, 1 + age_slots(view)
        claim = view.weight * queued * age * (1 + np.square(np.square(queued / view.buffer_bits)))
        first = view.backlog_bits > 0
        if (outranked := (queued > 0) & ~first).any():
            behind = np.zeros(view.beams[-1] + 1)
            np.maximum.at(behind, view.beam[outranked], claim[outranked])
            claim += first * min(view.cluster_size, len(claim)) * behind[view.beam]
        return claim


def age_slots(view: View) -> Floats:
    """Of each terminal's oldest packet; 0 if it has none."""
    return np.maximum(view.time_s - view.queued_since_s, 0) / view.slot_s


def by_beam(view: View) -> tuple[Ints, Ints]:
    """The covered terminals, beam after beam, and the bounds between `view.beams`."""
    order = np.argsort(view.beam, kind="stable")
    return order, np.append(view.beam[order].searchsorted(view.beams), len(order))


@inner_kernel
def highest(claim: Floats, among: Ints, chosen: Ints) -> float:
    """Fill `chosen` with those `among` that have the highest claims, then -1. Returns their sum."""
    count, total = 0, 0.0
    for terminal in among:
        own = claim[terminal]
        if own <= 0 or (count == len(chosen) and own <= claim[chosen[-1]]):
            continue
        place, count = min(count, len(chosen) - 1), min(count + 1, len(chosen))
        while place and claim[chosen[place - 1]] < own:
            chosen[place], place = chosen[place - 1], place - 1
        chosen[place] = terminal
    for place in range(len(chosen)):
        if place < count:
            total += claim[chosen[place]]
        else:
            chosen[place] = -1
    return total
