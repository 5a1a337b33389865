"""Proportional fairness between terminals."""

from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Ints
from beamcast.base.plugin import Tags
from beamcast.scheduler.policies.slot_by_slot import SlotBySlot
from beamcast.scheduler.policies.utility import slot_utility
from beamcast.scheduler.recent_bits import RecentBits
from beamcast.scheduler.view import View


@dataclass
class ProportionalFair(SlotBySlot):
    """Serves the cluster that most raises Σ weight·log(throughput).

    To first order, a bit raises that sum by its terminal's weight over its recent bits. With
    another `fairness`, the recent bits are raised to that power.
    """

    tags = Tags(knobs={"fairness": (0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.6, 1, 2)})

    memory_rounds: float = Field(10, ge=1, le=1e9, description="Time constant of the recent bits")
    fairness: float = Field(
        default=1, ge=0, le=4, kw_only=True, description="The α of α-fairness; 0 is `max-rate`"
    )

    def __post_init__(self) -> None:
        self._recent = RecentBits()

    def next_clusters(self, view: View) -> Ints:
        recent_bits = self._recent.update(view, self.memory_rounds)
        bit_value = view.weight / (recent_bits + 1) ** self.fairness
        utility, stake = slot_utility(view, bit_value)
        return self.best(view, utility, stake)
