"""What members receive under a precoder: the paper's equation (5).

The functions take a stack of slots with the same active feeds. Members lie end to end, cluster
after cluster between `bounds`, and member i's channel is `table[rows[i], feeds]`.
"""

import numpy as np

from channel.arrays import Floats, Ints, Matrix, kernel, summing_kernel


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
) -> tuple[Floats, Floats]:
    """Every member's SINR as a ratio, and the last slot's P·|h·w|², (members, streams).

    `interferes[b, l]` is 1 where stream l disturbs the members of stream b, and else 0.
    """
    if np.iscomplexobj(table):
        precoders = precoders.astype(complex, copy=False)
    elif np.iscomplexobj(precoders):
        precoders = precoders.view(float)  # a real channel takes the two parts as two columns
    most, streams = np.diff(bounds[:: len(feeds)]).max(), len(feeds)
    channels = np.empty((most, streams), table.dtype)
    received = np.empty((most, precoders.shape[2]), table.dtype)
    parts = received.view(float)
    gains = parts if parts.shape[1] == streams else np.empty((most, streams))
    ratios = np.empty(len(rows))
    scratch = channels, received, parts, gains, np.ones(streams)
    _receive(table, rows, bounds, feeds, precoders, power_w, interferes, scratch, ratios)
    return ratios, gains


@summing_kernel
def sinr(gains: Floats, member: int, stream: int, interferes: Floats, sending: Floats) -> float:
    """One member's SINR, against the streams that interfere with its own and are sending."""
    interference = 0.0
    for other in range(gains.shape[1]):
        interference += gains[member, other] * interferes[stream, other] * sending[other]
    return gains[member, stream] / (1 + interference)


@summing_kernel
def _square(values: Floats, scale: float) -> None:
    for i in range(len(values)):
        values[i] *= values[i] * scale


@kernel
def _receive(
    table: Matrix,
    rows: Ints,
    bounds: Ints,
    feeds: Ints,
    precoders: Matrix,
    power_w: float,
    interferes: Floats,
    scratch: tuple[Matrix, ...],
    ratios: Floats,
) -> None:
    channels, received, parts, gains, everyone = scratch
    streams = len(feeds)
    for slot in range(len(precoders)):
        first = bounds[slot * streams]
        count = bounds[(slot + 1) * streams] - first
        for i in range(count):
            row = rows[first + i]
            if streams == table.shape[1]:
                for j in range(streams):
                    channels[i, j] = table[row, j]
            else:
                for j in range(streams):
                    channels[i, j] = table[row, np.uint64(feeds[j])]
        np.dot(channels[:count], precoders[slot], received[:count])
        _square(parts[:count].ravel(), power_w)
        if parts.shape[1] > streams:
            for i in range(count):
                for j in range(streams):
                    gains[i, j] = parts[i, 2 * j] + parts[i, 2 * j + 1]
        for stream in range(streams):
            cluster = slot * streams + stream
            for i in range(bounds[cluster], bounds[cluster + 1]):
                ratios[i] = sinr(gains, i - first, stream, interferes, everyone)
