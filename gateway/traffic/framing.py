"""Plan one beam's frame from its cluster's queues.

The rest of a cut packet goes first. Then members take turns, a packet at a time: by priority, and
then by least service. That order is the frame's *send queue*.

A frame is planned at the ModCod of the weakest member that has data. If none of that member's data
gets in, it is planned again at the ModCod of the weakest member whose data did. A member that no
ModCod reaches is left out. The frame is an outage only if no other member has data.
"""

from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE, ModCodTable, select_modcod
from beamcast.gateway.frame_record import MEMBER_FIELDS, is_unreached
from beamcast.gateway.traffic.fragments import restart
from beamcast.gateway.traffic.gse import pack
from beamcast.gateway.traffic.pages import after
from beamcast.gateway.traffic.queues import QueueArrays

_BEFORE_ALL = -1  # the priority of the rest of a cut packet

# One member of a slot.
MEMBER = np.dtype(
    [
        *MEMBER_FIELDS,
        ("frame_part", "i8"),  # its bytes in the present frame
        ("terminal", "u8"),
        ("priority", "i8"),
        ("cost", "f8"),  # the service that one byte counts for: 1/weight
        ("due", "f8"),  # when its next packet arrives, in frames
        ("next", "i8"),  # the address of its first packet that is not yet in the send queue
        ("below_lowest_modcod", "i4"),  # whether it is paused, and is so with no interference
        # These three cover the frames of one call of `send_frames`.
        ("was_unreached", "i4"),
        ("sent_bytes", "i8"),
        ("delivered_bytes", "i8"),
    ]
)
# A packet in the send queue.
ENTRY = np.dtype(
    [
        ("priority", "i8"),
        ("service", "f8"),  # that its member has had before this packet
        ("member", "u8"),  # the member's place in its cluster
        ("address", "i8"),
        ("sent", "i8"),  # its bytes that earlier frames carried
        ("left", "i8"),  # and those still to go
    ]
)


class FramePlan(NamedTuple):
    """What a frame is to carry."""

    modcod: int
    whole_packets: int  # how many packets of the send queue end in it
    cut_bytes: int  # how much of the next packet gets in
    payload_bytes: int
    fill: float
    ends_turn: bool  # whether the next packet has to wait for another slot


class Framing(NamedTuple):
    """The ModCods' sizes as kernels take them, and a scratch array for the send queue."""

    codewords: Ints  # in a frame
    codeword_bytes: Ints
    label_bytes: int
    send_queue: Records  # ENTRY

    @classmethod
    def of(cls, table: ModCodTable, label_bytes: int, terminals: int) -> "Framing":
        # The longest send queue is a frame of one-byte packets, and then one for each member.
        longest_queue = table.frame_bits.max() // 8 + terminals
        return cls(
            codewords=np.array([modcod.codewords for modcod in table.modcods]),
            codeword_bytes=np.array([modcod.codeword_bits // 8 for modcod in table.modcods]),
            label_bytes=label_bytes,
            send_queue=np.empty(longest_queue, ENTRY),
        )


@inner_kernel
def plan_frame(
    members: Records, thresholds: Floats, later_frames: float, framing: Framing, queues: QueueArrays
) -> FramePlan:
    """Choose the ModCod, fill `framing.send_queue`, and give each member its payload.

    The cluster is sure of `later_frames` more frames after this one.
    """
    send_queue = framing.send_queue
    modcod = _weakest_modcod(members, thresholds, queues)
    if modcod == OUTAGE:
        return FramePlan(
            modcod=OUTAGE, whole_packets=0, cut_bytes=0, payload_bytes=0, fill=0.0, ends_turn=False
        )
    while True:
        codewords = framing.codewords[modcod]
        codeword_bytes = framing.codeword_bytes[modcod]
        frame_bytes = codewords * codeword_bytes
        packets = _merge_queues(members, modcod, frame_bytes, send_queue, queues)
        whole_packets, cut_bytes, used_bytes, held_back = pack(
            send_queue, packets, codewords, codeword_bytes, framing.label_bytes, later_frames
        )
        payload_bytes = 0
        weakest_in_frame = len(thresholds)
        for k in range(whole_packets + (cut_bytes > 0)):
            member = members[send_queue[k]["member"]]
            size = send_queue[k]["left"] if k < whole_packets else cut_bytes
            member["frame_part"] += size
            payload_bytes += size
            weakest_in_frame = min(weakest_in_frame, member["modcod"])
        if weakest_in_frame == modcod:
            return FramePlan(
                modcod=modcod,
                whole_packets=whole_packets,
                cut_bytes=cut_bytes,
                payload_bytes=payload_bytes,
                fill=used_bytes / frame_bytes,
                ends_turn=held_back,
            )
        modcod = weakest_in_frame


@inner_kernel
def _weakest_modcod(members: Records, thresholds: Floats, queues: QueueArrays) -> int:
    """Start each member's frame. Returns the lowest ModCod of those that wait and can be reached.

    It is OUTAGE if there is no such member.
    """
    weakest = len(thresholds)
    for member in members:
        member["frame_part"] = 0
        member["waiting"] = queues.queued[member["terminal"]] > 0
        member["modcod"] = select_modcod(thresholds, member["estimate"] / member["margin"])
        if is_unreached(member):
            member["was_unreached"] = True
            restart(queues.state[member["terminal"]])
        elif member["waiting"]:
            weakest = min(weakest, member["modcod"])
    return weakest if weakest < len(thresholds) else OUTAGE


@inner_kernel
def _merge_queues(
    members: Records, modcod: int, room_bytes: int, send_queue: Records, queues: QueueArrays
) -> int:
    """Order the packets of the members that a ModCod reaches, until they would fill the room.

    Returns how many packets are in order. Behind those, up to `end`, the send queue holds a
    candidate for each member: its next packet.
    """
    ordered = 0
    end = 0
    for place, member in enumerate(members):
        queue = queues.state[member["terminal"]]
        member["next"] = queue["head"]
        member["frame_part"] = 0
        if member["waiting"] & (member["modcod"] >= modcod):
            priority = _BEFORE_ALL if queue["head_sent"] else member["priority"]
            _insert(send_queue, ordered, end, priority, queue["service"], np.uint64(place))
            end += 1

    while room_bytes > 0 and ordered < end:
        entry = send_queue[np.uint64(ordered)]
        member = members[entry["member"]]
        queue = queues.state[member["terminal"]]
        address = member["next"]
        sent_bytes = queue["head_sent"] * (address == queue["head"])
        left_bytes = queues.pages.packets[np.uint64(address)]["size"] - sent_bytes
        entry["address"] = address
        entry["sent"] = sent_bytes
        entry["left"] = left_bytes
        ordered += 1
        room_bytes -= left_bytes

        member["next"] = after(queues.pages, address)
        if member["next"] != queue["tail"]:
            service = entry["service"] + left_bytes * member["cost"]
            _insert(send_queue, ordered, end, member["priority"], service, entry["member"])
            end += 1
    return ordered


@inner_kernel
def _insert(
    send_queue: Records, first: int, end: int, priority: int, service: float, member: Any
) -> None:
    """Insert a candidate among those from `first` to `end`. The search starts at the back."""
    place = end
    while place > first:
        ahead = send_queue[np.uint64(place - 1)]
        wins_tie = (ahead["service"] == service) & (ahead["member"] < member)
        is_less_served = (ahead["service"] < service) | wins_tie
        stays_ahead = (ahead["priority"] < priority) | (
            (ahead["priority"] == priority) & is_less_served
        )
        if stays_ahead:
            break
        moved = send_queue[np.uint64(place)]
        moved["priority"] = ahead["priority"]
        moved["service"] = ahead["service"]
        moved["member"] = ahead["member"]
        place -= 1
    entry = send_queue[np.uint64(place)]
    entry["priority"] = priority
    entry["service"] = service
    entry["member"] = member
