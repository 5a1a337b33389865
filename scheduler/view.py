"""What a policy sees: only what a gateway could know, and none of it writable."""

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Floats, Ints, Matrix, read_only
from beamcast.base.errors import BeamcastError
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.coordination import Coordinator
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.directions import unit_rows
from beamcast.scheduler.knowledge import Knowledge
from beamcast.scheduler.ranking import leaders, rivals_of


class View:
    """The gateway's knowledge at the start of a slot, as a policy or a hopping plan is given it.

    Arrays run over all terminals, over `clusters` or over `beams`, as each says. The view moves on
    with the gateway, and an array taken from it keeps its values.

    Example:
        >>> def least_sent(view):
        ...     return view.best(-view.clusters.mean(view.sent_bits))
        >>> trace = beamcast.run("small", policy=least_sent)
    """

    def __init__(self, known: Knowledge, rng: np.random.Generator) -> None:
        self._known = known
        self._setup = known.setup
        self._clock = known.clock
        self._queues = known.queues
        self._learnt = known.learnt
        self._rng = rng
        self._coordinator: Coordinator | None = None
        self._coordinator_key: tuple[Clusters, int] | None = None  # what it was built for

    @property
    def time_s(self) -> float:
        """When the slot starts."""
        return self._clock.time_s

    @property
    def slot_s(self) -> float:
        """How long the slot lasts."""
        return self._clock.timing.slot_s

    @property
    def round(self) -> int:
        """The round's number."""
        return self._clock.round.index

    @property
    def round_slots(self) -> int:
        """The round's length in slots."""
        return self._clock.round.slots

    @property
    def slot_in_round(self) -> int:
        """The slot's place in its round, from 0. `clusters` can change only when this is 0."""
        return self._clock.slot_in_round

    @property
    def beams(self) -> Ints:
        """The beams that have terminals. A policy returns one cluster for each, or -1 for none."""
        return self.clusters.beams

    @property
    def beam(self) -> Ints:
        """Each terminal's beam, or -1 outside the coverage."""
        return read_only(self._setup.beam)

    @property
    def cluster_size(self) -> int:
        """K, the most terminals of one beam that a `Choice` may name."""
        return self._setup.cluster_size

    @property
    def clusters(self) -> Clusters:
        """This round's clusters.

        They have `size`, `beam`, `of_beam(b)`, `members_of(c)`, `sum`, `mean`, `min` and `max`.
        """
        return self._clock.round.clusters

    @property
    def turns(self) -> Ints:
        """Each cluster's turns in a round: 1, unless the terminals have weights."""
        return read_only(self._clock.round.turns)

    @property
    def served(self) -> Ints:
        """The slots that each cluster has had in this round."""
        return read_only(self._clock.round.served.copy())

    @property
    def waited(self) -> Ints:
        """The slots since each cluster was last served, or since slot -1 if it never was."""
        return self._clock.slot - self._clock.round.last_slot

    @property
    def hopping(self) -> bool:
        """Whether a hopping plan lights the beams."""
        return self._clock.dwells is not None

    @property
    def lit(self) -> Bools:
        """Whether each of `beams` is lit. A hopping plan sees the dwell that has just ended."""
        dwells = self._clock.dwells
        return np.ones(len(self.beams), bool) if dwells is None else dwells.lit[self.beams]

    @property
    def most_lit(self) -> int:
        """How many of `beams` may be lit at once: all, without hopping."""
        dwells = self._clock.dwells
        return len(self.beams) if dwells is None else min(dwells.most_lit, len(self.beams))

    @property
    def dwell(self) -> int:
        """The dwell's number. Without hopping, each slot is a dwell."""
        return self._clock.slot // self.dwell_slots

    @property
    def dwell_slots(self) -> int:
        """The dwell's length in slots."""
        return self._clock.timing.dwell_slots

    @property
    def dwell_s(self) -> float:
        """The dwell's length in seconds."""
        return self._clock.timing.dwell_s

    @property
    def dark_dwells(self) -> Ints:
        """For how many dwells in a row each of `beams` was dark, just before this one."""
        dwells = self._clock.dwells
        if dwells is None:
            return np.zeros(len(self.beams), np.int64)
        return dwells.number - 1 - dwells.last_lit[self.beams]

    @property
    def coupling(self) -> Floats:
        """How strongly each of `beams` hears each other's feed in clear sky, (beams, beams).

        Entry [i, j] is the mean power that beam i's terminals get from beam j's feed, divided by
        that from their own feed. It is 0 between beams of different colours.
        """
        return self._setup.coupling()[np.ix_(self.beams, self.beams)]

    @property
    def rng(self) -> np.random.Generator:
        """The policy's own seeded generator."""
        return self._rng

    @property
    def power_w(self) -> float:
        """The power P for which a terminal's SNR from a feed is `P·|h|²`."""
        return self._setup.power_w

    @property
    def precoded(self) -> bool:
        """Whether the precoder spreads a beam over other feeds than its own."""
        return self._setup.precoded

    @property
    def feed_power_w(self) -> Floats:
        """For each of `beams`, the power of its own feed, unless a `Choice` sets another."""
        return self._setup.budget.beam_power_w[self.beams]

    @property
    def demand_bps(self) -> Floats:
        """Each terminal's mean demand; under full-buffer traffic, 1 if it is covered."""
        return read_only(self._setup.demand_bps)

    @property
    def weight(self) -> Floats:
        """Each terminal's weight."""
        return read_only(self._setup.qos.weight)

    @property
    def positions_deg(self) -> Floats:
        """Each terminal's latitude and longitude."""
        return self._require_positions(self._setup.positions_deg)

    @property
    def beam_offsets_deg(self) -> Floats:
        """Each terminal's angle east and north of its beam's axis, as the satellite sees it."""
        return self._require_positions(self._setup.beam_offsets_deg)

    @property
    def has_service(self) -> bool:
        """False with no satellite, and from a handover until the first new report.

        The channels then mean nothing, and no beam sends, whatever is chosen.
        """
        return self._known.report.channel.service.is_up

    @property
    def channel_step(self) -> int:
        """A number that changes when the satellite, or a series of channels, has moved on.

        Whatever a policy has kept of the channels is then stale.
        """
        return self._known.report.path_step

    def channels(self, terminals: ArrayLike) -> Matrix:
        """The reported channels of some terminals, divided by the root of the noise.

        Each feed's constant phase is taken out, so they are often real.

        Args:
            terminals: Their numbers.

        Returns:
            (terminals, feeds), in 1/√W.

        Example:
            >>> with beamcast.Emulator("small") as emulator:
            ...     print(emulator.view.channels([0, 1, 2]).shape)
            (3, 7)
        """
        return self._known.report.rows(np.asarray(terminals, np.int64).ravel())

    def mean_channels(self, clusters: ArrayLike) -> Matrix:
        """The mean of `channels` over the members of each of some clusters.

        Args:
            clusters: Their numbers.

        Returns:
            (clusters, feeds), in 1/√W.

        Example:
            >>> with beamcast.Emulator("small") as emulator:
            ...     print(emulator.view.mean_channels([0, 1]).shape)
            (2, 7)
        """
        numbers = np.arange(len(self.clusters))[np.ravel(clusters)]  # indexing checks the range
        members, bounds = self.clusters.gather(numbers)
        return np.add.reduceat(self.channels(members), bounds[:-1]) / np.diff(bounds)[:, None]

    @property
    def sent_bits(self) -> Floats:
        """The bits sent to each terminal so far, decoded or not."""
        return read_only(self._learnt.sent_bits.copy())

    @property
    def missed(self) -> Bools:
        """Whether each terminal had data at its last try, and no ModCod reached it."""
        return self._learnt.backoff.missed

    @property
    def paused(self) -> Bools:
        """Whether each terminal is out of reach for now, and has its claims set aside."""
        return self._learnt.backoff.paused.copy()

    @property
    def full_buffer(self) -> bool:
        """Whether every terminal always has data."""
        return self._queues.backlog is None

    @property
    def backlog_bits(self) -> Floats:
        """The bits queued for each terminal; infinite under full-buffer traffic.

        It is 0 for a terminal that is paused, or whose beam has data of a higher priority.
        """
        if self.full_buffer:
            return self.queued_bits
        return np.where(self._queues.set_aside, 0.0, self.queued_bits)

    @property
    def queued_bits(self) -> Floats:
        """The bits queued for each terminal, even one that is paused or outranked."""
        backlog = self._queues.backlog
        return np.full(len(self.weight), np.inf) if backlog is None else 8.0 * backlog.queued_bytes

    @property
    def queued_since_s(self) -> Floats:
        """When the oldest of each terminal's `queued_bits` arrived.

        It is infinite for an empty queue, and under full-buffer traffic.
        """
        backlog = self._queues.backlog
        return np.full(len(self.weight), np.inf) if backlog is None else backlog.oldest_arrival_s()

    @property
    def buffer_bits(self) -> float:
        """The most that a terminal's queue holds; infinite under full-buffer traffic."""
        return np.inf if self._queues.backlog is None else 8.0 * self._queues.backlog.buffer_bytes

    @property
    def arrival_s(self) -> Floats:
        """When each terminal's oldest packet arrived; infinite where `backlog_bits` is 0."""
        if self.full_buffer:
            return self.queued_since_s
        return np.where(self._queues.set_aside, np.inf, self.queued_since_s)

    @property
    def deadline_s(self) -> Floats:
        """When each terminal's oldest packet falls due; infinite where `backlog_bits` is 0."""
        return self.arrival_s + self._setup.qos.deadline_s

    @property
    def terminal_rate_bps(self) -> Floats:
        """Each terminal's expected rate, in frames that carry no weaker member's data."""
        rates = self._learnt.rates
        return rates.rate_bps(rates.sinr_db(self._known.report))

    @property
    def rate_bps(self) -> Floats:
        """Each cluster's expected rate, which the weakest member in its frame would set."""
        rates = self._learnt.rates
        sinr_db = rates.sinr_db(self._known.report)
        if self._queues.backlog is None:
            return rates.rate_bps(self.clusters.min(sinr_db))
        is_in_frame = (self._queues.backlog.queued_bytes > 0) & rates.reaches(sinr_db)
        weakest_db = self.clusters.min(np.where(is_in_frame, sinr_db, np.inf))
        return rates.rate_bps(np.where(weakest_db < np.inf, weakest_db, -np.inf))

    @property
    def slot_bits(self) -> Floats:
        """The bits that each cluster can expect in a slot: rate × time, up to its backlog."""
        bits = self.rate_bps * self.slot_s
        return bits if self.full_buffer else np.minimum(bits, self.clusters.sum(self.backlog_bits))

    def best(self, score: ArrayLike, stake: ArrayLike | None = None) -> Ints:
        """Pick each beam's cluster with the highest score.

        Three things outrank the score, in this order: having data, not being paused, and strict
        priority. A cluster is paused if its data is for terminals that are out of reach. A tie goes
        to the cluster that has waited longest.

        Args:
            score: (clusters,), in any unit, and not NaN.
            stake: (clusters,), the part of each score that is in proportion to the cluster's rate.
                With a stake and a precoder, the beams choose together, and allow for the rate that
                their clusters cost each other.

        Returns:
            A cluster for each of `beams`, or -1 if the beam is dark or has no data.

        Example:
            >>> def fastest(view):
            ...     return view.best(view.rate_bps, stake=view.rate_bps)
            >>> trace = beamcast.run("small", policy=fastest)
        """
        score = np.asarray(score, float)
        if score.shape != (len(self.clusters),) or np.isnan(score.min()):
            raise BeamcastError(
                f"view.best takes one score, not NaN, for each of {len(self.clusters)} clusters."
            )
        score = np.ascontiguousarray(score)
        choice = leaders(
            bounds=self.clusters.beam_bounds,
            readiness=self._queues.readiness,
            priority=self._queues.top_priority,
            score=score,
            last_slot=self._clock.round.last_slot,
        )
        if self.hopping:
            choice[~self.lit] = SILENT
        if stake is not None:
            stake = np.ascontiguousarray(stake, float)
            if stake.shape != score.shape or not np.isfinite(stake).all():
                raise BeamcastError("view.best takes one finite stake for each cluster, or none.")
            if self.precoded and len(choice) > 1:
                self._choose_together(choice, score, stake)
        return choice

    def _choose_together(self, choice: Ints, score: Floats, stake: Floats) -> None:
        """Change `choice`, to allow for the rate that the chosen clusters cost each other."""
        # The correlation may have misjudged a cluster that was missed. Its neighbours would then
        # pick the same bad partners for it for good. So in odd slots, it has no stake.
        if self._clock.slot % 2 and self.missed.any():
            stake = np.where(self.clusters.max(self.missed), 0, stake)
        bounds = self.clusters.beam_bounds
        rivals = rivals_of(choice, bounds, self._queues.readiness, self._queues.top_priority)
        self._current_coordinator().coordinate(choice, score, stake, rivals)

    def _current_coordinator(self) -> Coordinator:
        """The coordinator is built anew when the clusters or the channels have changed."""
        key = (self.clusters, self.channel_step)
        if self._coordinator is None or key != self._coordinator_key:
            means = (self.mean_channels(self.clusters.of_beam(beam)) for beam in self.beams)
            directions = [unit_rows(rows) for rows in means]
            self._coordinator = Coordinator(directions, self.clusters.beam_bounds)
            self._coordinator_key = key
        return self._coordinator

    @staticmethod
    def _require_positions(values: Floats | None) -> Floats:
        if values is None:
            raise BeamcastError(
                "it needs the terminals' positions, and channel.file has none. "
                "Choose another policy."
            )
        return read_only(values)
