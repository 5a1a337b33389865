"""Channel tracking at the gateway. It is given the reports, and the size of their errors.

Terminal i of beam b reports feed j as

    y_ij = g_i · a_ij · exp(−j(φ_j − φ_b)) · (1 + e_ij) + n_ij.

The fade g_i and the feeds' phases φ move fast, so they are estimated from the newest report alone.
A fade is estimated over all of a terminal's feeds, and a phase over all of a feed's terminals.
The rest, a_ij, hardly moves. It is averaged over the reports, and the code calls it the `mean`.

The noise n spoils weak feeds most. So each feed counts by its *weight*: the inverse of its relative
variance, over that of the terminal's own feed. Without n, all weights are 1. Likewise, a report
counts in the mean by its *precision*, which a fade lowers.
"""

from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix, Records
from beamcast.base.kernels import inner_kernel, kernel

# The threshold of a CUSUM test for a doubled variance. A steady channel crosses it at most once
# in 10⁵ reports.
_CHANGE_NATS = 12.0
CLEAR_SNR = 15.0  # a |y|² this far over the variance of n is surely no noise
_NEIGHBOUR_SHARE = 0.1  # the power of a feed that matters to precoding, over the own feed's
_LEAST_VARIANCE = 1e-12
_DIAGONAL_LOADING = 1e-9  # makes the Laplacian invertible
_INVERSE_ITERATIONS = 3


_HISTORY = np.dtype(
    [
        ("reports", "f8"),  # that a terminal's a is the mean of
        ("precision", "f8"),  # the sum of theirs
        ("cusum", "f8"),  # the evidence that its a has changed, in nats
    ]
)


class Estimate(NamedTuple):
    """The channel when the newest report was measured.

    Attributes:
        rows: (terminals, feeds): g·a, which leaves out the feeds' phases.
        phase_rad: (feeds,): how far φ has moved since the first report.
        averaged: (terminals,): how many reports like the newest its a is worth, and at least 1.
        gain_variance: (terminals,): the relative variance of its g.
    """

    rows: Matrix
    phase_rad: Floats
    averaged: Floats
    gain_variance: Floats


class _Noise(NamedTuple):
    """The variances of e and n."""

    relative: float
    additive: float


class _Weighting(NamedTuple):
    """How far one terminal's feeds can be trusted in one report."""

    additive: float  # the variance of n/g, which is in the units of |a|²
    own_variance: float  # the relative variance of its own feed


class _Comparison(NamedTuple):
    """Sums over the feeds that are both in a report and in a. All but the first are weighted."""

    feeds: int
    weight: float
    ratio: complex  # of y/a
    ratio_power: float  # of |y/a|²
    noise_share: float  # of the additive variance over |a|²


class Tracker:
    """Averages the reports. A terminal whose reports stop fitting its a_ij starts afresh."""

    def __init__(self, beam: Ints, feeds: int, memory_s: float) -> None:
        """Reports are forgotten with the time constant `memory_s`."""
        self._beam = beam
        self._memory_s = memory_s
        self._last_report_s = -np.inf
        self._means = np.zeros((len(beam), feeds), complex)  # a
        self._phasor = np.ones(feeds, complex)  # exp(−jφ)
        self._history = np.zeros(len(beam), _HISTORY)

    def update(
        self,
        time_s: float,
        report: Matrix,
        relative: float,
        additive: float,
        overwrite: bool = False,
    ) -> Estimate:
        """Take every terminal's next report, (terminals, feeds), with 0 for a feed not measured.

        `relative` and `additive` are the variances of e and n. With `overwrite`, the estimate may
        take the report's memory.
        """
        rows = report.astype(complex, copy=not overwrite)
        interval_s = time_s - self._last_report_s
        self._last_report_s = time_s

        noise = _Noise(relative=max(relative, _LEAST_VARIANCE), additive=additive)
        self._follow_phases(_phase_votes(rows, self._means, self._beam, noise))
        averaged, gain_variance = _average(
            rows=rows,
            means=self._means,
            history=self._history,
            beam=self._beam,
            phasor=self._phasor,
            noise=noise,
            most_averaged=max(self._memory_s / interval_s, 1.0),
        )
        return Estimate(
            rows=rows,
            phase_rad=-np.angle(self._phasor),
            averaged=averaged,
            gain_variance=gain_variance,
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


@inner_kernel
def _weighting(reported: complex, mean: complex, noise: _Noise) -> _Weighting:
    """From the own feed's y and a, whose ratio is near enough to g."""
    mean_power = mean.real**2 + mean.imag**2
    reported_power = reported.real**2 + reported.imag**2
    if not (noise.additive and mean_power and reported_power):
        return _Weighting(additive=0.0, own_variance=noise.relative)
    additive = noise.additive * mean_power / reported_power
    return _Weighting(additive=additive, own_variance=noise.relative + additive / mean_power)


@inner_kernel
def _weight(mean: complex, weighting: _Weighting, noise: _Noise) -> float:
    if not weighting.additive:
        return 1.0
    variance = noise.relative + weighting.additive / (mean.real**2 + mean.imag**2)
    return weighting.own_variance / variance


@kernel
def _phase_votes(rows: Matrix, means: Matrix, beam: Ints, noise: _Noise) -> Matrix:
    """(beams, feeds): the weighted sum, over a beam's terminals, of the phasor of y_ij / a_ij."""
    votes = np.zeros((rows.shape[1], rows.shape[1]), rows.dtype)
    for i in range(len(rows)):
        if beam[i] < 0:
            continue
        own = beam[i]
        weighting = _weighting(rows[i, own], means[i, own], noise)
        for j in range(rows.shape[1]):
            product = rows[i, j] * np.conj(means[i, j])
            if product != 0:
                weight = _weight(means[i, j], weighting, noise)
                votes[own, j] += product * (weight / np.sqrt(product.real**2 + product.imag**2))
    return votes


@kernel
def _average(
    rows: Matrix,
    means: Matrix,
    history: Records,
    beam: Ints,
    phasor: Matrix,
    noise: _Noise,
    most_averaged: float,
) -> tuple[Floats, Floats]:
    """Add each covered terminal's report to its a, and overwrite the report with g·a.

    It updates `history`, and returns the `averaged` and the `gain_variance` of `Estimate`.
    """
    averaged = np.ones(len(rows))
    gain_variance = np.zeros(len(rows))
    scratch = np.empty(rows.shape[1], np.uint64)
    for i in range(len(rows)):
        if beam[i] < 0:
            continue
        row = rows[i]
        mean = means[i]
        past = history[i]
        feeds = scratch[: _list_feeds(row, mean, scratch)]
        own_power = abs(row[beam[i]]) ** 2
        neighbour_noise = noise.additive / (_NEIGHBOUR_SHARE * own_power) if own_power else 0.0
        precision = 1 / (noise.relative + neighbour_noise)

        weighting = _weighting(row[beam[i]], mean[beam[i]], noise)
        sums = _align_and_compare(row, mean, feeds, phasor, beam[i], weighting, noise)
        gain = 0.0
        if sums.ratio:
            gain, misfit = _gain_and_misfit(sums, weighting, _worth(past, precision))
            if own_power >= CLEAR_SNR * noise.additive:
                # The log-likelihood ratio of a doubled variance, with feeds − 1 degrees of freedom.
                past["cusum"] = max(past["cusum"] + misfit / 2 - (sums.feeds - 1) * np.log(2), 0.0)
        if not gain or past["cusum"] > _CHANGE_NATS:  # start afresh from this report
            past["reports"] = 0
            past["cusum"] = 0
            gain = 1.0

        kept = min(past["reports"], most_averaged - 1)
        past["precision"] = precision + (past["precision"] * kept / past["reports"] if kept else 0)
        past["reports"] = kept + 1
        _add_to_mean(row, mean, feeds, gain, precision / past["precision"])
        averaged[i] = _worth(past, precision)
        gain_variance[i] = (
            weighting.own_variance * (1 - 1 / averaged[i]) / (2 * max(sums.weight, 1))
        )
    return averaged, gain_variance


@inner_kernel
def _list_feeds(row: Matrix, mean: Matrix, feeds: Ints) -> int:
    """Put the feeds that are in y or in a at the start of `feeds`, and return how many there are.

    Under a CSI floor they are few. This loop has no branch, and spares the others most of theirs.
    """
    count = 0
    for j in range(len(row)):
        feeds[np.uint64(count)] = j
        count += (row[j] != 0) | (mean[j] != 0)
    return count


@inner_kernel
def _worth(past: Any, precision: float) -> float:
    """How many reports of this precision a mean is worth, and never more than it holds."""
    return min(past["reports"], past["precision"] / precision)


@inner_kernel
def _gain_and_misfit(
    sums: _Comparison, weighting: _Weighting, averaged: float
) -> tuple[float, float]:
    """The g that fits a report best, and Σ weight·|y/(g·a) − 1|² over its variance.

    The noise that is left in a adds to |a|², and would make g too low. So its share is taken off.
    """
    signal_weight = max(sums.weight - sums.noise_share / averaged, sums.weight / 2)
    gain = abs(sums.ratio) / signal_weight
    squared_error = sums.ratio_power / gain**2 - 2 * abs(sums.ratio) / gain + sums.weight
    return gain, squared_error / (weighting.own_variance * (1 + 1 / averaged))


@inner_kernel
def _align_and_compare(
    row: Matrix,
    mean: Matrix,
    feeds: Ints,
    phasor: Matrix,
    own_feed: int,
    weighting: _Weighting,
    noise: _Noise,
) -> _Comparison:
    """Take the feeds' phases out of a report, in place, and compare it with a."""
    shared_feeds = 0
    weight_sum = 0.0
    ratio_sum = 0j
    ratio_power = 0.0
    noise_share = 0.0
    for j in feeds:
        if row[j] != 0:
            row[j] *= phasor[own_feed] * np.conj(phasor[j])
            if mean[j] != 0:
                ratio = row[j] / mean[j]
                weight = _weight(mean[j], weighting, noise)
                shared_feeds += 1
                weight_sum += weight
                ratio_sum += weight * ratio
                ratio_power += weight * (ratio.real**2 + ratio.imag**2)
                noise_share += weight * weighting.additive / (mean[j].real ** 2 + mean[j].imag ** 2)
    return _Comparison(
        feeds=shared_feeds,
        weight=weight_sum,
        ratio=ratio_sum,
        ratio_power=ratio_power,
        noise_share=noise_share,
    )


@inner_kernel
def _add_to_mean(row: Matrix, mean: Matrix, feeds: Ints, gain: float, weight: float) -> None:
    """Move a toward y/g by `weight`, and overwrite the report with g·a.

    A feed that is missing from either y or a has nothing to average, and takes y/g as it is.
    """
    inverse_gain = 1 / gain
    for j in feeds:
        if row[j] != 0 and mean[j] != 0:
            mean[j] += weight * (row[j] * inverse_gain - mean[j])
        else:
            mean[j] = row[j] * inverse_gain
        row[j] = gain * mean[j]
