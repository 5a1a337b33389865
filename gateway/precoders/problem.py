"""What a precoder is given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from beamcast.channel.arrays import Floats, Ints, Matrix
from beamcast.channel.plugin import Tags


@dataclass(frozen=True)
class PrecodingProblem:
    """One slot's reported channels over the feeds in use, divided by the root of the noise.

    Attributes:
        channels: (members, feeds), every member of every cluster served, beam after beam.
        stream: (members,), the column of W that carries each member's data.
        mean_channels: (beams, feeds), each cluster's mean row.
        power_w: P, the power of one feed.
        constraint: "pac" or "spc".
        error_power: (members,), the interference over noise that each can expect from what is not
            known of its channel, while every feed sends P. It is 0 under ideal CSI.
        beams, feeds: The numbers of W's columns and of its rows.
        weights: (beams,), what the policy says that each cluster's rate is worth; 1 by default.
        power_is_limit: Whether the feeds may send less than their power.
    """

    channels: Matrix
    stream: Ints
    mean_channels: Matrix
    power_w: float
    constraint: str
    error_power: Floats | float = 0.0
    beams: Ints | None = None
    feeds: Ints | None = None
    weights: Floats | float = 1.0
    power_is_limit: bool = False


class MeanPrecoder(ABC):
    """A precoder of the mean channels alone, which the gateway can give many slots at once."""

    tags = Tags(pure=True)

    @abstractmethod
    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        """W, (..., feeds, beams), before the power constraint.

        Args:
            means: M, (..., beams, feeds): each served cluster's mean channel, over √noise.
            power_w: P, the power of one feed.
        """

    def precode(self, problem: PrecodingProblem) -> Matrix:
        return self.from_means(problem.mean_channels, problem.power_w)
