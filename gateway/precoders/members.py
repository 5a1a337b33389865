"""The two products that each iteration of WMMSE takes with the members' channels H."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.base.sparse import combine_rows, nonzero_terms, power_of


class Members(NamedTuple):
    """The members' channels, as kernels take them.

    Attributes:
        channels: H, (members, feeds), scaled so that a feed's power and the noise are both 1.
        bounds: (streams + 1,): stream s is for the rows from `bounds[s]` to `bounds[s + 1]`.
        sparse: Whether the next three hold H's nonzero entries, row after row.
        starts: (members + 1,): where each row starts in the next two.
        feeds: Each entry's column.
        values: Each entry's value.
    """

    channels: Matrix
    bounds: Ints
    sparse: bool
    starts: Ints
    feeds: Ints
    values: Matrix

    @classmethod
    def of(cls, channels: Matrix, bounds: Ints, sparse: bool) -> "Members":
        sparse_rows = len(channels) if sparse else 0
        most_entries = sparse_rows * channels.shape[1]
        starts = np.zeros(sparse_rows + 1, np.int64)
        feeds = np.empty(most_entries, np.uint64)
        values = np.empty(most_entries, channels.dtype)
        if sparse:
            _compress(channels, starts, feeds, values)
        return cls(channels, bounds, sparse, starts=starts, feeds=feeds, values=values)


@inner_kernel
def _compress(channels: Matrix, starts: Ints, feeds: Ints, values: Matrix) -> None:
    for i in range(len(channels)):
        start = starts[i]
        terms = nonzero_terms(channels[i], 0, feeds[start:], values[start:])
        starts[i + 1] = start + terms


@kernel
def receive(members: Members, precoder: Matrix, scratch: Matrix) -> tuple[Matrix, Floats]:
    """Each member's amplitude from its own stream, and its noise plus interference, (members,).

    `scratch` is flat, and has room for H·W.
    """
    count = len(members.channels)
    streams = precoder.shape[1]
    wanted = np.empty(count, precoder.dtype)
    disturbance = np.empty(count)
    received = scratch[: count * streams].reshape((count, streams))
    if not members.sparse:
        np.dot(members.channels, precoder, received)
    _hear(members, precoder, received, wanted, disturbance)
    return wanted, disturbance


@inner_kernel
def _hear(
    members: Members, precoder: Matrix, received: Matrix, wanted: Matrix, disturbance: Floats
) -> None:
    """Set the last two from H·W, which `received` holds already unless H is sparse."""
    for stream in range(precoder.shape[1]):
        first = members.bounds[stream]
        end = members.bounds[stream + 1]
        if members.sparse:  # H·W is worked out a cluster at a time, always in the same place
            rows = received[: end - first]
            for i in range(first, end):
                entries = slice(members.starts[i], members.starts[i + 1])
                feeds = members.feeds[entries]
                combine_rows(rows[i - first], precoder, 0, feeds, members.values[entries])
        else:
            rows = received[first:end]
        for i in range(first, end):
            wanted[i] = rows[i - first, stream]
            rows[i - first, stream] = 0
        for i in range(first, end):
            disturbance[i] = 1 + power_of(rows[i - first])


@kernel
def normal_equations(
    members: Members, gram_weights: Matrix, rhs_weights: Matrix, scratch: Matrix
) -> tuple[Matrix, Matrix]:
    """The two sides of the weighted least-squares problem G·W = R.

    G = Σ gram_weights_i·h_iᴴh_i over all members, (feeds, feeds). Only its upper triangle is sure
    to be filled. R is (feeds, streams), and each column is Σ rhs_weights_i·h_iᴴ over its stream's
    members. `scratch` is flat, and has room for H.
    """
    feeds = members.channels.shape[1]
    streams = len(members.bounds) - 1
    gram = np.zeros((feeds, feeds), members.channels.dtype)
    rhs = np.zeros((feeds, streams), members.channels.dtype)
    if members.sparse:
        _sparse_equations(members, gram_weights, rhs_weights, gram, rhs)
    else:
        _dense_equations(members, gram_weights, rhs_weights, gram, rhs, scratch)
    return gram, rhs


@inner_kernel
def _sparse_equations(
    members: Members, gram_weights: Matrix, rhs_weights: Matrix, gram: Matrix, rhs: Matrix
) -> None:
    for stream in range(rhs.shape[1]):
        for i in range(members.bounds[stream], members.bounds[stream + 1]):
            gram_weight = gram_weights[i]
            rhs_weight = rhs_weights[i]
            entries = slice(members.starts[i], members.starts[i + 1])
            feeds = members.feeds[entries]
            values = members.values[entries]
            for j in range(len(feeds)):
                rhs[feeds[j], stream] += rhs_weight * np.conj(values[j])
                factor = gram_weight * np.conj(values[j])
                gram_row = gram[feeds[j]]
                for k in range(np.uint64(j), np.uint64(len(feeds))):
                    gram_row[feeds[k]] += factor * values[k]


@kernel
def _dense_equations(
    members: Members,
    gram_weights: Matrix,
    rhs_weights: Matrix,
    gram: Matrix,
    rhs: Matrix,
    scratch: Matrix,
) -> None:
    channels = members.channels
    count, feeds = channels.shape
    weighted = scratch[: count * feeds].reshape((count, feeds))
    column = np.zeros(feeds, channels.dtype)  # of R, but contiguous
    for stream in range(rhs.shape[1]):
        for i in range(members.bounds[stream], members.bounds[stream + 1]):
            gram_weight = gram_weights[i]
            rhs_weight = rhs_weights[i]
            for j in range(feeds):
                weighted[i, j] = gram_weight * np.conj(channels[i, j])
                column[j] += rhs_weight * np.conj(channels[i, j])
        for j in range(feeds):
            rhs[j, stream] = column[j]
            column[j] = 0
    np.dot(weighted.T, channels, gram)
