"""Send a drafted frame: take its packets off the queues, and note how it went."""

from typing import Any

import numpy as np

from beamcast.channel.arrays import Records, inner_kernel
from beamcast.gateway.traffic.delay import DelayArrays, count_delay
from beamcast.gateway.traffic.framing import Drafted
from beamcast.gateway.traffic.packet_log import DELIVERED, LOST, log_packet
from beamcast.gateway.traffic.pages import after, prefetch_ahead, release
from beamcast.gateway.traffic.queues import QueueArrays


@inner_kernel
def settle(
    drafts: Records,
    drafted: Drafted,
    frame: int,
    line: Records,
    queues: QueueArrays,
    delays: DelayArrays,
) -> int:
    """Returns the bytes delivered. A packet is lost whole if any piece of it fails to decode."""
    if not drafted.rung:
        return 0
    gone, delivered, last = 0, 0, drafts[0]
    for k in range(drafted.whole):
        last, place = drafts[line[k]["member"]], line[k]["place"]
        terminal, packet = last["terminal"], queues.pages.packets[np.uint64(place)]
        queue, size = queues.state[terminal], packet["size"]
        if last["sinr"] >= drafted.threshold and not queue["head_broken"]:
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
        queue["head"], queue["head_sent"], queue["head_broken"] = after(queues.pages, place), 0, 0
        prefetch_ahead(queues.pages, place)
        release(queues.pages, place)
    if drafted.part:
        last = drafts[line[drafted.whole]["member"]]
        queue = queues.state[last["terminal"]]
        queue["head_sent"] += drafted.part
        queue["head_broken"] |= last["sinr"] < drafted.threshold
    queues.growth[queues.state[last["terminal"]]["beam_row"], frame - queues.first_frame] -= gone
    _charge(drafts, last, drafted.least_estimate, queues)
    return delivered


@inner_kernel
def _charge(drafts: Records, last: Any, least_estimate: float, queues: QueueArrays) -> None:
    """Add the frame to each member's service.

    Service is measured from that of the least-served member still waiting at the priority that
    was served `last`, so none banks credit while it has nothing to send. Higher priorities have all
    run dry, and start level. Lower ones were not in the frame.
    """
    priority = last["priority"]
    base = queues.state[last["terminal"]]["service"] + last["payload"] * last["cost"]
    for draft in drafts:
        queue = queues.state[draft["terminal"]]
        queue["service"] += draft["payload"] * draft["cost"]
        draft["all_sent"] += draft["payload"]
        waiting = (queue["head"] != queue["tail"]) & (draft["estimate"] >= least_estimate)
        if waiting & (draft["priority"] == priority):
            base = min(base, queue["service"])
    for draft in drafts:
        queue = queues.state[draft["terminal"]]
        if draft["priority"] < priority:
            queue["service"] = 0.0
        elif draft["priority"] == priority:
            queue["service"] = max(queue["service"] - base, 0.0)


@inner_kernel
def note_frame(note: Any, drafts: Records, drafted: Drafted, delivered_bytes: int) -> None:
    lowest = estimate = lowest_unreached = estimate_unreached = np.inf
    carried, understood, failed, unreached = 0, 0, 0, 0
    for draft in drafts:
        payload, decodes = draft["payload"], draft["sinr"] >= drafted.threshold
        if payload if drafted.rung else draft["waiting"]:
            lowest, estimate = min(lowest, draft["sinr"]), min(estimate, draft["estimate"])
        if draft["unreached"]:
            lowest_unreached = min(lowest_unreached, draft["sinr"])
            estimate_unreached = min(estimate_unreached, draft["estimate"])
        carried, understood = carried + payload, understood + payload * decodes
        failed += (payload > 0) & (not decodes)
        unreached += draft["unreached"]
        draft["ever_unreached"] |= draft["unreached"]
    note["rung"], note["failed_members"], note["fill"] = drafted.rung, failed, drafted.fill
    note["unreached_members"] = unreached
    note["carried_bits"], note["delivered_bits"] = 8 * carried, 8 * delivered_bytes
    lowest_db = 10 * np.log10(lowest)
    estimate_db = lowest_db if estimate == lowest else 10 * np.log10(estimate)
    note["sent_sinr_db"], note["sent_estimate_db"] = lowest_db, estimate_db
    if unreached:
        lowest_db = min(lowest_db, 10 * np.log10(lowest_unreached))
        estimate_db = min(estimate_db, 10 * np.log10(estimate_unreached))
    note["sinr_db"], note["estimated_sinr_db"] = lowest_db, estimate_db
    note["decoded_share"] = understood / max(carried, 1)
