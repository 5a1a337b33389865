"""What an agent can be rewarded for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Floats


@dataclass(frozen=True)
class Step:
    """What one step did, as a reward function is given it.

    Attributes:
        delivered_bits: (terminals,), delivered in this step.
        dropped_bits: (terminals,), dropped in this step.
        queued_bits: (terminals,), waiting at its end.
        total_bits: (terminals,), delivered in the episode so far.
        weight: (terminals,), their weights.
        unit_bits: What one beam would carry in the step at 1 bit/symbol of the whole band.

    Example:
        >>> from beamcast.rl import SchedulingEnv
        >>> def terminals_reached(step):
        ...     return np.count_nonzero(step.delivered_bits)
        >>> env = SchedulingEnv("small", reward=terminals_reached)
    """

    delivered_bits: Floats
    dropped_bits: Floats
    queued_bits: Floats
    total_bits: Floats
    weight: Floats
    unit_bits: float


def throughput(step: Step) -> float:
    return float(step.weight @ step.delivered_bits / step.unit_bits)


def fairness(step: Step) -> float:
    """An episode's rewards add up to Σ weight·log(1 + bits / a thousandth of the unit)."""
    before = step.total_bits - step.delivered_bits + step.unit_bits / 1000
    return float(step.weight @ np.log1p(step.delivered_bits / before))


def backlog(step: Step) -> float:
    """Less is better. A dropped bit costs as much as one that waits for 1,000 steps."""
    return -float(step.weight @ (step.queued_bits + 1000 * step.dropped_bits) / step.unit_bits)


REWARDS: dict[str, Callable[[Step], float]] = {
    "throughput": throughput,
    "fairness": fairness,
    "backlog": backlog,
}
