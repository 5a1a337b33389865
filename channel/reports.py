"""How a terminal measures its channel, and what it sends back."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.base.randomness import stream
from beamcast.channel import annex_e4
from beamcast.channel.model import ChannelModel
from beamcast.channel.settings import CsiSettings, power_ratio

_POOL_SIZE = 2**20


class Offsets(NamedTuple):
    """Each is (terminals,)."""

    error: Ints
    noise: Ints


class Estimator:
    """ĥ = h·(1 + b)·(1 + e) + n, and 0 for the feeds that a terminal does not measure.

    The bias b, the error e and the pilots' noise n are complex Gaussian. The last two are new in
    each report. A terminal that measures phases against its own feed turns its whole row by the
    error in that feed's phase.

    A report would need millions of normal deviates, of which few are ever read. So each terminal
    reads its errors from a random offset in one long pool, and gets a new offset for each report.
    """

    def __init__(
        self, settings: CsiSettings, channel_model: ChannelModel, power_w: float, seed: int
    ) -> None:
        self._beam = channel_model.beam
        self._feeds = len(channel_model.feed_phase_rad)
        self._seed = seed
        self._power_w = power_w
        self._floor = settings.floor
        self._own_feed_reference = (
            settings.phase_reference == "own-feed" and channel_model.has_own_feeds
        )
        self._is_annex_e4 = settings.format == "annex-e4"
        self._error_pool = 1 + self._draw_pool(power_ratio(settings.error_db), "csi errors")
        self._noise_pool = self._draw_pool(settings.pilot_noise(power_w), "pilot noise")
        self._bias_pool = 1 + self._draw_pool(power_ratio(settings.bias_db), "csi biases")
        self._bias_offsets = self._draw_offsets(self._bias_pool, stream(seed, "csi bias offsets"))

    def offsets(self, report: int) -> Offsets:
        """Where in the pools each terminal's errors start in one report."""
        rng = stream(self._seed, "csi report", report)
        return Offsets(
            error=self._draw_offsets(self._error_pool, rng),
            noise=self._draw_offsets(self._noise_pool, rng),
        )

    def measure(
        self, true: Matrix, terminals: Ints, offsets: Offsets, gain: Floats, phase_rad: Floats
    ) -> Matrix:
        """The rows that `terminals` report, (terminals, feeds).

        Args:
            true: Their clear-sky rows.
            terminals: Their numbers.
            offsets: The report's `offsets`, for all terminals.
            gain: The factor by which its fade scales each row.
            phase_rad: The feeds' phases. `true` and the result leave them out, as `Channel` does.
        """
        dtype = np.result_type(true, self._error_pool, self._bias_pool, self._noise_pool)
        rows = np.zeros(true.shape, complex if self._is_annex_e4 else dtype)
        own_feed = self._beam[terminals] % self._feeds  # in range even without an own feed
        _measure(
            rows=rows,
            true_rows=true,
            terminals=terminals,
            own_feed=own_feed,
            gain=gain,
            least_power=self._least_power(true, own_feed),
            error_pool=self._error_pool,
            error_offsets=offsets.error,
            noise_pool=self._noise_pool,
            noise_offsets=offsets.noise,
            bias_pool=self._bias_pool,
            bias_offsets=self._bias_offsets,
            own_feed_reference=self._own_feed_reference,
        )
        if self._is_annex_e4:
            annex_e4.round_rows(rows, own_feed, phase_rad, self._power_w)
        return rows

    def _least_power(self, true: Matrix, own_feed: Ints) -> Floats:
        """The |h|² under which each terminal reports an interferer as 0."""
        own_power = np.abs(true[np.arange(len(own_feed)), own_feed]) ** 2
        least = self._floor * own_power
        if self._is_annex_e4 and self._feeds - 1 > annex_e4.MOST_INTERFERERS:
            least = np.maximum(least, annex_e4.least_reported_power(true, own_feed))
        return least

    def _draw_pool(self, variance: float, source: str) -> Matrix:
        """Complex Gaussian errors. If their variance is 0, one row of zeros."""
        if not variance:
            return np.zeros(self._feeds)
        parts = stream(self._seed, source).standard_normal(2 * (_POOL_SIZE + self._feeds))
        return np.sqrt(variance / 2) * parts.view(complex)

    def _draw_offsets(self, pool: Matrix, rng: np.random.Generator) -> Ints:
        return rng.integers(len(pool) - self._feeds + 1, size=len(self._beam))


@kernel
def _measure(
    rows: Matrix,
    true_rows: Matrix,
    terminals: Ints,
    own_feed: Ints,
    gain: Floats,
    least_power: Floats,
    error_pool: Matrix,
    error_offsets: Ints,
    noise_pool: Matrix,
    noise_offsets: Ints,
    bias_pool: Matrix,
    bias_offsets: Ints,
    own_feed_reference: bool,
) -> None:
    """Put ĥ in `rows`, which are 0. The offsets go by a terminal's number, the rest by its row."""
    measured = np.empty(rows.shape[1], np.uint64)
    for i, terminal in enumerate(terminals):
        row = rows[i]
        true = true_rows[i]
        own = own_feed[i]
        least = least_power[i]
        count = 0
        for j in range(len(true)):
            measured[count] = j
            count += (true[j].real ** 2 + true[j].imag ** 2 >= least) | (j == own)

        errors = error_pool[error_offsets[terminal] :]
        noise = noise_pool[noise_offsets[terminal] :]
        biases = bias_pool[bias_offsets[terminal] :]
        for j in measured[:count]:
            row[j] = gain[i] * true[j] * errors[j] * biases[j] + noise[j]

        own_amplitude = abs(row[own])
        if own_feed_reference and own_amplitude > 0:  # make the own feed's coefficient real
            rotation = np.conj(row[own]) / own_amplitude
            for j in measured[:count]:
                row[j] *= rotation
            row[own] = own_amplitude
