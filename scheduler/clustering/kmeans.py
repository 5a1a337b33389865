"""The paper's k-means++ (algorithm 4), on scikit-learn."""

import numpy as np
from threadpoolctl import threadpool_limits

from beamcast.base.arrays import Floats, Ints


class KMeansPlusPlus:
    """max(1, ⌊N/K⌋) clusters of varying size, or one for each distinct point if those are fewer."""

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        from sklearn.cluster import KMeans, kmeans_plusplus

        wanted = max(1, len(features) // size)
        points, point_of, copies = np.unique(
            features, axis=0, return_inverse=True, return_counts=True
        )
        if len(points) <= wanted:
            return point_of.ravel()
        points = points - points.mean(axis=0)
        # Several threads would add in a varying order, so one seed could give different results.
        with threadpool_limits(1, user_api="openmp"):
            centres, _ = kmeans_plusplus(
                points,
                wanted,
                sample_weight=copies,
                n_local_trials=1,  # the paper's seeding. The default is greedier
                random_state=int(rng.integers(2**32)),
            )
            model = KMeans(wanted, init=centres, n_init=1, tol=0).fit(points, sample_weight=copies)
        return model.labels_[point_of.ravel()]
