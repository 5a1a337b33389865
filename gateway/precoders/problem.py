"""What a precoder is given, and the power constraints that its answer is scaled to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, summing_kernel


@dataclass(frozen=True)
class PrecodingProblem:
    """One slot's reported channels over the feeds in use, divided by the root of the noise.

    Attributes:
        channels: (members, feeds), every member of every cluster served, beam after beam.
        stream: (members,), the column of W that carries each member's data.
        mean_channels: (beams, feeds), each cluster's mean row.
        power_w: P, the power of one feed.
        constraint: "pac" or "spc".
    """

    channels: Matrix
    stream: Ints
    mean_channels: Matrix
    power_w: float
    constraint: str


class MeanPrecoder(ABC):
    """A precoder of the mean channels alone, which the gateway can give many slots at once."""

    pure = True

    @abstractmethod
    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        """W for mean channels of shape (..., beams, feeds)."""

    def precode(self, problem: PrecodingProblem) -> Matrix:
        return self.from_means(problem.mean_channels, problem.power_w)


def constrain(precoders: Matrix, constraint: str) -> Matrix:
    """Scale each W of (..., feeds, beams): PAC to rows of unit norm, SPC to tr(W·Wᴴ) = feeds.

    A feed whose row is all zeros stays off.
    """
    scaled = precoders.astype(complex if precoders.dtype.kind == "c" else float, order="C")
    parts = scaled.view(float)
    _scale(parts.reshape(-1, *parts.shape[-2:]), constraint == "pac")
    return scaled


def hold_total_power(precoders: Matrix, feed_power: Floats) -> Matrix:
    """SPC for feeds of unequal power: Σ feed_power·‖row‖² = Σ feed_power, for each W of a stack."""
    used = np.vecdot(precoders, precoders).real @ feed_power
    return precoders * np.sqrt(feed_power.sum() / np.where(used > 0, used, 1))[:, None, None]


@summing_kernel
def _scale(stack: Floats, each_feed: bool) -> None:
    slots, feeds, columns = stack.shape
    together = 1 if each_feed else feeds
    for slot in range(slots):
        for first in range(0, feeds, together):
            power = 0.0
            for i in range(together):
                for j in range(columns):
                    power += stack[slot, first + i, j] ** 2
            factor = np.sqrt(together / power) if power else 0.0
            for i in range(together):
                for j in range(columns):
                    stack[slot, first + i, j] *= factor
