"""Adaptive coding and modulation: the table of ModCods in use, and each beam's margin."""

from collections import deque

import numpy as np

from beamcast.channel.arrays import Records
from beamcast.channel.modcods import ModCodTable
from beamcast.gateway.settings import AcmSettings
from beamcast.gateway.slot import IDLE

_HIGHEST_MARGIN_DB = 30.0


class Acm:
    """A frame takes the ModCod of its estimated SINR less its beam's margin.

    The outer loop learns each frame's true SINR `delay_s` after it was sent. It asks whether that
    frame would have been lost under the margin of today, and steps the margin up by
    step·(lost − target). Judging by the old margin instead would overshoot by the hundreds of steps
    that are in flight.
    """

    def __init__(self, settings: AcmSettings, beams: int, delay_s: float) -> None:
        self.table = ModCodTable(settings.allowed)
        self.margin_db = np.full(beams, settings.margin_db)
        self._settings, self._delay_s = settings, delay_s
        self._in_flight: deque[tuple[float, Records]] = deque()

    def update_outer_loop(self, records: Records, time_s: float) -> None:
        """Take a slot's frames, which ended at `time_s`, and act on the feedback that is due."""
        target = self._settings.target_loss
        if target is None:
            return
        self._in_flight.append((time_s + self._delay_s, records))
        while self._in_flight and self._in_flight[0][0] <= time_s:
            old = self._in_flight.popleft()[1]
            modcod = self.table.select(old["sent_estimate_db"] - self.margin_db)
            lost = old["sent_sinr_db"] < self.table.esn0_db[modcod]
            excess = np.where(old["modcod"] == IDLE, 0, lost - target).mean(axis=0)
            self.margin_db += self._settings.step_db * excess
            self.margin_db.clip(
                min(0, self._settings.margin_db), _HIGHEST_MARGIN_DB, self.margin_db
            )
