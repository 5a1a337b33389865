"""An engine that collects decided slots in batches, and sends each batch once it is precoded."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from beamcast.gateway.acm import Acm
from beamcast.gateway.batching.ahead import AheadScheduling
from beamcast.gateway.batching.stacks import StackPrecoding
from beamcast.gateway.engine import Engine
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import PrecodedSlot, ScheduledSlot
from beamcast.scheduler.decision import Decision

_BATCH_ENTRIES = 160_000  # in a batch's precoders: 31 slots of 71 beams, which fit in cache
_MOST_SLOTS = 128


class BatchingEngine(Engine):
    scheduling: AheadScheduling

    def __init__(
        self,
        scheduling: AheadScheduling,
        precoding: Precoding,
        sender: Sender,
        acm: Acm,
        threads: int,
    ) -> None:
        super().__init__(scheduling, precoding, sender, acm)
        beams = scheduling.clock.round.clusters.beams
        entries_per_slot = len(beams) * len(precoding.payload.feeds_for(beams))
        self._batch_slots = min(max(_BATCH_ENTRIES // entries_per_slot, 1), _MOST_SLOTS)
        self._stacks = StackPrecoding(precoding)
        self._pool = ThreadPoolExecutor(threads)
        self._most_pending = 2 * threads if threads > 1 else 0
        self._batch: list[ScheduledSlot] = []
        self._pending: deque[Future[list[PrecodedSlot]]] = deque()

    def step(self, decision: Decision) -> Iterator[None]:
        """Add a slot to the batch, and send whichever earlier ones are due."""
        self._batch.append(self.scheduling.schedule(decision))
        must_catch_up = self.done or self.scheduling.needs_results
        if must_catch_up or len(self._batch) == self._batch_slots:
            self._pending.append(self._pool.submit(self._stacks.precode, self._batch))
            self._batch = []
        may_wait = 0 if must_catch_up else self._most_pending
        while len(self._pending) > may_wait:
            for slot in self._pending.popleft().result():
                if not self.stopped:
                    yield from self._send(slot)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
