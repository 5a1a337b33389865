"""Plan one beam's frame from its cluster's queues.

The rest of a cut packet goes first. Then members take turns a packet at a time: by priority, then
by least service per weight. A frame is planned at the ModCod of the weakest member that has data.
If none of that member's data gets in, it is planned again at the ModCod of the weakest whose data
did. A member that no ModCod reaches is left out, and the frame is an outage only if no other has
data.
"""

from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE, ModCodTable, select_modcod
from beamcast.gateway.traffic.fragments import restart
from beamcast.gateway.traffic.gse import pack
from beamcast.gateway.traffic.pages import after
from beamcast.gateway.traffic.queues import QueueArrays

_BEFORE_ALL = -1  # a priority
# One member's part in a frame.
MEMBER = np.dtype(
    [
        ("terminal", "u8"),
        ("priority", "i8"),
        ("cost", "f8"),  # of a byte, in service: 1/weight
        ("due", "f8"),  # of its next arrival, in frames
        ("sinr", "f8"),  # as a ratio, like the next two
        ("estimate", "f8"),
        ("margin", "f8"),
        ("next", "i8"),  # the address of its first packet that is not in the send queue
        ("modcod", "i2"),  # the index that its estimate allows
        ("waiting", "i2"),  # whether it had data when the frame began
        ("ever_unreached", "i2"),
        ("out_of_range", "i2"),
        ("payload", "i8"),
        ("all_sent", "i8"),  # bytes, in this frame and those before, like the next
        ("all_delivered", "i8"),
    ]
)
# A packet in the send queue, which merges the members' queues for one frame.
ENTRY = np.dtype(
    [
        ("priority", "i8"),
        ("service", "f8"),  # of its member, before it
        ("member", "u8"),
        ("address", "i8"),
        ("sent", "i8"),  # bytes, in earlier frames
        ("left", "i8"),
    ]
)


class FramePlan(NamedTuple):
    """What a frame is to carry."""

    modcod: int
    threshold: float  # the SINR that decodes it, as a ratio
    whole: int  # how many packets of the send queue end in it
    part: int  # bytes of the next
    fill: float
    ends_turn: bool  # whether the next packet has to wait for another slot


class Framing(NamedTuple):
    """The ModCod table, as kernels take it, and room for the send queue."""

    thresholds: Floats  # as ratios
    codewords: Ints
    codeword_bytes: Ints
    label_bytes: int
    send_queue: Records

    @classmethod
    def of(cls, table: ModCodTable, label_bytes: int, terminals: int) -> "Framing":
        return cls(
            10 ** (table.esn0_db / 10),
            np.array([modcod.codewords for modcod in table.modcods]),
            np.array([modcod.codeword_bits // 8 for modcod in table.modcods]),
            label_bytes,
            # It holds a frame of one-byte packets, and behind them one for each member.
            np.empty(table.frame_bits.max() // 8 + terminals, ENTRY),
        )


@inner_kernel
def plan_frame(
    members: Records, later_frames: float, framing: Framing, queues: QueueArrays
) -> FramePlan:
    """Choose the ModCod, fill `framing.send_queue`, and give each member its payload.

    The cluster is sure of `later_frames` more frames after this one.
    """
    entries, none = framing.send_queue, len(framing.thresholds)
    weakest = none
    for member in members:
        member["payload"], member["waiting"] = 0, queues.queued[member["terminal"]] > 0
        member["modcod"] = select_modcod(framing.thresholds, member["estimate"] / member["margin"])
        if member["waiting"] and member["modcod"] == OUTAGE:
            restart(queues.state[member["terminal"]])
        elif member["waiting"]:
            weakest = min(weakest, member["modcod"])
    if weakest == none:
        return FramePlan(OUTAGE, 0.0, 0, 0, 0.0, False)
    while True:
        modcod, weakest, label = weakest, none, framing.label_bytes
        codewords, room = framing.codewords[modcod], framing.codeword_bytes[modcod]
        count = _merge_queues(members, modcod, codewords * room, entries, queues)
        whole, part, used, held = pack(entries, count, codewords, room, label, later_frames)
        for k in range(whole + (part > 0)):
            member = members[entries[k]["member"]]
            member["payload"] += entries[k]["left"] if k < whole else part
            weakest = min(weakest, member["modcod"])
        if weakest == modcod:
            fill = used / (codewords * room)
            return FramePlan(modcod, framing.thresholds[modcod], whole, part, fill, held)


@inner_kernel
def _merge_queues(
    members: Records, modcod: int, room: int, entries: Records, queues: QueueArrays
) -> int:
    """Order the packets of the members that a ModCod reaches, until they would fill the room.

    Behind those that it has counted, `entries` holds the next packet of each member, in order.
    """
    count, end = 0, 0
    for number, member in enumerate(members):
        queue = queues.state[member["terminal"]]
        member["next"], member["payload"] = queue["head"], 0
        if member["waiting"] & (member["modcod"] >= modcod):
            priority = _BEFORE_ALL if queue["head_sent"] else member["priority"]
            _insert(entries, count, end, priority, queue["service"], np.uint64(number))
            end += 1
    while room > 0 and count < end:
        entry = entries[np.uint64(count)]
        member = members[entry["member"]]
        queue, address = queues.state[member["terminal"]], member["next"]
        sent = queue["head_sent"] * (address == queue["head"])
        left = queues.pages.packets[np.uint64(address)]["size"] - sent
        entry["address"], entry["sent"], entry["left"] = address, sent, left
        count, room, member["next"] = count + 1, room - left, after(queues.pages, address)
        if member["next"] != queue["tail"]:
            service = entry["service"] + left * member["cost"]
            _insert(entries, count, end, member["priority"], service, entry["member"])
            end += 1
    return count


@inner_kernel
def _insert(
    entries: Records, first: int, end: int, priority: int, service: float, member: Any
) -> None:
    """Insert a packet into the send queue from the back, where it mostly belongs."""
    while end > first:
        ahead = entries[np.uint64(end - 1)]
        tied = (ahead["service"] == service) & (ahead["member"] < member)
        sooner = (ahead["priority"] == priority) & ((ahead["service"] < service) | tied)
        if sooner | (ahead["priority"] < priority):
            break
        entry = entries[np.uint64(end)]
        entry["priority"], entry["service"] = ahead["priority"], ahead["service"]
        entry["member"] = ahead["member"]
        end -= 1
    entry = entries[np.uint64(end)]
    entry["priority"], entry["service"], entry["member"] = priority, service, member
