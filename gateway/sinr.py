"""What members receive under a precoder: the paper's equation (5).

The functions take a stack of slots with the same feeds and streams. Members lie end to end, cluster
after cluster between `bounds`, and member i's channel is `table[rows[i], feeds]`.
"""

from typing import NamedTuple

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, kernel, summing_kernel
from beamcast.gateway.prefetch import prefetch_row

_LOOK_AHEAD = 4  # rows


class Reception(NamedTuple):
    """P·|h·w|² for each member of a slot."""

    wanted: Floats  # of its own stream
    crosstalk: Floats  # of each stream that disturbs it, and else 0: (members, streams)


@kernel
def sinr_while(sending: Floats, reception: Reception, ratios: Floats) -> None:
    """Set each member's SINR while only the streams that are 1 in `sending` interfere."""
    np.dot(reception.crosstalk, sending, ratios)
    for i in range(len(ratios)):
        ratios[i] = reception.wanted[i] / (1 + ratios[i])


@kernel
def mean_channels(table: Matrix, rows: Ints, bounds: Ints) -> Matrix:
    """Each cluster's mean channel over all feeds, (clusters, feeds)."""
    means = np.zeros((len(bounds) - 1, table.shape[1]), table.dtype)
    for cluster in range(len(means)):
        share = 1 / (bounds[cluster + 1] - bounds[cluster])
        for i in range(bounds[cluster], bounds[cluster + 1]):
            row = rows[i]
            for j in range(table.shape[1]):
                means[cluster, j] += share * table[row, j]
    return means


def receive(
    table: Matrix,
    rows: Ints,
    bounds: Ints,
    feeds: Ints,
    precoders: Matrix,
    power_w: float,
    interferes: Floats,
) -> tuple[Floats, Reception]:
    """Every member's SINR as a ratio, and what those of the last slot receive.

    `interferes[b, l]` is 1 where stream l disturbs the members of stream b, and else 0.
    """
    if table.dtype.kind == "c":
        precoders = precoders.astype(complex, copy=False)
    else:
        precoders = precoders.view(float)  # a real channel takes a complex W's parts as two columns
    ratios, *last = _receive(table, rows, bounds, feeds, precoders, power_w, interferes)
    return ratios, Reception(*last)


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
    for slot in range(len(precoders)):
        first = bounds[slot * streams]
        count = bounds[(slot + 1) * streams] - first
        for i in range(count):
            prefetch_row(table, rows[min(first + i + _LOOK_AHEAD, len(rows) - 1)])
            row = rows[first + i]
            if len(feeds) == table.shape[1]:
                for j in range(len(feeds)):
                    channels[i, j] = table[row, j]
            else:
                for j in range(len(feeds)):
                    channels[i, j] = table[row, np.uint64(feeds[j])]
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
