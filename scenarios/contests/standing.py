"""How well a trial stands in tuning: its aim, and how near it is to each limit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.scenarios.contests.rules import Figures, Rules

# Losses come in bursts, so the verdict's seeds may well lose more than tuning's did. Tuning keeps
# each limit by this many standard errors.
_HEADROOM = 1.5
_COST_OF_BREAKING = 0.05  # the share of the aim that it is worth to cross back within the limits


class Standing(NamedTuple):
    """A run that failed, or lacks a figure, stands at an aim of −∞ and an excess of ∞."""

    aim: float
    excess: Floats  # over each limit, as `Limit.excess` gives it, with the headroom

    @classmethod
    def of(cls, runs: Sequence[Figures], rules: Rules) -> "Standing":
        aims = np.array([run.get(rules.aim, math.nan) for run in runs])
        excess = np.array(
            [[own.excess(run.get(own.figure, math.nan)) for own in rules.limits] for run in runs]
        )
        if not (np.isfinite(aims).all() and np.isfinite(excess).all()):
            return cls(aim=-math.inf, excess=np.full(len(rules.limits), math.inf))
        error = excess.std(axis=0, ddof=1) / math.sqrt(len(runs)) if len(runs) > 1 else 0
        return cls(aim=float(aims.mean()), excess=excess.mean(axis=0) + _HEADROOM * error)

    @property
    def has_failed(self) -> bool:
        return self.aim == -math.inf

    @property
    def breach(self) -> float:
        """The sum of the excesses. It is 0 if all limits are kept."""
        return float(self.excess.clip(min=0).sum())

    @property
    def merit(self) -> tuple[float, float]:
        """The higher the better. The limits come first."""
        return -self.breach, self.aim

    def moved(self, before: "Standing", after: "Standing") -> "Standing":
        """Where this would stand after the change that was seen on one seed."""
        if self.has_failed or before.has_failed or after.has_failed:
            return after
        return Standing(
            aim=self.aim + after.aim - before.aim,
            excess=self.excess + after.excess - before.excess,
        )

    def gain_over(self, holder: "Standing", penalty: float) -> float:
        """Above 0 if it is the better one to go on from. It is a share of the holder's aim.

        Once the limits are kept, they stay so. Until then, a breach costs `penalty` times its size.
        Otherwise any knob that helped a limit at all would be turned, whatever that cost the aim.
        """
        if self.has_failed or (self.breach and not holder.breach):
            return -math.inf
        if holder.has_failed:
            return math.inf
        gain = (self.aim - holder.aim) / (abs(holder.aim) or 1)
        gain += penalty * (holder.breach - self.breach)
        return gain + _COST_OF_BREAKING * (bool(holder.breach) - bool(self.breach))
