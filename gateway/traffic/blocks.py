"""A traffic model's packets, checked, and in the form in which the queues take them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.base.plugin import Plugin
from beamcast.gateway.settings import LARGEST_PACKET_BYTES
from beamcast.gateway.traffic.pages import PACKET, PAGE
from beamcast.gateway.traffic.sources import Demand

# A terminal's packets that have not yet been queued or dropped.
_CURSOR = np.dtype(
    [
        ("next", "i4"),
        ("end", "i4"),
        ("due", "f8"),  # the next one's arrival, in frames; infinite if there is none
    ]
)


class Block(NamedTuple):
    """The packets of a span of time, terminal by terminal.

    A packet is due in the first frame to start at or after its arrival.
    """

    packets: Records
    cursors: Records
    end_frame: float  # all its packets are due by then, and no later block's is due before
    pages: int  # the most that queueing them can take


def blocks(model: Plugin, demand: Demand, frame_s: float) -> Iterator[Block]:
    """A block for each span of time, without end."""
    terminals, span_s = len(demand.covered), demand.span_s
    for start_s, end_s in ((k * span_s, (k + 1) * span_s) for k in count()):
        answer = model(start_s, end_s, demand)
        try:
            time_s, terminal, size = _checked(answer, start_s, end_s, demand.covered)
        except ValueError as problem:
            raise model.fault(
                f"{problem} It was asked for {start_s:.9g} to {end_s:.9g} s."
            ) from None
        packets, cursors = np.empty(len(time_s), PACKET), np.empty(terminals, _CURSOR)
        counts = np.bincount(terminal, minlength=terminals)
        cursors["next"] = cursors["end"] = counts.cumsum()
        cursors["due"] = np.inf
        if not _group(terminal, time_s, size, frame_s, packets, cursors):
            order, cursors["next"] = np.argsort(time_s, kind="stable"), cursors["end"]
            _group(terminal[order], time_s[order], size[order], frame_s, packets, cursors)
        pages = int(((counts + PAGE - 1) // PAGE).sum())
        yield Block(packets, cursors, float(np.ceil(in_frames(end_s, frame_s))), pages)


def one_ahead(source: Iterator[Block]) -> Iterator[Block]:
    """The same blocks, each drawn on another thread while the one before is in use."""
    # The thread ends when the pool is collected. A `with` would make the collector wait for that,
    # which deadlocks if the collector is running in a thread that is just starting.
    pool = ThreadPoolExecutor(1)
    coming = pool.submit(next, source)
    while True:
        block = coming.result()
        coming = pool.submit(next, source)
        yield block


def _checked(
    answer: Any, start_s: float, end_s: float, covered: Bools
) -> tuple[Floats, Ints, Ints]:
    """Raises ValueError, with the fault and its cure, unless kernels can safely read the answer."""
    try:
        time_s, terminal, size = map(np.asarray, answer)
        if terminal.dtype.kind == "b":
            raise TypeError("a mask would name terminals 0 and 1")
        casting: Any = "same_kind" if time_s.size else "unsafe"  # an empty list is of floats
        time_s = np.ascontiguousarray(time_s.astype(float, casting=casting, copy=False))
        terminal, size = (
            np.broadcast_to(column, time_s.shape).astype(np.int64, casting=casting)
            for column in (terminal, size)
        )
        (packets,) = time_s.shape
    except (TypeError, ValueError):
        raise ValueError(
            "must return three arrays of one length: times, terminals and bytes. The last two are "
            "whole numbers, not true or false, and each may be one number for all."
        ) from None
    if not packets:
        return time_s, terminal, size
    if not start_s <= time_s.min() <= time_s.max() <= end_s:
        raise ValueError("gave a time outside its span. Keep times from start_s to end_s.")
    if terminal.min() < 0 or terminal.max() >= len(covered) or not covered[terminal].all():
        raise ValueError("gave a packet to no covered terminal. Use flatnonzero(demand.covered).")
    if size.min() < 1 or size.max() > LARGEST_PACKET_BYTES:
        raise ValueError(f"gave a size out of range. Use 1 to {LARGEST_PACKET_BYTES:,} bytes.")
    return time_s, terminal, size


@inner_kernel
def in_frames(time_s: float, frame_s: float) -> float:
    """A hair early, so that rounding cannot put a frame's own start into that frame."""
    return time_s * ((1 - 1e-14) / frame_s)


@inner_kernel
def _group(
    terminal: Ints, time_s: Floats, size: Ints, frame_s: float, packets: Records, cursors: Records
) -> bool:
    """Put each terminal's packets before its cursor. False if they were not in order of time."""
    in_order = True
    for i in range(len(terminal) - 1, -1, -1):
        cursor, due = cursors[terminal[i]], in_frames(time_s[i], frame_s)
        in_order &= due <= cursor["due"]
        cursor["next"], cursor["due"] = cursor["next"] - 1, due
        packet = packets[cursor["next"]]
        packet["arrival_s"], packet["size"] = time_s[i], size[i]
    return in_order
