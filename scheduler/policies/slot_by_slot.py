"""What the policies that choose slot by slot have in common."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints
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
        """`View.best`, with the stake only if the beams are to choose together."""
        return view.best(score, stake if self.coordinate else None)


def rate_and_bits_at_stake(view: View) -> tuple[Floats, Floats]:
    """Each cluster's expected rate in bit/s, and the bits of a slot that depend on that rate.

    Only a cluster that fills its slot loses bits when its rate falls. So a cluster has the whole
    slot's bits at stake if it has that many waiting, and otherwise none.
    """
    rate_bps = view.rate_bps
    bits = rate_bps * view.slot_s
    if view.full_buffer:
        return rate_bps, bits
    fills_slot = view.clusters.sum(view.backlog_bits) >= bits
    return rate_bps, np.where(fills_slot, bits, 0.0)
