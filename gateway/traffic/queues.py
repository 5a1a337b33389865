"""A finite first-in, first-out queue for each terminal, as rings in one array of packets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from channel.arrays import Floats, Ints, Records, inner_kernel, kernel
from gateway.traffic.prefetch import prefetch
from gateway.traffic.schedule import Block

FATES = ("delivered", "lost", "dropped")
DELIVERED, LOST, DROPPED = range(3)
_LOOK_AHEAD = 16  # packets
_HEADROOM = 3  # rings are made this many times as long as they must be, so that they seldom move

PACKET = np.dtype([("arrival_s", "f8"), ("size", "i4")])
QUEUE = np.dtype(
    [
        ("ring", "i8"),  # where it starts among the packets
        ("capacity", "i4"),
        ("head", "i4"),  # in the ring
        ("length", "i4"),
        ("head_sent", "u2"),  # bytes of the first packet that earlier frames carried
        ("head_broken", "u2"),  # whether any of those failed to decode
        ("offered", "i8"),  # this and the next three are in bytes
        ("dropped", "i8"),
        ("delivered", "i8"),
        ("lost", "i8"),
        ("service", "f8"),  # bytes per weight, ahead of the cluster's other members
    ]
)
PACKET_LOG = np.dtype(
    [
        ("terminal", "i8"),
        ("arrival_s", "f8"),
        ("departure_s", "f8"),
        ("bytes", "i4"),
        ("fate", "i4"),
    ]
)


class Queues:
    """No ring is longer than a full buffer needs, so memory is bounded however long the run."""

    def __init__(
        self, blocks: Iterator[Block], beam: Ints, buffer_bytes: int, keep_log: bool
    ) -> None:
        self.state = np.zeros(len(beam), QUEUE)
        self.queued_bytes: Ints = np.zeros(
            len(beam), np.int64
        )  # a packet counts until its last byte goes
        self._beam, self._beam_bytes = beam.astype(np.int32), np.zeros(beam.max() + 1, np.int64)
        self._packets = np.zeros(1, PACKET)
        self._log, self._logged = np.empty(int(keep_log), PACKET_LOG), np.zeros(1, np.int64)
        self._blocks, self._buffer_bytes, self._most_packets = blocks, buffer_bytes, 0
        self._next_block()
        at_start = self.arrivals(0, 0)
        admit(self.arrays(), at_start, 0, 0)

    def arrays(self) -> tuple[Any, ...]:
        """For the kernels. `arrivals` may move them, so call this after it."""
        backlog = self.queued_bytes, self._beam_bytes, self._beam, self._buffer_bytes
        return self.state, self._packets, *backlog, self._log, self._logged

    def arrivals(self, first_due: int, last_due: int) -> tuple[Any, ...]:
        """The packets that are first due in these frames, of one slot. Makes room for them."""
        while self._block.last_due < last_due:
            self._next_block()
        block = self._block
        span = slice(*block.due.searchsorted((first_due, last_due + 1)))
        if len(self._log):
            most = self._logged[0] + self.state["length"].sum() + span.stop - span.start
            if most > len(self._log):
                kept, self._log = self._log[: self._logged[0]], np.empty(2 * most, PACKET_LOG)
                self._log[: len(kept)] = kept
        return block.due[span], block.time_s[span], block.terminal[span], block.size_bytes[span]

    def oldest_arrival_s(self) -> Floats:
        heads = self._packets["arrival_s"][self.state["ring"] + self.state["head"]]
        return np.where(self.queued_bytes > 0, heads, np.inf)

    def take_log(self) -> Records:
        logged, self._logged[0] = self._log[: self._logged[0]].copy(), 0
        return logged

    def _next_block(self) -> None:
        self._block = block = next(self._blocks)
        smallest = int(block.size_bytes.min(initial=self._buffer_bytes))
        self._most_packets = max(self._most_packets, self._buffer_bytes // smallest)
        needed = np.minimum(self.state["length"] + block.per_terminal, self._most_packets)
        if (needed > self.state["capacity"]).any():
            roomy = _HEADROOM * (needed + int(needed.mean()) + 1)
            capacity = np.maximum(np.minimum(roomy, self._most_packets), self.state["capacity"])
            old, self._packets = self._packets, np.empty(capacity.sum() + 1, PACKET)
            _move_rings(self.state, old, self._packets, capacity)


@inner_kernel
def place_of(queue: Any, position: int) -> int:
    """Where the packet at a position in a queue is, among all the packets."""
    place = queue["head"] + position
    return queue["ring"] + (place if place < queue["capacity"] else place - queue["capacity"])


@kernel
def _move_rings(state: Records, old: Records, new: Records, capacity: Ints) -> None:
    ring = 0
    for terminal, queue in enumerate(state):
        for position in range(queue["length"]):
            new[ring + position] = old[place_of(queue, position)]
        queue["ring"], queue["capacity"], queue["head"] = ring, capacity[terminal], 0
        ring += capacity[terminal]


@inner_kernel
def log_packet(
    log: Records,
    logged: Ints,
    terminal: int,
    arrival: float,
    departure: float,
    size: int,
    fate: int,
) -> None:
    entry = log[logged[0]]
    entry["terminal"], entry["bytes"], entry["fate"] = terminal, size, fate
    entry["arrival_s"], entry["departure_s"] = arrival, departure
    logged[0] += 1


@inner_kernel
def admit(queues: tuple[Any, ...], arrivals: tuple[Any, ...], i: int, frame: int) -> int:
    """Queue or drop the arrivals from the i-th on that are due by `frame`. Returns the next i."""
    state, packets, queued, beam_bytes, beam, buffer_bytes, log, logged = queues
    due, time_s, terminals, sizes = arrivals
    while i < len(due) and due[i] <= frame:
        if i + 2 * _LOOK_AHEAD < len(due):
            prefetch(state, terminals[i + 2 * _LOOK_AHEAD])
            prefetch(queued, terminals[i + 2 * _LOOK_AHEAD])
            soon = state[terminals[i + _LOOK_AHEAD]]
            prefetch(packets, place_of(soon, soon["length"]))
        terminal, size = terminals[i], sizes[i]
        queue = state[terminal]
        queue["offered"] += size
        if queued[terminal] + size <= buffer_bytes:
            packet = packets[place_of(queue, queue["length"])]
            packet["arrival_s"], packet["size"] = time_s[i], size
            queue["length"] += 1
            queued[terminal] += size
            beam_bytes[beam[terminal]] += size
        else:
            queue["dropped"] += size
            if len(log):
                log_packet(log, logged, terminal, time_s[i], np.nan, size, DROPPED)
        i += 1
    return i
