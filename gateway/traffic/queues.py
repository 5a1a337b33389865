"""A finite first-in, first-out queue for each terminal, with tail drop.

While a queue is not served, it depends only on its own arrivals. So packets wait in their block
until their queue is served or looked at. Then each is *admitted*: queued or dropped, just as it
would have been in the frame when it was due. One visit to a terminal's memory serves many packets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.gateway.traffic.blocks import Block, in_frames
from beamcast.gateway.traffic.fragments import CARRY, NOBODY, hold_beams
from beamcast.gateway.traffic.packet_log import (
    DROPPED,
    INJECTED_LOG,
    PACKET_LOG,
    PacketLog,
    log_injected,
    log_packet,
)
from beamcast.gateway.traffic.pages import (
    PACKET,
    PAGE,
    Pages,
    addresses_in_use,
    extend,
    first_pages,
    with_free,
)
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.queue_status import EMPTY, PAUSED, READY

_LEAST_NEW_FRAMES = 64  # `growth` is lengthened by at least this many columns at a time
ACCOUNTS = ("offered", "delivered", "dropped", "lost")

QUEUE = np.dtype(
    [
        ("head", "i8"),  # the address of its first packet
        ("tail", "i8"),  # the address that the next packet will take
        ("beam_index", "i2"),  # its row of `growth`
        ("head_broken", "i2"),  # whether a piece of the first packet failed to decode
        ("head_sent", "i4"),  # bytes of that packet that earlier frames carried
        ("service", "f8"),  # bytes sent over weight, counted from a base; see `delivery.py`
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
    # The bytes that each beam's backlog gains in each frame from `first_frame` on, (beams, frames).
    # The first column also holds the backlog from before.
    growth: Ints
    first_frame: int
    buffer_bytes: int
    frame_s: float
    log: PacketLog  # of all packets, if the trace keeps them
    injected_log: PacketLog


class Queues:
    """All the terminals' queues, as they are at the start of the frame last given to `advance`."""

    def __init__(
        self,
        blocks: Iterator[Block],
        beam: Ints,
        beams: Ints,
        buffer_bytes: int,
        frame_s: float,
        keep_log: bool,
    ) -> None:
        """`beam` is each terminal's beam, and `beams` lists the beams that have terminals."""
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
            log=PacketLog.empty(PACKET_LOG, keep_log),
            injected_log=PacketLog.empty(INJECTED_LOG, keep=True),
        )
        self.buffer_bytes = buffer_bytes
        self.covered = beam >= 0
        self._blocks = blocks
        self._frame = 0
        self._next_id = 0
        self._fates_to_come = 0  # injected packets whose fates have not been taken
        self._reserved: Ints = np.empty(0, np.int64)
        self._clusters: Clusters | None = None
        self._oldest_s: Floats | None = None  # each terminal's oldest arrival, as of this frame
        self._start_block(self.arrays.block)
        self.advance(0)

    def advance(self, frame: int) -> int:
        """Go on to a frame. Returns how many frames can be sent before the next call is needed."""
        self._frame = frame
        self._admitted = False
        self._oldest_s = None
        while self.arrays.block.end_frame <= frame:
            self._up_to_date()
            self._start_block(next(self._blocks))
        growth = self.arrays.growth
        column = frame - self.arrays.first_frame
        if column + 1 >= growth.shape[1]:  # it must hold this frame and the next
            new_columns = max(column, _LEAST_NEW_FRAMES)
            growth = np.pad(growth, ((0, 0), (0, new_columns)))
            self.arrays = self.arrays._replace(growth=growth)
        frames_in_block = self.arrays.block.end_frame - frame
        frames_in_growth = growth.shape[1] - 1 - column
        return int(min(frames_in_block, frames_in_growth))

    def inject(self, terminals: Ints, sizes: Ints, arrival_s: Floats | float) -> Ints:
        """Queue or drop packets that have arrived by this frame's start. Returns their ids."""
        count = len(terminals)
        ids = self._next_id + np.arange(count)
        packets = np.empty(count, PACKET)
        packets["arrival_s"] = arrival_s
        packets["size"] = sizes
        packets["is_injected"] = True
        self._next_id += count
        self._fates_to_come += count

        # Each queue may fill its last page with its first new packet.
        most_pages = count // PAGE + min(count, len(self.arrays.state))
        self._make_room(more_packets=count, more_pages=most_pages)
        _inject(self.arrays, terminals, packets, ids, self._frame)
        self._oldest_s = None
        return ids

    def reserve(self, terminals: Ints) -> None:
        """From now on, these terminals get none of the traffic model's packets."""
        self._reserved = terminals
        self._skip_reserved()

    def readiness(self, clusters: Clusters, paused: Bools) -> Ints:
        """Whether each cluster is READY, PAUSED or EMPTY, (clusters,)."""
        if clusters is not self._clusters:
            self._clusters = clusters
            self._last_with_data = clusters.members[clusters.starts[:-1]]
        return _readiness(
            queues=self.arrays,
            members=clusters.members,
            starts=clusters.starts,
            last_with_data=self._last_with_data,
            paused=paused,
            frame=self._frame,
        )

    def hold_for_fragments(self, chosen: Ints, clusters: Clusters, paused: Bools) -> None:
        """See `Backlog`. It changes `chosen` in place."""
        hold_beams(
            chosen=chosen,
            carries=self.arrays.carries,
            queues=self.arrays.state,
            paused=paused,
            bounds=clusters.beam_bounds,
            members=clusters.members,
            starts=clusters.starts,
        )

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
        """Each terminal's bits in each of the `ACCOUNTS`, (4, terminals)."""
        return _total_bits(self._up_to_date().state)

    def take_backlogs(self) -> Ints:
        """Each beam's bytes after each frame since the last call, (frames, beams)."""
        arrays = self._up_to_date()
        backlogs = arrays.growth[:, : self._frame - arrays.first_frame + 1].cumsum(axis=1)
        arrays.growth[:, 0] = backlogs[:, -1]
        arrays.growth[:, 1:] = 0
        self.arrays = arrays._replace(first_frame=self._frame)
        return backlogs[:, :-1].T

    def take_log(self) -> Records:
        return self._up_to_date().log.take()

    def take_injected_log(self) -> Records | None:
        """The injected packets that have met their fate since the last call. None if none has."""
        log = self.arrays.injected_log
        if not log.used[0]:
            return None
        self._fates_to_come -= int(log.used[0])
        return log.take()

    def _up_to_date(self) -> QueueArrays:
        """The arrays, with every packet that is due admitted."""
        if not self._admitted:
            _admit_everyone(self.arrays, self._frame)
            self._admitted = True
        return self.arrays

    def _start_block(self, block: Block) -> None:
        self.arrays = self.arrays._replace(block=block)
        self._skip_reserved()
        self._make_room(more_packets=0, more_pages=0)
        self._admitted = False

    def _skip_reserved(self) -> None:
        cursors = self.arrays.block.cursors
        cursors["next"][self._reserved] = cursors["end"][self._reserved]
        cursors["due"][self._reserved] = np.inf

    def _make_room(self, more_packets: int, more_pages: int) -> None:
        """Fit the pool and the logs for the block and this much more, since kernels cannot."""
        arrays = self.arrays
        most_packets = addresses_in_use(arrays.pages) + len(arrays.block.packets) + more_packets
        most_pages = arrays.block.pages + more_pages
        self.arrays = arrays._replace(
            pages=with_free(arrays.pages, most_pages, has_injected=self._fates_to_come > 0),
            log=arrays.log.with_room(most_packets),
            injected_log=arrays.injected_log.with_room(self._fates_to_come),
        )


@inner_kernel
def admit(queues: QueueArrays, terminal: int, frame: int) -> float:
    """Queue or drop a terminal's arrivals up to a frame's start.

    Returns when its next packet arrives, in frames. That is infinite if the block has no more.
    """
    block = queues.block
    queue = queues.state[terminal]
    growth = queues.growth[queue["beam_index"]]
    cursor = block.cursors[terminal]

    queued = queues.queued[terminal]
    tail = queue["tail"]
    offered = 0
    i = cursor["next"]
    end = cursor["end"]
    next_due = np.inf
    while i < end:
        packet = block.packets[np.uint64(i)]
        size = packet["size"]
        due = in_frames(packet["arrival_s"], queues.frame_s)
        if due > frame:
            next_due = due
            break
        i += 1
        offered += size
        if queued + size <= queues.buffer_bytes:
            queues.pages.packets[np.uint64(tail)] = packet
            tail = extend(queues.pages, tail)
            queued += size
            due_frame = np.int64(np.ceil(due))
            growth[np.uint64(due_frame - queues.first_frame)] += size
        else:
            queue["dropped"] += size
            log_packet(queues.log, terminal, packet, np.nan, DROPPED)

    queue["offered"] += offered
    queue["tail"] = tail
    queues.queued[terminal] = queued
    cursor["next"] = i
    cursor["due"] = next_due
    return next_due


@inner_kernel
def _inject(queues: QueueArrays, terminals: Ints, packets: Records, ids: Ints, frame: int) -> None:
    """Queue or drop each packet, behind those of the traffic model that are due by this frame."""
    for i, terminal in enumerate(terminals):
        if queues.block.cursors[terminal]["due"] <= frame:
            admit(queues, terminal, frame)
        queue = queues.state[terminal]
        packet = packets[i]
        size = packet["size"]
        queue["offered"] += size
        if queues.queued[terminal] + size <= queues.buffer_bytes:
            queues.pages.packets[queue["tail"]] = packet
            queues.pages.ids[queue["tail"]] = ids[i]
            queue["tail"] = extend(queues.pages, queue["tail"])
            queues.queued[terminal] += size
            queues.growth[queue["beam_index"], frame - queues.first_frame] += size
        else:
            queue["dropped"] += size
            log_packet(queues.log, terminal, packet, np.nan, DROPPED)
            log_injected(queues.injected_log, ids[i], terminal, packet, np.nan, DROPPED)


@inner_kernel
def _admit_everyone(queues: QueueArrays, frame: int) -> None:
    for terminal in range(len(queues.state)):
        if queues.block.cursors[terminal]["due"] <= frame:
            admit(queues, terminal, frame)


@kernel
def _total_bits(state: Records) -> Floats:
    bits = np.empty((len(ACCOUNTS), len(state)))
    for i in range(len(state)):
        bits[0, i] = 8 * state[i]["offered"]
        bits[1, i] = 8 * state[i]["delivered"]
        bits[2, i] = 8 * state[i]["dropped"]
        bits[3, i] = 8 * state[i]["lost"]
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
    queues: QueueArrays,
    members: Ints,
    starts: Ints,
    last_with_data: Ints,
    paused: Bools,
    frame: int,
) -> Ints:
    """A cluster is READY if a member has data and is not paused, and PAUSED if only paused ones do.

    `last_with_data` keeps each cluster's member that was last found to have data. It mostly still
    has, so it is tried first, and few clusters need to be searched.
    """
    clusters = len(last_with_data)
    readiness = np.empty(clusters, np.int8)
    for cluster in range(clusters):
        terminal = np.uint64(last_with_data[cluster])
        readiness[cluster] = READY if (queues.queued[terminal] > 0) & ~paused[terminal] else EMPTY
    for cluster in range(clusters):
        if readiness[cluster] == READY:
            continue
        for member in members[starts[cluster] : starts[cluster + 1]]:
            if not queues.queued[member] and queues.block.cursors[member]["due"] <= frame:
                admit(queues, member, frame)
            if queues.queued[member]:
                readiness[cluster] = PAUSED if paused[member] else READY
                last_with_data[cluster] = member
                if not paused[member]:
                    break
    return readiness
