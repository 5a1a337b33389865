"""Packets that a caller gives while the run goes on, and what becomes of each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Floats, Ints, Records, read_only
from beamcast.base.errors import BeamcastError
from beamcast.gateway.settings import LARGEST_PACKET_BYTES
from beamcast.gateway.traffic.packet_log import DELIVERED, DROPPED, LOST


class Fates(NamedTuple):
    """The ids of injected packets, by what became of them. A terminal's are in order.

    Attributes:
        received_s: When each delivered packet reaches its terminal. That is the end of the frame
            with its last byte, plus the propagation time.
    """

    delivered: Ints
    received_s: Floats
    lost: Ints
    dropped: Ints

    @classmethod
    def of(cls, log: Records, propagation_s: Floats) -> "Fates":
        """From `INJECTED_LOG` entries, and each terminal's propagation time."""
        delivered = log[log["fate"] == DELIVERED]
        return cls(
            delivered=delivered["id"],
            received_s=delivered["departure_s"] + propagation_s[delivered["terminal"]],
            lost=log["id"][log["fate"] == LOST],
            dropped=log["id"][log["fate"] == DROPPED],
        )


_NO_IDS = read_only(np.empty(0, np.int64))
NO_FATES = Fates(
    delivered=_NO_IDS, received_s=read_only(np.empty(0)), lost=_NO_IDS, dropped=_NO_IDS
)


def checked_packets(terminals: ArrayLike, sizes: ArrayLike, covered: Bools) -> tuple[Ints, Ints]:
    """A caller's terminals and sizes, as two arrays of one length that kernels can safely use."""
    terminal = _whole_numbers(terminals, "terminals")
    size = _whole_numbers(sizes, "sizes")
    if terminal.ndim and size.ndim and len(terminal) != len(size):
        raise BeamcastError(
            f"inject was given {len(terminal):,} terminals and {len(size):,} sizes. "
            "Give one of each for every packet, or a single number for all."
        )
    unknown = terminal[(terminal < 0) | (terminal >= len(covered))]
    if len(unknown):
        raise BeamcastError(f"inject has no terminal {unknown[0]}. Use 0 to {len(covered) - 1}.")
    outside = terminal[~covered[terminal]]
    if len(outside):
        raise BeamcastError(
            f"inject cannot reach terminal {outside[0]}, which is outside the coverage. "
            "Choose one that has a beam."
        )
    unfit = size[(size < 1) | (size > LARGEST_PACKET_BYTES)]
    if len(unfit):
        raise BeamcastError(
            f"inject was given a size of {unfit[0]}. Use 1 to {LARGEST_PACKET_BYTES:,} bytes."
        )
    terminal, size = np.broadcast_arrays(np.atleast_1d(terminal), size)
    return terminal.copy(), size.copy()


def _whole_numbers(values: ArrayLike, name: str) -> Ints:
    try:
        array = np.asarray(values)
        is_whole = array.dtype.kind in "iu" or array.size == 0  # an empty list is of floats
        if is_whole and array.ndim <= 1:
            return array.astype(np.int64)
    except ValueError:  # lists of unequal lengths
        pass
    raise BeamcastError(f"inject takes its {name} as one whole number, or as a flat list of them.")
