"""The baselines without precoding, W = I."""

import numpy as np

from beamcast.base.arrays import Matrix
from beamcast.base.plugin import Tags
from beamcast.gateway.precoders.problem import MeanPrecoder


class Unprecoded(MeanPrecoder):
    """Every beam on the whole band."""

    tags = Tags(pure=True, own_feed_only=True)

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        return np.broadcast_to(np.eye(means.shape[-1]), means.shape)


class ThreeColour(Unprecoded):
    """Each beam puts its feed's whole power into a third of the band."""

    tags = Tags(pure=True, own_feed_only=True, colours=3)


class FourColour(Unprecoded):
    """Each beam puts its feed's whole power into a quarter of the band."""

    tags = Tags(pure=True, own_feed_only=True, colours=4)
