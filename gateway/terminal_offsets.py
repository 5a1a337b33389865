"""What `TerminalAcm` learns of each terminal: the part of its shortfall that nothing predicts."""

import numpy as np

from beamcast.base.arrays import Floats, Ints

_PRIOR_VARIANCE_DB2 = 1.0  # of an offset, before any feedback
_PROCESS_NOISE_DB2_PER_S = 0.002  # how fast that variance grows between measurements

_FACTOR_MEMORY_S = 0.2
_MOST_FACTOR_STEP = 0.1  # the weight of one slot's feedback
_LEAST_FACTOR = 0.01
_MOST_FACTOR = 100.0
_MOST_SQUARED_INNOVATION = 10  # over its variance; an outlier moves the factor no further


class TerminalOffsets:
    """A Kalman filter for each terminal. Its *offset* is the mean of the unexplained shortfall.

    Attributes:
        mean_db: Each offset's estimate, (terminals,).
        variance_db2: The variance of that estimate, as of the terminal's last feedback.
        variance_factor: Corrects the variances that `uncertainty.py` predicts, for all terminals.
            It matters where an error, such as a bias, is the same in every slot.
    """

    def __init__(self, terminals: int, start_db: float) -> None:
        self.mean_db = np.full(terminals, start_db)
        self.variance_db2 = np.full(terminals, _PRIOR_VARIANCE_DB2)
        self.variance_factor = 1.0
        self._updated_s = np.zeros(terminals)
        self._factor_updated_s = 0.0

    def learn(
        self, time_s: float, terminals: Ints, residual_db: Floats, predicted_db2: Floats
    ) -> None:
        """Take each terminal's unexplained shortfall, and the variance predicted for it."""
        if not len(terminals):
            return
        elapsed_s = time_s - self._updated_s[terminals]
        prior_db2 = self.variance_db2[terminals] + _PROCESS_NOISE_DB2_PER_S * elapsed_s
        innovation_db = residual_db - self.mean_db[terminals]
        innovation_variance_db2 = prior_db2 + self.variance_factor * predicted_db2
        gain = prior_db2 / innovation_variance_db2
        self.mean_db[terminals] += gain * innovation_db
        self.variance_db2[terminals] = (1 - gain) * prior_db2
        self._updated_s[terminals] = time_s
        self._learn_factor(time_s, gain, innovation_db**2 / innovation_variance_db2)

    def _learn_factor(self, time_s: float, gain: Floats, squared_innovation: Floats) -> None:
        """Move the factor's logarithm one step up the gradient of the innovations' likelihood."""
        clipped = np.minimum(squared_innovation, _MOST_SQUARED_INNOVATION)
        gradient = np.mean((1 - gain) * (clipped - 1))
        step = min((time_s - self._factor_updated_s) / _FACTOR_MEMORY_S, _MOST_FACTOR_STEP)
        factor = self.variance_factor * np.exp(step * gradient)
        self.variance_factor = min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)
        self._factor_updated_s = time_s
