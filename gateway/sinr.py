"""What members receive under a precoder: the paper's equation (5).

The functions take a stack of slots with the same active feeds. Members lie end to end, cluster after
cluster between `bounds`, and member i's channel is `table[rows[i], feeds]`.
"""

import numpy as np

from channel.arrays import Floats, Ints, Matrix, summing_kernel


@summing_kernel
def mean_channels(table: Matrix, rows: Ints, bounds: Ints, feeds: Ints) -> Matrix:
    """Each cluster's mean channel, (clusters, feeds)."""
    means = np.empty((len(bounds) - 1, len(feeds)), table.dtype)
    total = np.empty(table.shape[1], table.dtype)
    for cluster in range(len(means)):
        total[:] = 0
        for i in range(bounds[cluster], bounds[cluster + 1]):
            row = rows[i]
            for j in range(len(total)):
                total[j] += table[row, j]
        share = 1 / (bounds[cluster + 1] - bounds[cluster])
        for j in range(len(feeds)):
            means[cluster, j] = total[feeds[j]] * share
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
    """Every member's SINR in dB, and the last slot's P·|h·w|², (members, streams).

    `interferes[b, l]` is 1 where stream l disturbs the members of stream b, and else 0.
    """
    if np.iscomplexobj(table):
        precoders = precoders.astype(complex, copy=False)
    elif np.iscomplexobj(precoders):
        precoders = precoders.view(float)  # a real channel takes the two parts as two columns
    return _receive(table, rows, bounds, feeds, precoders, power_w, interferes)


@summing_kernel
def sinr_db(gains: Floats, member: int, stream: int, interferes: Floats) -> float:
    """One member's SINR, against the streams that `interferes[stream]` marks."""
    interference = 0.0
    for other in range(gains.shape[1]):
        interference += gains[member, other] * interferes[stream, other]
    return 10 * np.log10(gains[member, stream] / (1 + interference))


@summing_kernel
def _receive(
    table: Matrix,
    rows: Ints,
    bounds: Ints,
    feeds: Ints,
    precoders: Matrix,
    power_w: float,
    interferes: Floats,
) -> tuple[Floats, Floats]:
    streams, columns = len(feeds), precoders.shape[2]
    most = 0
    for slot in range(len(precoders)):
        most = max(most, bounds[(slot + 1) * streams] - bounds[slot * streams])
    channels = np.empty((most, streams), table.dtype)
    received = np.empty((most, columns), table.dtype)
    gains, sinr = np.empty((most, streams)), np.empty(len(rows))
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
                    channels[i, j] = table[row, feeds[j]]
        np.dot(channels[:count], precoders[slot], received[:count])
        for stream in range(streams):
            cluster = slot * streams + stream
            for i in range(bounds[cluster] - first, bounds[cluster + 1] - first):
                if columns == streams:
                    for j in range(streams):
                        gains[i, j] = power_w * (received[i, j] * np.conj(received[i, j])).real
                else:
                    for j in range(streams):
                        real, imaginary = received[i, 2 * j].real, received[i, 2 * j + 1].real
                        gains[i, j] = power_w * (real**2 + imaginary**2)
                sinr[first + i] = sinr_db(gains, i, stream, interferes)
    return sinr, gains
