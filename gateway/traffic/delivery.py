"""Send a planned frame: take its packets off their queues, and charge its members for them."""

from typing import Any

import numpy as np

from beamcast.base.arrays import Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE
from beamcast.gateway.traffic.delay import DelayArrays, count_delay
from beamcast.gateway.traffic.framing import FramePlan
from beamcast.gateway.traffic.packet_log import DELIVERED, LOST, log_injected, log_packet
from beamcast.gateway.traffic.pages import after, release
from beamcast.gateway.traffic.queues import QueueArrays


@inner_kernel
def deliver(
    members: Records,
    plan: FramePlan,
    frame: int,
    send_queue: Records,
    queues: QueueArrays,
    delays: DelayArrays,
) -> int:
    """Returns the bytes delivered. A packet is lost whole if any piece of it fails to decode."""
    if plan.modcod == OUTAGE:
        return 0
    departed_bytes = 0
    delivered_bytes = 0
    last_served = members[0]
    for k in range(plan.whole_packets):
        last_served = members[send_queue[k]["member"]]
        terminal = last_served["terminal"]
        queue = queues.state[terminal]
        address = send_queue[k]["address"]
        packet = queues.pages.packets[np.uint64(address)]
        size = packet["size"]

        if last_served["decodes"] and not queue["head_broken"]:
            fate = DELIVERED
            delivered_bytes += size
            queue["delivered"] += size
            last_served["delivered_bytes"] += size
            count_delay(delays, terminal, frame + 1 - packet["arrival_s"] / queues.frame_s)
        else:
            fate = LOST
            queue["lost"] += size
        departure_s = (frame + 1) * queues.frame_s
        log_packet(queues.log, terminal, packet, departure_s, fate)
        if packet["is_injected"]:
            packet_id = queues.pages.ids[address]
            log_injected(queues.injected_log, packet_id, terminal, packet, departure_s, fate)

        departed_bytes += size
        queues.queued[terminal] -= size
        queue["head"] = after(queues.pages, address)
        queue["head_sent"] = 0
        queue["head_broken"] = 0
        release(queues.pages, address)

    if plan.cut_bytes:
        last_served = members[send_queue[plan.whole_packets]["member"]]
        queue = queues.state[last_served["terminal"]]
        queue["head_sent"] += plan.cut_bytes
        queue["head_broken"] |= not last_served["decodes"]

    beam_index = queues.state[last_served["terminal"]]["beam_index"]
    queues.growth[beam_index, frame - queues.first_frame] -= departed_bytes
    _charge(members, last_served, plan.modcod, queues)
    return delivered_bytes


@inner_kernel
def _charge(members: Records, last_served: Any, modcod: int, queues: QueueArrays) -> None:
    """Add the frame to each member's service, which is the bytes that it was sent over its weight.

    Service is then counted anew from a base, so that no member banks credit while it has nothing to
    send. The base is the least service among the members that still wait, at the priority that was
    served last. Members of a better priority have all run dry, and start level. Those of a worse
    priority were not in the frame.
    """
    priority = last_served["priority"]
    base = queues.state[last_served["terminal"]]["service"]
    base += last_served["frame_part"] * last_served["cost"]
    for member in members:
        queue = queues.state[member["terminal"]]
        queue["service"] += member["frame_part"] * member["cost"]
        member["sent_bytes"] += member["frame_part"]
        still_waits = (queue["head"] != queue["tail"]) & (member["modcod"] >= modcod)
        if still_waits & (member["priority"] == priority):
            base = min(base, queue["service"])
    for member in members:
        queue = queues.state[member["terminal"]]
        if member["priority"] < priority:
            queue["service"] = 0.0
        elif member["priority"] == priority:
            queue["service"] = max(queue["service"] - base, 0.0)
