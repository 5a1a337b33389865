"""Where queued packets are kept: one pool of small pages, of which each queue holds a chain.

An address is an index among all the packets. The pool grows only with the backlog, so memory is
bounded however long the run.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Ints, Records
from beamcast.base.kernels import inner_kernel

_FIRST, _COUNT = range(2)  # of the free pages
PAGE = 16  # packets
PACKET = np.dtype([("arrival_s", "f8"), ("size", "i4")])


class Pages(NamedTuple):
    packets: Records
    following: Ints  # each page's successor, in its queue or among the free pages
    free: Ints  # holds _FIRST and _COUNT, in an array so that kernels can change them


def first_pages(queues: int) -> Pages:
    """Page i, for queue i. A queue always has the page that its next packet will go in."""
    return Pages(np.empty(queues * PAGE, PACKET), np.zeros(queues, np.int32), np.zeros(2, np.int64))


def addresses_in_use(pages: Pages) -> int:
    return PAGE * (len(pages.following) - pages.free[_COUNT])


def with_free(pages: Pages, wanted: int) -> Pages:
    """The pool, moved to a larger one if fewer pages than that are free."""
    (first_free, free), count = pages.free, len(pages.following)
    if free >= wanted:
        return pages
    more = max(wanted, count // 2)
    packets = np.empty((count + more) * PAGE, PACKET)
    packets.view(np.uint8)[: pages.packets.nbytes] = pages.packets.view(np.uint8)
    following = np.concatenate([pages.following, count + np.arange(1, more), [first_free]]).astype(
        np.int32
    )
    return Pages(packets, following, np.array([count, free + more]))


@inner_kernel
def after(pages: Pages, address: int) -> int:
    """The address of the next packet in the same queue."""
    return (
        address + 1 if (address + 1) % PAGE else pages.following[np.uint64(address // PAGE)] * PAGE
    )


@inner_kernel
def extend(pages: Pages, last: int) -> int:
    """The address after one that has just been filled, on a new page if need be."""
    if (last + 1) % PAGE == 0:
        page = pages.following[last // PAGE] = pages.free[_FIRST]
        pages.free[_FIRST], pages.free[_COUNT] = pages.following[page], pages.free[_COUNT] - 1
    return after(pages, last)


@inner_kernel
def release(pages: Pages, first: int) -> None:
    """Give up a queue's first address, and its page if it was the last there."""
    if (first + 1) % PAGE == 0:
        pages.following[first // PAGE] = pages.free[_FIRST]
        pages.free[_FIRST], pages.free[_COUNT] = first // PAGE, pages.free[_COUNT] + 1
