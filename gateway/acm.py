"""Adaptive coding and modulation (ACM): the ModCods in use, and the margins.

Each member of a frame allows the ModCod of its estimated SINR less its margin. The frame takes the
lowest of those. The kinds of ACM differ in where the margins come from; `terminal_acm.py` has one
more.
"""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.modcods import ModCodTable
from beamcast.gateway.decoding import would_lose
from beamcast.gateway.frame_record import IDLE
from beamcast.gateway.settings import AcmSettings
from beamcast.gateway.slot import PrecodedSlot, SentSlot
from beamcast.gateway.thresholds import stream_thresholds

HIGHEST_MARGIN_DB = 30.0


class FeedbackLink(NamedTuple):
    """How the terminals' measurements of a slot reach ACM."""

    delay_s: float
    error_db: float  # the standard deviation of a measurement
    rng: np.random.Generator

    def errors_db(self, count: int) -> Floats:
        return self.rng.normal(0, self.error_db, count) if self.error_db else np.zeros(count)


class Acm(ABC):
    """Gives each member of a slot its margin.

    Attributes:
        table: The ModCods in use.
        is_per_terminal: Whether each terminal has its own margin, from the slot's `uncertainty`.
    """

    is_per_terminal = False

    def __init__(self, table: ModCodTable, beams: int) -> None:
        self.table = table
        self._linear_thresholds = np.tile(table.thresholds, (beams, 1))

    def thresholds(self, slot: PrecodedSlot) -> Floats:
        """The ModCods' thresholds as ratios, (streams, ModCods). Spare rows may follow."""
        if slot.effects is None:
            return self._linear_thresholds
        gain, distortion, _ = slot.effects
        return stream_thresholds(gain, distortion, self.table.own_thresholds, self.table.families)

    @abstractmethod
    def margins(self, slot: PrecodedSlot) -> Floats:
        """Each member's margin in the slot that is about to be sent, as a ratio, (members,)."""

    @abstractmethod
    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        """Take note of that slot, which ended at `time_s`, and act on the feedback that is due."""


class FixedAcm(Acm):
    """One margin for everybody, which never changes."""

    def __init__(
        self, settings: AcmSettings, table: ModCodTable, terminals: int, beams: int
    ) -> None:
        super().__init__(table, beams)
        self._margins = np.full(terminals, 10 ** (settings.margin_db / 10))

    def margins(self, slot: PrecodedSlot) -> Floats:
        return self._margins[: len(slot.streams.members)]

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        """It has no loop."""


class _Frames(NamedTuple):
    """One slot's feedback to `BeamAcm`. Its frames' arrays are (frames, streams)."""

    due_s: float
    beam_index: Ints
    was_sent: Bools
    estimate_db: Floats
    sinr_db: Floats  # as it was measured
    thresholds: Floats


class BeamAcm(Acm):
    """An outer loop with one margin for each beam.

    It learns each slot's SINR once the feedback has come back. It asks what share of its
    frames would be lost under the present margin, and raises the margin by step·(share − target).
    Judging by the margin of that time would overshoot, by the hundreds of steps that are in flight.

    An outage is not a lost frame, here or in the summary's `lost_share`.
    """

    def __init__(
        self, settings: AcmSettings, table: ModCodTable, beams: int, link: FeedbackLink
    ) -> None:
        super().__init__(table, beams)
        assert settings.target_loss
        self._target = settings.target_loss
        self._step_db = settings.step_db
        self._lowest_margin_db = min(0, settings.margin_db)
        self._link = link
        self._margin_db = np.full(beams, settings.margin_db)  # at each beam index
        self._in_flight: deque[_Frames] = deque()

    def margins(self, slot: PrecodedSlot) -> Floats:
        margin_db = self._margin_db[slot.streams.beam_index]
        return np.repeat(10 ** (margin_db / 10), np.diff(slot.streams.bounds))

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        slot = sent.precoded
        beam_index = slot.streams.beam_index

        def of_streams(field: str) -> Matrix:
            return sent.records[field].take(beam_index, axis=1)

        frames = _Frames(
            due_s=time_s + self._link.delay_s,
            beam_index=beam_index,
            was_sent=of_streams("modcod") != IDLE,
            estimate_db=of_streams("in_frame_estimate_db"),
            sinr_db=of_streams("in_frame_sinr_db") + self._link.errors_db(len(beam_index)),
            thresholds=self.thresholds(slot),
        )
        self._in_flight.append(frames)
        while self._in_flight and self._in_flight[0].due_s <= time_s:
            self._step(self._in_flight.popleft())

    def _step(self, frames: _Frames) -> None:
        margin_db = self._margin_db[frames.beam_index]
        lost = would_lose(
            sinr=10 ** (frames.sinr_db / 10),
            backed_off=10 ** ((frames.estimate_db - margin_db) / 10),
            thresholds=frames.thresholds,
        )
        margin_db += self._step_db * np.where(frames.was_sent, lost - self._target, 0).mean(axis=0)
        self._margin_db[frames.beam_index] = margin_db.clip(
            self._lowest_margin_db, HIGHEST_MARGIN_DB
        )
