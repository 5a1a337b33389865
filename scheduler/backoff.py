"""Outage back-off: pause the claims of terminals that no ModCod reaches.

Such a terminal stays the least served and the most overdue, and would else hold its beam for good.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.channel.csi import ChannelSnapshot
from beamcast.scheduler.clusters import Clusters

_LONGEST_PAUSE = 50  # slots for each cluster that the beam misses, so that retries cost it 2%
_GRACE, _MOST_GRACE = 8, 32  # misses that each success earns, in which the pause does not grow
_RECOVERY_DB = 0.5  # a reported fade that has lifted this much since a miss ends the pause


class OutageBackoff:
    """A pause is one slot, and grows fourfold with each miss once they go on.

    Half of the pauses, at random, are a slot shorter, or two clusters that jam each other would
    always try again together.

    Interference comes and goes, but noise does not. So a terminal whose SNR is itself too low gets
    the longest pause at once, and one that no precoder could reach is paused without a try.

    Attributes:
        paused: Whether each terminal's claims are set aside in this slot.
        out_of_range: Whether it is paused, and its SNR too low; None if that is so of nobody.
        missed: Whether its last try failed.
    """

    def __init__(
        self, beam: Ints, spare_db: Floats, most_gain_db: Floats, rng: np.random.Generator
    ) -> None:
        """Each terminal has `spare_db` of clear-sky SNR above the lowest ModCod's threshold.

        No precoder can add more than `most_gain_db` to that.
        """
        self._beam, self._spare_db, self._most_gain_db = beam, spare_db, most_gain_db
        self._pause, self._retry_slot, self._grace = np.zeros((3, len(beam)), np.int64)
        self._rng, self._beams = rng, beam.max() + 1
        self._fade_at_miss_db = np.zeros(len(beam))
        self._version = -1, 0
        self.paused: Bools = np.zeros(len(beam), bool)
        self.out_of_range: Bools | None = None

    @property
    def missed(self) -> Bools:
        return self._pause > 0

    def update(self, slot: int, report: ChannelSnapshot) -> None:
        """Bring `paused` and `out_of_range` up to the start of a slot."""
        self._read(report)
        self.paused, self.out_of_range = self._retry_slot > slot, None
        if self._any_weak:
            self.paused |= self._hopeless
            self.out_of_range = self.paused & self._weak

    def learn(
        self,
        slot: int,
        report: ChannelSnapshot,
        clusters: Clusters,
        members: Ints,
        unreached: Bools,
        sent_bits: Floats,
    ) -> None:
        """Take note of which of a slot's `members` were sent bits, and which were `unreached`."""
        self._read(report)
        terminals = self._grace, self._pause, self._retry_slot, self._weak, self._beam
        layout = clusters.beam, clusters.members, clusters.starts
        luck = self._rng.random(self._beams)
        _learn(terminals, layout, luck, slot, members, unreached, sent_bits)
        if (fade_db := report.attenuation_db) is not None:
            self._fade_at_miss_db[members[unreached]] = fade_db[members[unreached]]

    def _read(self, report: ChannelSnapshot) -> None:
        if (version := (report.fade.version, report.path_step)) == self._version:
            return
        self._version, fade_db, spare_db = version, report.attenuation_db, self._spare_db.copy()
        if fade_db is not None:
            lifted = self.missed & (fade_db < self._fade_at_miss_db - _RECOVERY_DB)
            self._pause[lifted] = self._retry_slot[lifted] = self._fade_at_miss_db[lifted] = 0
            # A fade costs at most this, with its noise. The exact loss is dearer to work out.
            most_loss_db = np.maximum(fade_db, 0) + 10 * np.log10(1 + report.rain_noise)
            near = np.flatnonzero(spare_db < most_loss_db)
            spare_db[near] -= report.loss_db(near)
        self._weak, self._hopeless = spare_db < 0, spare_db < -self._most_gain_db
        self._any_weak = self._weak.any()


@kernel
def _learn(
    terminals: tuple[Ints, Ints, Ints, Bools, Ints],
    layout: tuple[Ints, Ints, Ints],
    luck: Floats,
    slot: int,
    members: Ints,
    unreached: Bools,
    sent_bits: Floats,
) -> None:
    grace, pause, retry_slot, weak, beam = terminals
    for i, terminal in enumerate(members):
        if sent_bits[i]:
            pause[terminal] = retry_slot[terminal] = 0
            grace[terminal] = min(max(grace[terminal], 0) + _GRACE, _MOST_GRACE)
        elif unreached[i] and retry_slot[terminal] <= slot:
            grace[terminal] -= 1
            pause[terminal] = 1 if grace[terminal] >= 0 else max(4 * pause[terminal], 1)
            if weak[terminal] or pause[terminal] > _LONGEST_PAUSE:
                most = _LONGEST_PAUSE * _missed_clusters(pause, beam[terminal], *layout)
                pause[terminal] = most if weak[terminal] else min(pause[terminal], most)
            retry_slot[terminal] = slot + 1 + pause[terminal] - int(2 * luck[beam[terminal]])


@kernel
def _missed_clusters(pause: Ints, beam: int, beams: Ints, members: Ints, starts: Ints) -> int:
    count = 0
    for cluster in range(np.searchsorted(beams, beam), np.searchsorted(beams, beam + 1)):
        if pause[members[starts[cluster] : starts[cluster + 1]]].any():
            count += 1
    return count
