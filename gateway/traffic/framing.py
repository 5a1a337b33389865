"""Fill one beam's frame from its cluster's queues, on paper.

The rest of a cut packet goes first. Then members take turns a packet at a time: by priority, then
by least service per weight. A frame is drafted at the ModCod of the weakest member that has data.
If none of that member's data gets in, it is drafted again at the ModCod of the weakest whose data
did. A member that no ModCod reaches is left out, and the frame is an outage only if no other has
data.
"""

from typing import Any, NamedTuple

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Records, inner_kernel
from beamcast.channel.modcods import Ladder
from beamcast.gateway.traffic.fragments import restart
from beamcast.gateway.traffic.gse import pack
from beamcast.gateway.traffic.pages import after
from beamcast.gateway.traffic.queues import QueueArrays

_BEFORE_ALL = -1  # a priority
# One member's part in a frame.
DRAFT = np.dtype(
    [
        ("terminal", "u8"),
        ("priority", "i8"),
        ("cost", "f8"),  # of a byte, in service: 1/weight
        ("due", "f8"),  # of its next arrival, in frames
        ("sinr", "f8"),  # as a ratio, like the next
        ("estimate", "f8"),
        ("next", "i8"),  # the place of its first packet that is not in the line
        ("waiting", "i2"),  # whether it had data when the frame began
        ("unreached", "i2"),  # and no ModCod reaches it
        ("ever_unreached", "i2"),
        ("out_of_range", "i2"),
        ("payload", "i8"),
        ("all_sent", "i8"),  # bytes, in this frame and those before, like the next
        ("all_delivered", "i8"),
    ]
)
# A packet in the line for a frame.
TURN = np.dtype(
    [
        ("priority", "i8"),
        ("service", "f8"),  # of its member, before it
        ("member", "u8"),
        ("place", "i8"),
        ("sent", "i8"),  # bytes, in earlier frames
        ("left", "i8"),
    ]
)


class Drafted(NamedTuple):
    """A frame on paper."""

    rung: int
    threshold: float  # the SINR that decodes it
    least_estimate: float  # of a member that may be in it
    whole: int  # how many packets of the line end in it
    part: int  # bytes of the next
    fill: float
    ends_turn: bool  # whether the next packet has to wait for another slot


class Framing(NamedTuple):
    """The ladder, as kernels take it, and room for a frame's line."""

    thresholds: Floats  # as ratios
    codewords: Ints
    codeword_bytes: Ints
    label_bytes: int
    line: Records

    @classmethod
    def of(cls, ladder: Ladder, label_bytes: int, terminals: int) -> "Framing":
        return cls(
            10 ** (ladder.esn0_db / 10),
            np.array([rung.codewords for rung in ladder.rungs]),
            np.array([rung.codeword_bits // 8 for rung in ladder.rungs]),
            label_bytes,
            # The line holds a frame of one-byte packets, and behind them one for each member.
            np.empty(ladder.frame_bits.max() // 8 + terminals, TURN),
        )


@inner_kernel
def draft_frame(
    drafts: Records, margin: float, later_frames: float, framing: Framing, queues: QueueArrays
) -> Drafted:
    """Choose the rung, put the packets in `framing.line`, and give each draft its payload.

    The cluster is sure of `later_frames` more frames after this one.
    """
    thresholds, line, weakest = framing.thresholds, framing.line, np.inf
    for draft in drafts:
        draft["payload"], draft["waiting"] = 0, queues.queued[draft["terminal"]] > 0
        draft["unreached"] = draft["waiting"] & (draft["estimate"] < margin * thresholds[1])
        if draft["unreached"]:
            restart(queues.state[draft["terminal"]])
        elif draft["waiting"]:
            weakest = min(weakest, draft["estimate"])
    if weakest == np.inf:
        return Drafted(0, 0.0, 0.0, 0, 0, 0.0, False)
    while True:
        rung = -1
        for k in range(len(thresholds)):
            rung += weakest >= margin * thresholds[k]
        codewords, room = framing.codewords[rung], framing.codeword_bytes[rung]
        least = margin * thresholds[rung]
        count = _line_up(drafts, least, codewords * room, line, queues)
        label = framing.label_bytes
        whole, part, used, held = pack(line, count, codewords, room, label, later_frames)
        weakest = np.inf
        for k in range(whole + (part > 0)):
            draft = drafts[line[k]["member"]]
            draft["payload"] += line[k]["left"] if k < whole else part
            weakest = min(weakest, draft["estimate"])
        if rung + 1 == len(thresholds) or weakest < margin * thresholds[rung + 1]:
            fill = used / (codewords * room)
            return Drafted(rung, thresholds[rung], least, whole, part, fill, held)


@inner_kernel
def _line_up(drafts: Records, least: float, room: int, line: Records, queues: QueueArrays) -> int:
    """Order the packets of members estimated at `least` or more, until they would fill the room.

    Behind those that it has counted, the line holds the next packet of each member, in order.
    """
    count, end = 0, 0
    for member, draft in enumerate(drafts):
        queue = queues.state[draft["terminal"]]
        draft["next"], draft["payload"] = queue["head"], 0
        if draft["waiting"] & (draft["estimate"] >= least):
            priority = _BEFORE_ALL if queue["head_sent"] else draft["priority"]
            _join(line, count, end, priority, queue["service"], np.uint64(member))
            end += 1
    while room > 0 and count < end:
        turn = line[np.uint64(count)]
        draft = drafts[turn["member"]]
        queue, place = queues.state[draft["terminal"]], draft["next"]
        sent = queue["head_sent"] * (place == queue["head"])
        left = queues.pages.packets[np.uint64(place)]["size"] - sent
        turn["place"], turn["sent"], turn["left"] = place, sent, left
        count, room, draft["next"] = count + 1, room - left, after(queues.pages, place)
        if draft["next"] != queue["tail"]:
            service = turn["service"] + left * draft["cost"]
            _join(line, count, end, draft["priority"], service, turn["member"])
            end += 1
    return count


@inner_kernel
def _join(line: Records, first: int, end: int, priority: int, service: float, member: Any) -> None:
    """Insert a turn into the line from the back, where it mostly belongs."""
    while end > first:
        ahead = line[np.uint64(end - 1)]
        tied = (ahead["service"] == service) & (ahead["member"] < member)
        sooner = (ahead["priority"] == priority) & ((ahead["service"] < service) | tied)
        if sooner | (ahead["priority"] < priority):
            break
        turn = line[np.uint64(end)]
        turn["priority"], turn["service"] = ahead["priority"], ahead["service"]
        turn["member"] = ahead["member"]
        end -= 1
    turn = line[np.uint64(end)]
    turn["priority"], turn["service"], turn["member"] = priority, service, member
