"""What the policies that choose slot by slot have in common."""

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
