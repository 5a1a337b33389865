"""The format of a report in EN 302 307-2, clause E.4: a few feeds, in steps of dB and of phase."""

import math

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel

MOST_INTERFERERS = 31
_STEP_DB = 0.1
_STEP_RAD = 2 * math.pi / 1024
_LEAST_CN_DB = -15.0
_MOST_CN_DB = 36.1
_WEAKEST_DB = -102.3  # of an interferer, relative to the own feed
_JUST_ABOVE = 1 + 1e-12

# The relative variance that rounding adds to a coefficient. Each rounding adds step²/12. The
# amplitude is rounded twice: in the own feed's C/N, and in its ratio to the own feed.
ROUNDING_VARIANCE = (2 * (_STEP_DB * math.log(10) / 20) ** 2 + _STEP_RAD**2) / 12


def least_reported_power(rows: Matrix, own_feed: Ints) -> Floats:
    """The |h|² that an interferer needs to be among the `MOST_INTERFERERS` strongest of its row.

    `rows` is (terminals, feeds), and must have more interferers than that.
    """
    power = np.abs(rows) ** 2
    power[np.arange(len(own_feed)), own_feed] = 0
    rank = -MOST_INTERFERERS - 1
    strongest_left_out = np.partition(power, rank)[:, rank]
    return strongest_left_out * _JUST_ABOVE


@kernel
def round_rows(rows: Matrix, own_feed: Ints, phase_rad: Floats, power_w: float) -> None:
    """Round `rows`, (terminals, feeds), in place to what table E.10 can carry.

    The table has the own feed's C/N at `power_w`, and each other feed's amplitude and phase
    relative to the own feed. The phase that is rounded includes the feeds' `phase_rad`, although
    `rows` leave those out.
    """
    for row, own in zip(rows, own_feed):  # noqa: B905  (Numba's zip has no `strict`)
        own_amplitude = abs(row[own])
        cn_db = 10 * np.log10(power_w * own_amplitude**2)
        cn_db = min(max(cn_db, _LEAST_CN_DB), _MOST_CN_DB)
        cn_db = np.rint(cn_db / _STEP_DB) * _STEP_DB
        rounded_own_amplitude = np.sqrt(10 ** (cn_db / 10) / power_w)
        for j in range(len(row)):
            if row[j] != 0:
                relative_db = 20 * np.log10(abs(row[j]) / own_amplitude)
                relative_db = min(max(relative_db, _WEAKEST_DB), 0.0)
                feed_rad = phase_rad[j] - phase_rad[own]
                relative_rad = np.angle(row[j]) - feed_rad

                relative_rad = np.rint(relative_rad / _STEP_RAD) * _STEP_RAD
                relative_db = np.rint(relative_db / _STEP_DB) * _STEP_DB
                amplitude = rounded_own_amplitude * 10 ** (relative_db / 20)
                row[j] = amplitude * np.exp(1j * (relative_rad + feed_rad))
