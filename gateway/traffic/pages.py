"""Where queued packets are kept: one pool of small pages, of which each queue holds a chain.

An *address* is an index into the pool's packets. The pool grows only with the backlog, so memory
is bounded however long the run.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Ints, Records
from beamcast.base.kernels import inner_kernel

# The places in `Pages.free`.
_FIRST = 0  # the first page in the chain of free ones
_COUNT = 1  # how many are free

PAGE = 16  # packets
PACKET = np.dtype([("arrival_s", "f8"), ("size", "u2"), ("is_injected", "u2")])


class Pages(NamedTuple):
    """The pool, as kernels take it."""

    packets: Records
    ids: Ints  # at the addresses of injected packets; kept apart, so that the others stay small
    following: Ints  # each page's successor, in its queue or among the free pages
    free: Ints  # holds _FIRST and _COUNT, in an array so that kernels can change them


def first_pages(queues: int) -> Pages:
    """A pool in which queue i has page i. A queue always has the page for its next packet."""
    return Pages(
        packets=np.empty(queues * PAGE, PACKET),
        ids=np.empty(queues * PAGE, np.int64),
        following=np.zeros(queues, np.int32),
        free=np.zeros(2, np.int64),
    )


def addresses_in_use(pages: Pages) -> int:
    return PAGE * (len(pages.following) - pages.free[_COUNT])


def with_free(pages: Pages, wanted: int, has_injected: bool) -> Pages:
    """This pool, or a larger copy if fewer than `wanted` pages are free.

    Its ids are copied only if it `has_injected` packets. Left untouched, they take no memory.
    """
    first_free, free_pages = pages.free
    if free_pages >= wanted:
        return pages
    old_pages = len(pages.following)
    new_pages = max(wanted, old_pages // 2)
    packets = np.empty((old_pages + new_pages) * PAGE, PACKET)
    packets.view(np.uint8)[: pages.packets.nbytes] = pages.packets.view(np.uint8)
    ids = np.empty(len(packets), np.int64)
    if has_injected:
        ids[: len(pages.ids)] = pages.ids
    # The new pages go to the front of the free chain. Each leads to the next, and the last one to
    # the pages that were free before.
    following = np.concatenate([pages.following, old_pages + np.arange(1, new_pages), [first_free]])
    return Pages(
        packets=packets,
        ids=ids,
        following=following.astype(np.int32),
        free=np.array([old_pages, free_pages + new_pages]),
    )


@inner_kernel
def after(pages: Pages, address: int) -> int:
    """The address of the next packet in the same queue."""
    if (address + 1) % PAGE:
        return address + 1
    return pages.following[np.uint64(address // PAGE)] * PAGE


@inner_kernel
def extend(pages: Pages, last: int) -> int:
    """A queue's new tail, once the address `last` is filled. A full page is given a successor."""
    if (last + 1) % PAGE == 0:
        page = pages.free[_FIRST]
        pages.following[last // PAGE] = page
        pages.free[_FIRST] = pages.following[page]
        pages.free[_COUNT] -= 1
    return after(pages, last)


@inner_kernel
def release(pages: Pages, first: int) -> None:
    """Give up a queue's first address. If that is the last one of its page, the page is freed."""
    if (first + 1) % PAGE == 0:
        page = first // PAGE
        pages.following[page] = pages.free[_FIRST]
        pages.free[_FIRST] = page
        pages.free[_COUNT] += 1
