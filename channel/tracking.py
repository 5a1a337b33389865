"""Channel tracking at the gateway. It is given the terminals' reports, and nothing else.

Terminal i of beam b reports feed j as

    y_ij = g_i · a_ij · exp(−j(φ_j − φ_b)) · (1 + e_ij).

Its fade g_i and the feeds' phases φ move fast, so they are taken from the newest report alone: one
from all of a terminal's feeds, and the other from all of a feed's terminals. What is left, a_ij,
hardly moves, and is averaged over the reports.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel

# Of a CUSUM test for a doubled variance. A steady channel passes it once in 10⁵ reports, or less.
_CHANGE_NATS = 12.0
_LEAST_VARIANCE = 1e-12


class Estimate(NamedTuple):
    """The channel when the newest report was measured."""

    rows: Matrix  # (terminals, feeds): g·a, less the feeds' phases
    phase_rad: Floats  # (feeds,): φ, since the first report
    variance: Floats  # (terminals,): the relative error left in each of a terminal's a_ij
    gain_variance: Floats  # (terminals,): and in its g


class Tracker:
    """A terminal whose reports stop fitting its a_ij starts afresh from the newest."""

    def __init__(self, beam: Ints, feeds: int, variance: float, memory_s: float) -> None:
        """`variance` is that of e. Reports are forgotten with the time constant `memory_s`."""
        self._beam, self._memory_s, self._time_s = beam, memory_s, -np.inf
        self._variance = max(variance, _LEAST_VARIANCE)
        self._slow = np.zeros((len(beam), feeds), complex)
        self._phasor = np.ones(feeds, complex)  # exp(−jφ)
        self._reports, self._evidence = np.zeros((2, len(beam)))

    def update(self, time_s: float, report: Matrix) -> Estimate:
        """Take every terminal's next report, (terminals, feeds), with 0 for a feed not measured."""
        rows = np.array(report, complex)
        memory, self._time_s = max(self._memory_s / (time_s - self._time_s), 1.0), time_s
        self._follow_phases(_phase_votes(rows, self._slow, self._beam))
        state = self._slow, self._reports, self._evidence
        heard = _average(rows, state, self._beam, self._phasor, self._variance, memory)
        variance = self._variance / np.maximum(self._reports, 1)
        gain_variance = (self._variance - variance) / (2 * np.maximum(heard, 1))
        return Estimate(rows, -np.angle(self._phasor), variance, gain_variance)

    def _follow_phases(self, votes: Matrix) -> None:
        """Find the p = exp(−jφ) for which votes[b, j] ∝ p_j·conj(p_b).

        That is the null vector of a Laplacian. Inverse iteration from the last answer finds it in
        every group of feeds at once, even where no terminal hears two groups.
        """
        links = votes.conj() + votes.T
        np.fill_diagonal(links, 0)
        degree = np.abs(links).sum(axis=1)
        laplacian = np.diag(degree * (1 + 1e-9) + 1e-9) - links
        for _ in range(3):
            self._phasor = np.exp(1j * np.angle(np.linalg.solve(laplacian, self._phasor)))


@kernel
def _phase_votes(rows: Matrix, slow: Matrix, beam: Ints) -> Matrix:
    """(beams, feeds): the sum, over a beam's terminals, of the phase of y_ij / a_ij."""
    votes = np.zeros((rows.shape[1], rows.shape[1]), rows.dtype)
    for i in np.flatnonzero(beam >= 0):
        for j in range(rows.shape[1]):
            turn = rows[i, j] * np.conj(slow[i, j])
            if turn != 0:
                votes[beam[i], j] += turn * (1 / np.sqrt(turn.real**2 + turn.imag**2))
    return votes


@kernel
def _average(
    rows: Matrix,
    state: tuple[Matrix, Floats, Floats],
    beam: Ints,
    phasor: Matrix,
    variance: float,
    memory: float,
) -> Ints:
    """Add each report to its terminal's a, and replace it by g·a. Counts the feeds that gave g."""
    (slow, reports, evidence), heard = state, np.zeros(len(rows), np.int64)
    for i in np.flatnonzero(beam >= 0):
        row, kept, total, energy = rows[i], slow[i], 0j, 0.0
        for j in range(len(row)):
            if row[j] != 0:
                row[j] *= phasor[beam[i]] * np.conj(phasor[j])
                if kept[j] != 0:
                    ratio = row[j] / kept[j]
                    total, energy = total + ratio, energy + ratio.real**2 + ratio.imag**2
                    heard[i] += 1
        gain = abs(total) / max(heard[i], 1)
        if gain:
            misfit = (energy / gain**2 - heard[i]) / (variance * (1 + 1 / reports[i]))
            evidence[i] = max(evidence[i] + misfit / 2 - (heard[i] - 1) * np.log(2), 0.0)
        if not gain or evidence[i] > _CHANGE_NATS:
            reports[i], evidence[i], gain = 0, 0, 1.0
        reports[i] = min(reports[i] + 1, memory)
        share, unfade = 1 / reports[i], 1 / gain
        for j in range(len(row)):
            if row[j] != 0 and kept[j] != 0:
                kept[j] += share * (row[j] * unfade - kept[j])
            else:
                kept[j] = row[j] * unfade
            row[j] = gain * kept[j]
    return heard
