"""Adaptive coding and modulation: the table of ModCods in use, and the margins."""

from collections import deque

import numpy as np

from beamcast.base.arrays import Floats, Records
from beamcast.channel.modcods import ModCodTable
from beamcast.gateway.settings import AcmSettings
from beamcast.gateway.slot import IDLE, PrecodedSlot, SentSlot

HIGHEST_MARGIN_DB = 30.0


class Acm:
    """A frame takes the ModCod of the least estimated SINR less margin. This margin is fixed."""

    per_terminal = False

    def __init__(self, settings: AcmSettings, terminals: int) -> None:
        self.table, self._settings = ModCodTable(settings.allowed), settings
        self._fixed = np.full(terminals, 10 ** (settings.margin_db / 10))

    def margins(self, slot: PrecodedSlot) -> Floats:
        """As ratios, (members,), for the slot that is about to be sent."""
        return self._fixed[: len(slot.streams.members)]

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        """Take that slot, which ended at `time_s`, and act on the feedback that is due."""


class BeamAcm(Acm):
    """An outer loop with one margin for each beam.

    It learns each frame's true SINR `delay_s` after it was sent. It asks whether that frame would
    have been lost under the margin of today, and steps the margin up by step·(lost − target).
    Judging by the old margin instead would overshoot by the hundreds of steps that are in flight.
    """

    def __init__(self, settings: AcmSettings, beams: int, delay_s: float) -> None:
        super().__init__(settings, 0)
        assert settings.target_loss
        self._target = settings.target_loss
        self._margin_db, self._delay_s = np.full(beams, settings.margin_db), delay_s
        self._in_flight: deque[tuple[float, Records]] = deque()

    def margins(self, slot: PrecodedSlot) -> Floats:
        margin_db = self._margin_db[slot.streams.beam_index]
        return np.repeat(10 ** (margin_db / 10), np.diff(slot.streams.bounds))

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        settings, margin_db = self._settings, self._margin_db
        self._in_flight.append((time_s + self._delay_s, sent.records))
        while self._in_flight and self._in_flight[0][0] <= time_s:
            old = self._in_flight.popleft()[1]
            modcod = self.table.select(old["sent_estimate_db"] - margin_db)
            lost = old["sent_sinr_db"] < self.table.esn0_db[modcod]
            excess = np.where(old["modcod"] == IDLE, 0, lost - self._target).mean(axis=0)
            margin_db += settings.step_db * excess
            margin_db.clip(min(0, settings.margin_db), HIGHEST_MARGIN_DB, margin_db)
