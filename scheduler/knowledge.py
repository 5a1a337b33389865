"""What the gateway knows. The gateway writes it, and policies read it through a `View`."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from beamcast.channel.arrays import Bools, Floats, Ints, kernel
from beamcast.channel.csi import ChannelState
from beamcast.channel.modcods import Ladder
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.reach import Reach
from beamcast.scheduler.rounds import SILENT, Round

# A cluster has something to send; has only what is out of reach for now; or has nothing.
READY, PAUSED, EMPTY = range(3)
_NEWEST_SHARE = 0.2  # of an SINR sample in the running estimate, once there are five


class Backlog(Protocol):
    """The terminals' packet queues."""

    buffer_bytes: int

    @property
    def queued_bytes(self) -> Ints:
        """Of each terminal."""

    def readiness(self, clusters: Clusters, paused: Bools) -> Ints:
        """READY, PAUSED or EMPTY for each cluster. Far cheaper than `queued_bytes`."""

    def finish_fragments(self, choice: Ints, now: Round, paused: Bools) -> None:
        """Change `choice` where a beam has sent part of a packet, and must send the rest."""

    def oldest_arrival_s(self) -> Floats:
        """When each terminal's oldest packet arrived; infinity if it has none."""


@dataclass(frozen=True)
class Contracts:
    """What each terminal was promised."""

    weight: Floats
    priority: Ints  # the lowest goes first
    deadline_s: Floats


class RateEstimator:
    """The rate that a cluster can expect, before it is known who will share its slot.

    A terminal's expected SINR is its reported SNR less a running mean of the dB that precoding and
    interference have cost it. That cost starts at 0, so every cluster looks worth one try.
    """

    def __init__(self, snr_db: Floats, ladder: Ladder, margin_db: float, frame_s: float) -> None:
        self._snr_db, self._ladder, self._margin_db = snr_db, ladder, margin_db
        self._rate_bps = ladder.frame_bits / frame_s
        self._cost_db = np.zeros(len(snr_db))
        self._samples = np.zeros(len(snr_db))

    def learn(self, report: ChannelState, terminals: Ints, sinr_db: Floats) -> None:
        if report.fade_db is not None:
            sinr_db = sinr_db + report.loss_db(terminals)
        _learn(self._cost_db, self._samples, terminals, self._snr_db, sinr_db)

    def sinr_db(self, report: ChannelState) -> Floats:
        sinr_db = self._snr_db - self._cost_db
        if report.fade_db is not None:
            sinr_db -= report.loss_db(np.arange(len(sinr_db)))
        return sinr_db

    def reaches(self, sinr_db: Floats) -> Bools:
        return sinr_db - self._margin_db >= self._ladder.esn0_db[1]

    def rate_bps(self, sinr_db: Floats) -> Floats:
        """Never below the lowest ModCod's, so that one outage does not write a cluster off."""
        return self._rate_bps[np.maximum(self._ladder.rung(sinr_db - self._margin_db), 1)]


@kernel
def _learn(cost: Floats, samples: Floats, terminals: Ints, snr: Floats, sinr: Floats) -> None:
    for i, terminal in enumerate(terminals):
        if np.isfinite(sinr[i]):
            samples[terminal] += 1
            share = max(1 / samples[terminal], _NEWEST_SHARE)
            cost[terminal] += share * (snr[terminal] - sinr[i] - cost[terminal])


@dataclass
class Knowledge:
    """Everything that a `View` is made from."""

    beam: Ints  # of each terminal
    contracts: Contracts
    rates: RateEstimator
    reach: Reach
    backlog: Backlog | None  # None under full-buffer traffic
    positions_deg: Floats | None
    beam_offsets_deg: Floats | None
    power_w: float
    frame_s: float
    period_frames: int
    rng: np.random.Generator
    sent_bits: Floats
    learning: bool  # whether `sent_bits` and `rates` are kept up
    planning_ahead: bool  # if so, not even `reach` is
    reviewing: bool  # unless this is so: then it is up to date at the start of each round
    precoded: bool  # whether a cluster's SINR depends on which clusters share its slot
    slot: int = 0
    frame: int = 0
    round: Round = field(init=False)
    report: ChannelState = field(init=False)
    set_aside: Bools = field(init=False)  # whether each terminal is paused or outranked
    readiness: Ints = field(init=False)  # of each cluster
    top_priority: Floats | None = None  # of each cluster's waiting members, if priorities differ

    def __post_init__(self) -> None:
        self._ranked = bool(np.ptp(self.contracts.priority))

    def look_at_queues(self) -> None:
        self.reach.look(self.slot, self.report)
        clusters, paused = self.round.clusters, self.reach.paused
        self.set_aside = paused
        if self.backlog is None:
            self.readiness = _paused_by_any(paused, clusters.members, clusters.starts)
            return
        self.readiness = self.backlog.readiness(clusters, paused)
        if self._ranked:
            priority, waiting = self.contracts.priority, (self.backlog.queued_bytes > 0) & ~paused
            self.top_priority = clusters.min(np.where(waiting, priority, np.inf))
            of_beam = np.zeros(self.round.beams[-1] + 1)
            of_beam[self.round.beams] = np.minimum.reduceat(
                self.top_priority, self.round.bounds[:-1]
            )
            self.set_aside = paused | (priority > of_beam[self.beam])

    def only_out_of_range(self, choice: Ints) -> Bools | None:
        """Which chosen clusters have data only for terminals out of range, if others have more."""
        assert self.backlog and self.reach.out_of_range is not None
        futile = (choice != SILENT) & (self.readiness[choice] == PAUSED)
        if futile.any():
            in_range = (self.backlog.queued_bytes > 0) & ~self.reach.out_of_range
            futile &= self.round.clusters.max(in_range)[choice] == 0
        return futile if 0 < futile.sum() < (choice != SILENT).sum() else None


@kernel
def _paused_by_any(paused: Bools, members: Ints, starts: Ints) -> Ints:
    """As `Clusters.max` would tell, but quicker, since few are paused."""
    readiness = np.full(len(starts) - 1, READY, np.int8)
    for i, terminal in enumerate(members):
        if paused[np.uint64(terminal)]:
            readiness[np.searchsorted(starts, i, side="right") - 1] = PAUSED
    return readiness
