"""A finite first-in, first-out queue for each terminal, as linked lists in one pool of packets."""

from collections.abc import Iterator

import numpy as np

from channel.arrays import Floats, Ints, Records, kernel
from gateway.traffic.sources import Arrivals

NONE = -1
FATES = ("delivered", "lost", "dropped")
DELIVERED, LOST, DROPPED = range(3)

PACKET = np.dtype([("arrival_s", "f8"), ("size", "i4"), ("next", "i4")])
QUEUE = np.dtype(
    [
        ("head", "i4"),
        ("tail", "i4"),
        ("head_sent", "i4"),  # bytes of the first packet that earlier frames carried
        ("head_broken", "i4"),  # whether any of those failed to decode
        ("service", "f8"),  # bytes per weight, ahead of the cluster's other members
        ("offered", "i8"),  # this and the rest are in bytes
        ("delivered", "i8"),
        ("dropped", "i8"),
        ("lost", "i8"),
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
# The places of the counters in `Queues.counts`.
FREE, LIVE, USED, LOGGED = range(4)


class Queues:
    """Memory follows the packets that are queued, so it is bounded by the buffers."""

    def __init__(
        self,
        source: Iterator[Arrivals],
        beam: Ints,
        buffer_bytes: int,
        frame_s: float,
        keep_packets: bool,
    ) -> None:
        self.state = np.zeros(len(beam), QUEUE)
        self.state["head"] = NONE
        self.queued_bytes = np.zeros(
            len(beam), np.int64
        )  # a packet counts until its last byte goes
        self.beam_bytes = np.zeros(beam.max() + 1, np.int64)
        self.pool = np.empty(1024, PACKET)
        self.log = np.empty(1024 if keep_packets else 0, PACKET_LOG)
        # The first free packet, and how many are queued, have ever been used, and are in the log.
        self.counts = np.array([NONE, 0, 0, 0])
        self._source, self._beam = source, beam.astype(np.int32)
        self._buffer_bytes, self._frame_s = buffer_bytes, frame_s
        self._block = Arrivals(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64), -1.0)
        self._due, self._admitted = np.empty(0), 0

    def admit(self, frame: int) -> None:
        """Queue or drop every packet that has arrived by the start of `frame`."""
        while True:
            block, start = self._block, self._admitted
            self._admitted = end = int(self._due.searchsorted(frame, side="right"))
            self._make_room(end - start)
            _admit(
                self.state,
                self.queued_bytes,
                self.beam_bytes,
                self._beam,
                self.pool,
                self.log,
                self.counts,
                self._buffer_bytes,
                block.time_s[start:end],
                block.terminal[start:end],
                block.size_bytes[start:end],
            )
            if block.until_s > frame * self._frame_s or not self._next_block():
                return

    def oldest_arrival_s(self) -> Floats:
        head = self.state["head"]
        return np.where(head == NONE, np.inf, self.pool["arrival_s"][head])

    def take_log(self) -> Records:
        logged, self.counts[LOGGED] = self.log[: self.counts[LOGGED]].copy(), 0
        return logged

    def _next_block(self) -> bool:
        """Take the next block of arrivals, in order of the first frame that could carry each."""
        block = next(self._source, None)
        if block is None:
            return False
        due = np.ceil(block.time_s / self._frame_s)
        if (due[1:] < due[:-1]).any():
            steps = due - due.min()  # small whole numbers get a radix sort
            order = np.argsort(steps.astype(np.min_scalar_type(int(steps.max()))), kind="stable")
            columns = block.time_s[order], block.terminal[order], block.size_bytes[order]
            block, due = Arrivals(*columns, block.until_s), due[order]
        self._block, self._due, self._admitted = block, due, 0
        return True

    def _make_room(self, arriving: int) -> None:
        live = self.counts[LIVE] + arriving
        if live > len(self.pool):
            self.pool = _grown(self.pool, 2 * live)
        if len(self.log) and self.counts[LOGGED] + live > len(self.log):
            self.log = _grown(self.log, 2 * (self.counts[LOGGED] + live))


def _grown(records: Records, length: int) -> Records:
    larger = np.empty(length, records.dtype)
    larger[: len(records)] = records
    return larger


@kernel
def log_packet(
    log: Records,
    counts: Ints,
    terminal: int,
    arrival: float,
    departure: float,
    size: int,
    fate: int,
) -> None:
    entry = log[counts[LOGGED]]
    entry["terminal"], entry["bytes"], entry["fate"] = terminal, size, fate
    entry["arrival_s"], entry["departure_s"] = arrival, departure
    counts[LOGGED] += 1


@kernel
def _admit(
    state: Records,
    queued: Ints,
    beam_bytes: Ints,
    beam: Ints,
    pool: Records,
    log: Records,
    counts: Ints,
    buffer_bytes: int,
    time_s: Floats,
    terminals: Ints,
    sizes: Ints,
) -> None:
    for i in range(len(terminals)):
        terminal, size = terminals[i], sizes[i]
        queue = state[terminal]
        queue["offered"] += size
        if queued[terminal] + size > buffer_bytes:
            queue["dropped"] += size
            if len(log):
                log_packet(log, counts, terminal, time_s[i], np.nan, size, DROPPED)
            continue
        place = counts[FREE]
        if place == NONE:
            place = counts[USED]
            counts[USED] += 1
        else:
            counts[FREE] = pool[place]["next"]
        counts[LIVE] += 1
        packet = pool[place]
        packet["arrival_s"], packet["size"], packet["next"] = time_s[i], size, NONE
        if queue["head"] == NONE:
            queue["head"] = place
        else:
            pool[queue["tail"]]["next"] = place
        queue["tail"] = place
        queued[terminal] += size
        beam_bytes[beam[terminal]] += size
