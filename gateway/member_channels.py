"""The channels of a slot's members, which are rows of a larger table until somebody needs them."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.channel.csi import ChannelSnapshot


class MemberChannels(NamedTuple):
    """The channels of one slot's members, or of several slots' end to end.

    Member i's channel is `table[rows[i], feeds]`. Each cluster's members lie between two `bounds`.
    """

    table: Matrix
    rows: Ints
    bounds: Ints
    feeds: Ints

    @classmethod
    def of(
        cls, snapshot: ChannelSnapshot, members: Ints, bounds: Ints, feeds: Ints
    ) -> "MemberChannels":
        table, rows = snapshot.lookup(members)
        return cls(table, rows, bounds, feeds)

    def matrix(self) -> Matrix:
        """A copy of them, (members, feeds)."""
        return only_feeds(self.table.take(self.rows, axis=0), self.feeds)


def only_feeds(matrix: Matrix, feeds: Ints) -> Matrix:
    """The columns of the feeds in use. If those are all the feeds, it is the matrix itself."""
    return matrix.take(feeds, axis=-1) if len(feeds) < matrix.shape[-1] else matrix


@kernel
def mean_channels(table: Matrix, rows: Ints, bounds: Ints) -> Matrix:
    """Each cluster's mean channel over all feeds, (clusters, feeds). These are the rows of M."""
    means = np.zeros((len(bounds) - 1, table.shape[1]), table.dtype)
    for cluster in range(len(means)):
        share = 1 / (bounds[cluster + 1] - bounds[cluster])
        for i in range(bounds[cluster], bounds[cluster + 1]):
            row = rows[i]
            for j in range(table.shape[1]):
                means[cluster, j] += share * table[row, j]
    return means
