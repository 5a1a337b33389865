"""What `TerminalAcm` learns of each beam: the SINR that fading since the last report has cost."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.budget import decibels
from beamcast.gateway.sinr import THERMAL_NOISE
from beamcast.gateway.slot import PrecodedSlot, Streams

_MEMORY_S = 0.5
# A fade is *sudden* if its cost is above the expected one by this many of the members' spreads, and
# by this many of the beam's own standard deviations on top.
_SUDDEN_SPREADS = 0.5
_SUDDEN_DEVIATIONS = 2


def fade_cost_db(slot: PrecodedSlot, snr_error_db: Floats) -> Floats:
    """The SINR that each member has lost to the change in its SNR since its report, (members,).

    Interference and distortion fade along with the signal, so a fade acts as more thermal noise.
    The members measure their present SNR with `snr_error_db`.
    """
    true = slot.scheduled.link.true
    reported = slot.scheduled.link.reported
    members = slot.streams.members
    is_steady = true.fade.version == reported.fade.version and true.path_step == reported.path_step
    if is_steady and not snr_error_db.any():
        return np.zeros(len(members))
    faded_noise = 10 ** ((true.loss_db(members) - reported.loss_db(members) - snr_error_db) / 10)
    distortion = slot.estimated.noise - THERMAL_NOISE
    interference = slot.estimated.crosstalk.sum(axis=1) + distortion
    return decibels((faded_noise + interference) / (THERMAL_NOISE + interference))


class FadeCosts:
    """The moving mean and variance of `fade_cost_db`, at each beam index."""

    def __init__(self, beams: int) -> None:
        self.mean_db = np.zeros(beams)
        self.variance_db2 = np.zeros(beams)
        self._updated_s = np.zeros(beams)
        self._was_sudden = np.zeros(beams, bool)

    def learn(self, time_s: float, streams: Streams, cost_db: Floats) -> None:
        """Take the cost to each member of a slot, (members,)."""
        beam_index, _, bounds = streams
        step = -np.expm1((self._updated_s[beam_index] - time_s) / _MEMORY_S)
        deviation_db = cost_db - np.repeat(self.mean_db[beam_index], np.diff(bounds))
        mean_square_db2 = _cluster_means(deviation_db**2, bounds)
        self.mean_db[beam_index] += step * _cluster_means(deviation_db, bounds)
        self.variance_db2[beam_index] += step * (mean_square_db2 - self.variance_db2[beam_index])
        self._updated_s[beam_index] = time_s

    def note_sudden(self, streams: Streams, excess_db: Floats, spread_db: Floats) -> Ints:
        """Note which beams' fades are sudden. Returns the beam indexes where the last was too.

        `excess_db` is each member's cost less the expected one, (members,).
        """
        beam_index, _, bounds = streams
        beyond_db = _cluster_means(excess_db - _SUDDEN_SPREADS * spread_db, bounds)
        is_sudden = beyond_db > _SUDDEN_DEVIATIONS * np.sqrt(self.variance_db2[beam_index])
        twice = beam_index[is_sudden & self._was_sudden[beam_index]]
        self._was_sudden[beam_index] = is_sudden
        return twice


def _cluster_means(values: Floats, bounds: Ints) -> Floats:
    return np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)
