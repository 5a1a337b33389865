"""What members receive under a precoder, by the paper's equation (5):

    SINR = P·|h·w_b|² / (1 + Σ P·|h·w_l|²)

for a member of beam b, where h is over √noise and l runs over the beams that disturb b. A *stream*
is a column of W: the data of one active beam.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel, summing_kernel
from beamcast.gateway.sparse import SPARE, SPARSE_BELOW, add_rows, gather


class MemberChannels(NamedTuple):
    """The channels of one slot's members, or of several slots' end to end, without a copy.

    Member i's channel is `table[rows[i], feeds]`. Each cluster's members lie between two `bounds`.
    """

    table: Matrix
    rows: Ints
    bounds: Ints
    feeds: Ints


class Reception(NamedTuple):
    """What each member of a slot receives. Powers are P·|h·w|², in units of the noise."""

    sinr: Floats  # (members,), as a ratio, while all streams send
    wanted: Floats  # (members,), from its own stream
    crosstalk: Floats  # (members, streams), from each stream that disturbs it, and else 0


@kernel
def sinr_while(sending: Floats, reception: Reception, ratios: Floats) -> None:
    """Set each member's SINR while only the streams that are 1 in `sending` interfere."""
    np.dot(reception.crosstalk, sending, ratios)
    for i in range(len(ratios)):
        ratios[i] = reception.wanted[i] / (1 + ratios[i])


@kernel
def mean_channels(table: Matrix, rows: Ints, bounds: Ints) -> Matrix:
    """Each cluster's mean channel over all feeds, (clusters, feeds): the rows of M."""
    means = np.zeros((len(bounds) - 1, table.shape[1]), table.dtype)
    for cluster in range(len(means)):
        share = 1 / (bounds[cluster + 1] - bounds[cluster])
        for i in range(bounds[cluster], bounds[cluster + 1]):
            row = rows[i]
            for j in range(table.shape[1]):
                means[cluster, j] += share * table[row, j]
    return means


def receive(
    channels: MemberChannels, precoders: Matrix, power_w: float, interferes: Floats
) -> Reception:
    """The SINR of every slot's members, with the powers of the last slot's.

    Args:
        precoders: Each slot's W, (slots, feeds, streams), within the power constraint.
        interferes: (streams, streams): 1 where the column's stream disturbs the row's members.
    """
    if channels.table.dtype.kind == "c":
        precoders = precoders.astype(complex, copy=False)
    else:
        precoders = precoders.view(float)  # a real channel takes a complex W's parts as two columns
    return Reception(*_receive(*channels, precoders, power_w, interferes))


@summing_kernel
def _to_powers(amplitudes: Floats, weights: Floats, power_w: float) -> float:
    """Replace each amplitude by its weighted power, and return their sum."""
    total = 0.0
    for j in range(len(amplitudes)):
        amplitudes[j] *= amplitudes[j] * power_w * weights[j]
        total += amplitudes[j]
    return total


@kernel
def _receive(
    table: Matrix,
    rows: Ints,
    bounds: Ints,
    feeds: Ints,
    precoders: Matrix,
    power_w: float,
    interferes: Floats,
) -> tuple[Floats, Floats, Floats]:
    streams, most = len(interferes), 0
    for slot in range(len(precoders)):
        most = max(most, bounds[(slot + 1) * streams] - bounds[slot * streams])
    channels = np.empty((most, len(feeds)), table.dtype)
    received = np.empty((most, precoders.shape[2]), table.dtype)
    parts = received.view(np.float64)
    crosstalk = parts if parts.shape[1] == streams else np.empty((most, streams))
    ratios, wanted, count = np.empty(len(rows)), np.empty(most), 0
    room = len(feeds) + SPARE + 1
    which, factors = np.empty(room, np.uint64), np.empty(room, table.dtype)
    for slot in range(len(precoders)):
        first = bounds[slot * streams]
        count = bounds[(slot + 1) * streams] - first
        for i in range(count):
            row = rows[first + i]
            if len(feeds) == table.shape[1]:
                for j in range(len(feeds)):
                    channels[i, j] = table[row, j]
            else:
                for j in range(len(feeds)):
                    channels[i, j] = table[row, np.uint64(feeds[j])]
        if gather(channels[0], 0, which, factors) < SPARSE_BELOW * len(feeds):  # as under a floor
            for i in range(count):
                for j in range(received.shape[1]):
                    received[i, j] = 0
                terms = gather(channels[i], 0, which, factors)
                add_rows(received[i], precoders[slot], 0, which, factors, terms)
        else:
            np.dot(channels[:count], precoders[slot], received[:count])
        if parts.shape[1] > streams:
            for i in range(count):
                for j in range(streams):
                    crosstalk[i, j] = np.sqrt(parts[i, 2 * j] ** 2 + parts[i, 2 * j + 1] ** 2)
        for stream in range(streams):
            cluster = slot * streams + stream
            for i in range(bounds[cluster] - first, bounds[cluster + 1] - first):
                wanted[i] = power_w * crosstalk[i, stream] ** 2
                interference = _to_powers(crosstalk[i], interferes[stream], power_w)
                ratios[first + i] = wanted[i] / (1 + interference)
    return ratios, wanted[:count], crosstalk[:count]
