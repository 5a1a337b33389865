"""Fill one beam's frame from its cluster's queues, on paper.

Members take turns a packet at a time: by priority, then by least service per weight. A frame is
drafted at the ModCod of the weakest member that has data. If none of that member's data gets in, it
is drafted again at the ModCod of the weakest whose data did. A member that no ModCod reaches is
left out, and the frame is an outage only if no other has data.
"""

from typing import Any

import numpy as np

from channel.arrays import Records, inner_kernel
from gateway.traffic.gse import next_piece
from gateway.traffic.queues import place_of

_NOBODY = -1

# One member's part in a frame.
DRAFT = np.dtype(
    [
        ("terminal", "i8"),
        ("priority", "i8"),
        ("cost", "f8"),  # of a byte, in service: 1/weight
        ("sinr", "f8"),  # as a ratio, like the next
        ("estimate", "f8"),
        ("service", "f8"),
        ("waiting", "i8"),  # packets that may go in the frame, and have not yet
        ("finished", "i8"),  # packets whose last byte is in the frame
        ("head_sent", "i8"),
        ("payload", "i8"),
    ]
)


@inner_kernel
def draft_frame(
    drafts: Records,
    margin: float,
    ladder: tuple[Any, ...],
    state: Records,
    packets: Records,
    label: int,
) -> tuple[int, int]:
    """Choose the rung and fill in `drafts`. Returns the rung, and the bytes of the frame used."""
    thresholds, codewords, codeword_bytes = ladder
    weakest = np.inf
    for draft in drafts:
        draft["payload"] = 0
        if state[draft["terminal"]]["length"] and draft["estimate"] >= margin * thresholds[1]:
            weakest = min(weakest, draft["estimate"])
    if weakest == np.inf:
        return 0, 0
    rung = 1
    while True:
        while rung + 1 < len(thresholds) and weakest >= margin * thresholds[rung + 1]:
            rung += 1
        for draft in drafts:
            queue = state[draft["terminal"]]
            draft["waiting"] = (
                queue["length"] if draft["estimate"] >= margin * thresholds[rung] else 0
            )
            draft["head_sent"], draft["service"] = queue["head_sent"], queue["service"]
            draft["finished"] = draft["payload"] = 0
        used, last = _pack(drafts, codewords[rung], codeword_bytes[rung], state, packets, label)
        weakest = np.inf
        for draft in drafts:
            if draft["payload"]:
                weakest = min(weakest, draft["estimate"])
        if rung + 1 == len(thresholds) or weakest < margin * thresholds[rung + 1]:
            _level(drafts, last)
            return rung, used


@inner_kernel
def _pack(
    drafts: Records,
    codewords: int,
    codeword_bytes: int,
    state: Records,
    packets: Records,
    label: int,
) -> tuple[int, int]:
    """Returns the bytes used, and the last member served."""
    used, last, room = 0, _NOBODY, codeword_bytes
    while True:
        turn = _next_member(drafts)
        if turn == _NOBODY:
            return used, last
        draft = drafts[turn]
        size = packets[place_of(state[draft["terminal"]], draft["finished"])]["size"]
        while draft["head_sent"] < size:
            sent = draft["head_sent"]
            payload, overhead = next_piece(size - sent, sent > 0, room, label)
            if payload:
                used, room, last = used + payload + overhead, room - payload - overhead, turn
                draft["payload"] += payload
                draft["head_sent"] += payload
                draft["service"] += payload * draft["cost"]
            elif codewords > 1:
                codewords, room = codewords - 1, codeword_bytes
            else:
                return used, last
        draft["head_sent"] = 0
        draft["finished"] += 1
        draft["waiting"] -= 1


@inner_kernel
def _next_member(drafts: Records) -> int:
    turn, priority, service = _NOBODY, 2**62, 0.0
    for i, draft in enumerate(drafts):
        sooner = (draft["priority"] == priority) & (draft["service"] < service)
        if (draft["waiting"] > 0) & (sooner | (draft["priority"] < priority)):
            turn, priority, service = i, draft["priority"], draft["service"]
    return turn


@inner_kernel
def _level(drafts: Records, last: int) -> None:
    """Measure service from that of the least-served member still waiting, so none banks credit."""
    priority, base = drafts[last]["priority"], drafts[last]["service"]
    for draft in drafts:
        if draft["priority"] == priority and draft["waiting"]:
            base = min(base, draft["service"])
    for draft in drafts:
        if draft["priority"] < priority:
            draft["service"] = 0.0
        elif draft["priority"] == priority:
            draft["service"] = max(draft["service"] - base, 0.0)
