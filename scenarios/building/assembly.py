"""Wire a system's parts into an engine."""

from typing import Any, Literal

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.randomness import stream
from beamcast.channel.budget import decibels
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.model import UNHEARD_DB
from beamcast.gateway.acm import Acm, BeamAcm, FeedbackLink, FixedAcm
from beamcast.gateway.batching.ahead import AheadScheduling, ReviewingScheduling
from beamcast.gateway.batching.engine import BatchingEngine
from beamcast.gateway.engine import Engine
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.scheduling import Scheduling
from beamcast.gateway.sender import Sender
from beamcast.gateway.standing_clusters import StandingClusters
from beamcast.gateway.terminal_acm import TerminalAcm
from beamcast.gateway.traffic.blocks import blocks, one_ahead
from beamcast.gateway.traffic.delay import Delays
from beamcast.gateway.traffic.full_buffer import FullBufferSender
from beamcast.gateway.traffic.packets import PacketSender
from beamcast.gateway.traffic.queues import Queues
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.sizing import check_length
from beamcast.scenarios.building.system import System
from beamcast.scheduler.backoff import OutageBackoff
from beamcast.scheduler.clock import Clock
from beamcast.scheduler.clusterer import Clusterer, Clustering
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.dwells import Dwells
from beamcast.scheduler.knowledge import Knowledge, Learnt, Setup
from beamcast.scheduler.queue_status import QueueStatus
from beamcast.scheduler.rates import RateEstimator, SnrErrors

# Who else has a hand in a run: nobody, users' SimPy processes, or a user who steps it.
Mode = Literal["alone", "watched", "stepped"]

# Each waiting slot keeps a whole channel estimate in memory. Batch only if this many share one.
_LEAST_SLOTS_PER_TRACKED_REPORT = 30
# For a payload with no known bound. Then only a terminal with no signal is paused without a try.
_UNBOUNDED_GAIN_DB = UNHEARD_DB / 3


def assemble(system: System, memo: Memo, threads: int, mode: Mode) -> Engine:
    acm = _acm(system)
    queues = _queues(system, threads)
    sender = _sender(system, acm, queues, mode)
    precoding = Precoding(system.precoder, system.payload, with_uncertainty=acm.is_per_terminal)

    report = system.link.at(0.0).reported
    clusters = _standing_clusters(system, report, memo, threads)
    clock = _clock(system, clusters.current.clusters)
    known = Knowledge(
        setup=_setup(system),
        clock=clock,
        queues=QueueStatus(queues, system.channel.beam, system.qos.priority),
        learnt=_learnt(system, acm, clock),
        report=report,
    )
    parts: dict[str, Any] = {
        "policy": system.policy,
        "plan": system.plan,
        "known": known,
        "link": system.link,
        "clusters": clusters,
        "length": system.scenario.run,
        "rng": stream(system.scenario.seed, "scheduling"),
    }

    engine: Engine
    if mode == "alone" and _can_decide_ahead(system):
        kind = ReviewingScheduling if system.policy.tags.reviews_rounds else AheadScheduling
        engine = BatchingEngine(kind(**parts), precoding, sender, acm, threads)
    else:
        engine = Engine(Scheduling(**parts), precoding, sender, acm)
    check_length(system, engine.scheduling.expected_frames)
    if system.plan:
        engine.observe()  # an impossible plan is refused before anything is written
    return engine


def _can_decide_ahead(system: System) -> bool:
    """Whether slots can be decided and precoded before earlier ones have been sent."""
    csi = system.scenario.csi
    if csi.is_tracked and csi.period_s < _LEAST_SLOTS_PER_TRACKED_REPORT * system.timing.slot_s:
        return False
    return (
        system.policy.tags.plans_ahead
        and system.precoder.tags.pure
        and system.traffic is None
        and system.plan is None
    )


def _acm(system: System) -> Acm:
    settings = system.scenario.acm
    terminals = len(system.covered)
    beams = len(system.beams)
    table = settings.table(keep_outdone=system.payload.amplifier is not None)
    link = FeedbackLink(
        delay_s=system.scenario.csi.delay_s,
        error_db=settings.feedback_error_db,
        rng=stream(system.scenario.seed, "feedback errors"),
    )
    if settings.target_loss is None:
        return FixedAcm(settings, table, terminals, beams)
    if settings.loop == "beam":
        return BeamAcm(settings, table, beams, link)
    return TerminalAcm(settings, table, terminals, beams, link)


def _queues(system: System, threads: int) -> Queues | None:
    """None under full-buffer traffic."""
    if system.traffic is None or system.demand is None:
        return None
    arrivals = blocks(system.traffic, system.demand, system.frame_s)
    if threads > 1 and system.traffic.tags.pure:
        arrivals = one_ahead(arrivals)
    return Queues(
        arrivals,
        beam=system.channel.beam,
        beams=system.beams,
        buffer_bytes=system.scenario.traffic.buffer_bytes,
        frame_s=system.frame_s,
        keep_log=system.scenario.record.packets,
    )


def _sender(system: System, acm: Acm, queues: Queues | None, mode: Mode) -> Sender:
    if queues is None:
        return FullBufferSender(acm, system.qos.weight)
    return PacketSender(
        queues=queues,
        delays=Delays(system.propagation_s, system.frame_s),
        acm=acm,
        qos=system.qos,
        snr_db=system.snr_db,
        label_bytes=system.scenario.traffic.label_bytes,
        frame_by_frame=mode == "watched",
    )


def _standing_clusters(
    system: System, report: ChannelSnapshot, memo: Memo, threads: int
) -> StandingClusters:
    settings = system.scenario.clustering
    tags = system.algorithm.tags
    clusterer = Clusterer(
        algorithm=system.algorithm,
        settings=settings,
        beam=system.channel.beam,
        positions_deg=system.deployment.positions_deg,
        seed=system.scenario.seed,
    )

    def form_first() -> Clustering:
        return clusterer.form(report, generation=0, threads=threads)

    # An algorithm that may keep state must see the first call too, if it is to be called again.
    needs_every_call = settings.period_s and not tags.pure
    first = form_first() if needs_every_call else memo.get("clustering", form_first)

    period_frames = None if settings.period_s is None else settings.period_s / system.frame_s
    if tags.draws_each_slot:
        period_frames = 0
    is_blind = not report.channel.service.is_up
    return StandingClusters(clusterer, first, period_frames, threads, is_blind=is_blind)


def _setup(system: System) -> Setup:
    return Setup(
        beam=system.channel.beam,
        qos=system.qos,
        demand_bps=system.demand_bps,
        positions_deg=system.deployment.positions_deg,
        beam_offsets_deg=system.deployment.beam_offsets_deg,
        coupling=lambda: system.coupling,
        cluster_size=system.scenario.clustering.size,
        precoded=system.precoded,
        power_w=system.payload.power_w,
        budget=system.payload.power_budget(),
    )


def _clock(system: System, clusters: Clusters) -> Clock:
    dwells = None
    if most_lit := system.scenario.hopping.lit_beams:
        beams = len(system.payload.own_feed)
        dwells = Dwells(beams=beams, most_lit=most_lit, slots=system.timing.dwell_slots)
    weights_set_turns = system.weighted and not system.algorithm.tags.draws_each_slot
    weight = system.qos.weight if weights_set_turns else None
    return Clock(system.timing, clusters, weight, dwells)


def _learnt(system: System, acm: Acm, clock: Clock) -> Learnt:
    settings = system.scenario.acm
    # Expected rates keep the starting margin, wherever a beam's outer loop then takes it.
    common_margin_db = 0 if acm.is_per_terminal else settings.margin_db
    # Under an outer loop, an SNR is too low only if it would be so with no margin.
    least_margin_db = min(settings.margin_db, 0) if settings.target_loss else settings.margin_db
    errors = None
    if settings.feedback_error_db:
        csi = system.scenario.csi
        errors = SnrErrors(settings.feedback_error_db, csi, clock, seed=system.scenario.seed)
    return Learnt(
        sent_bits=np.zeros(len(system.covered)),
        rates=RateEstimator(system.snr_db, acm.table, common_margin_db, system.frame_s, errors),
        backoff=OutageBackoff(
            beam=system.channel.beam,
            spare_db=system.snr_db - least_margin_db - acm.table.least_esn0_db,
            most_gain_db=_most_gain_db(system),
            rng=stream(system.scenario.seed, "retries"),
        ),
    )


def _most_gain_db(system: System) -> Floats:
    """The most that any precoder could add to each terminal's SNR."""
    highest_snr = None
    if not system.channel_model.changes:
        highest_snr = system.payload.highest_snr(system.channel, system.beams)
    if highest_snr is None:
        return np.full(len(system.snr_db), _UNBOUNDED_GAIN_DB)
    if not system.precoded:
        return np.zeros(len(system.snr_db))
    with np.errstate(invalid="ignore"):  # a terminal may hear nothing at all
        return decibels(highest_snr) - system.snr_db
