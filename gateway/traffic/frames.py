"""The compiled loop over a slot's frames: who has data, their SINR, and then each beam's frame."""

from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE, select_modcod
from beamcast.gateway.decoding import decode_frame
from beamcast.gateway.frame_record import IDLE, mark_idle, record_frame
from beamcast.gateway.sinr import Reception, sinr_while
from beamcast.gateway.slot import Outcome, Streams
from beamcast.gateway.traffic.delay import DelayArrays
from beamcast.gateway.traffic.delivery import deliver
from beamcast.gateway.traffic.fragments import NOBODY
from beamcast.gateway.traffic.framing import Framing, plan_frame
from beamcast.gateway.traffic.queues import QueueArrays, admit


class OnAir(NamedTuple):
    """A precoded slot as kernels take it."""

    streams: Streams
    true: Reception
    estimated: Reception
    estimate_is_exact: bool
    end_frame: int
    is_only_cluster: Bools  # (beam indexes,): whether the cluster is its beam's only one
    stream_power_w: Floats  # (streams,)
    thresholds: Floats  # (streams, ModCods), as ratios
    margins: Floats  # (members,), as ratios
    paused_for_snr: Bools  # (terminals,), as the decision has it
    # The rest are scratch arrays for the kernels.
    member_states: Records  # MEMBER
    sinr: Floats  # (members,)
    has_data: Bools  # (streams,), in the present frame
    radiating: Floats  # (streams,): 0 if all that data is for members `below_lowest_modcod`, else 1


@inner_kernel
def send_frames(
    first_frame: int,
    slot: OnAir,
    framing: Framing,
    queues: QueueArrays,
    delays: DelayArrays,
    terminals: tuple[Floats, Ints, Ints],
    records: Records,
    outcome: Outcome,
) -> None:
    """Send one frame for each row of `records`, and add what it did to `outcome`."""
    weight, priority, frames_served = terminals
    _set_up_members(slot, weight, priority, queues)
    _retest_paused(slot)
    for row in range(len(records)):
        frame = first_frame + row
        mark_idle(records[row])
        radiating_has_changed = _find_senders(slot, frame, queues)
        if radiating_has_changed or row == 0:
            _update_sinr(slot)
        for stream, beam_index in enumerate(slot.streams.beam_index):
            if slot.has_data[stream]:
                _send_frame(records[row, beam_index], stream, frame, slot, framing, queues, delays)
    _add_to_outcome(slot, records, frames_served, outcome)


@inner_kernel
def _set_up_members(slot: OnAir, weight: Floats, priority: Ints, queues: QueueArrays) -> None:
    for i, terminal in enumerate(slot.streams.members):
        member = slot.member_states[i]
        member["terminal"] = terminal
        member["priority"] = priority[terminal]
        member["cost"] = 1 / weight[terminal]
        member["margin"] = slot.margins[i]
        member["due"] = queues.block.cursors[terminal]["due"]
        member["sent_bytes"] = 0
        member["delivered_bytes"] = 0
        member["was_unreached"] = False


@inner_kernel
def _retest_paused(slot: OnAir) -> None:
    """Test each member that is paused for its SNR again, with this slot's W and no interference."""
    bounds = slot.streams.bounds
    for stream in range(len(bounds) - 1):
        for i in range(bounds[stream], bounds[stream + 1]):
            member = slot.member_states[i]
            member["below_lowest_modcod"] = False
            if slot.paused_for_snr[member["terminal"]]:
                snr = slot.estimated.wanted[i] / slot.estimated.noise[i]
                modcod = select_modcod(slot.thresholds[stream], snr / slot.margins[i])
                member["below_lowest_modcod"] = modcod == OUTAGE


@inner_kernel
def _find_senders(slot: OnAir, frame: int, queues: QueueArrays) -> bool:
    """Queue the members' arrivals up to a frame, and set `has_data` and `radiating` for it.

    Returns whether `radiating` has changed.
    """
    for member in slot.member_states:
        if member["due"] <= frame:
            member["due"] = admit(queues, int(member["terminal"]), frame)
    bounds = slot.streams.bounds
    has_changed = False
    for stream, beam_index in enumerate(slot.streams.beam_index):
        has_data = False
        radiates = False
        if frame >= queues.carries[beam_index]["silent_until"]:
            for i in range(bounds[stream], bounds[stream + 1]):
                if queues.queued[slot.member_states[i]["terminal"]]:
                    has_data = True
                    if not slot.member_states[i]["below_lowest_modcod"]:
                        radiates = True
                        break
        has_changed |= slot.radiating[stream] != radiates
        slot.has_data[stream] = has_data
        slot.radiating[stream] = radiates
    return has_changed


@inner_kernel
def _update_sinr(slot: OnAir) -> None:
    """Set each member's true and estimated SINR among the streams that are radiating."""
    sinr_while(slot.radiating, slot.true, slot.sinr)
    for i, member in enumerate(slot.member_states):
        member["sinr"] = slot.sinr[i]
    if not slot.estimate_is_exact:
        sinr_while(slot.radiating, slot.estimated, slot.sinr)
    for i, member in enumerate(slot.member_states):
        member["estimate"] = slot.sinr[i]


@inner_kernel
def _send_frame(
    record: Any,
    stream: int,
    frame: int,
    slot: OnAir,
    framing: Framing,
    queues: QueueArrays,
    delays: DelayArrays,
) -> None:
    """Plan, decode, deliver and record one frame of one stream."""
    beam_index = slot.streams.beam_index[stream]
    members = slot.member_states[slot.streams.bounds[stream] : slot.streams.bounds[stream + 1]]
    # A beam's only cluster also gets the next slot, so any of its packets may be fragmented.
    later_frames = np.inf if slot.is_only_cluster[beam_index] else slot.end_frame - frame - 1.0
    thresholds = slot.thresholds[stream]
    plan = plan_frame(members, thresholds, later_frames, framing, queues)

    carry = queues.carries[beam_index]
    carry["silent_until"] = slot.end_frame if plan.ends_turn else 0
    carry["open_terminal"] = NOBODY
    if plan.cut_bytes:
        cut_packet = framing.send_queue[plan.whole_packets]
        carry["open_terminal"] = members[cut_packet["member"]]["terminal"]

    decode_frame(members, plan.modcod, thresholds)
    delivered_bytes = deliver(members, plan, frame, framing.send_queue, queues, delays)
    record_frame(
        record,
        members,
        plan.modcod,
        carried_bits=8 * plan.payload_bytes,
        delivered_bits=8.0 * delivered_bytes,
        fill=plan.fill,
        power_w=slot.radiating[stream] * slot.stream_power_w[stream],
    )


@inner_kernel
def _add_to_outcome(slot: OnAir, records: Records, frames_served: Ints, outcome: Outcome) -> None:
    bounds = slot.streams.bounds
    for stream, beam_index in enumerate(slot.streams.beam_index):
        frames = 0
        for row in range(len(records)):
            frames += records[row, beam_index]["modcod"] != IDLE
        for i in range(bounds[stream], bounds[stream + 1]):
            member = slot.member_states[i]
            frames_served[member["terminal"]] += frames
            outcome.sent_bits[i] += 8 * member["sent_bytes"]
            outcome.delivered_bits[i] += 8 * member["delivered_bytes"]
            outcome.unreached[i] |= member["was_unreached"] > 0
