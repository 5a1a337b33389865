"""A traffic model's packets, in the form in which the queues take them."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Records, inner_kernel
from beamcast.gateway.traffic.pages import PACKET, PAGE
from beamcast.gateway.traffic.sources import Arrivals

# A terminal's packets that have not yet been queued or dropped.
_CURSOR = np.dtype(
    [
        ("next", "i4"),
        ("end", "i4"),
        ("due", "f8"),  # the next one's arrival, in frames; infinite if there is none
    ]
)


class Block(NamedTuple):
    """The packets of a stretch of time, terminal by terminal.

    A packet is due in the first frame to start at or after its arrival.
    """

    packets: Records
    cursors: Records
    end_frame: float  # all its packets are due by then, and no later block's is due before
    pages: int  # the most that queueing them can take


def blocks(source: Iterator[Arrivals], terminals: int, frame_s: float) -> Iterator[Block]:
    """The last block is empty, and never ends."""
    nothing = Arrivals(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64), math.inf)
    for arrivals in chain(source, [nothing]):
        packets, cursors = np.empty(len(arrivals.time_s), PACKET), np.empty(terminals, _CURSOR)
        counts = np.bincount(arrivals.terminal, minlength=terminals)
        cursors["next"] = cursors["end"] = counts.cumsum()
        cursors["due"] = np.inf
        _sort(arrivals.terminal, arrivals.time_s, arrivals.size_bytes, frame_s, packets, cursors)
        pages = int(((counts + PAGE - 1) // PAGE).sum())
        yield Block(packets, cursors, float(np.ceil(in_frames(arrivals.until_s, frame_s))), pages)


@inner_kernel
def in_frames(time_s: float, frame_s: float) -> float:
    """A hair early, so that rounding cannot put a frame's own start into that frame."""
    return time_s * ((1 - 1e-14) / frame_s)


@inner_kernel
def _sort(
    terminal: Ints, time_s: Floats, size: Ints, frame_s: float, packets: Records, cursors: Records
) -> None:
    """Put each terminal's packets, in their order, before its cursor."""
    for i in range(len(terminal) - 1, -1, -1):
        cursor = cursors[terminal[i]]
        cursor["next"], cursor["due"] = cursor["next"] - 1, in_frames(time_s[i], frame_s)
        packet = packets[cursor["next"]]
        packet["arrival_s"], packet["size"] = time_s[i], size[i]
