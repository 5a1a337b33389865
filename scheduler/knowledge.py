"""What the gateway knows. The gateway writes it, and policies read it through a `View`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.modcods import ModCodTable
from beamcast.scheduler.backoff import OutageBackoff
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.decision import SILENT, Decision, Request
from beamcast.scheduler.dwells import Dwells
from beamcast.scheduler.rounds import Round

# A cluster has something to send; has only what is out of reach for now; or has nothing.
READY, PAUSED, EMPTY = range(3)
_NONE = np.empty(0, np.int64)
_NEWEST_SHARE = 0.2  # of an SINR sample in the running estimate, once there are five


class Backlog(Protocol):
    """The terminals' packet queues."""

    buffer_bytes: int

    @property
    def queued_bytes(self) -> Ints:
        """The bytes waiting for each terminal, (terminals,)."""

    def readiness(self, clusters: Clusters, paused: Bools) -> Ints:
        """READY, PAUSED or EMPTY for each cluster. Far cheaper than `queued_bytes`."""

    def finish_fragments(self, choice: Ints, clusters: Clusters, paused: Bools) -> None:
        """Change `choice` where a beam has sent part of a packet, and must send the rest."""

    def open_terminals(self) -> Ints:
        """The terminals that have been sent part of a packet. A beam has at most one."""

    def oldest_arrival_s(self) -> Floats:
        """When each terminal's oldest packet arrived; infinity if it has none."""


@dataclass(frozen=True)
class QosProfiles:
    """Each terminal's quality of service, (terminals,)."""

    weight: Floats  # its share of a frame, and of airtime, against others'
    priority: Ints  # the lowest goes first
    deadline_s: Floats  # from a packet's arrival until it falls due


class RateEstimator:
    """The rate that a cluster can expect, before it is known who will share its slot.

    A terminal's expected SINR is its reported SNR less a running mean of the dB that precoding and
    interference have cost it. That cost starts at 0, so every cluster looks worth one try.
    """

    def __init__(
        self, snr_db: Floats, table: ModCodTable, margin_db: float, frame_s: float
    ) -> None:
        self._snr_db, self._table, self._margin_db = snr_db, table, margin_db
        self._rate_bps = table.frame_bits / frame_s
        self._cost_db = np.zeros(len(snr_db))
        self._samples = np.zeros(len(snr_db))

    def learn(self, report: ChannelSnapshot, terminals: Ints, sinr_db: Floats) -> None:
        if report.is_dimmed:
            sinr_db = sinr_db + report.loss_db(terminals)
        _learn(self._cost_db, self._samples, terminals, self._snr_db, sinr_db)

    def sinr_db(self, report: ChannelSnapshot) -> Floats:
        sinr_db = self._snr_db - self._cost_db
        if report.is_dimmed:
            sinr_db -= report.loss_db(np.arange(len(sinr_db)))
        return sinr_db

    def reaches(self, sinr_db: Floats) -> Bools:
        return sinr_db - self._margin_db >= self._table.least_esn0_db

    def rate_bps(self, sinr_db: Floats) -> Floats:
        """Never below the lowest ModCod's, so that one outage does not write a cluster off."""
        return self._rate_bps[np.maximum(self._table.select(sinr_db - self._margin_db), 1)]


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
    qos: QosProfiles
    rates: RateEstimator
    backoff: OutageBackoff
    backlog: Backlog | None  # None under full-buffer traffic
    positions_deg: Floats | None
    beam_offsets_deg: Floats | None
    demand_bps: Floats  # each terminal's mean; 1 under full-buffer traffic
    coupling: Callable[[], Floats]  # `View.coupling`, but over all beams
    cluster_size: int
    power_w: float
    feed_power_w: Floats  # (beams,)
    shared_power: bool  # whether the constraint is SPC
    array_power_w: float | None  # of all elements, if the beams are an array's
    gateway: Ints | None  # of each beam, if there are several
    dwells: Dwells | None  # None without hopping
    frame_s: float
    period_frames: int
    rng: np.random.Generator
    sent_bits: Floats
    learning: bool  # whether `sent_bits` and `rates` are kept up
    planning_ahead: bool  # if so, not even `backoff` is
    reviewing: bool  # unless this is so: then it is up to date at the start of each round
    precoded: bool  # whether a cluster's SINR depends on which clusters share its slot
    slot: int = 0
    frame: int = 0
    round: Round = field(init=False)
    report: ChannelSnapshot = field(init=False)
    set_aside: Bools = field(init=False)  # whether each terminal is paused or outranked
    readiness: Ints = field(init=False)  # of each cluster
    top_priority: Floats | None = None  # of each cluster's waiting members, if priorities differ

    def __post_init__(self) -> None:
        self._ranked = bool(np.ptp(self.qos.priority))

    def look_at_queues(self) -> None:
        """Bring `readiness`, `set_aside` and `top_priority` up to the start of the slot."""
        self.backoff.update(self.slot, self.report)
        clusters, paused = self.round.clusters, self.backoff.paused
        self.set_aside = paused
        if self.backlog is None:
            self.readiness = _paused_by_any(paused, clusters.members, clusters.starts)
            return
        self.readiness = self.backlog.readiness(clusters, paused)
        if self._ranked:
            priority, waiting = self.qos.priority, (self.backlog.queued_bytes > 0) & ~paused
            self.top_priority = clusters.min(np.where(waiting, priority, np.inf))
            of_beam = np.zeros(clusters.beams[-1] + 1)
            of_beam[clusters.beams] = np.minimum.reduceat(
                self.top_priority, clusters.beam_bounds[:-1]
            )
            self.set_aside = paused | (priority > of_beam[self.beam])

    def decide(self, request: Request) -> Decision:
        """Amend a request: dark beams are silent, cut packets go on, and empty clusters idle."""
        choice, clusters, formed = request.clusters, self.round.clusters, None
        lit = None if self.dwells is None else self.dwells.lit
        if request.terminals is not None and (formed := self._clusters_of(request.terminals, lit)):
            clusters = formed
            choice[clusters.beams.searchsorted(clusters.beam)] = np.arange(len(clusters))
        if lit is not None:
            choice[~lit[clusters.beams]] = SILENT
        asked = formed, request.terminals is not None, request.weights, request.power_w, lit
        if self.backlog is None:
            return Decision(choice, (choice != SILENT).nonzero()[0], _NONE, None, *asked)
        paused, out_of_range = self.backoff.paused, self.backoff.out_of_range
        readiness = self.readiness if formed is None else self.backlog.readiness(formed, paused)
        self.backlog.finish_fragments(choice, clusters, paused)
        choice[readiness[choice] == EMPTY] = SILENT
        served = choice != SILENT
        if out_of_range is None:
            return Decision(choice, served.nonzero()[0], _NONE, None, *asked)
        muted = served & (readiness[choice] == PAUSED)
        if request.power_w is not None:  # more power may bring them within range
            muted &= request.power_w <= self.feed_power_w[clusters.beams]
        if muted.any():
            in_range = (self.backlog.queued_bytes > 0) & ~out_of_range
            muted &= clusters.max(in_range)[choice] == 0
            muted &= muted.sum() < served.sum()  # with no other beam to disturb, they may try
        active = (served & ~muted).nonzero()[0]
        return Decision(choice, active, muted.nonzero()[0], out_of_range, *asked)

    def _clusters_of(self, terminals: Ints, lit: Bools | None) -> Clusters | None:
        """One for each lit beam where they have data. A cut packet's terminal replaces the last."""
        if self.backlog is not None:
            cut = self.backlog.open_terminals()
            cut = cut[self._in_beams_of(terminals, cut) & ~self.backoff.paused[cut]]
            terminals = np.concatenate([cut, terminals[(terminals[:, None] != cut).all(axis=1)]])
            has_data = terminals[self.backlog.queued_bytes[terminals] > 0]
            terminals = terminals[self._in_beams_of(has_data, terminals)]
        if lit is not None:
            terminals = terminals[lit[self.beam[terminals]]]
        if not len(terminals):
            return None
        terminals = terminals[np.argsort(self.beam[terminals], kind="stable")]
        beam = self.beam[terminals]
        kept = np.arange(len(beam)) - beam.searchsorted(beam) < self.cluster_size
        beams = (sizes := np.bincount(beam[kept])).nonzero()[0]
        return Clusters(terminals[kept], sizes[beams], beams, self.round.clusters.beams)

    def _in_beams_of(self, others: Ints, terminals: Ints) -> Bools:
        return (
            np.bincount(self.beam[others], minlength=len(self.feed_power_w))[self.beam[terminals]]
            > 0
        )


@kernel
def _paused_by_any(paused: Bools, members: Ints, starts: Ints) -> Ints:
    """As `Clusters.max` would tell, but quicker, since few are paused."""
    readiness = np.full(len(starts) - 1, READY, np.int8)
    for i, terminal in enumerate(members):
        if paused[np.uint64(terminal)]:
            readiness[np.searchsorted(starts, i, side="right") - 1] = PAUSED
    return readiness
