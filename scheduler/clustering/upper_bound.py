"""The paper's UpperBound (algorithm 1)."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.plugin import Tags

_DISTANCES_AT_ONCE = 2**21


class UpperBound:
    """A random terminal and its nearest neighbours, drawn afresh for every slot.

    Clusters overlap, and some terminals are never served.
    """

    tags = Tags(pure=True, draws_each_slot=True)

    def cluster(
        self, features: Floats, size: int, rng: np.random.Generator, *, _draws: int = 1
    ) -> list[Ints]:
        references = rng.integers(len(features), size=_draws)
        if size == 1:
            return list(references[:, None])
        size = min(size, len(features))
        centred = features - features.mean(axis=0)
        half_norms = np.einsum("ij,ij->i", centred, centred) / 2
        clusters: list[Ints] = []
        blocks = 1 + _draws * len(features) // _DISTANCES_AT_ONCE
        for block in np.array_split(references, blocks):
            # For a reference r, |x|²/2 − r·x ranks the points x as their distance |x − r| does.
            ranking = half_norms - centred[block] @ centred.T
            ranking[np.arange(len(block)), block] = -np.inf  # a reference is in its own cluster
            nearest = np.argpartition(ranking, size - 1)[:, :size]
            clusters.extend(np.sort(nearest))
        return clusters
