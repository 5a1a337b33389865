"""ACM with a margin for each terminal in each slot: margin = expected shortfall + z·spread.

The *shortfall* is the estimated SINR less the true one, in dB. `uncertainty.py` predicts its mean
and variance from the precoder and the errors of the CSI. Each terminal feeds back its true SINR and
SNR, and from those the gateway learns what the prediction leaves out:

    For each beam       The mean and variance of what fading since the report has cost.
    For each terminal   The mean of the rest, such as feeds under the floor, by a Kalman filter.
    For all             A factor on the predicted variance; and z, in `outer_loop.py`.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.budget import decibels
from beamcast.gateway.acm import HIGHEST_MARGIN_DB, Acm
from beamcast.gateway.frame_record import IDLE
from beamcast.gateway.outer_loop import OuterLoop
from beamcast.gateway.settings import AcmSettings
from beamcast.gateway.sinr import THERMAL_NOISE
from beamcast.gateway.slot import PrecodedSlot, SentSlot

_UNKNOWN_DB2 = 1.0  # the variance of a terminal's offset before any feedback
_WANDER_DB2_PER_S = 0.002  # and how fast it grows again
_LEAST_VARIANCE_DB2 = 1e-4
_FADE_MEMORY_S, _FACTOR_MEMORY_S = 0.5, 0.2
_LEAST_SINR = 10**-1.5  # that a terminal can feed back: EN 302 307-2, clause D.5
_MOST_FADE_DB = 3.0  # since the report, for the rest of a shortfall to be told from it
# A sudden fade has been reported by the time that its feedback arrives, and needs no more margin.
# So a fade is learnt only up to this many spreads, or 1 dB, from what was expected.
_MOST_SPREADS = 3.0


class _Prediction(NamedTuple):
    """Of one slot's members, (members,)."""

    beam_index: Ints
    mean_db: Floats  # this and the next are those of `uncertainty.py`
    variance_db2: Floats
    fade_db: Floats  # the cost of fading that was expected
    spread_db: Floats  # in all
    doubt_db2: Floats  # the part of its square that is due to the terminal's offset


class _Feedback(NamedTuple):
    """What a slot will teach, once its terminals' measurements have come back."""

    due_s: float
    terminals: Ints  # this and the next two are of the members whose feedback can be used
    missed_db: Floats  # the shortfall, less its predicted mean and the cost of fading
    variance_db2: Floats
    fade_db: Floats  # (members,): that cost
    beam_index: Ints  # (streams,)
    bounds: Ints
    z: float
    needed: Floats  # this and the next are (frames, beam indexes), for `OuterLoop.update`
    weight: Floats


class TerminalAcm(Acm):
    """`margin_db` is where each terminal's offset starts."""

    is_per_terminal = True

    def __init__(self, settings: AcmSettings, terminals: int, beams: int, delay_s: float) -> None:
        super().__init__(settings)
        assert settings.target_loss
        self._loop, self._delay_s = OuterLoop(settings.target_loss), delay_s
        self._offset_db = np.full(terminals, settings.margin_db)
        self._doubt_db2, self._heard_s = np.full(terminals, _UNKNOWN_DB2), np.zeros(terminals)
        self._fade_db, self._fade_db2, self._beam_heard_s = np.zeros((3, beams))
        self._was_sudden, self._factor, self._factor_s = np.zeros(beams, bool), 1.0, 0.0
        self._in_flight: deque[_Feedback] = deque()
        self._next_threshold_db = np.append(self.table.esn0_db[1:], np.inf)

    def margins(self, slot: PrecodedSlot) -> Floats:
        beam_index, members, bounds = slot.streams
        beam, doubt = np.repeat(beam_index, np.diff(bounds)), self._doubt_db2[members]
        mean_db, variance = slot.uncertainty or np.zeros((2, len(members)))
        variance, fade_db = variance + _LEAST_VARIANCE_DB2, self._fade_db[beam]
        spread_db = np.sqrt(self._factor * variance + doubt + self._fade_db2[beam])
        self._predicted = _Prediction(beam, mean_db, variance, fade_db, spread_db, doubt)
        margin_db = mean_db + fade_db + self._offset_db[members] + self._loop.z * spread_db
        return 10 ** (margin_db.clip(-HIGHEST_MARGIN_DB, HIGHEST_MARGIN_DB) / 10)

    def update_outer_loop(self, sent: SentSlot, time_s: float) -> None:
        if len(sent.margins):
            self._in_flight.append(self._feedback(sent, time_s + self._delay_s))
        while self._in_flight and self._in_flight[0].due_s <= time_s:
            feedback = self._in_flight.popleft()
            self._learn_offsets(feedback)
            self._learn_fades(feedback)
            self._loop.update(feedback.due_s, feedback.needed, feedback.weight, feedback.z)

    def _feedback(self, sent: SentSlot, due_s: float) -> _Feedback:
        slot, predicted = sent.precoded, self._predicted
        beam_index, members, bounds = slot.streams
        fade_db = _cost_of_fading_db(slot)
        with np.errstate(invalid="ignore"):  # a member may hear nothing of its stream
            shortfall_db = decibels(slot.estimated.sinr) - decibels(slot.true.sinr)
        missed_db = shortfall_db - fade_db - predicted.mean_db
        measured = np.isfinite(missed_db) & (slot.true.sinr >= _LEAST_SINR)
        measured &= np.abs(fade_db) <= _MOST_FADE_DB
        learnt = members[measured], missed_db[measured], predicted.variance_db2[measured]

        needed, weight = self._needed(sent)
        surprise_db, spread_db = fade_db - predicted.fade_db, predicted.spread_db
        self._excuse_sudden_fades(beam_index, _mean(surprise_db - spread_db / 2, bounds), weight)
        limit_db = np.maximum(_MOST_SPREADS * spread_db, 1.0)
        fade_db = predicted.fade_db + surprise_db.clip(-limit_db, limit_db)
        return _Feedback(due_s, *learnt, fade_db, beam_index, bounds, self._loop.z, needed, weight)

    def _needed(self, sent: SentSlot) -> tuple[Floats, Floats]:
        """The z at which each frame's estimate less margin meets the threshold above its SINR.

        A frame weighs less while most of its spread is the doubt that the first feedback will end.
        """
        (beam_index, _, bounds), predicted = sent.precoded.streams, self._predicted
        backed_off = sent.precoded.estimated.sinr / sent.margins
        weakest = np.lexsort((backed_off, predicted.beam_index))[bounds[:-1]]
        spread_db, records = predicted.spread_db[weakest], sent.records[:, beam_index]
        above_db = self._next_threshold_db[self.table.select(records["sent_sinr_db"])]
        over_db = records["sent_estimate_db"] - records["margin_db"] - above_db
        settled = 1 - predicted.doubt_db2[weakest] / spread_db**2
        needed, weight = np.zeros((2, *sent.records.shape))
        needed[:, beam_index] = self._loop.z + over_db / spread_db
        weight[:, beam_index] = settled**2 * (records["modcod"] != IDLE) / len(records)
        return needed, weight

    def _excuse_sudden_fades(self, beams: Ints, surprise_db: Floats, weight: Floats) -> None:
        """z is not to blame where a beam's fade is far beyond its usual in two slots in a row."""
        sudden = surprise_db > 2 * np.sqrt(self._fade_db2[beams])
        excused, self._was_sudden[beams] = beams[sudden & self._was_sudden[beams]], sudden
        weight[:, excused] = 0
        if self._in_flight:
            self._in_flight[-1].weight[:, excused] = 0

    def _learn_offsets(self, feedback: _Feedback) -> None:
        """The factor matters where an error, such as a bias, is the same in every slot."""
        time_s, terminals = feedback.due_s, feedback.terminals
        doubt = self._doubt_db2[terminals] + _WANDER_DB2_PER_S * (time_s - self._heard_s[terminals])
        expected_db2 = doubt + self._factor * feedback.variance_db2
        gain, surprise_db = doubt / expected_db2, feedback.missed_db - self._offset_db[terminals]
        self._offset_db[terminals] += gain * surprise_db
        self._doubt_db2[terminals], self._heard_s[terminals] = (1 - gain) * doubt, time_s
        if len(terminals):  # a step up the likelihood's slope
            slope = np.mean((1 - gain) * (np.minimum(surprise_db**2 / expected_db2, 10) - 1))
            share, self._factor_s = min((time_s - self._factor_s) / _FACTOR_MEMORY_S, 0.1), time_s
            self._factor = min(max(self._factor * np.exp(share * slope), 0.01), 100.0)

    def _learn_fades(self, feedback: _Feedback) -> None:
        beams, bounds = feedback.beam_index, feedback.bounds
        share = -np.expm1((self._beam_heard_s[beams] - feedback.due_s) / _FADE_MEMORY_S)
        surprise_db = feedback.fade_db - np.repeat(self._fade_db[beams], np.diff(bounds))
        self._fade_db[beams] += share * _mean(surprise_db, bounds)
        self._fade_db2[beams] += share * (_mean(surprise_db**2, bounds) - self._fade_db2[beams])
        self._beam_heard_s[beams] = feedback.due_s


def _mean(values: Floats, bounds: Ints) -> Floats:
    return np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)


def _cost_of_fading_db(slot: PrecodedSlot) -> Floats:
    """The SINR that each member has lost to the change in its SNR. Interference fades with it."""
    link, members = slot.scheduled.link, slot.streams.members
    if len({(own.fade.version, own.path_step) for own in (link.true, link.reported)}) == 1:
        return np.zeros(len(members))
    more_noise = 10 ** ((link.true.loss_db(members) - link.reported.loss_db(members)) / 10)
    distortion = slot.estimated.noise - THERMAL_NOISE
    interference = slot.estimated.crosstalk.sum(axis=1) + distortion
    return decibels((more_noise + interference) / (THERMAL_NOISE + interference))
