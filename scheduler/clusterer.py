"""Run a clustering algorithm over every beam, and hold it to its contract."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, read_only
from beamcast.base.kernels import kernel
from beamcast.base.plugin import Plugin
from beamcast.base.randomness import stream
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.geometry import ground_position
from beamcast.scheduler.clusters import Clusters, channel_features
from beamcast.scheduler.settings import ClusteringSettings


class Clustering(NamedTuple):
    """All beams' clusters, formed at one time.

    Attributes:
        clusters: The clusters themselves.
        squared_distance: From each member to its cluster's mean, in the order of
            `clusters.members`. These are the terms of the paper's equation (6).
        first_cluster: The number of cluster 0 in the trace; -1 until one of them has had a slot.
        frame: The frame in which they were formed.
    """

    clusters: Clusters
    squared_distance: Floats
    first_cluster: int = -1
    frame: int = 0


class _BeamClusters(NamedTuple):
    """One beam's part of a `Clustering`."""

    members: Ints
    sizes: Ints
    squared_distance: Floats


def cluster_beam(
    algorithm: Plugin, features: Floats, size: int, rng: np.random.Generator, draws: int = 1
) -> tuple[Ints, Ints]:
    """Cluster one beam. Returns the rows of `features`, cluster after cluster, and the sizes.

    An algorithm that draws a cluster for each slot is asked for `draws` of them, which may overlap.
    Any other must put each row in exactly one cluster.
    """
    if algorithm.tags.draws_each_slot:
        return _flatten(algorithm(read_only(features), size, rng, _draws=draws))
    answer = algorithm(read_only(features), size, rng)
    try:
        rows, sizes = _flatten(answer)
    except (TypeError, ValueError, IndexError):
        raise algorithm.fault(
            "must return a label from 0 up for each terminal, or a list of arrays of row numbers."
        ) from None
    if not sizes.all() or not np.array_equal(np.sort(rows), np.arange(len(features))):
        raise algorithm.fault(
            f"did not partition a beam's {len(features)} terminals. "
            "Put each in exactly one cluster, and leave no cluster empty."
        )
    return rows, sizes


def _flatten(answer: Any) -> tuple[Ints, Ints]:
    """Rows and sizes, from either a label for each row or a list of each cluster's rows."""
    if np.ndim(answer[0]) == 0:
        labels = np.asarray(answer).astype(np.int64, casting="same_kind")
        if labels.min() < 0:
            raise ValueError("a negative label marks a terminal that is in no cluster")
        _, sizes = np.unique(labels, return_counts=True)
        return np.argsort(labels, kind="stable"), sizes
    rows = np.concatenate([cluster for cluster in answer if len(cluster)], dtype=np.int64)
    return rows, np.array([len(cluster) for cluster in answer])


class Clusterer:
    """Forms all beams' clusters from what the gateway knows at the time."""

    def __init__(
        self,
        algorithm: Plugin,
        settings: ClusteringSettings,
        beam: Ints,
        positions_deg: Floats | None,
        seed: int,
    ) -> None:
        self.algorithm = algorithm
        self.settings = settings
        self._positions_deg = positions_deg
        self._seed = seed
        covered = np.flatnonzero(beam >= 0)
        self._beams, counts = np.unique(beam[covered], return_counts=True)
        by_beam = covered[np.argsort(beam[covered], kind="stable")]
        self._terminals_of_beams = np.split(by_beam, np.cumsum(counts)[:-1])
        self._longest_queue = math.ceil(counts.max() / settings.size)

    def form(self, report: ChannelSnapshot, generation: int, threads: int) -> Clustering:
        """`generation` counts the run's clusterings, and picks their random streams."""

        def form_beam(beam: int, terminals: Ints) -> _BeamClusters:
            features = self._features(report, terminals)
            rng = stream(self._seed, "clustering", generation, beam)
            rows, sizes = cluster_beam(
                self.algorithm, features, self.settings.size, rng, draws=self._longest_queue
            )
            return _BeamClusters(terminals[rows], sizes, _squared_distances(features, rows, sizes))

        if threads > 1 and self.algorithm.tags.pure:
            with ThreadPoolExecutor(threads) as pool:
                parts = list(pool.map(form_beam, self._beams, self._terminals_of_beams))
        else:
            parts = list(map(form_beam, self._beams, self._terminals_of_beams))
        clusters = Clusters(
            members=np.concatenate([part.members for part in parts]),
            sizes=np.concatenate([part.sizes for part in parts]),
            beam=np.repeat(self._beams, [len(part.sizes) for part in parts]),
        )
        return Clustering(clusters, np.concatenate([part.squared_distance for part in parts]))

    def measure(self, report: ChannelSnapshot, clusters: Clusters) -> Clustering:
        """The `Clustering` of clusters that a policy has formed."""
        features = self._features(report, clusters.members)
        rows = np.arange(len(clusters.members))
        return Clustering(clusters, _squared_distances(features, rows, clusters.size.copy()))

    def _features(self, report: ChannelSnapshot, terminals: Ints) -> Floats:
        if self.settings.metric == "channel":
            return channel_features(report.rows(terminals))
        assert self._positions_deg is not None
        lat_deg, lon_deg = self._positions_deg[terminals].T
        return ground_position(lat_deg, lon_deg)


@kernel
def _squared_distances(features: Floats, rows: Ints, sizes: Ints) -> Floats:
    """From each of `rows` to the mean of its cluster. The arguments are as `group` gives them."""
    distances = np.zeros(len(rows))
    feature_sum = np.empty(features.shape[1])
    start = 0
    for size in sizes:
        feature_sum[:] = 0
        for i in range(start, start + size):
            for j in range(len(feature_sum)):
                feature_sum[j] += features[rows[i], j]
        for i in range(start, start + size):
            total = 0.0
            for j in range(len(feature_sum)):
                total += (features[rows[i], j] - feature_sum[j] / size) ** 2
            distances[i] = total
        start += size
    return distances
