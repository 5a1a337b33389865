"""Time as the scheduler counts it: in frames, slots, rounds and dwells."""

from dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.dwells import Dwells
from beamcast.scheduler.rounds import Round


@dataclass(frozen=True)
class Timing:
    """The lengths of a run's units of time. Without hopping, a dwell is one slot."""

    frame_s: float
    slot_frames: int
    dwell_slots: int

    @property
    def slot_s(self) -> float:
        return self.slot_frames * self.frame_s

    @property
    def dwell_s(self) -> float:
        return self.dwell_slots * self.slot_frames * self.frame_s


class Clock:
    """Stands at the start of the next slot to be decided.

    Attributes:
        slot: That slot's number.
        frame: Its first frame.
        round: The round that it belongs to.
        dwells: The state of beam hopping. None without hopping.
    """

    def __init__(
        self, timing: Timing, clusters: Clusters, weight: Floats | None, dwells: Dwells | None
    ) -> None:
        """The terminals' `weight` sets their clusters' turns. With None, each has one a round."""
        self.timing = timing
        self.slot = 0
        self.frame = 0
        self.round = Round(index=0, first_slot=0, clusters=clusters, weight=weight)
        self.dwells = dwells
        self._weight = weight

    @property
    def time_s(self) -> float:
        return self.frame * self.timing.frame_s

    @property
    def slot_in_round(self) -> int:
        return self.slot - self.round.first_slot

    @property
    def round_is_over(self) -> bool:
        return self.slot_in_round == self.round.slots

    @property
    def lit(self) -> Bools | None:
        """Whether each beam is lit, (beams,). None without hopping."""
        return None if self.dwells is None else self.dwells.lit

    def advance(self, frames: int) -> None:
        """Go past a slot of this many frames. Only a run's last slot can be short."""
        self.slot += 1
        self.frame += frames

    def start_round(self, clusters: Clusters) -> None:
        """Clusters that have not been formed anew remember when they were last served."""
        last = self.round
        self.round = Round(
            index=last.index + 1, first_slot=self.slot, clusters=clusters, weight=self._weight
        )
        if clusters is last.clusters:
            self.round.last_slot = last.last_slot
