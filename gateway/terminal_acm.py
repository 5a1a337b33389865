"""ACM with a margin for each terminal in each slot: margin = expected shortfall + z·spread.

The *shortfall* is the estimated SINR less the true one, in dB, and the *spread* is its standard
deviation. `uncertainty.py` predicts both from the precoder and the errors of the CSI. Each terminal
feeds back its SINR and SNR. From those the gateway learns what the prediction leaves out:

    fade_costs.py         For each beam, the mean and variance of what fading has cost.
    terminal_offsets.py   For each terminal, the mean of the rest, such as feeds under the floor.
                          For all terminals, a factor on the predicted variance.
    outer_loop.py         z, for all terminals.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.budget import decibels
from beamcast.channel.modcods import ModCodTable
from beamcast.gateway.acm import HIGHEST_MARGIN_DB, Acm, FeedbackLink
from beamcast.gateway.decoding import first_failing
from beamcast.gateway.fade_costs import FadeCosts, fade_cost_db
from beamcast.gateway.frame_record import IDLE
from beamcast.gateway.outer_loop import OuterLoop
from beamcast.gateway.settings import AcmSettings
from beamcast.gateway.slot import PrecodedSlot, SentSlot, Streams
from beamcast.gateway.terminal_offsets import TerminalOffsets
from beamcast.gateway.uncertainty import Uncertainty

_LEAST_VARIANCE_DB2 = 1e-4  # is added to each predicted variance, so that none is 0
_LEAST_SINR = 10**-1.5  # the lowest that a terminal can feed back: EN 302 307-2, clause D.5
_MOST_FADE_COST_DB = 3.0  # a fade that costs more hides the rest of the shortfall
# A sudden fade has been reported by the time that its feedback arrives, and needs no more margin.
# So a cost is learnt only up to a limit from the expected one. The limit is the larger of these.
_FADE_LIMIT_SPREADS = 3.0
_FADE_LIMIT_DB = 1.0


class _Prediction(NamedTuple):
    """The shortfall that was expected of one slot's members, (members,)."""

    beam_index: Ints
    csi_mean_db: Floats  # this and the next are from `uncertainty.py`
    csi_variance_db2: Floats
    fade_cost_db: Floats
    offset_variance_db2: Floats
    spread_db: Floats  # from the CSI, the fading and the offset together


class _Residuals(NamedTuple):
    """For `TerminalOffsets`: the members of a slot whose feedback can be used."""

    terminals: Ints
    residual_db: Floats  # the shortfall, less the CSI's predicted mean and the cost of fading
    predicted_db2: Floats  # the CSI's predicted variance


class _Feedback(NamedTuple):
    """What a slot will teach, once its terminals' measurements have come back at `due_s`."""

    due_s: float
    residuals: _Residuals
    streams: Streams
    fade_cost_db: Floats  # (members,)
    z: float  # under which the slot was sent
    needed_z: Floats  # this and the next are (frames, beam indexes), for `OuterLoop.update`
    frame_weight: Floats


class TerminalAcm(Acm):
    """Each terminal's offset starts at the setting `margin_db`."""

    is_per_terminal = True

    def __init__(
        self,
        settings: AcmSettings,
        table: ModCodTable,
        terminals: int,
        beams: int,
        link: FeedbackLink,
    ) -> None:
        super().__init__(table, beams)
        assert settings.target_loss
        self._loop = OuterLoop(settings.target_loss)
        self._offsets = TerminalOffsets(terminals, start_db=settings.margin_db)
        self._fades = FadeCosts(beams)
        self._link = link
        self._in_flight: deque[_Feedback] = deque()

    def margins(self, slot: PrecodedSlot) -> Floats:
        predicted = self._predict(slot)
        self._predicted = predicted  # `update_outer_loop` compares it with what happened
        offset_db = self._offsets.mean_db[slot.streams.members]
        shortfall_db = predicted.csi_mean_db + predicted.fade_cost_db + offset_db
        margin_db = shortfall_db + self._loop.z * predicted.spread_db
        return 10 ** (margin_db.clip(-HIGHEST_MARGIN_DB, HIGHEST_MARGIN_DB) / 10)

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        if len(sent.margins):
            self._send_feedback(sent, due_s=time_s + self._link.delay_s)
        while self._in_flight and self._in_flight[0].due_s <= time_s:
            self._learn(self._in_flight.popleft())

    def _predict(self, slot: PrecodedSlot) -> _Prediction:
        members = slot.streams.members
        beam_index = np.repeat(slot.streams.beam_index, np.diff(slot.streams.bounds))
        csi = slot.uncertainty
        if csi is None:
            csi = Uncertainty(mean_db=np.zeros(len(members)), variance_db2=np.zeros(len(members)))
        csi_variance_db2 = csi.variance_db2 + _LEAST_VARIANCE_DB2
        offset_variance_db2 = self._offsets.variance_db2[members]
        variance_db2 = (
            self._offsets.variance_factor * csi_variance_db2
            + offset_variance_db2
            + self._fades.variance_db2[beam_index]
        )
        return _Prediction(
            beam_index=beam_index,
            csi_mean_db=csi.mean_db,
            csi_variance_db2=csi_variance_db2,
            fade_cost_db=self._fades.mean_db[beam_index],
            offset_variance_db2=offset_variance_db2,
            spread_db=np.sqrt(variance_db2),
        )

    def _send_feedback(self, sent: SentSlot, due_s: float) -> None:
        slot = sent.precoded
        predicted = self._predicted
        members = len(slot.streams.members)
        sinr_error_db = self._link.errors_db(members)
        cost_db = fade_cost_db(slot, snr_error_db=self._link.errors_db(members))
        excess_db = cost_db - predicted.fade_cost_db
        needed_z, frame_weight = self._needed_z(sent, sinr_error_db)

        # Where a beam's fade is sudden twice in a row, z is not to blame. The beam's frames are
        # left out of this slot's feedback, and of the slot's before if that is still in flight.
        excused = self._fades.note_sudden(slot.streams, excess_db, predicted.spread_db)
        frame_weight[:, excused] = 0
        if self._in_flight:
            self._in_flight[-1].frame_weight[:, excused] = 0

        limit_db = np.maximum(_FADE_LIMIT_SPREADS * predicted.spread_db, _FADE_LIMIT_DB)
        feedback = _Feedback(
            due_s=due_s,
            residuals=_residuals(slot, predicted, cost_db, sinr_error_db),
            streams=slot.streams,
            fade_cost_db=predicted.fade_cost_db + excess_db.clip(-limit_db, limit_db),
            z=self._loop.z,
            needed_z=needed_z,
            frame_weight=frame_weight,
        )
        self._in_flight.append(feedback)

    def _needed_z(self, sent: SentSlot, sinr_error_db: Floats) -> tuple[Floats, Floats]:
        """The z that each frame needed, and the frame's weight. Both are (frames, beam indexes).

        A frame is lost if its estimate less its margin reaches `failing_db`, the lowest threshold
        above its measured SINR. The needed z is where the two are equal. The spread used is that of
        the member with the lowest estimate less margin.

        A frame weighs less while the offset's variance makes up most of that spread, since the
        terminal's first feedback will remove it. Squaring that weight is a heuristic.
        """
        beam_index, _, bounds = sent.precoded.streams
        predicted = self._predicted
        backed_off = sent.precoded.estimated.sinr / sent.margins
        weakest = np.lexsort((backed_off, predicted.beam_index))[bounds[:-1]]
        spread_db = predicted.spread_db[weakest]

        records = sent.records[:, beam_index]
        sinr = 10 ** ((records["in_frame_sinr_db"] + sinr_error_db[weakest]) / 10)
        failing_db = decibels(first_failing(sinr, self.thresholds(sent.precoded)))
        missing_margin_db = records["in_frame_estimate_db"] - records["margin_db"] - failing_db
        needed_z = np.zeros(sent.records.shape)
        needed_z[:, beam_index] = self._loop.z + missing_margin_db / spread_db

        lasting_share = 1 - predicted.offset_variance_db2[weakest] / spread_db**2
        weight = np.zeros(sent.records.shape)
        weight[:, beam_index] = lasting_share**2 * (records["modcod"] != IDLE) / len(records)
        return needed_z, weight

    def _learn(self, feedback: _Feedback) -> None:
        time_s = feedback.due_s
        terminals, residual_db, predicted_db2 = feedback.residuals
        self._offsets.learn(time_s, terminals, residual_db, predicted_db2)
        self._fades.learn(time_s, feedback.streams, feedback.fade_cost_db)
        self._loop.update(time_s, feedback.needed_z, feedback.frame_weight, feedback.z)


def _residuals(
    slot: PrecodedSlot, predicted: _Prediction, cost_db: Floats, sinr_error_db: Floats
) -> _Residuals:
    with np.errstate(invalid="ignore"):  # a member may receive nothing of its stream
        shortfall_db = decibels(slot.estimated.sinr) - decibels(slot.true.sinr) - sinr_error_db
    residual_db = shortfall_db - cost_db - predicted.csi_mean_db
    usable = np.isfinite(residual_db) & (slot.true.sinr >= _LEAST_SINR)
    usable &= np.abs(cost_db) <= _MOST_FADE_COST_DB
    return _Residuals(
        terminals=slot.streams.members[usable],
        residual_db=residual_db[usable],
        predicted_db2=predicted.csi_variance_db2[usable],
    )
