"""Wire a system's parts into an engine."""

from typing import Literal

import numpy as np

from beamcast.base.randomness import stream
from beamcast.channel.budget import decibels
from beamcast.channel.courses import UNHEARD_DB
from beamcast.channel.csi import ChannelSnapshot
from beamcast.gateway.acm import Acm, BeamAcm
from beamcast.gateway.batching import BatchingEngine, one_ahead
from beamcast.gateway.engine import Engine
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.scheduling import Forming, Scheduling
from beamcast.gateway.sender import Sender
from beamcast.gateway.terminal_acm import TerminalAcm
from beamcast.gateway.traffic.blocks import blocks
from beamcast.gateway.traffic.delay import Delays
from beamcast.gateway.traffic.full_buffer import FullBufferSender
from beamcast.gateway.traffic.packets import PacketSender
from beamcast.gateway.traffic.queues import Queues
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.sizing import check_length
from beamcast.scenarios.building.system import System
from beamcast.scheduler.backoff import OutageBackoff
from beamcast.scheduler.clusterer import Clusterer, Clustering
from beamcast.scheduler.dwells import Dwells
from beamcast.scheduler.knowledge import Knowledge, RateEstimator

# Who else has a hand in a run: nobody, users' SimPy processes, or a user who steps it.
Mode = Literal["alone", "watched", "stepped"]


def assemble(system: System, memo: Memo, threads: int, mode: Mode) -> Engine:
    scenario, tags, payload = system.scenario, system.policy.tags, system.payload
    most_lit, dwell_slots = scenario.hopping.lit_beams, scenario.hopping.dwell_slots
    acm = _acm(system)
    sender, queues = _sender(system, acm, threads, mode)
    ahead = mode == "alone" and tags.plans_ahead and system.precoder.tags.pure and queues is None
    ahead &= system.plan is None
    if scenario.csi.is_tracked:  # each slot that waits would hold a whole estimate of its own
        ahead &= scenario.csi.period_s >= 30 * scenario.precoding.period_frames * system.frame_s
    common_margin_db = 0 if acm.per_terminal else scenario.acm.margin_db
    knowledge = Knowledge(
        beam=system.channel.beam,
        qos=system.qos,
        rates=RateEstimator(system.snr_db, acm.table, common_margin_db, system.frame_s),
        backoff=_backoff(system, acm),
        backlog=queues,
        positions_deg=system.deployment.positions_deg,
        beam_offsets_deg=system.deployment.beam_offsets_deg,
        demand_bps=system.demand_bps,
        coupling=lambda: system.coupling,
        cluster_size=scenario.clustering.size,
        power_w=payload.power_w,
        feed_power_w=system.beam_power_w,
        shared_power=payload.constraint == "spc",
        array_power_w=float(system.beam_power_w.sum()) if scenario.array.elements else None,
        gateway=payload.gateway,
        dwells=Dwells(len(payload.own_feed), most_lit, dwell_slots) if most_lit else None,
        frame_s=system.frame_s,
        period_frames=scenario.precoding.period_frames,
        rng=stream(scenario.seed, "scheduling"),
        sent_bits=np.zeros(len(system.covered)),
        learning=mode == "stepped" or not tags.plans_ahead or system.plan is not None,
        planning_ahead=ahead,
        reviewing=tags.reviews_rounds,
        precoded=system.precoded,
    )
    scheduling = _scheduling(system, knowledge, memo, threads)
    check_length(system, scheduling.expected_frames)
    if system.plan:
        scheduling.observe()  # an impossible plan is refused before anything is written
    precoding = Precoding(system.precoder, payload, acm.per_terminal)
    stages = scheduling, precoding, sender, acm
    return BatchingEngine(*stages, threads) if ahead else Engine(*stages)


def _acm(system: System) -> Acm:
    settings, delay_s = system.scenario.acm, system.scenario.csi.delay_s
    if settings.target_loss is None:
        return Acm(settings, len(system.covered))
    if settings.loop == "beam":
        return BeamAcm(settings, len(system.beams), delay_s)
    return TerminalAcm(settings, len(system.covered), len(system.beams), delay_s)


def _backoff(system: System, acm: Acm) -> OutageBackoff:
    settings, payload = system.scenario.acm, system.payload
    least_margin_db = min(settings.margin_db, 0) if settings.target_loss else settings.margin_db
    most_gain_db = np.zeros(len(system.snr_db))
    if system.course.moves or system.scenario.array.elements:
        most_gain_db += UNHEARD_DB / 3  # there is no simple bound, so only the unheard go untried
    elif system.precoded:
        feeds = payload.feeds_for(system.beams)
        most_snr = payload.power_w * system.channel.most_gain(feeds, payload.feed_power[feeds])
        with np.errstate(invalid="ignore"):  # a terminal may hear nothing at all
            most_gain_db = decibels(most_snr) - system.snr_db
    spare_db = system.snr_db - least_margin_db - acm.table.least_esn0_db
    rng = stream(system.scenario.seed, "retries")
    return OutageBackoff(system.channel.beam, spare_db, most_gain_db, rng)


def _sender(system: System, acm: Acm, threads: int, mode: Mode) -> tuple[Sender, Queues | None]:
    traffic, frame_s = system.scenario.traffic, system.frame_s
    if system.traffic is None or system.demand is None:
        return FullBufferSender(acm, system.qos.weight), None
    arrivals = blocks(system.traffic, system.demand, frame_s)
    if threads > 1 and system.traffic.tags.pure:
        arrivals = one_ahead(arrivals)
    keep_log = system.scenario.record.packets
    queues = Queues(
        arrivals, system.channel.beam, system.beams, traffic.buffer_bytes, frame_s, keep_log
    )
    delays, watched = Delays(system.propagation_s, frame_s), mode == "watched"
    sender = PacketSender(
        queues, delays, acm, system.qos, system.snr_db, traffic.label_bytes, watched
    )
    return sender, queues


def _scheduling(system: System, knowledge: Knowledge, memo: Memo, threads: int) -> Scheduling:
    scenario, tags = system.scenario, system.algorithm.tags
    former = Clusterer(
        system.algorithm,
        scenario.clustering,
        system.channel.beam,
        system.deployment.positions_deg,
        scenario.seed,
    )

    stateful = scenario.clustering.period_s and not tags.pure
    # Runs that share a clustering may differ in traffic, precoder and power. Balancing, an array's
    # feeds and annex E.4's rounding depend on those.
    own = scenario.terminals.balance_db or scenario.array.elements or scenario.csi.format != "exact"

    def form(report: ChannelSnapshot, generation: int) -> Clustering:
        # An algorithm with state must see every call, if it is to be called again.
        if generation or stateful or own:
            return former.form(report, generation, threads)
        return memo.get("clustering", lambda: former.form(report, 0, threads))

    period_s = 0 if tags.draws_each_slot else scenario.clustering.period_s
    weighted = system.weighted and not tags.draws_each_slot
    sources = knowledge, system.link, Forming(form, former.measure, period_s)
    return Scheduling(system.policy, system.plan, *sources, weighted, scenario.run)
