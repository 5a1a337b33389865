"""Work ahead of the clock, on other threads, where no result can change that work."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

from beamcast.gateway.precoding import Precoding
from beamcast.gateway.slot import Transmission
from beamcast.gateway.traffic.blocks import Block

_BATCH_ENTRIES = 160_000  # of precoders in one batch: 31 slots of 71 beams, which fit in cache
_MOST_SLOTS = 128


def one_by_one(plans: Iterator[Transmission], precoding: Precoding) -> Generator[Transmission]:
    """Plan and precode each slot only when the clock reaches it."""
    for plan in plans:
        yield from precoding.apply([plan])


def ahead(
    stretches: Iterator[Iterator[Transmission]], precoding: Precoding, beams: int, threads: int
) -> Generator[Transmission]:
    """The same slots, to the bit, worked out in batches before they are needed.

    A stretch is not begun until the one before it has been sent.
    """
    size = min(max(_BATCH_ENTRIES // beams**2, 1), _MOST_SLOTS)
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Sequence[Transmission]]] = deque()
    try:
        for plans in stretches:
            while batch := list(islice(plans, size)):
                if threads == 1:
                    yield from precoding.apply(batch)
                    continue
                pending.append(pool.submit(precoding.apply, batch))
                if len(pending) > 2 * threads:
                    yield from pending.popleft().result()
            while pending:
                yield from pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def one_ahead(source: Iterator[Block]) -> Iterator[Block]:
    """The same blocks, each drawn while the one before is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, source, None)
        while block := coming.result():
            coming = pool.submit(next, source, None)
            yield block
