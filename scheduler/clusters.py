"""The clusters of all beams, in flat arrays."""

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats, Ints, Matrix, read_only
from beamcast.base.errors import BeamcastError
from beamcast.base.kernels import kernel

_SUM = 0
_MIN = 1
_MAX = 2


def channel_features(rows: Matrix) -> Floats:
    """The real and imaginary parts, side by side. A real channel needs only the first."""
    return np.hstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


class Clusters:
    """Clusters numbered from 0, beam by beam.

    `sum`, `mean`, `min` and `max` turn a value for each terminal into one for each cluster.

    Attributes:
        members: The terminals, cluster after cluster.
        size: (clusters,): how many members each has.
        beam: (clusters,): each one's beam.
        starts: (clusters + 1,): cluster c is `members[starts[c] : starts[c + 1]]`.
        beams: The beams that have terminals. A place in this array is a *beam index*.
        beam_bounds: (beam indexes + 1,): the beam at index i has the clusters from
            `beam_bounds[i]` up to, but not including, `beam_bounds[i + 1]`.

    Example:
        >>> clusters = beamcast.Emulator("small").view.clusters
        >>> len(clusters) == len(clusters.size), int(clusters.size.max())
        (True, 6)
    """

    def __init__(self, members: Ints, sizes: Ints, beam: Ints, beams: Ints | None = None) -> None:
        """`beams` is needed only if a beam that has terminals has no cluster."""
        self.members = read_only(members)
        self.size = read_only(sizes)
        self.beam = read_only(beam)
        self.starts = read_only(np.concatenate([[0], np.cumsum(sizes)]))
        self.beams = read_only(np.unique(beam) if beams is None else beams)
        first = beam.searchsorted(self.beams)
        self.beam_bounds = read_only(np.append(first, len(sizes)))
        self._last_terminal = members.max()

    def __len__(self) -> int:
        return len(self.size)

    def of_beam(self, beam: int) -> Ints:
        """The clusters of one beam.

        Args:
            beam: The beam's number.

        Returns:
            Its clusters' numbers, ascending.

        Example:
            >>> clusters = beamcast.Emulator("small").view.clusters
            >>> set(clusters.beam[clusters.of_beam(3)].tolist())
            {3}
        """
        first, end = np.searchsorted(self.beam, [beam, beam + 1])
        return np.arange(first, end)

    def members_of(self, cluster: int) -> Ints:
        """The terminals of one cluster.

        Args:
            cluster: The cluster's number.

        Returns:
            Its members' numbers.

        Example:
            >>> beamcast.Emulator("small").view.clusters.members_of(0).shape
            (6,)
        """
        return self.members[self.starts[cluster] : self.starts[cluster + 1]]

    def gather(self, clusters: Ints) -> tuple[Ints, Ints]:
        """The members of `clusters` end to end, and the bounds between the clusters."""
        return _gather(self.members, self.starts, clusters)

    def sum(self, values: ArrayLike) -> Floats:
        """Add up a value over each cluster's members.

        Args:
            values: (terminals,), real.

        Returns:
            (clusters,), in the same unit.

        Example:
            >>> view = beamcast.Emulator("small").view
            >>> cluster_weight = view.clusters.sum(view.weight)
        """
        return self._reduce(_SUM, values)

    def mean(self, values: ArrayLike) -> Floats:
        """Average a value over each cluster's members.

        Args:
            values: (terminals,), real.

        Returns:
            (clusters,), in the same unit.

        Example:
            >>> view = beamcast.Emulator("small").view
            >>> mean_sent_bits = view.clusters.mean(view.sent_bits)
        """
        return self.sum(values) / self.size

    def min(self, values: ArrayLike) -> Floats:
        """The least of a value among each cluster's members.

        Args:
            values: (terminals,), real.

        Returns:
            (clusters,), in the same unit.

        Example:
            >>> view = beamcast.Emulator("small").view
            >>> weakest_bps = view.clusters.min(view.terminal_rate_bps)
        """
        return self._reduce(_MIN, values)

    def max(self, values: ArrayLike) -> Floats:
        """The greatest of a value among each cluster's members.

        Args:
            values: (terminals,), real.

        Returns:
            (clusters,), in the same unit.

        Example:
            >>> view = beamcast.Emulator("small").view
            >>> has_missed_member = view.clusters.max(view.missed) > 0
        """
        return self._reduce(_MAX, values)

    def _reduce(self, operation: int, values: ArrayLike) -> Floats:
        array = np.asarray(values)
        if array.ndim != 1 or len(array) <= self._last_terminal or array.dtype.kind == "c":
            raise BeamcastError(
                "sum, mean, min and max of clusters take a real value for each terminal."
            )
        array = read_only(np.ascontiguousarray(array, float))
        if len(self.members) == len(self):  # each cluster is one terminal
            return array[self.members]
        return _reduce(operation, array, self.members, self.starts)


@kernel
def _reduce(operation: int, values: Floats, members: Ints, starts: Ints) -> Floats:
    """On groups as small as clusters, this is several times as fast as `ufunc.reduceat`."""
    results = np.empty(len(starts) - 1)
    for cluster in range(len(results)):
        total = 0.0
        least = np.inf
        most = -np.inf
        for i in range(starts[cluster], starts[cluster + 1]):
            value = values[np.uint64(members[np.uint64(i)])]
            total += value
            least = min(least, value)
            most = max(most, value)
        if operation == _SUM:
            results[cluster] = total
        elif operation == _MIN:
            results[cluster] = least
        else:
            results[cluster] = most
    return results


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
