"""The clusters of all beams, in flat arrays."""

import numpy as np
from numpy.typing import ArrayLike

from channel.arrays import Floats, Ints, kernel, read_only


class Clusters:
    """Clusters numbered from 0, beam by beam.

    `sum`, `mean`, `min` and `max` turn a value for each terminal into one for each cluster.
    """

    def __init__(self, members: Ints, sizes: Ints, beam: Ints) -> None:
        self.members = read_only(members)  # terminals, cluster after cluster
        self.size = read_only(sizes)
        self.beam = read_only(beam)
        self.starts = read_only(np.concatenate([[0], np.cumsum(sizes)]))  # into `members`

    def __len__(self) -> int:
        return len(self.size)

    def of_beam(self, beam: int) -> Ints:
        """The clusters of one beam."""
        return np.arange(*np.searchsorted(self.beam, [beam, beam + 1]))

    def members_of(self, cluster: int) -> Ints:
        """The terminals of one cluster."""
        return self.members[self.starts[cluster] : self.starts[cluster + 1]]

    def gather(self, clusters: Ints) -> tuple[Ints, Ints]:
        """The members of `clusters` end to end, and where each cluster's start, and the last end."""
        return _gather(self.members, self.starts, clusters)

    def sum(self, values: ArrayLike) -> Floats:
        return self._reduce(np.add, values)

    def mean(self, values: ArrayLike) -> Floats:
        return (self.sum(values).T / self.size).T

    def min(self, values: ArrayLike) -> Floats:
        return self._reduce(np.minimum, values)

    def max(self, values: ArrayLike) -> Floats:
        return self._reduce(np.maximum, values)

    def _reduce(self, operation: np.ufunc, values: ArrayLike) -> Floats:
        return operation.reduceat(np.asarray(values)[self.members], self.starts[:-1])


@kernel
def _gather(members: Ints, starts: Ints, clusters: Ints) -> tuple[Ints, Ints]:
    bounds = np.zeros(len(clusters) + 1, np.int64)
    for i, cluster in enumerate(clusters):
        bounds[i + 1] = bounds[i] + starts[cluster + 1] - starts[cluster]
    gathered = np.empty(bounds[-1], np.int64)
    for i, cluster in enumerate(clusters):
        for k in range(bounds[i + 1] - bounds[i]):
            gathered[bounds[i] + k] = members[starts[cluster] + k]
    return gathered, bounds
