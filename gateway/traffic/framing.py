"""Fill one frame of every active beam from its cluster's queues, and settle what it carried.

Members take turns a packet at a time: by priority, then by least service per weight. A frame is
drafted at the ModCod of the weakest member that has data. If none of that member's data gets in, it
is drafted again at the ModCod of the weakest whose data did. A member that no ModCod reaches is
left out, and the frame is an outage only if no other has data.
"""

from typing import Any

import numpy as np

from channel.arrays import Ints, Records, kernel
from gateway.sinr import sinr_db
from gateway.traffic.delay import count_delay
from gateway.traffic.gse import next_piece
from gateway.traffic.queues import DELIVERED, FREE, LIVE, LOST, NONE, log_packet

# One member's part in a frame.
DRAFT = np.dtype(
    [
        ("rung", "i8"),  # the highest that the gateway thinks it decodes; -1 if it has no data
        ("sinr_db", "f8"),
        ("estimated_db", "f8"),
        ("priority", "i8"),
        ("cost", "f8"),  # of a byte, in service: 1/weight
        ("service", "f8"),
        ("head", "i8"),
        ("head_sent", "i8"),
        ("finished", "i8"),  # packets whose last byte is in the frame
        ("payload", "i8"),
    ]
)


@kernel
def send_frame(
    frame: int,
    notes: Records,
    drafts: Records,
    slot: tuple[Any, ...],
    acm: tuple[Any, ...],
    queues: tuple[Any, ...],
    terms: tuple[Any, ...],
    accounts: tuple[Any, ...],
) -> None:
    """`PacketSender` packs the tuples, in the order that they are unpacked here."""
    places, members, bounds, gains, estimated_gains, exact, interferes, sent, decoded = slot
    margin_db, esn0_db, codewords, codeword_bytes = acm
    state, queued, beam_bytes, pool, log, counts = queues
    beams, weight, priority, label, frame_s = terms
    frames_served, tally, histogram = accounts

    sending = np.zeros(len(places))
    for stream in range(len(places)):
        for i in range(bounds[stream], bounds[stream + 1]):
            if queued[members[i]]:
                sending[stream] = 1
    heard = interferes * sending

    for stream, place in enumerate(places):
        if not sending[stream]:
            continue
        note, first, end = notes[place], bounds[stream], bounds[stream + 1]
        rung = len(esn0_db)
        for i in range(first, end):
            draft, terminal = drafts[i], members[i]
            frames_served[terminal] += 1
            draft["rung"], draft["payload"] = -1, 0
            draft["priority"], draft["cost"] = priority[terminal], 1 / weight[terminal]
            if queued[terminal]:
                true_db = sinr_db(gains, i, stream, heard)
                estimate = true_db if exact else sinr_db(estimated_gains, i, stream, heard)
                draft["sinr_db"], draft["estimated_db"] = true_db, estimate
                draft["rung"] = np.searchsorted(esn0_db, estimate - margin_db[place], "right") - 1
                if draft["rung"]:
                    rung = min(rung, draft["rung"])

        used, last = 0, NONE
        if rung == len(esn0_db):
            rung = 0
        while rung:
            used, last = _draft(
                drafts, members, first, end, rung, codewords[rung], codeword_bytes[rung],
                state, pool, label,
            )  # fmt: skip
            weakest = len(esn0_db)
            for i in range(first, end):
                if drafts[i]["payload"]:
                    weakest = min(weakest, drafts[i]["rung"])
            if weakest == rung:
                break
            rung = weakest

        carried, understood = 0, 0
        note["sinr_db"] = note["estimated_sinr_db"] = np.inf
        for i in range(first, end):
            draft, terminal = drafts[i], members[i]
            if draft["payload"] or (rung == 0 and draft["rung"] == 0):
                note["sinr_db"] = min(note["sinr_db"], draft["sinr_db"])
                note["estimated_sinr_db"] = min(note["estimated_sinr_db"], draft["estimated_db"])
            if draft["payload"]:
                decodes = draft["sinr_db"] >= esn0_db[rung]
                gone, arrived = _settle(
                    draft, terminal, decodes, frame + 1, frame_s,
                    state, pool, log, counts, tally, histogram,
                )  # fmt: skip
                queued[terminal] -= gone
                beam_bytes[beams[place]] -= gone
                sent[i] += 8 * draft["payload"]
                decoded[i] += 8 * arrived
                carried += draft["payload"]
                understood += decodes * draft["payload"]
                note["delivered_bits"] += 8 * arrived
                note["failed_members"] += not decodes
        note["rung"], note["carried_bits"] = rung, 8 * carried
        if rung:
            note["decoded_share"] = understood / carried
            note["fill"] = used / (codewords[rung] * codeword_bytes[rung])
            _level(drafts, members, first, end, last, state)

    for place, beam in enumerate(beams):
        notes[place]["queued_bits"] = 8 * beam_bytes[beam]


@kernel
def _draft(
    drafts: Records,
    members: Ints,
    first: int,
    end: int,
    rung: int,
    codewords: int,
    codeword_bytes: int,
    state: Records,
    pool: Records,
    label: int,
) -> tuple[int, int]:
    """Pack a frame on paper. Returns the bytes that it uses, and the last member served."""
    for i in range(first, end):
        draft, queue = drafts[i], state[members[i]]
        draft["head"] = queue["head"] if draft["rung"] >= rung else NONE
        draft["head_sent"], draft["service"] = queue["head_sent"], queue["service"]
        draft["finished"] = draft["payload"] = 0
    used, last, room, current = 0, NONE, codeword_bytes, NONE
    while codewords:
        if current == NONE:
            priority, service = 0, 0.0
            for i in range(first, end):
                other = drafts[i]
                if other["head"] != NONE and (
                    current == NONE
                    or other["priority"] < priority
                    or (other["priority"] == priority and other["service"] < service)
                ):
                    current, priority, service = i, other["priority"], other["service"]
            if current == NONE:
                break
        draft = drafts[current]
        packet = pool[draft["head"]]
        left = packet["size"] - draft["head_sent"]
        payload, overhead = next_piece(left, draft["head_sent"] > 0, room, label)
        if not payload:
            codewords, room = codewords - 1, codeword_bytes
            continue
        used, room, last = used + payload + overhead, room - payload - overhead, current
        draft["payload"] += payload
        draft["head_sent"] += payload
        draft["service"] += payload * draft["cost"]
        if payload == left:
            draft["head"], draft["head_sent"] = packet["next"], 0
            draft["finished"] += 1
            current = NONE
    return used, last


@kernel
def _settle(
    draft: Any,
    terminal: int,
    decodes: bool,
    end_frame: int,
    frame_s: float,
    state: Records,
    pool: Records,
    log: Records,
    counts: Ints,
    tally: Records,
    histogram: Ints,
) -> tuple[int, int]:
    """Take a member's finished packets off its queue. Returns the bytes gone, and delivered.

    A packet is lost whole if any frame with a piece of it failed to decode.
    """
    queue, gone, arrived = state[terminal], 0, 0
    for _ in range(draft["finished"]):
        place = queue["head"]
        packet = pool[place]
        fate = DELIVERED if decodes and not queue["head_broken"] else LOST
        gone += packet["size"]
        if fate == DELIVERED:
            arrived += packet["size"]
            count_delay(tally, histogram, terminal, end_frame - packet["arrival_s"] / frame_s)
        if len(log):
            departure_s = end_frame * frame_s
            log_packet(
                log, counts, terminal, packet["arrival_s"], departure_s, packet["size"], fate
            )
        queue["head"], queue["head_broken"] = packet["next"], False
        packet["next"], counts[FREE] = counts[FREE], place
    counts[LIVE] -= draft["finished"]
    queue["delivered"] += arrived
    queue["lost"] += gone - arrived
    queue["head_sent"], queue["service"] = draft["head_sent"], draft["service"]
    if draft["head_sent"] and not decodes:
        queue["head_broken"] = True
    return gone, arrived


@kernel
def _level(drafts: Records, members: Ints, first: int, end: int, last: int, state: Records) -> None:
    """Measure service from that of the least-served member still waiting, so none banks credit."""
    priority, base = drafts[last]["priority"], drafts[last]["service"]
    for i in range(first, end):
        if drafts[i]["priority"] == priority and drafts[i]["head"] != NONE:
            base = min(base, drafts[i]["service"])
    for i in range(first, end):
        queue = state[members[i]]
        if drafts[i]["priority"] < priority:
            queue["service"] = 0.0
        elif drafts[i]["priority"] == priority:
            queue["service"] = max(queue["service"] - base, 0.0)
