"""How large a run will be, worked out before it starts."""

from dataclasses import dataclass

import numpy as np

from beamcast.base.errors import BeamcastError
from beamcast.gateway.superframe import frames_in
from beamcast.gateway.traffic.delay_bins import BINS
from beamcast.gateway.traffic.packet_log import PACKET_LOG
from beamcast.gateway.traffic.pages import PACKET, PAGE
from beamcast.scenarios import limits
from beamcast.scenarios.building.system import System

_ROW_BYTES = 144  # of `frames` in pandas
_ENTRY_BYTES = 216  # of the compact form, which is copied once on the way there
_STORED_ROW_BYTES, _STORED_ENTRY_BYTES = 7, 39


@dataclass(frozen=True)
class Size:
    """Estimates."""

    frames: int
    rows: int
    working_bytes: float  # beyond the channel, however the trace is kept
    trace_bytes: float  # if it is kept in memory
    disk_bytes: float  # if it is written


def estimate(system: System, frames: int | None = None) -> Size:
    """Without `frames`, rounds are taken to be of clusters of exactly K terminals of one weight."""
    scenario, counts = system.scenario, system.terminals_per_beam[system.beams]
    size, period = scenario.clustering.size, scenario.precoding.period_frames
    round_slots = int(np.ceil(counts / size).max())
    frames = frames or frames_in(scenario.run, system.frame_s)
    frames = frames or (scenario.run.rounds or 0) * round_slots * period
    rows, slot_members = frames * len(counts), int(np.minimum(counts, size).sum())
    entries, others = (rows / period if system.demand is None else rows), 0.0

    # A slot's channels and gains on each of a few threads, and one beam's features.
    working = 200.0 * (slot_members + len(counts)) * len(counts)
    working += 64.0 * counts.max() * len(system.payload.feed_power)
    if system.algorithm.tags.draws_each_slot:
        working += 100.0 * round_slots * slot_members
    if system.policy.tags.draws_each_slot:  # it compares all terminals' channels
        working += 3.0 * system.channel.matrix.nbytes
    if system.algorithm.tags.draws_each_slot or system.policy.tags.draws_each_slot:
        others += frames / period * slot_members
    if system.fading and not system.fading.tags.pure:  # its fades are kept until they are reported
        kept = scenario.csi.delay_s / max(scenario.csi.period_s, period * system.frame_s)
        working += 8.0 * len(system.covered) * min(kept, frames / period)
    if scenario.csi.is_tracked:  # its average, a report on its way in, and the estimates in use
        working += 10 * 16.0 * system.channel.matrix.size
    if scenario.acm.loop == "terminal":  # the feedback that is on its way
        in_flight = min(scenario.csi.delay_s / system.frame_s, frames) / period
        working += in_flight * (40.0 * slot_members + 5_000)
    if scenario.record.members:
        others += frames / period * slot_members
    if demand := system.demand:
        offered = demand.packets_per_s * (frames + 1) * system.frame_s
        held = np.minimum(offered, scenario.traffic.buffer_bytes / scenario.traffic.packet_bytes)
        packets = offered.sum() if demand.table is None else len(demand.table.time_s)
        queued = held.sum() if demand.table is None else packets
        histograms = 4 * BINS * (3 if system.warmup_frames else 1)
        working += (
            3 * PACKET.itemsize * (queued + 2 * PAGE * len(offered)) + len(offered) * histograms
        )
        if scenario.record.packets:
            others += float(packets)
            if demand.table is None:  # the log holds a slot's packets, even when streaming to disk
                in_a_slot = demand.packets_per_s.sum() * period * system.frame_s
                working += 4 * PACKET_LOG.itemsize * in_a_slot
    return Size(
        frames,
        rows,
        working,
        rows * _ROW_BYTES + entries * _ENTRY_BYTES + others * _ROW_BYTES,
        rows * _STORED_ROW_BYTES + (entries + others) * _STORED_ENTRY_BYTES,
    )


def channel_bytes(system: System) -> int:
    """The deployment's channel, its polarised copy, and that of feeds which are not the beams'."""
    other_feeds = 0 if system.payload.has_own_feeds else len(system.payload.feed_power)
    antenna = system.deployment.channel
    polarised_bytes = 0 if system.channel is antenna else system.channel.matrix.nbytes
    return antenna.matrix.nbytes + polarised_bytes + 16 * len(system.covered) * other_feeds


def check_size(system: System, in_memory: bool) -> Size:
    size = estimate(system)
    cure = "Use fewer terminals, or lower clustering.size, traffic.buffer_bytes or the demand."
    limits.must_fit(size.working_bytes, "The run's clusters and queues", cure)
    if system.scenario.run.rounds is None:  # a round's length is known only once it has clusters
        check_length(system, size.frames)
    if in_memory:
        check_trace_size(size)
    return size


def check_length(system: System, frames: int) -> None:
    """Refuse a run that outlasts its series, or that its warm-up outlasts."""
    period = system.scenario.precoding.period_frames
    system.channel_model.check_reaches((frames - 1) // period * period * system.frame_s)
    if system.warmup_frames >= frames:
        raise BeamcastError(
            f"run.warmup_s = {system.scenario.run.warmup_s:g} leaves nothing to measure of a run "
            f"of {frames * system.frame_s:.4g} s. Raise run.seconds, or set run.warmup_s = 0."
        )


def check_trace_size(size: Size) -> None:
    what = f"A trace of {size.rows:,} rows"
    limits.must_fit(size.trace_bytes, what, "Shorten the run, or stream it to disk with out=.")
