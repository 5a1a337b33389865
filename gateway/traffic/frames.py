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
    keeps_beam: Bools  # (beam indexes,): whether the cluster is its beam's only one
    power_w: Floats  # (streams,)
    margins: Floats  # (members,), as ratios
    out_of_range: Bools  # (terminals,), as the decision has it
    # The rest is room for the kernels to work in.
    members: Records  # MEMBER
    sinr: Floats  # (members,)
    has_data: Bools  # (streams,), in the present frame
    radiating: Floats  # (streams,): 1 if any of that data is for a member in range, and else 0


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
    _set_up_members(slot, weight, priority, framing.thresholds, queues)
    for row in range(len(records)):
        frame = first_frame + row
        mark_idle(records[row])
        _find_senders(slot, frame, queues)
        _update_sinr(slot)
        for stream, beam_index in enumerate(slot.streams.beam_index):
            if slot.has_data[stream]:
                _send_frame(records[row, beam_index], stream, frame, slot, framing, queues, delays)
    _add_to_outcome(slot, records, frames_served, outcome)


@inner_kernel
def _set_up_members(
    slot: OnAir, weight: Floats, priority: Ints, thresholds: Floats, queues: QueueArrays
) -> None:
    for i, terminal in enumerate(slot.streams.members):
        member = slot.members[i]
        member["terminal"] = terminal
        member["priority"] = priority[terminal]
        member["cost"] = 1 / weight[terminal]
        member["margin"] = slot.margins[i]
        member["due"] = queues.block.cursors[terminal]["due"]
        member["sent_in_slot"] = 0
        member["delivered_in_slot"] = 0
        member["unreached_in_slot"] = False
        member["out_of_range"] = False
        if slot.out_of_range[terminal]:  # this slot's precoder may yet give it enough power
            snr = slot.estimated.wanted[i] / slot.estimated.noise[i]
            member["out_of_range"] = select_modcod(thresholds, snr / slot.margins[i]) == OUTAGE


@inner_kernel
def _find_senders(slot: OnAir, frame: int, queues: QueueArrays) -> None:
    """Queue the members' arrivals up to a frame, and set `has_data` and `radiating` for it."""
    for member in slot.members:
        if member["due"] <= frame:
            member["due"] = admit(queues, int(member["terminal"]), frame)
    bounds = slot.streams.bounds
    for stream, beam_index in enumerate(slot.streams.beam_index):
        slot.has_data[stream] = False
        slot.radiating[stream] = 0
        if frame < queues.carries[beam_index]["silent_until"]:
            continue
        for i in range(bounds[stream], bounds[stream + 1]):
            if queues.queued[slot.members[i]["terminal"]]:
                slot.has_data[stream] = True
                if not slot.members[i]["out_of_range"]:
                    slot.radiating[stream] = 1
                    break


@inner_kernel
def _update_sinr(slot: OnAir) -> None:
    """Set each member's true and estimated SINR among the streams that are radiating."""
    sinr_while(slot.radiating, slot.true, slot.sinr)
    for i, member in enumerate(slot.members):
        member["sinr"] = slot.sinr[i]
    if not slot.estimate_is_exact:
        sinr_while(slot.radiating, slot.estimated, slot.sinr)
    for i, member in enumerate(slot.members):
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
    members = slot.members[slot.streams.bounds[stream] : slot.streams.bounds[stream + 1]]
    later_frames = np.inf if slot.keeps_beam[beam_index] else slot.end_frame - frame - 1.0
    plan = plan_frame(members, later_frames, framing, queues)

    carry = queues.carries[beam_index]
    carry["silent_until"] = slot.end_frame if plan.ends_turn else 0
    carry["open_terminal"] = NOBODY
    if plan.cut_bytes:
        cut_packet = framing.send_queue[plan.whole_packets]
        carry["open_terminal"] = members[cut_packet["member"]]["terminal"]

    decode_frame(members, plan.modcod, framing.thresholds)
    delivered_bytes = deliver(members, plan, frame, framing.send_queue, queues, delays)
    record_frame(
        record,
        members,
        plan.modcod,
        carried_bits=8 * plan.payload_bytes,
        delivered_bits=8.0 * delivered_bytes,
        fill=plan.fill,
        power_w=slot.radiating[stream] * slot.power_w[stream],
    )


@inner_kernel
def _add_to_outcome(slot: OnAir, records: Records, frames_served: Ints, outcome: Outcome) -> None:
    bounds = slot.streams.bounds
    for stream, beam_index in enumerate(slot.streams.beam_index):
        frames = 0
        for row in range(len(records)):
            frames += records[row, beam_index]["modcod"] != IDLE
        for i in range(bounds[stream], bounds[stream + 1]):
            member = slot.members[i]
            frames_served[member["terminal"]] += frames
            outcome.sent_bits[i] += 8 * member["sent_in_slot"]
            outcome.delivered_bits[i] += 8 * member["delivered_in_slot"]
            outcome.unreached[i] |= member["unreached_in_slot"] > 0
