"""Run a clustering algorithm over every beam, and hold it to its contract."""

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
    """All beams' clusters, formed at one time."""

    clusters: Clusters
    squared_distance: Floats  # of each member to its cluster's mean: the terms of equation (6)
    first_cluster: int = -1  # their first number in the trace, once one of them has had a slot
    frame: int = 0  # when they were formed


def group(
    algorithm: Plugin, features: Floats, size: int, rng: np.random.Generator, draws: int = 1
) -> tuple[Ints, Ints]:
    """One beam's clusters: their rows of `features` end to end, and their sizes."""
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
    if np.ndim(answer[0]) == 0:
        labels = np.asarray(answer).astype(np.int64, casting="same_kind")
        if labels.min() < 0:
            raise ValueError("a negative label marks a terminal that is in no cluster")
        return np.argsort(labels, kind="stable"), np.unique(labels, return_counts=True)[1]
    rows = np.concatenate([rows for rows in answer if len(rows)], dtype=np.int64)
    return rows, np.array([len(rows) for rows in answer])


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
        self.algorithm, self.settings = algorithm, settings
        self._positions_deg, self._seed = positions_deg, seed
        covered = np.flatnonzero(beam >= 0)
        self._beams, counts = np.unique(beam[covered], return_counts=True)
        by_beam = covered[np.argsort(beam[covered], kind="stable")]
        self._terminals = np.split(by_beam, np.cumsum(counts)[:-1])
        self._longest_queue = -(-int(counts.max()) // settings.size)

    def form(self, report: ChannelSnapshot, generation: int, threads: int) -> Clustering:
        """`generation` counts the run's clusterings, and picks their random streams."""

        def form_beam(beam: int, terminals: Ints) -> tuple[Ints, Ints, Floats]:
            features = self._features(report, terminals)
            rng = stream(self._seed, "clustering", generation, beam)
            rows, sizes = group(
                self.algorithm, features, self.settings.size, rng, self._longest_queue
            )
            return terminals[rows], sizes, _squared_distances(features, rows, sizes)

        if threads > 1 and self.algorithm.tags.pure:
            with ThreadPoolExecutor(threads) as pool:
                parts = list(pool.map(form_beam, self._beams, self._terminals))
        else:
            parts = list(map(form_beam, self._beams, self._terminals))
        members, sizes, distances = zip(*parts, strict=True)
        beam = np.repeat(self._beams, [len(part) for part in sizes])
        clusters = Clusters(np.concatenate(members), np.concatenate(sizes), beam)
        return Clustering(clusters, np.concatenate(distances))

    def measure(self, report: ChannelSnapshot, clusters: Clusters) -> Clustering:
        """The same record, of clusters that a policy has formed."""
        features, rows = self._features(report, clusters.members), np.arange(len(clusters.members))
        return Clustering(clusters, _squared_distances(features, rows, clusters.size.copy()))

    def _features(self, report: ChannelSnapshot, terminals: Ints) -> Floats:
        if self.settings.metric == "channel":
            return channel_features(report.rows(terminals))
        assert self._positions_deg is not None
        return ground_position(*self._positions_deg[terminals].T)


@kernel
def _squared_distances(features: Floats, rows: Ints, sizes: Ints) -> Floats:
    distances, mean = np.zeros(len(rows)), np.empty(features.shape[1])
    start = 0
    for size in sizes:
        mean[:] = 0
        for i in range(start, start + size):
            for j in range(len(mean)):
                mean[j] += features[rows[i], j]
        for i in range(start, start + size):
            total = 0.0
            for j in range(len(mean)):
                total += (features[rows[i], j] - mean[j] / size) ** 2
            distances[i] = total
        start += size
    return distances
