"""What the gateway takes its reports' errors to be: as the settings tell it, or as it learns.

A reported coefficient is y = h·(1 + e) + n. The learner compares consecutive reports, so a bias
that stays is hidden from it. `TerminalAcm` learns the effect of that from its feedback.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel import annex_e4
from beamcast.channel.budget import rotate_phases
from beamcast.channel.settings import CsiSettings, power_ratio
from beamcast.channel.tracking import CLEAR_SNR


class Statistics(NamedTuple):
    """The sizes of the errors in one report.

    Attributes:
        relative: The variance of e.
        additive: The variance of n, in the units of |h|².
        bias: The relative variance of an error that stays for a terminal and feed.
        floor: The power below which a feed is not reported, over the own feed's.
        drift_rad2_per_s: How fast the variance of a feed's phase grows after a report.
    """

    relative: float
    additive: float
    bias: float
    floor: float
    drift_rad2_per_s: float


def true_statistics(csi: CsiSettings, power_w: float) -> Statistics:
    rounding = annex_e4.ROUNDING_VARIANCE if csi.format == "annex-e4" else 0
    return Statistics(
        relative=power_ratio(csi.error_db) + rounding,
        additive=csi.pilot_noise(power_w),
        bias=power_ratio(csi.bias_db),
        floor=csi.floor,
        drift_rad2_per_s=math.radians(csi.phase_drift_deg) ** 2,
    )


# What the learner assumes until its second report. It is poor CSI, so that ACM starts with care.
_FIRST_RELATIVE = 0.1
_FIRST_DRIFT_RAD2_PER_S = math.radians(20) ** 2

_MOST_TERMINALS = 500  # whose reports it reads
_FIRST_FITS = 8  # each fit takes its weights from the one before
_LEAST_RELATIVE = 1e-12
_MOST_LEVERAGE = 0.95  # a feed with more has set its row's gain alone, and shows no error
_FLOOR_PERCENTILE = 10
_LEAST_COSINE = 0.01  # the phases have then lost all relation


class _Mean:
    """The plain mean of samples, until it spans `memory_s`. From then on it forgets old ones."""

    def __init__(self, first_guess: float, memory_s: float) -> None:
        self.value = first_guess
        self.samples = 0
        self._memory_s = memory_s

    def add(self, sample: float, interval_s: float) -> None:
        self.samples += 1
        step = min(max(1 / self.samples, interval_s / self._memory_s), 1)
        self.value += step * (sample - self.value)


class _Phases(NamedTuple):
    """The tracker's phases at one report, and how well that report showed them."""

    measured_s: float
    phase_rad: Floats
    witnesses: Ints  # (feeds, feeds): the terminals of the row's beam that hear the column's feed


class Learner:
    """Learns the `statistics` from the reports, their times, and what the tracker made of them.

    It goes only by coefficients that stand clear of the noise. So a deep fade teaches it nothing.
    """

    def __init__(self, beam: Ints, memory_s: float) -> None:
        covered = np.flatnonzero(beam >= 0)
        self._terminals = covered[:: math.ceil(len(covered) / _MOST_TERMINALS)]
        self._beam = beam[self._terminals]
        self._relative = _Mean(_FIRST_RELATIVE, memory_s)
        self._additive = _Mean(0.0, memory_s)
        self._floor = _Mean(0.0, memory_s)
        self._drift = _Mean(_FIRST_DRIFT_RAD2_PER_S, memory_s)
        self._last_rows: Matrix | None = None
        self._phases: deque[_Phases] = deque()  # of recent reports

    @property
    def statistics(self) -> Statistics:
        return Statistics(
            relative=float(self._relative.value),
            additive=float(self._additive.value),
            bias=0.0,
            floor=self._floor.value,
            drift_rad2_per_s=self._drift.value,
        )

    def learn(self, measured_s: float, age_s: float, report: Matrix, phase_rad: Floats) -> None:
        """Take a report that arrived `age_s` after it was measured, and the tracker's phases."""
        feeds = np.arange(len(phase_rad))
        rows = rotate_phases(report[self._terminals], self._beam, feeds, -phase_rad)
        interval_s = measured_s - self._phases[-1].measured_s if self._phases else math.inf
        if self._last_rows is not None:
            self._learn_errors(self._last_rows, rows, interval_s)
        self._last_rows = rows

        is_clear = _is_clear(rows, self._additive.value)
        if is_clear.any():
            self._floor.add(_floor(rows[is_clear.any(axis=1)]), interval_s)
        witnesses = np.zeros((len(feeds), len(feeds)), np.int64)
        np.add.at(witnesses, self._beam, is_clear)
        np.fill_diagonal(witnesses, 0)
        self._phases.append(_Phases(measured_s, phase_rad, witnesses))
        self._learn_drift(age_s, interval_s)

    def _learn_errors(self, before: Matrix, now: Matrix, interval_s: float) -> None:
        """The relative and the additive variance, from two consecutive reports."""
        in_both = (before != 0) & (now != 0)
        before = before * in_both
        now = now * in_both
        relative = self._relative.value
        additive = self._additive.value
        for _ in range(1 if self._relative.samples else _FIRST_FITS):
            is_clear = _is_clear(before, additive) & _is_clear(now, additive)
            compared = is_clear.any(axis=1) & (in_both.sum(axis=1) > 1)
            if not compared.any():
                return
            relative, additive = _fit(before[compared], now[compared], relative, additive)
        self._relative.add(relative, interval_s)
        self._additive.add(additive, interval_s)

    def _learn_drift(self, age_s: float, interval_s: float) -> None:
        """From how far the feeds that terminals hear together have parted, over a report's age.

        Over a shorter time, or between other feeds, the tracker's own error would pass for drift.
        """
        now = self._phases[-1]
        while len(self._phases) > 2 and self._phases[1].measured_s <= now.measured_s - age_s:
            self._phases.popleft()
        earlier = self._phases[0]
        weight = np.minimum(earlier.witnesses, now.witnesses)
        if earlier is now or not weight.any():
            return
        moved_rad = now.phase_rad - earlier.phase_rad
        # If two phases each move with the variance v, the cosine between them has the mean exp(−v).
        cosine = np.average(np.cos(moved_rad[:, None] - moved_rad), weights=weight)
        variance = -math.log(max(cosine, _LEAST_COSINE))
        self._drift.add(variance / (now.measured_s - earlier.measured_s), interval_s)


def _is_clear(rows: Matrix, additive: float) -> Bools:
    return np.abs(rows) ** 2 > CLEAR_SNR * additive


def _fit(before: Matrix, now: Matrix, relative: float, additive: float) -> tuple[float, float]:
    """Improve on both variances by weighted least squares. Both reports have the same zeros.

    A row's fade changes it by one gain g. What remains of `now` − g·`before` has the variance

        2·relative·|h|² + additive·(1 + |g|²),

    less the share that fitting g has taken up, which is that feed's *leverage*.
    """
    from scipy.optimize import nnls

    relative = max(relative, _LEAST_RELATIVE)
    row, _ = in_both = np.nonzero(now)
    before = before[in_both]
    now = now[in_both]

    def row_sum(values: Floats) -> Matrix:
        return np.bincount(row, values)[row]

    weight = 1 / (relative * (np.abs(before) ** 2 + np.abs(now) ** 2) + 2 * additive)
    product = weight * now * before.conj()
    turn = np.sign(row_sum(product.real) + 1j * row_sum(product.imag))
    squared_gain = row_sum(weight * np.abs(now) ** 2) / row_sum(weight * np.abs(before) ** 2)
    expected = before * turn * np.sqrt(squared_gain)

    power = np.abs(now + expected) ** 2 / 4
    leverage = weight * power / row_sum(weight * power)
    usable = leverage < _MOST_LEVERAGE
    if not usable.any():
        return relative, additive
    terms = np.column_stack([2 * power, 1 + squared_gain])[usable]
    squared_error = np.abs(now - expected)[usable] ** 2 / (1 - leverage[usable])
    variance = terms @ (relative, additive)
    terms /= variance[:, None]
    scale = np.linalg.norm(terms, axis=0)
    relative, additive = nnls(terms / scale, squared_error / variance)[0] / scale
    return relative, additive


def _floor(rows: Matrix) -> float:
    """Where a terminal leaves feeds out, the weakest that it reports lies a little over the floor.

    So the floor is a low percentile of those feeds' powers, each over its row's strongest.
    """
    power = np.abs(rows[(rows == 0).any(axis=1)]) ** 2
    if not len(power):
        return 0.0
    weakest = power.min(axis=1, where=power > 0, initial=np.inf)
    return float(np.percentile(weakest / power.max(axis=1), _FLOOR_PERCENTILE))
