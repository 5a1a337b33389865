"""Adaptive coding and modulation (ACM): the ModCods in use, and the margins.

Each member of a frame allows the ModCod of its estimated SINR less its margin. The frame takes the
lowest of those. The kinds of ACM differ in where the margins come from; `terminal_acm.py` has one
more.
"""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from beamcast.base.arrays import Floats, Records
from beamcast.channel.modcods import OUTAGE, ModCodTable
from beamcast.gateway.decoding import would_decode
from beamcast.gateway.frame_record import IDLE
from beamcast.gateway.settings import AcmSettings
from beamcast.gateway.slot import PrecodedSlot, SentSlot

HIGHEST_MARGIN_DB = 30.0


class Acm(ABC):
    """Gives each member of a slot its margin.

    Attributes:
        table: The ModCods in use.
        is_per_terminal: Whether each terminal has its own margin, from the slot's `uncertainty`.
    """

    is_per_terminal = False

    def __init__(self, settings: AcmSettings) -> None:
        self.table = ModCodTable(settings.allowed)

    @abstractmethod
    def margins(self, slot: PrecodedSlot) -> Floats:
        """Each member's margin in the slot that is about to be sent, as a ratio, (members,)."""

    @abstractmethod
    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        """Take note of that slot, which ended at `time_s`, and act on the feedback that is due."""


class FixedAcm(Acm):
    """One margin for everybody, which never changes."""

    def __init__(self, settings: AcmSettings, terminals: int) -> None:
        super().__init__(settings)
        self._margins = np.full(terminals, 10 ** (settings.margin_db / 10))

    def margins(self, slot: PrecodedSlot) -> Floats:
        return self._margins[: len(slot.streams.members)]

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        """It has no loop."""


class BeamAcm(Acm):
    """An outer loop with one margin for each beam.

    It learns each slot's true SINR `delay_s` after the slot was sent. It asks what share of its
    frames would be lost under the present margin, and raises the margin by step·(share − target).
    Judging by the margin of that time would overshoot, by the hundreds of steps that are in flight.

    An outage is not a lost frame, here or in the summary's `lost_share`.
    """

    def __init__(self, settings: AcmSettings, beams: int, delay_s: float) -> None:
        super().__init__(settings)
        assert settings.target_loss
        self._target = settings.target_loss
        self._step_db = settings.step_db
        self._lowest_margin_db = min(0, settings.margin_db)
        self._delay_s = delay_s
        self._margin_db = np.full(beams, settings.margin_db)  # at each beam index
        self._in_flight: deque[tuple[float, Records]] = deque()  # when each is due, and its frames

    def margins(self, slot: PrecodedSlot) -> Floats:
        margin_db = self._margin_db[slot.streams.beam_index]
        return np.repeat(10 ** (margin_db / 10), np.diff(slot.streams.bounds))

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        self._in_flight.append((time_s + self._delay_s, sent.records))
        while self._in_flight and self._in_flight[0][0] <= time_s:
            _, records = self._in_flight.popleft()
            self._step(records)

    def _step(self, records: Records) -> None:
        modcod = self.table.select(records["in_frame_estimate_db"] - self._margin_db)
        sinr = 10 ** (records["in_frame_sinr_db"] / 10)
        lost = (modcod != OUTAGE) & ~would_decode(sinr, modcod, self.table.thresholds)
        excess = np.where(records["modcod"] == IDLE, 0, lost - self._target).mean(axis=0)
        margin_db = self._margin_db + self._step_db * excess
        self._margin_db = margin_db.clip(self._lowest_margin_db, HIGHEST_MARGIN_DB)
