"""The outer loop of `TerminalAcm`: z, the spreads of margin that lose the target share."""

import numpy as np
from scipy.special import ndtr

from beamcast.base.arrays import Floats

_Z = np.linspace(-2, 10, 601)  # a frame that would need more is beyond what a margin is for
_MEMORY_S, _MEMORY_LOSSES = 2.0, 30  # whichever lasts longer
_PRIOR_LOSSES = 3  # the weight of the first guess, which is that of a normal distribution
_REPAYMENT, _MOST_DEBT = 2.0, 6.0  # in the losses that one memory allows


class OuterLoop:
    """z is a quantile of what recent frames would have needed, so there is no step size to tune.

    Losses are few and come in bursts, so that quantile is more often low than high. The loop
    therefore also keeps count of the losses beyond its target, and aims lower to repay them.
    """

    def __init__(self, target: float) -> None:
        self._target, self._time_s, self._debt = target, 0.0, 0.0
        self._frames = _PRIOR_LOSSES / target
        self._lost = self._frames * ndtr(-_Z)  # of those frames, under each of `_Z`
        self.z = self._quantile(_PRIOR_LOSSES)

    def update(self, time_s: float, needed: Floats, weight: Floats, z: float) -> None:
        """Count frames that were sent under `z`. Each is lost under its `needed` z, or any less."""
        least = np.searchsorted(_Z, needed.ravel(), side="right")
        counts = np.bincount(least, weight.ravel(), len(_Z) + 1)[:-1]
        frames, elapsed_s, self._time_s = counts.sum(), time_s - self._time_s, time_s
        kept = np.exp(-min(elapsed_s / _MEMORY_S, frames * self._target / _MEMORY_LOSSES))
        self._frames = kept * self._frames + frames
        self._lost = kept * self._lost + frames - counts.cumsum()
        allowed, excess = self._target * self._frames, counts[z < _Z].sum() - self._target * frames
        self._debt = min(max(self._debt + excess, 0), _MOST_DEBT * allowed)
        self.z = self._quantile(allowed * np.exp(-self._debt / (_REPAYMENT * allowed)))

    def _quantile(self, losses: float) -> float:
        """The least z that would have lost no more of the counted frames than this."""
        return _Z[min(int((self._lost > losses).sum()), len(_Z) - 1)]
