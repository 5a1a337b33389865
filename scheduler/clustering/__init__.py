"""Clustering algorithms. To add one, write its file and list it here.

An algorithm is called as `cluster(features, size, rng)` for one beam, with `features` of shape
(terminals, dimensions). It returns a label for each row, or a list of arrays of row numbers.
"""

from typing import Any

from beamcast.scheduler.clustering.greedy import MaxDist, Random
from beamcast.scheduler.clustering.kmeans import KMeansPlusPlus
from beamcast.scheduler.clustering.upper_bound import UpperBound

ALGORITHMS: dict[str, Any] = {
    "maxdist": MaxDist,
    "random": Random,
    "upper-bound": UpperBound,
    "kmeans++": KMeansPlusPlus,
}
