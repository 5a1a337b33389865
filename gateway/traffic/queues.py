"""A finite first-in, first-out queue for each terminal, with tail drop.

Between its services, a queue depends on its own arrivals alone. So they wait in their block, and
are queued or dropped, each as of its own frame, only when the queue is served or looked at. That
visits a terminal's memory once for many packets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.gateway.traffic.blocks import Block, in_frames
from beamcast.gateway.traffic.fragments import CARRY, NOBODY, hold_beams
from beamcast.gateway.traffic.packet_log import DROPPED, PacketLog, log_packet
from beamcast.gateway.traffic.pages import (
    PAGE,
    Pages,
    addresses_in_use,
    extend,
    first_pages,
    with_free,
)
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.queue_status import EMPTY, PAUSED, READY

_LEAST_FRAMES = 64  # that `growth` is lengthened by
FATES = ("offered", "delivered", "dropped", "lost")

QUEUE = np.dtype(
    [
        ("head", "i8"),  # the address of its first packet
        ("tail", "i8"),  # and of the next to come
        ("beam_index", "i2"),  # in `growth`
        ("head_broken", "i2"),  # whether a piece of the first packet failed to decode
        ("head_sent", "i4"),  # bytes of that packet that earlier frames carried
        ("service", "f8"),  # bytes per weight, ahead of the cluster's other members
        ("offered", "i8"),  # this and the next three are in bytes
        ("dropped", "i8"),
        ("delivered", "i8"),
        ("lost", "i8"),
    ]
)


class QueueArrays(NamedTuple):
    """The queues, as kernels take them."""

    state: Records  # QUEUE, for each terminal
    queued: Ints  # bytes of each terminal; a packet counts until its last byte goes
    carries: Records  # CARRY, for each beam
    pages: Pages
    block: Block
    # The bytes that each beam's backlog gains in each frame from `first_frame` on. The first column
    # also holds the backlog from before.
    growth: Ints
    first_frame: int
    buffer_bytes: int
    frame_s: float
    log: PacketLog


class Queues:
    """Every answer is as of the start of the frame that `advance` was last given."""

    def __init__(
        self,
        blocks: Iterator[Block],
        beam: Ints,
        beams: Ints,
        buffer_bytes: int,
        frame_s: float,
        keep_log: bool,
    ) -> None:
        """`beam` is each terminal's, and `beams` are those that have terminals."""
        state = np.zeros(len(beam), QUEUE)
        state["beam_index"] = beams.searchsorted(beam)
        state["head"] = state["tail"] = PAGE * np.arange(len(beam))
        self.arrays = QueueArrays(
            state=state,
            queued=np.zeros(len(beam), np.int64),
            carries=np.full(len(beams), np.array((NOBODY, 0), CARRY)),
            pages=first_pages(len(beam)),
            block=next(blocks),
            growth=np.zeros((len(beams), 1), np.int64),
            first_frame=0,
            buffer_bytes=buffer_bytes,
            frame_s=frame_s,
            log=PacketLog.empty(keep_log),
        )
        self.buffer_bytes, self._blocks, self._frame = buffer_bytes, blocks, 0
        self._clusters: Clusters | None = None
        self._oldest_s: Floats | None = None  # each terminal's oldest arrival, as of this frame
        self._take(self.arrays.block)
        self.advance(0)

    def advance(self, frame: int) -> int:
        """Go on to a frame. Returns how many, from it on, can be sent with `arrays` as they are."""
        self._frame, self._admitted, self._oldest_s = frame, False, None
        while self.arrays.block.end_frame <= frame:
            self._up_to_date()
            self._take(next(self._blocks))
        growth, frames = self.arrays.growth, frame - self.arrays.first_frame
        if frames + 1 >= growth.shape[1]:  # it must hold this frame and the next
            growth = np.pad(growth, ((0, 0), (0, max(frames, _LEAST_FRAMES))))
            self.arrays = self.arrays._replace(growth=growth)
        return int(min(self.arrays.block.end_frame - frame, growth.shape[1] - 1 - frames))

    def readiness(self, clusters: Clusters, paused: Bools) -> Ints:
        if clusters is not self._clusters:
            self._clusters, self._witness = clusters, clusters.members[clusters.starts[:-1]]
        layout = clusters.members, clusters.starts, self._witness
        return _readiness(self.arrays, *layout, paused, self._frame)

    def finish_fragments(self, choice: Ints, clusters: Clusters, paused: Bools) -> None:
        layout = clusters.beam_bounds, clusters.members, clusters.starts
        hold_beams(choice, self.arrays.carries, self.arrays.state, paused, *layout)

    def open_terminals(self) -> Ints:
        terminals = self.arrays.carries["open_terminal"]
        return terminals[terminals != NOBODY]

    @property
    def queued_bytes(self) -> Ints:
        return self._up_to_date().queued

    def oldest_arrival_s(self) -> Floats:
        if self._oldest_s is None:
            arrays = self._up_to_date()
            self._oldest_s = _oldest_arrivals(arrays.pages.packets, arrays.state, arrays.queued)
        return self._oldest_s.copy()

    def total_bits(self) -> Floats:
        """Each terminal's bits that have met each of the `FATES`, (4, terminals)."""
        return _total_bits(self._up_to_date().state)

    def take_backlogs(self) -> Ints:
        """Each beam's bytes after each frame since the last call, (frames, beams)."""
        arrays = self._up_to_date()
        backlogs = arrays.growth[:, : self._frame - arrays.first_frame + 1].cumsum(axis=1)
        arrays.growth[:, 0], arrays.growth[:, 1:] = backlogs[:, -1], 0
        self.arrays = arrays._replace(first_frame=self._frame)
        return backlogs[:, :-1].T

    def take_log(self) -> Records:
        return self._up_to_date().log.take()

    def _up_to_date(self) -> QueueArrays:
        if not self._admitted:
            _admit_everyone(self.arrays, self._frame)
            self._admitted = True
        return self.arrays

    def _take(self, block: Block) -> None:
        pages, log = self.arrays.pages, self.arrays.log
        most_packets = addresses_in_use(pages) + len(block.packets)
        self.arrays = self.arrays._replace(
            block=block, pages=with_free(pages, block.pages), log=log.with_room(most_packets)
        )
        self._admitted = False


@inner_kernel
def admit(queues: QueueArrays, terminal: int, frame: int) -> float:
    """Queue or drop a terminal's arrivals up to a frame's start. Returns when the next is due."""
    block, queue, queued = queues.block, queues.state[terminal], queues.queued[terminal]
    growth, tail, offered = queues.growth[queue["beam_index"]], queue["tail"], 0
    cursor = block.cursors[terminal]
    i, end, next_due = cursor["next"], cursor["end"], np.inf
    while i < end:
        packet = block.packets[np.uint64(i)]
        size, due = packet["size"], in_frames(packet["arrival_s"], queues.frame_s)
        if due > frame:
            next_due = due
            break
        i, offered = i + 1, offered + size
        if queued + size <= queues.buffer_bytes:
            queues.pages.packets[np.uint64(tail)] = packet
            tail, queued = extend(queues.pages, tail), queued + size
            growth[np.uint64(np.int64(np.ceil(due)) - queues.first_frame)] += size
        else:
            queue["dropped"] += size
            log_packet(queues.log, terminal, packet, np.nan, DROPPED)
    queue["offered"] += offered
    queue["tail"], queues.queued[terminal] = tail, queued
    cursor["next"], cursor["due"] = i, next_due
    return next_due


@inner_kernel
def _admit_everyone(queues: QueueArrays, frame: int) -> None:
    for terminal in range(len(queues.state)):
        if queues.block.cursors[terminal]["due"] <= frame:
            admit(queues, terminal, frame)


@kernel
def _total_bits(state: Records) -> Floats:
    bits = np.empty((len(FATES), len(state)))
    for i in range(len(state)):
        bits[0, i], bits[1, i] = 8 * state[i]["offered"], 8 * state[i]["delivered"]
        bits[2, i], bits[3, i] = 8 * state[i]["dropped"], 8 * state[i]["lost"]
    return bits


@kernel
def _oldest_arrivals(packets: Records, state: Records, queued: Ints) -> Floats:
    oldest_s = np.empty(len(queued))
    for terminal in range(len(queued)):
        head = np.uint64(state[terminal]["head"])
        oldest_s[terminal] = packets[head]["arrival_s"] if queued[terminal] else np.inf
    return oldest_s


@kernel
def _readiness(
    queues: QueueArrays, members: Ints, starts: Ints, witness: Ints, paused: Bools, frame: int
) -> Ints:
    """A cluster's `witness` is the member that last made it ready, and mostly still does."""
    readiness = np.empty(len(witness), np.int8)
    for cluster in range(len(witness)):
        terminal = np.uint64(witness[cluster])
        readiness[cluster] = READY if (queues.queued[terminal] > 0) & ~paused[terminal] else EMPTY
    for cluster in range(len(witness)):
        if readiness[cluster] == READY:
            continue
        for member in members[starts[cluster] : starts[cluster + 1]]:
            if not queues.queued[member] and queues.block.cursors[member]["due"] <= frame:
                admit(queues, member, frame)
            if queues.queued[member]:
                readiness[cluster], witness[cluster] = PAUSED if paused[member] else READY, member
                if not paused[member]:
                    break
    return readiness
