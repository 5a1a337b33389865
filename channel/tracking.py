"""Channel tracking at the gateway. It is given the terminals' reports, and nothing else.

Terminal i of beam b reports feed j as

    y_ij = g_i · a_ij · exp(−j(φ_j − φ_b)) · (1 + e_ij).

The fade g_i and the feeds' phases φ move fast, so they are estimated from the newest report alone.
A fade is estimated over all of a terminal's feeds, and a phase over all of a feed's terminals.
The rest, a_ij, hardly moves. It is averaged over the reports, and the code calls it the `mean`.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel

# The threshold of a CUSUM test for a doubled variance. A steady channel crosses it at most once
# in 10⁵ reports.
_CHANGE_NATS = 12.0
_LEAST_VARIANCE = 1e-12
_DIAGONAL_LOADING = 1e-9  # makes the Laplacian invertible
_INVERSE_ITERATIONS = 3


class Estimate(NamedTuple):
    """The channel when the newest report was measured.

    Attributes:
        rows: (terminals, feeds): g·a, which leaves out the feeds' phases.
        phase_rad: (feeds,): how far φ has moved since the first report.
        variance: (terminals,): the relative variance left in each of a terminal's a_ij.
        gain_variance: (terminals,): the relative variance of its g.
    """

    rows: Matrix
    phase_rad: Floats
    variance: Floats
    gain_variance: Floats


class Tracker:
    """Averages the reports. A terminal whose reports stop fitting its a_ij starts afresh."""

    def __init__(self, beam: Ints, feeds: int, variance: float, memory_s: float) -> None:
        """`variance` is that of e. Reports are forgotten with the time constant `memory_s`."""
        self._beam = beam
        self._variance = max(variance, _LEAST_VARIANCE)
        self._memory_s = memory_s
        self._last_report_s = -np.inf
        self._means = np.zeros((len(beam), feeds), complex)  # a
        self._phasor = np.ones(feeds, complex)  # exp(−jφ)
        self._averaged = np.zeros(len(beam))  # how many reports each terminal's a is the mean of
        self._cusum = np.zeros(len(beam))  # the evidence that its a has changed, in nats

    def update(self, time_s: float, report: Matrix) -> Estimate:
        """Take every terminal's next report, (terminals, feeds), with 0 for a feed not measured."""
        rows = np.array(report, complex)
        interval_s = time_s - self._last_report_s
        self._last_report_s = time_s

        self._follow_phases(_phase_votes(rows, self._means, self._beam))
        compared_feeds = _average(
            rows=rows,
            means=self._means,
            averaged=self._averaged,
            cusum=self._cusum,
            beam=self._beam,
            phasor=self._phasor,
            variance=self._variance,
            most_averaged=max(self._memory_s / interval_s, 1.0),
        )
        variance = self._variance / np.maximum(self._averaged, 1)
        return Estimate(
            rows=rows,
            phase_rad=-np.angle(self._phasor),
            variance=variance,
            gain_variance=(self._variance - variance) / (2 * np.maximum(compared_feeds, 1)),
        )

    def _follow_phases(self, votes: Matrix) -> None:
        """Find the p = exp(−jφ) for which votes[b, j] ∝ p_j·conj(p_b).

        That p is the null vector of a Laplacian. Inverse iteration from the last p finds it. This
        works even if the feeds fall into groups, and no terminal hears feeds of two groups.
        """
        links = votes.conj() + votes.T
        np.fill_diagonal(links, 0)
        degree = np.abs(links).sum(axis=1)
        laplacian = np.diag(degree * (1 + _DIAGONAL_LOADING) + _DIAGONAL_LOADING) - links
        for _ in range(_INVERSE_ITERATIONS):
            solution = np.linalg.solve(laplacian, self._phasor)
            self._phasor = np.exp(1j * np.angle(solution))


@kernel
def _phase_votes(rows: Matrix, means: Matrix, beam: Ints) -> Matrix:
    """(beams, feeds): the sum, over a beam's terminals, of the unit phasor of y_ij / a_ij."""
    votes = np.zeros((rows.shape[1], rows.shape[1]), rows.dtype)
    for i in np.flatnonzero(beam >= 0):
        for j in range(rows.shape[1]):
            product = rows[i, j] * np.conj(means[i, j])
            if product != 0:
                votes[beam[i], j] += product * (1 / np.sqrt(product.real**2 + product.imag**2))
    return votes


@kernel
def _average(
    rows: Matrix,
    means: Matrix,
    averaged: Floats,
    cusum: Floats,
    beam: Ints,
    phasor: Matrix,
    variance: float,
    most_averaged: float,
) -> Ints:
    """Add each covered terminal's report to its a, and overwrite the report with g·a.

    It updates `averaged` and `cusum`, and returns how many feeds each g was estimated from.
    """
    compared_feeds = np.zeros(len(rows), np.int64)
    for i in np.flatnonzero(beam >= 0):
        row = rows[i]
        mean = means[i]
        feeds, ratio_sum, ratio_power = _align_and_compare(row, mean, phasor, beam[i])
        compared_feeds[i] = feeds
        gain = abs(ratio_sum) / max(feeds, 1)

        if gain:
            # Add the log-likelihood ratio of a doubled variance, with feeds − 1 degrees of freedom.
            ratio_variance = variance * (1 + 1 / averaged[i])
            misfit = (ratio_power / gain**2 - feeds) / ratio_variance
            cusum[i] = max(cusum[i] + misfit / 2 - (feeds - 1) * np.log(2), 0.0)
        if not gain or cusum[i] > _CHANGE_NATS:  # start afresh from this report
            averaged[i] = 0
            cusum[i] = 0
            gain = 1.0

        averaged[i] = min(averaged[i] + 1, most_averaged)
        _add_to_mean(row, mean, gain, 1 / averaged[i])
    return compared_feeds


@inner_kernel
def _align_and_compare(
    row: Matrix, mean: Matrix, phasor: Matrix, own_feed: int
) -> tuple[int, complex, float]:
    """Take the feeds' phases out of a report, in place, and compare it with a.

    It returns the number of feeds that are in both, and Σ y/a and Σ |y/a|² over those feeds.
    """
    feeds = 0
    ratio_sum = 0j
    ratio_power = 0.0
    for j in range(len(row)):
        if row[j] != 0:
            row[j] *= phasor[own_feed] * np.conj(phasor[j])
            if mean[j] != 0:
                ratio = row[j] / mean[j]
                feeds += 1
                ratio_sum += ratio
                ratio_power = ratio_power + ratio.real**2 + ratio.imag**2
    return feeds, ratio_sum, ratio_power


@inner_kernel
def _add_to_mean(row: Matrix, mean: Matrix, gain: float, weight: float) -> None:
    """Move a toward y/g by `weight`, and overwrite the report with g·a.

    A feed that is missing from either y or a has nothing to average, and takes y/g as it is.
    """
    inverse_gain = 1 / gain
    for j in range(len(row)):
        if row[j] != 0 and mean[j] != 0:
            mean[j] += weight * (row[j] * inverse_gain - mean[j])
        else:
            mean[j] = row[j] * inverse_gain
        row[j] = gain * mean[j]
