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

_EARLY = 1 - 1e-14  # see `in_frames`

# The range of a block that holds a terminal's packets that are not yet queued or dropped.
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

    packets: Records  # PACKET
    cursors: Records  # (terminals,)
    end_frame: float  # all its packets are due by this frame, and no later block's is due before it
    pages: int  # the most pages that queueing its packets can take


def blocks(model: Plugin, demand: Demand, frame_s: float) -> Iterator[Block]:
    """A block for each span of time, without end."""
    span_s = demand.span_s
    for number in count():
        start_s = number * span_s
        end_s = (number + 1) * span_s
        answer = model(start_s, end_s, demand)
        try:
            time_s, terminal, size = _as_arrays(answer)
            _check_values(time_s, terminal, size, start_s, end_s, covered=demand.covered)
        except ValueError as problem:
            raise model.fault(
                f"{problem} It was asked for {start_s:.9g} to {end_s:.9g} s."
            ) from None
        counts = np.bincount(terminal, minlength=len(demand.covered))
        packets, cursors = _by_terminal(time_s, terminal, size, counts, frame_s)
        yield Block(
            packets=packets,
            cursors=cursors,
            end_frame=float(np.ceil(in_frames(end_s, frame_s))),
            pages=int(((counts + PAGE - 1) // PAGE).sum()),
        )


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


def _as_arrays(answer: Any) -> tuple[Floats, Ints, Ints]:
    """A model's times, terminals and sizes, in the kernels' types. A ValueError gives the cure."""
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
        if time_s.ndim != 1:
            raise TypeError("the times are not a list")
    except (TypeError, ValueError):
        raise ValueError(
            "must return three arrays of one length: times, terminals and bytes. The last two are "
            "whole numbers, not true or false, and each may be one number for all."
        ) from None
    return time_s, terminal, size


def _check_values(
    time_s: Floats, terminal: Ints, size: Ints, start_s: float, end_s: float, covered: Bools
) -> None:
    """Raise ValueError, with the fault and its cure, unless kernels can safely use the packets."""
    if not len(time_s):
        return
    if not start_s <= time_s.min() <= time_s.max() <= end_s:
        raise ValueError("gave a time outside its span. Keep times from start_s to end_s.")
    if terminal.min() < 0 or terminal.max() >= len(covered) or not covered[terminal].all():
        raise ValueError("gave a packet to no covered terminal. Use flatnonzero(demand.covered).")
    if size.min() < 1 or size.max() > LARGEST_PACKET_BYTES:
        raise ValueError(f"gave a size out of range. Use 1 to {LARGEST_PACKET_BYTES:,} bytes.")


def _by_terminal(
    time_s: Floats, terminal: Ints, size: Ints, counts: Ints, frame_s: float
) -> tuple[Records, Records]:
    """A block's packets and cursors. `counts` says how many packets each terminal has."""
    packets = np.empty(len(time_s), PACKET)
    cursors = np.empty(len(counts), _CURSOR)
    cursors["end"] = counts.cumsum()
    cursors["next"] = cursors["end"]
    cursors["due"] = np.inf
    was_in_order = _group(terminal, time_s, size, frame_s, packets, cursors)
    if not was_in_order:
        order = np.argsort(time_s, kind="stable")
        cursors["next"] = cursors["end"]
        _group(terminal[order], time_s[order], size[order], frame_s, packets, cursors)
    return packets, cursors


@inner_kernel
def in_frames(time_s: float, frame_s: float) -> float:
    """A time in frames, made a hair early.

    A packet that arrives just as a frame starts is then due in that frame, whatever the rounding.
    """
    return time_s * (_EARLY / frame_s)


@inner_kernel
def _group(
    terminal: Ints, time_s: Floats, size: Ints, frame_s: float, packets: Records, cursors: Records
) -> bool:
    """Fill each terminal's range of `packets` from the back, and leave its cursor at the front.

    Returns whether every terminal's packets were in order of time.
    """
    in_order = True
    for i in range(len(terminal) - 1, -1, -1):
        cursor = cursors[terminal[i]]
        due = in_frames(time_s[i], frame_s)
        in_order &= due <= cursor["due"]
        cursor["next"] -= 1
        cursor["due"] = due
        packet = packets[cursor["next"]]
        packet["arrival_s"] = time_s[i]
        packet["size"] = size[i]
        packet["is_injected"] = False
    return in_order
