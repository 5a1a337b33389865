"""Send a planned frame: take its packets off the queues, and record how it went."""

from typing import Any

import numpy as np

from beamcast.base.arrays import Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE
from beamcast.gateway.slot import frame_margin_db
from beamcast.gateway.traffic.delay import DelayArrays, count_delay
from beamcast.gateway.traffic.framing import FramePlan
from beamcast.gateway.traffic.packet_log import DELIVERED, LOST, log_packet
from beamcast.gateway.traffic.pages import after, release
from beamcast.gateway.traffic.queues import QueueArrays


@inner_kernel
def deliver(
    members: Records,
    plan: FramePlan,
    frame: int,
    entries: Records,
    queues: QueueArrays,
    delays: DelayArrays,
) -> int:
    """Returns the bytes delivered. A packet is lost whole if any piece of it fails to decode."""
    if plan.modcod == OUTAGE:
        return 0
    gone, delivered, last = 0, 0, members[0]
    for k in range(plan.whole):
        last, address = members[entries[k]["member"]], entries[k]["address"]
        terminal, packet = last["terminal"], queues.pages.packets[np.uint64(address)]
        queue, size = queues.state[terminal], packet["size"]
        if last["sinr"] >= plan.threshold and not queue["head_broken"]:
            fate, delivered = DELIVERED, delivered + size
            queue["delivered"] += size
            last["all_delivered"] += size
            count_delay(delays, terminal, frame + 1 - packet["arrival_s"] / queues.frame_s)
        else:
            fate = LOST
            queue["lost"] += size
        log_packet(queues.log, terminal, packet, (frame + 1) * queues.frame_s, fate)
        gone += size
        queues.queued[terminal] -= size
        queue["head"], queue["head_sent"], queue["head_broken"] = after(queues.pages, address), 0, 0
        release(queues.pages, address)
    if plan.part:
        last = members[entries[plan.whole]["member"]]
        queue = queues.state[last["terminal"]]
        queue["head_sent"] += plan.part
        queue["head_broken"] |= last["sinr"] < plan.threshold
    queues.growth[queues.state[last["terminal"]]["beam_index"], frame - queues.first_frame] -= gone
    _charge(members, last, plan.modcod, queues)
    return delivered


@inner_kernel
def _charge(members: Records, last: Any, modcod: int, queues: QueueArrays) -> None:
    """Add the frame to each member's service.

    Service is measured from that of the least-served member still waiting at the priority that
    was served `last`, so none banks credit while it has nothing to send. Higher priorities have all
    run dry, and start level. Lower ones were not in the frame.
    """
    priority = last["priority"]
    base = queues.state[last["terminal"]]["service"] + last["payload"] * last["cost"]
    for member in members:
        queue = queues.state[member["terminal"]]
        queue["service"] += member["payload"] * member["cost"]
        member["all_sent"] += member["payload"]
        waiting = (queue["head"] != queue["tail"]) & (member["modcod"] >= modcod)
        if waiting & (member["priority"] == priority):
            base = min(base, queue["service"])
    for member in members:
        queue = queues.state[member["terminal"]]
        if member["priority"] < priority:
            queue["service"] = 0.0
        elif member["priority"] == priority:
            queue["service"] = max(queue["service"] - base, 0.0)


@inner_kernel
def record_frame(record: Any, members: Records, plan: FramePlan, delivered_bytes: int) -> None:
    """Fill in a beam's FRAME record."""
    lowest = estimate = backed_off = lowest_unreached = estimate_unreached = np.inf
    carried, understood, failed, unreached = 0, 0, 0, 0
    for member in members:
        payload, decodes = member["payload"], member["sinr"] >= plan.threshold
        if member["waiting"] if plan.modcod == OUTAGE else payload:
            lowest, estimate = min(lowest, member["sinr"]), min(estimate, member["estimate"])
            backed_off = min(backed_off, member["estimate"] / member["margin"])
        if member["waiting"] and member["modcod"] == OUTAGE:
            unreached, member["ever_unreached"] = unreached + 1, True
            lowest_unreached = min(lowest_unreached, member["sinr"])
            estimate_unreached = min(estimate_unreached, member["estimate"])
        carried, understood = carried + payload, understood + payload * decodes
        failed += (payload > 0) & (not decodes)
    record["modcod"], record["failed_members"], record["fill"] = plan.modcod, failed, plan.fill
    record["unreached_members"] = unreached
    record["carried_bits"], record["delivered_bits"] = 8 * carried, 8 * delivered_bytes
    record["margin_db"] = frame_margin_db(estimate, backed_off, members[0]["margin"])
    lowest_db = 10 * np.log10(lowest)
    estimate_db = lowest_db if estimate == lowest else 10 * np.log10(estimate)
    record["sent_sinr_db"], record["sent_estimate_db"] = lowest_db, estimate_db
    if unreached:
        lowest_db = min(lowest_db, 10 * np.log10(lowest_unreached))
        estimate_db = min(estimate_db, 10 * np.log10(estimate_unreached))
    record["sinr_db"], record["estimated_sinr_db"] = lowest_db, estimate_db
    record["decoded_share"] = understood / max(carried, 1)
