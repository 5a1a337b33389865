"""The outer loop of `TerminalAcm`: it finds the z that loses the target share of frames.

z is the number of standard deviations that a margin adds to the expected shortfall.
"""

import numpy as np
from scipy.special import ndtr

from beamcast.base.arrays import Floats

_Z = np.linspace(-2, 10, 601)  # the candidates; a frame that would need more is not counted
# The loop remembers for this time, or for as many frames as allow this many losses, if that is
# longer.
_MEMORY_S = 2.0
_MEMORY_LOSSES = 30
_PRIOR_LOSSES = 3  # the weight of the first guess, which is that shortfalls are normal
# These two are multiples of the losses that the target allows among the remembered frames.
_DEBT_SCALE = 2.0  # a debt of this size lowers the losses aimed at by a factor of e
_MOST_DEBT = 6.0


class OuterLoop:
    """z is a quantile of what recent frames would have needed, so there is no step size to tune.

    Losses are few and come in bursts, so that quantile is more often too low than too high. The
    loop therefore keeps a *debt* of the losses beyond its target, and aims lower to repay it.
    """

    def __init__(self, target: float) -> None:
        self._target = target
        self._time_s = 0.0
        self._debt = 0.0
        self._frames = _PRIOR_LOSSES / target  # those remembered, each by its weight
        self._lost = self._frames * ndtr(-_Z)  # how many of them each of `_Z` would have lost
        self.z = self._quantile(_PRIOR_LOSSES)

    def update(self, time_s: float, needed: Floats, weight: Floats, z: float) -> None:
        """Count frames that were sent under `z`. A frame is lost unless z is above its `needed`."""
        first_safe = np.searchsorted(_Z, needed.ravel(), side="right")
        counts = np.bincount(first_safe, weight.ravel(), minlength=len(_Z) + 1)[:-1]
        frames = counts.sum()

        elapsed_s = time_s - self._time_s
        self._time_s = time_s
        decay = np.exp(-min(elapsed_s / _MEMORY_S, frames * self._target / _MEMORY_LOSSES))
        self._frames = decay * self._frames + frames
        self._lost = decay * self._lost + frames - counts.cumsum()

        allowed_losses = self._target * self._frames
        excess_losses = counts[z < _Z].sum() - self._target * frames
        self._debt = min(max(self._debt + excess_losses, 0), _MOST_DEBT * allowed_losses)
        repayment = np.exp(-self._debt / (_DEBT_SCALE * allowed_losses))
        self.z = self._quantile(allowed_losses * repayment)

    def _quantile(self, losses: float) -> float:
        """The least z that would have lost no more than `losses` of the remembered frames."""
        too_low = int((self._lost > losses).sum())
        return _Z[min(too_low, len(_Z) - 1)]
