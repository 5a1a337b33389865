"""Outage back-off: pause the claims of terminals that no ModCod reaches.

Such a terminal stays the least served and the most overdue. Without a pause, it would hold its
beam for good.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.channel.csi import ChannelSnapshot
from beamcast.scheduler.clusters import Clusters

# The longest pause is this many slots for each cluster of the beam that has a missed member.
# Each of n such clusters then takes one slot in 50·n, so together they take 2% of the beam's.
_LONGEST_PAUSE = 50
_PAUSE_GROWTH = 4
# A terminal's grace is the number of misses that it may have before its pause starts to grow.
_GRACE_PER_SUCCESS = 8
_MOST_GRACE = 32
_RECOVERY_DB = 0.5  # a pause ends once the reported fade has lifted this much since the miss


class OutageBackoff:
    """A *miss* is a slot in which a terminal had data, and its estimate allowed no ModCod.

    A miss pauses the terminal for one slot. Each slot that reaches it earns it grace, which starts
    at 0, and each miss spends some. With no grace left, each miss quadruples the pause.

    Half of the pauses, at random, are a slot shorter. Otherwise two clusters that jam each other
    would always try again together.

    Interference comes and goes, but noise does not. So a terminal whose SNR is itself too low gets
    the longest pause at its first miss. One that no precoder could reach is paused without a try.

    Attributes:
        paused: (terminals,): whether each one's claims are set aside in this slot.
        paused_for_snr: (terminals,): whether each is paused, and its SNR is too low. None if no
            terminal's SNR is too low.
        missed: (terminals,): whether each one's last try failed.
    """

    def __init__(
        self, beam: Ints, spare_db: Floats, most_gain_db: Floats, rng: np.random.Generator
    ) -> None:
        """Each terminal has `spare_db` of clear-sky SNR above the lowest ModCod's threshold.

        No precoder can add more than `most_gain_db` to that.
        """
        terminals = len(beam)
        self._beam = beam
        self._beam_count = beam.max() + 1
        self._spare_db = spare_db
        self._most_gain_db = most_gain_db
        self._rng = rng
        self._pause_slots = np.zeros(terminals, np.int64)
        self._retry_slot = np.zeros(terminals, np.int64)
        self._grace = np.zeros(terminals, np.int64)
        self._fade_at_miss_db = np.zeros(terminals)
        self._report_version = (-1, 0)  # no report has been read yet
        self.paused: Bools = np.zeros(terminals, bool)
        self.paused_for_snr: Bools | None = None

    @property
    def missed(self) -> Bools:
        return self._pause_slots > 0

    def update(self, slot: int, report: ChannelSnapshot) -> None:
        """Bring `paused` and `paused_for_snr` up to the start of a slot."""
        self._read(report)
        self.paused = self._retry_slot > slot
        self.paused_for_snr = None
        if self._any_snr_too_low:
            self.paused |= self._beyond_any_precoder
            self.paused_for_snr = self.paused & self._snr_too_low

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
        _update_pauses(
            slot=slot,
            members=members,
            unreached=unreached,
            sent_bits=sent_bits,
            jitter=self._rng.random(self._beam_count),
            grace=self._grace,
            pause_slots=self._pause_slots,
            retry_slot=self._retry_slot,
            snr_too_low=self._snr_too_low,
            beam=self._beam,
            cluster_beam=clusters.beam,
            cluster_members=clusters.members,
            cluster_starts=clusters.starts,
        )
        fade_db = report.attenuation_db
        if fade_db is not None:
            missed = members[unreached]
            self._fade_at_miss_db[missed] = fade_db[missed]

    def _read(self, report: ChannelSnapshot) -> None:
        """If the report's fades are new, work out again whose SNR is too low, and by how much."""
        version = (report.fade.version, report.path_step)
        if version == self._report_version:
            return
        self._report_version = version
        spare_db = self._spare_db.copy()
        fade_db = report.attenuation_db
        if fade_db is not None:
            self._resume_recovered(fade_db)
            # The exact loss is expensive, so it is worked out only where this bound matters.
            most_loss_db = np.maximum(fade_db, 0) + 10 * np.log10(1 + report.rain_noise)
            at_risk = np.flatnonzero(spare_db < most_loss_db)
            spare_db[at_risk] -= report.loss_db(at_risk)
        self._snr_too_low = spare_db < 0
        self._beyond_any_precoder = spare_db < -self._most_gain_db
        self._any_snr_too_low = self._snr_too_low.any()

    def _resume_recovered(self, fade_db: Floats) -> None:
        """End the pause of each terminal whose fade has lifted since its miss."""
        recovered = self.missed & (fade_db < self._fade_at_miss_db - _RECOVERY_DB)
        self._pause_slots[recovered] = 0
        self._retry_slot[recovered] = 0
        self._fade_at_miss_db[recovered] = 0


@kernel
def _update_pauses(
    slot: int,
    members: Ints,
    unreached: Bools,
    sent_bits: Floats,
    jitter: Floats,
    grace: Ints,
    pause_slots: Ints,
    retry_slot: Ints,
    snr_too_low: Bools,
    beam: Ints,
    cluster_beam: Ints,
    cluster_members: Ints,
    cluster_starts: Ints,
) -> None:
    """Update `grace`, `pause_slots` and `retry_slot`, each (terminals,), for a slot's members.

    `unreached` and `sent_bits` run over `members`. `jitter` is uniform in [0, 1), (beams,).
    """
    for i, terminal in enumerate(members):
        if sent_bits[i]:
            pause_slots[terminal] = 0
            retry_slot[terminal] = 0
            grace[terminal] = min(max(grace[terminal], 0) + _GRACE_PER_SUCCESS, _MOST_GRACE)
        elif unreached[i] and retry_slot[terminal] <= slot:
            grace[terminal] -= 1
            if grace[terminal] >= 0:
                pause_slots[terminal] = 1
            else:
                pause_slots[terminal] = max(_PAUSE_GROWTH * pause_slots[terminal], 1)
            if snr_too_low[terminal] or pause_slots[terminal] > _LONGEST_PAUSE:
                longest = _LONGEST_PAUSE * _count_missed_clusters(
                    beam=beam[terminal],
                    pause_slots=pause_slots,
                    cluster_beam=cluster_beam,
                    members=cluster_members,
                    starts=cluster_starts,
                )
                if snr_too_low[terminal] or pause_slots[terminal] > longest:
                    pause_slots[terminal] = longest
            slots_early = int(2 * jitter[beam[terminal]])  # 0 or 1
            retry_slot[terminal] = slot + 1 + pause_slots[terminal] - slots_early


@kernel
def _count_missed_clusters(
    beam: int, pause_slots: Ints, cluster_beam: Ints, members: Ints, starts: Ints
) -> int:
    """How many of a beam's clusters have a member whose last try failed."""
    first = np.searchsorted(cluster_beam, beam)
    end = np.searchsorted(cluster_beam, beam + 1)
    count = 0
    for cluster in range(first, end):
        if pause_slots[members[starts[cluster] : starts[cluster + 1]]].any():
            count += 1
    return count
