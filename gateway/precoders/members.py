"""The two products that each iteration of WMMSE takes with the members' channels H."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel, summing_kernel
from beamcast.gateway.sparse import SPARE, add_rows, gather


class Members(NamedTuple):
    """H, (members, feeds), with `bounds` between the streams' members.

    If it is `sparse`, each row's entries that are not 0 are also held as `add_rows` takes them.
    """

    channels: Matrix
    bounds: Ints
    sparse: bool
    starts: Ints  # (members + 1,), into the next two
    feeds: Ints
    values: Matrix

    @classmethod
    def of(cls, channels: Matrix, bounds: Ints, sparse: bool) -> "Members":
        rows = len(channels) * sparse
        room, starts = rows * (channels.shape[1] + SPARE) + 1, np.zeros(rows + 1, np.int64)
        feeds, values = np.empty(room, np.uint64), np.empty(room, channels.dtype)
        if sparse:
            _compress(channels, starts, feeds, values)
        return cls(channels, bounds, sparse, starts, feeds, values)


@kernel
def _compress(channels: Matrix, starts: Ints, feeds: Ints, values: Matrix) -> None:
    for i in range(len(channels)):
        start = starts[i]
        starts[i + 1] = start + gather(channels[i], 0, feeds[start:], values[start:]) + SPARE


@kernel
def receive(members: Members, precoder: Matrix, scratch: Matrix) -> tuple[Matrix, Floats]:
    """Each member's amplitude from its own stream, and 1 + its power from all the others.

    `scratch` is flat, and as large as H or as H·W.
    """
    count, streams = len(members.channels), precoder.shape[1]
    wanted, noise = np.empty(count, precoder.dtype), np.empty(count)
    received = scratch[: count * streams].reshape((count, streams))
    if not members.sparse:
        np.dot(members.channels, precoder, received)
    for stream in range(streams):
        for i in range(members.bounds[stream], members.bounds[stream + 1]):
            row = received[0 if members.sparse else i]
            if members.sparse:
                start, terms = members.starts[i], members.starts[i + 1] - members.starts[i] - SPARE
                for j in range(streams):
                    row[j] = 0
                add_rows(row, precoder, 0, members.feeds[start:], members.values[start:], terms)
            wanted[i], row[stream] = row[stream], 0
            noise[i] = 1 + power_of(row)
    return wanted, noise


@summing_kernel
def power_of(row: Matrix) -> float:
    power = np.float32(0)  # which widens to the row's precision
    for j in range(len(row)):
        power += row[j].real * row[j].real + row[j].imag * row[j].imag
    return float(power)


@kernel
def equations(
    members: Members, emphasis: Matrix, pull: Matrix, scratch: Matrix
) -> tuple[Matrix, Matrix]:
    """Σ emphasis_i·h_iᴴh_i, (feeds, feeds), and each stream's Σ pull_i·h_iᴴ, (feeds, streams)."""
    channels, (count, feeds) = members.channels, members.channels.shape
    gram, streams = np.zeros((feeds, feeds), channels.dtype), len(members.bounds) - 1
    aims, aim = np.zeros((feeds, streams), channels.dtype), np.zeros(feeds, channels.dtype)
    weighted = scratch[: count * feeds].reshape((count, feeds))
    for stream in range(streams):
        for i in range(members.bounds[stream], members.bounds[stream + 1]):
            own_emphasis, own_pull = emphasis[i], pull[i]
            if members.sparse:
                span = slice(members.starts[i], members.starts[i + 1] - SPARE)
                heard, row = members.feeds[span], members.values[span]
                for j in range(len(heard)):
                    aims[heard[j], stream] += own_pull * np.conj(row[j])
                    factor, target = own_emphasis * np.conj(row[j]), gram[heard[j]]
                    for k in range(len(heard)):
                        target[heard[k]] += factor * row[k]
            else:
                for j in range(feeds):
                    weighted[i, j] = own_emphasis * np.conj(channels[i, j])
                    aim[j] += own_pull * np.conj(channels[i, j])
        for j in range(0 if members.sparse else feeds):
            aims[j, stream], aim[j] = aim[j], 0
    if not members.sparse:
        np.dot(weighted.T, channels, gram)
    return gram, aims
