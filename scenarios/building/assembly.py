"""Wire a system's parts into a gateway."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from beamcast.channel.budget import decibels
from beamcast.channel.csi import ChannelState
from beamcast.channel.randomness import stream
from beamcast.gateway import pipeline
from beamcast.gateway.acm import Acm
from beamcast.gateway.planner import Planner
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import Transmission
from beamcast.gateway.trace.batch import Carrier
from beamcast.gateway.traffic.blocks import blocks
from beamcast.gateway.traffic.delay import Delays
from beamcast.gateway.traffic.full_buffer import FullBufferSender
from beamcast.gateway.traffic.packets import PacketSender
from beamcast.gateway.traffic.queues import Queues
from beamcast.gateway.traffic.sources import TRAFFIC_MODELS
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.system import System
from beamcast.scheduler.forming import ClusterFormer, Formed
from beamcast.scheduler.knowledge import Knowledge, RateEstimator
from beamcast.scheduler.reach import Reach


@dataclass(frozen=True)
class Parts:
    """The stages that a slot passes through."""

    planner: Planner
    slots: Generator[Transmission]
    acm: Acm
    sender: Sender
    carrier: Carrier


def assemble(system: System, memo: Memo, threads: int, interactive: bool) -> Parts:
    """`interactive` says that users' processes may change the link, so nothing is planned ahead."""
    scenario = system.scenario
    precoding = Precoding(
        system.precoder,
        scenario.precoding.constraint,
        system.power_w,
        system.colour,
        system.all_feeds,
    )
    acm = Acm(scenario.acm, len(system.beams), scenario.csi.delay_s)
    sender, queues = _sender(system, acm, threads, interactive)
    ahead = (
        system.policy.declares("plans_ahead")
        and system.precoder.declares("pure")
        and queues is None
        and not interactive
    )
    knowledge = Knowledge(
        beam=system.channel.beam,
        contracts=system.contracts,
        rates=RateEstimator(system.snr_db, acm.ladder, scenario.acm.margin_db, system.frame_s),
        reach=_reach(system, acm),
        backlog=queues,
        positions_deg=system.deployment.positions_deg,
        beam_offsets_deg=system.deployment.beam_offsets_deg,
        power_w=system.power_w,
        frame_s=system.frame_s,
        period_frames=scenario.precoding.period_frames,
        rng=stream(scenario.seed, "scheduling"),
        sent_bits=np.zeros(len(system.covered)),
        learning=not system.policy.declares("plans_ahead"),
        planning_ahead=ahead,
        reviewing=system.policy.declares("reviews_rounds"),
        precoded=system.precoded,
    )
    planner = _planner(system, knowledge, memo, threads)
    if ahead:
        slots = pipeline.ahead(planner.stretches(), precoding, len(system.beams), threads)
    else:
        slots = pipeline.one_by_one(planner, precoding)
    carrier = Carrier(system.beams, acm.ladder.rungs, system.frame_s, system.colours)
    return Parts(planner, slots, acm, sender, carrier)


def _reach(system: System, acm: Acm) -> Reach:
    settings = system.scenario.acm
    least_margin_db = min(settings.margin_db, 0) if settings.target_loss else settings.margin_db
    most_gain_db = np.zeros(len(system.snr_db))
    if system.precoded:
        with np.errstate(invalid="ignore"):  # a terminal may hear nothing at all
            most_gain_db = (
                decibels(system.power_w * system.channel.most_gain(system.feeds)) - system.snr_db
            )
    spare_db = system.snr_db - least_margin_db - acm.ladder.esn0_db[1]
    return Reach(
        system.channel.beam, spare_db, most_gain_db, stream(system.scenario.seed, "retries")
    )


def _sender(
    system: System, acm: Acm, threads: int, interactive: bool
) -> tuple[Sender, Queues | None]:
    traffic, frame_s = system.scenario.traffic, system.frame_s
    model = TRAFFIC_MODELS[traffic.model]
    if model is None or system.demand is None:
        return FullBufferSender(acm, system.contracts.weight), None
    arrivals = blocks(model(system.demand), len(system.covered), frame_s)
    if threads > 1:
        arrivals = pipeline.one_ahead(arrivals)
    keep_log = system.scenario.record.packets
    queues = Queues(
        arrivals, system.channel.beam, system.beams, traffic.buffer_bytes, frame_s, keep_log
    )
    delays = Delays(system.propagation_s, frame_s)
    sender = PacketSender(
        queues, delays, acm, system.contracts, system.snr_db, traffic.label_bytes, interactive
    )
    return sender, queues


def _planner(system: System, knowledge: Knowledge, memo: Memo, threads: int) -> Planner:
    scenario = system.scenario
    former = ClusterFormer(
        system.algorithm,
        scenario.clustering,
        system.channel.beam,
        system.deployment.positions_deg,
        scenario.seed,
    )

    def form(report: ChannelState, generation: int) -> Formed:
        # An algorithm with state must see every call, if it is to be called again.
        if generation or (scenario.clustering.period_s and not system.algorithm.declares("pure")):
            return former.form(report, generation, threads)
        return memo.get("clustering", lambda: former.form(report, 0, threads))

    draws = system.algorithm.declares("draws_each_slot")
    return Planner(
        system.policy,
        knowledge,
        system.link,
        form,
        0 if draws else scenario.clustering.period_s,
        system.weighted and not draws,
        scenario.run,
    )
