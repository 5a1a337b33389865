"""What a precoder is given, and the power constraints that its answer is scaled to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from channel.arrays import Ints, Matrix, summing_kernel


@dataclass(frozen=True)
class PrecodingProblem:
    """One slot's reported channels over the active feeds, divided by the root of the noise.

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
    stack = np.array(precoders, np.result_type(precoders, float), order="C", ndmin=3)
    _scale(stack.view(float), constraint == "pac")
    return stack.reshape(precoders.shape)


@summing_kernel
def _scale(stack: Matrix, each_feed: bool) -> None:
    power = np.empty(stack.shape[1])
    for rows in stack:
        for i in range(len(rows)):
            total = 0.0
            for j in range(rows.shape[1]):
                total += rows[i, j] ** 2
            power[i] = total
        if not each_feed:
            power[:] = power.mean()
        for i in range(len(rows)):
            factor = 1 / np.sqrt(power[i]) if power[i] else 0.0
            for j in range(rows.shape[1]):
                rows[i, j] *= factor
