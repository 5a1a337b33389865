"""How urgently each terminal wants a slot, from its queue or from what it was lately sent."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import inner_kernel
from beamcast.scheduler.recent_bits import RecentBits
from beamcast.scheduler.view import View

NOBODY = -1  # in place of a terminal
_MEMORY_ROUNDS = 10


class Claims:
    """Each terminal's claim to a slot, (terminals,). A paused terminal has none.

    claim = weight × queued bits × (1 + the oldest packet's age in slots) × (1 + fill⁴)

    A beam serves only K terminals in a slot. The least data then waits if each is visited in
    proportion to the root of its demand, and equal claims bring that about. `fill` is the share of
    the buffer in use, so a full queue counts double: waiting would drop its packets.

    Under full-buffer traffic, claim = weight / (1 + recent bits).
    """

    def __init__(self) -> None:
        self._recent = RecentBits()

    def __call__(self, view: View) -> Floats:
        if view.full_buffer:
            claim = view.weight / (self._recent.update(view, _MEMORY_ROUNDS) + 1)
            claim[(view.beam < 0) | view.paused] = 0
            return claim
        queued_bits = np.where(view.paused, 0.0, view.queued_bits)
        age = 1 + age_slots(view)
        fill = queued_bits / view.buffer_bits
        claim = view.weight * queued_bits * age * (1 + np.square(np.square(fill)))
        _inherit_outranked_claims(claim, queued_bits > 0, view)
        return claim


def _inherit_outranked_claims(claim: Floats, is_waiting: Bools, view: View) -> None:
    """Add to each claim of a beam's top priority K times the highest claim that waits behind it."""
    goes_first = view.backlog_bits > 0
    is_outranked = is_waiting & ~goes_first
    if not is_outranked.any():
        return
    highest_behind = np.zeros(view.beams[-1] + 1)
    np.maximum.at(highest_behind, view.beam[is_outranked], claim[is_outranked])
    size = min(view.cluster_size, len(claim))
    claim += np.where(goes_first, size * highest_behind[view.beam], 0.0)


def age_slots(view: View) -> Floats:
    """The age in slots of each terminal's oldest packet, (terminals,); 0 if it has none."""
    return np.maximum(view.time_s - view.queued_since_s, 0) / view.slot_s


def terminals_by_beam(view: View) -> tuple[Ints, Ints]:
    """All terminals in the order of their beams, and the bounds between the beams.

    Those of `view.beams[i]` are `order[bounds[i] : bounds[i + 1]]`. Terminals outside the coverage
    come before `bounds[0]`.
    """
    order = np.argsort(view.beam, kind="stable")
    starts = view.beam[order].searchsorted(view.beams)
    return order, np.append(starts, len(order))


@inner_kernel
def choose_highest(claim: Floats, candidates: Ints, chosen: Ints) -> float:
    """Fill `chosen` with the candidates of the highest claims, and return the sum of those claims.

    The highest comes first. Only a claim above 0 is chosen, and places left over hold NOBODY.
    """
    count = 0
    for terminal in candidates:
        new_claim = claim[terminal]
        if new_claim <= 0 or (count == len(chosen) and new_claim <= claim[chosen[-1]]):
            continue
        # An insertion sort. If `chosen` is full, its last terminal drops out.
        place = min(count, len(chosen) - 1)
        count = min(count + 1, len(chosen))
        while place and claim[chosen[place - 1]] < new_claim:
            chosen[place] = chosen[place - 1]
            place -= 1
        chosen[place] = terminal

    total = 0.0
    for place in range(len(chosen)):
        if place < count:
            total += claim[chosen[place]]
        else:
            chosen[place] = NOBODY
    return total
