"""How large a run will be, worked out before it starts."""

from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.gateway.superframe import frames_in
from beamcast.gateway.traffic.delay_bins import BINS
from beamcast.gateway.traffic.packet_log import PACKET_LOG
from beamcast.gateway.traffic.pages import PACKET, PAGE
from beamcast.gateway.traffic.sources import Demand
from beamcast.scenarios import limits
from beamcast.scenarios.building.system import System

_ROW_BYTES = 144  # of `frames` in pandas
_ENTRY_BYTES = 216  # of the compact form, which is copied once on the way there
_STORED_ROW_BYTES = 7
_STORED_ENTRY_BYTES = 39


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
    scenario = system.scenario
    period = scenario.precoding.period_frames
    frames = frames or frames_in(scenario.run, system.frame_s)
    frames = frames or (scenario.run.rounds or 0) * _round_slots(system) * period
    rows = frames * len(system.beams)
    entries = rows / period if system.demand is None else rows
    other_rows = _other_rows(system, frames)
    return Size(
        frames=frames,
        rows=rows,
        working_bytes=_working_bytes(system, frames),
        trace_bytes=rows * _ROW_BYTES + entries * _ENTRY_BYTES + other_rows * _ROW_BYTES,
        disk_bytes=rows * _STORED_ROW_BYTES + (entries + other_rows) * _STORED_ENTRY_BYTES,
    )


def _round_slots(system: System) -> int:
    return int(np.ceil(system.terminals_per_beam / system.scenario.clustering.size).max())


def _slot_members(system: System) -> int:
    return int(np.minimum(system.terminals_per_beam, system.scenario.clustering.size).sum())


def _other_rows(system: System, frames: int) -> float:
    """Of the tables besides `frames` that grow with the run."""
    record = system.scenario.record
    served = frames / system.scenario.precoding.period_frames * _slot_members(system)
    rows = 0.0
    if system.algorithm.tags.draws_each_slot or system.policy.tags.draws_each_slot:
        rows += served  # in `clusters`
    if record.members:
        rows += served
    if record.packets and (demand := system.demand):
        if demand.table is None:
            rows += float(_offered_packets(system, demand, frames).sum())
        else:
            rows += len(demand.table.time_s)
    return rows


def _offered_packets(system: System, demand: Demand, frames: int) -> Floats:
    """To each terminal, over the whole run."""
    return demand.packets_per_s * (frames + 1) * system.frame_s


def _working_bytes(system: System, frames: int) -> float:
    scenario = system.scenario
    period = scenario.precoding.period_frames
    beams = len(system.beams)
    slot_members = _slot_members(system)

    # A slot's channels and gains on each of a few threads, and one beam's features.
    working = 200.0 * (slot_members + beams) * beams
    working += 64.0 * system.terminals_per_beam.max() * len(system.payload.feed_power)
    if system.algorithm.tags.draws_each_slot:
        working += 100.0 * _round_slots(system) * slot_members
    if system.policy.tags.draws_each_slot:  # it compares all terminals' channels
        working += 3.0 * system.channel.matrix.nbytes
    if system.fading and not system.fading.tags.pure:  # its fades are kept until they are reported
        kept = scenario.csi.delay_s / max(scenario.csi.period_s, period * system.frame_s)
        working += 8.0 * len(system.covered) * min(kept, frames / period)
    if scenario.csi.is_tracked:  # its average, a report on its way in, and the estimates in use
        working += 10 * 16.0 * system.channel.matrix.size
    if scenario.acm.loop == "terminal":  # the feedback that is on its way
        in_flight = min(scenario.csi.delay_s / system.frame_s, frames) / period
        working += in_flight * (40.0 * slot_members + 5_000)
    if demand := system.demand:
        working += _queue_bytes(system, demand, frames)
        # The log holds a slot's packets, even when streaming to disk.
        if scenario.record.packets and demand.table is None:
            in_a_slot = demand.packets_per_s.sum() * period * system.frame_s
            working += 4 * PACKET_LOG.itemsize * in_a_slot
    return working


def _queue_bytes(system: System, demand: Demand, frames: int) -> float:
    """The queues at their fullest, and each terminal's histograms of delay."""
    traffic = system.scenario.traffic
    terminals = len(system.covered)
    if demand.table is None:
        offered = _offered_packets(system, demand, frames)
        queued = np.minimum(offered, traffic.buffer_bytes / traffic.packet_bytes).sum()
    else:
        queued = len(demand.table.time_s)
    histogram_bytes = 4 * BINS * (3 if system.warmup_frames else 1)
    return 3 * PACKET.itemsize * (queued + 2 * PAGE * terminals) + terminals * histogram_bytes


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
