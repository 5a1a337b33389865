"""The clusters that stand from round to round, and the numbers that the trace gives to any."""

import math

from beamcast.channel.csi import ChannelSnapshot
from beamcast.scheduler.clusterer import Clusterer, Clustering
from beamcast.scheduler.clusters import Clusters


class StandingClusters:
    """Forms the clusters anew when that is due.

    Attributes:
        current: Those of the present round.
    """

    def __init__(
        self,
        clusterer: Clusterer,
        first: Clustering,
        period_frames: float | None,
        threads: int,
        is_blind: bool,
    ) -> None:
        """`period_frames` is 0 to form clusters for every round, and None to keep the `first`.

        If the first `is_blind`, it was formed from a void report, and is replaced when it can be.
        """
        self.current = first
        self._clusterer = clusterer
        self._period_frames = period_frames
        self._threads = threads
        self._is_blind = is_blind
        self._generation = 0
        self._next_number = 0

    def renew_if_due(self, report: ChannelSnapshot, frame: int) -> None:
        """Call it when a round starts at `frame`. A void report forms no clusters."""
        if report.channel.service.is_up and (self._is_blind or self._is_due(frame)):
            self._is_blind = False
            self._generation += 1
            formed = self._clusterer.form(report, self._generation, self._threads)
            self.current = formed._replace(frame=frame)

    def for_service(self) -> Clustering:
        """The standing clusters. They get their numbers only once a slot uses them."""
        if self.current.first_cluster < 0:
            self.current = self._numbered(self.current)
        return self.current

    def for_one_slot(self, clusters: Clusters, report: ChannelSnapshot, frame: int) -> Clustering:
        """Measure and number the clusters that a policy has formed."""
        return self._numbered(self._clusterer.measure(report, clusters)._replace(frame=frame))

    def _numbered(self, clustering: Clustering) -> Clustering:
        first = self._next_number
        self._next_number += len(clustering.clusters)
        return clustering._replace(first_cluster=first)

    def _is_due(self, frame: int) -> bool:
        period = self._period_frames
        if period is None:
            return False
        return period == 0 or math.floor(frame / period) > math.floor(self.current.frame / period)
