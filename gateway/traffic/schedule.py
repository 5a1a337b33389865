"""Put a traffic model's packets in the order that the gateway meets them."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from channel.arrays import Floats, Ints
from gateway.clock import FRAMES_PER_SUPERFRAME
from gateway.traffic.sources import Arrivals


@dataclass(frozen=True)
class Block:
    """All the packets of some whole superframes, so that no slot needs two blocks."""

    due: Floats  # the first frame that could carry each packet, ascending
    time_s: Floats
    terminal: Ints
    size_bytes: Ints
    last_due: float
    per_terminal: Ints  # how many packets each has


def blocks(source: Iterator[Arrivals], terminals: int, frame_s: float) -> Iterator[Block]:
    nothing = Arrivals(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64), math.inf)
    held: list[Any] = [np.empty(0), nothing.time_s, nothing.terminal, nothing.size_bytes]
    for arrivals in chain(source, [nothing]):
        new = (
            np.ceil(arrivals.time_s / frame_s),
            arrivals.time_s,
            arrivals.terminal,
            arrivals.size_bytes,
        )
        held = [np.concatenate(pair) for pair in zip(held, new, strict=True)]
        if (held[0][1:] < held[0][:-1]).any():
            steps = held[0] - held[0].min()  # small whole numbers get a radix sort
            order = np.argsort(steps.astype(np.min_scalar_type(int(steps.max()))), kind="stable")
            held = [column[order] for column in held]
        complete = np.ceil(arrivals.until_s / frame_s) - 1
        last_due = np.floor(complete / FRAMES_PER_SUPERFRAME) * FRAMES_PER_SUPERFRAME
        cut = held[0].searchsorted(last_due, side="right")
        due, time_s, terminal, size = (column[:cut] for column in held)
        held = [column[cut:] for column in held]
        yield Block(
            due, time_s, terminal, size, last_due, np.bincount(terminal, minlength=terminals)
        )


def one_ahead(source: Iterator[Block]) -> Iterator[Block]:
    """The same blocks, each drawn on another thread while the one before is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, source, None)
        while block := coming.result():
            coming = pool.submit(next, source, None)
            yield block
