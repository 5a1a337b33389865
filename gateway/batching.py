"""The engine's results to the bit, but sooner: in batches, on other threads, and from a cache.

Nothing else depends on this file.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby, pairwise, starmap

import numpy as np

from beamcast.base.arrays import Matrix
from beamcast.gateway.acm import Acm
from beamcast.gateway.engine import Engine
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.scheduling import Scheduling
from beamcast.gateway.sender import Sender
from beamcast.gateway.sinr import MemberChannels, Reception, mean_channels
from beamcast.gateway.slot import PrecodedSlot, ScheduledSlot, Streams
from beamcast.gateway.traffic.blocks import Block
from beamcast.scheduler.decision import Decision

_BATCH_ENTRIES = 160_000  # of precoders in one batch: 31 slots of 71 beams, which fit in cache
_MOST_SLOTS = 128
_NO_POWERS = np.zeros(0), np.zeros((0, 0))  # only the sender of packets reads them


class BatchingEngine(Engine):
    """Decides ahead of the clock. For full buffers, where no result can change a decision."""

    def __init__(
        self, scheduling: Scheduling, precoding: Precoding, sender: Sender, acm: Acm, threads: int
    ) -> None:
        super().__init__(scheduling, precoding, sender, acm)
        beams = len(scheduling.known.round.clusters.beams)
        feeds = len(precoding.payload.feeds_for(scheduling.known.round.clusters.beams))
        self._size = min(max(_BATCH_ENTRIES // (beams * feeds), 1), _MOST_SLOTS)
        self._pool, self._most_pending = ThreadPoolExecutor(threads), 2 * threads * (threads > 1)
        self._batch: list[ScheduledSlot] = []
        self._pending: deque[Future[list[PrecodedSlot]]] = deque()
        self._cached_means: tuple[object, Matrix] = None, np.empty(0)

    def step(self, decision: Decision) -> Iterator[None]:
        """Add a slot to the batch, and send whichever earlier ones are due."""
        scheduling = self.scheduling
        self._batch.append(scheduling.schedule(decision))
        catch_up = self.done or (scheduling.known.reviewing and scheduling.round_is_over)
        if catch_up or len(self._batch) == self._size:
            self._pending.append(self._pool.submit(self._precode, self._batch))
            self._batch = []
        while len(self._pending) > (0 if catch_up else self._most_pending):
            for slot in self._pending.popleft().result():
                if not self.stopped:
                    yield from self._send(slot)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _precode(self, batch: list[ScheduledSlot]) -> list[PrecodedSlot]:
        precoded: list[PrecodedSlot] = []
        for key, group in groupby(batch, self._stack_key):
            slots = list(group)
            precoded += self._precode_stack(slots) if key else map(self.precoding.precode, slots)
        return precoded

    def _stack_key(self, slot: ScheduledSlot) -> object:
        """Equal for slots that can share a call: under ideal CSI, with every beam active."""
        link, decision = slot.link, slot.decision
        plain = decision.formed is None and decision.power_w is None
        plain = plain and len(decision.active) == len(decision.clusters)
        stacks = self.precoding.needs_only_means and link.is_known
        stacks = stacks and link.true.channel.beamformer is self.precoding.payload.beamformer
        same_table = link.true.is_clear_sky and link.true.version
        return (same_table, slot.clustering.frame) if stacks and plain else None

    def _precode_stack(self, slots: list[ScheduledSlot]) -> list[PrecodedSlot]:
        first, precoding = slots[0], self.precoding
        clusters, table = first.clustering.clusters, first.link.true.channel.matrix
        beams, feeds = first.beams, precoding.payload.feeds_for(first.beams)
        chosen = np.array([slot.decision.clusters for slot in slots])
        members, bounds = clusters.gather(chosen.ravel())
        edges, rows, (key, means) = bounds[:: len(beams)], members, self._cached_means
        spans = list(starmap(slice, pairwise(edges.tolist())))
        if table is None or not first.link.true.is_clear_sky:  # each slot has a channel of its own
            pairs = zip(slots, spans, strict=True)
            table = np.concatenate([slot.link.true.rows(members[span]) for slot, span in pairs])
            rows, chosen = np.arange(len(table)), np.arange(chosen.size).reshape(chosen.shape)
            means = mean_channels(table, rows, bounds)
        elif len(members) == chosen.size:  # clusters of one: their means would double the memory
            means, chosen = table, members.reshape(chosen.shape)
        elif key != self._stack_key(first):
            means = mean_channels(table, clusters.members, clusters.starts)
            self._cached_means = self._stack_key(first), means
        precoders = precoding.from_means(means.take(chosen, axis=0), feeds)
        channels = MemberChannels(table, rows, bounds, feeds)
        sinr = precoding.receive(channels, precoders, beams).sinr

        own_bounds = (
            np.hstack([bounds[:-1].reshape(chosen.shape), edges[1:, None]]) - edges[:-1, None]
        )
        precoded = []
        sends = zip(precoders, precoding.payload.radiated_w(precoders, feeds), strict=True)
        for slot, span, own, sent in zip(slots, spans, own_bounds, sends, strict=True):
            streams = Streams(slot.decision.active, members[span], own)
            reception = Reception(sinr[span], *_NO_POWERS)
            precoded.append(PrecodedSlot(slot, streams, feeds, *sent, reception, reception))
        return precoded


def one_ahead(source: Iterator[Block]) -> Iterator[Block]:
    """The same blocks of packets, each drawn while the one before is in use."""
    # Its thread ends when it is collected. A `with` would make the collector wait for that, which
    # deadlocks if the collector is running in a thread that is just starting.
    pool = ThreadPoolExecutor(1)
    coming = pool.submit(next, source)
    while True:
        block, coming = coming.result(), pool.submit(next, source)
        yield block
