"""How a terminal measures its channel, and what it sends back."""

import math

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.base.randomness import stream
from beamcast.channel.model import ChannelModel
from beamcast.channel.settings import CsiSettings

_POOL_SIZE = 2**20
# EN 302 307-2, clause E.4.
_MOST_INTERFERERS = 31
_STEP_DB, _STEP_RAD = 0.1, 2 * math.pi / 1024
_LEAST_CN_DB, _MOST_CN_DB, _WEAKEST_DB = -15.0, 36.1, -102.3
# The relative variance of a coefficient that is rounded so. Its amplitude is rounded twice.
ROUNDING_VARIANCE = (2 * (_STEP_DB * math.log(10) / 20) ** 2 + _STEP_RAD**2) / 12


class Estimator:
    """ĥ = h·(1 + b)·(1 + e), and 0 for the feeds that a terminal does not measure.

    The bias b and the error e are complex Gaussian. Only e is new in each report. A terminal
    measures phases against its own feed, so the error in that feed's phase turns the whole row.

    A report would need millions of normal deviates, of which few are ever read. So each terminal
    takes its errors from a random offset in one long pool, and takes a new one for each report.
    """

    def __init__(
        self, settings: CsiSettings, channel_model: ChannelModel, power_w: float, seed: int
    ) -> None:
        self._beam, self._feeds = channel_model.beam, len(channel_model.feed_phase_rad)
        self._seed, self._power_w, self._floor = seed, power_w, settings.floor
        self._locked = settings.phase_reference == "own-feed" and channel_model.has_own_feeds
        self._rounded = settings.format == "annex-e4"
        self._errors = self._pool(settings.error_db, "csi errors")
        self._biases = self._pool(settings.bias_db, "csi biases")
        self._bias_offsets = self._offsets(self._biases, stream(seed, "csi bias offsets"))

    def offsets(self, report: int) -> Ints:
        """Where in the pool each terminal's errors start, for one report."""
        return self._offsets(self._errors, stream(self._seed, "csi report", report))

    def measure(
        self, true: Matrix, terminals: Ints, offsets: Ints, gain: Floats, phase_rad: Floats
    ) -> Matrix:
        """The `true` clear-sky rows of `terminals` as they measure them, each times its `gain`.

        Both are less the feeds' `phase_rad`, as `Channel.matrix` is.
        """
        kind = complex if self._rounded else np.result_type(true, self._errors, self._biases)
        rows, own = np.empty(true.shape, kind), self._beam[terminals] % self._feeds
        places = np.arange(len(own)), own
        weakest = self._floor * np.abs(true[places]) ** 2
        if self._rounded and self._feeds > _MOST_INTERFERERS + 1:
            power = np.abs(true) ** 2
            power[places] = 0
            left_out = np.partition(power, -_MOST_INTERFERERS - 1)[:, -_MOST_INTERFERERS - 1]
            weakest = np.maximum(weakest, left_out * (1 + 1e-12))
        errors = self._errors, offsets, self._biases, self._bias_offsets
        _measure(rows, true, terminals, own, gain, errors, weakest, self._locked)
        if self._rounded:
            _round(rows, own, phase_rad, self._power_w)
        return rows

    def _pool(self, power_db: float | None, source: str) -> Matrix:
        feeds = self._feeds
        if power_db is None:
            return np.ones(feeds)
        pairs = stream(self._seed, source).standard_normal(2 * (_POOL_SIZE + feeds))
        return 1 + np.sqrt(10 ** (power_db / 10) / 2) * pairs.view(complex)

    def _offsets(self, pool: Matrix, rng: np.random.Generator) -> Ints:
        return rng.integers(len(pool) - self._feeds + 1, size=len(self._beam))


@kernel
def _measure(
    rows: Matrix,
    matrix: Matrix,
    terminals: Ints,
    beam: Ints,
    gain: Floats,
    pools: tuple[Matrix, Ints, Matrix, Ints],
    weakest: Floats,
    locked: bool,
) -> None:
    for i, terminal in enumerate(terminals):
        true, own, least = matrix[i], beam[i], weakest[i]
        errors, biases = pools[0][pools[1][terminal] :], pools[2][pools[3][terminal] :]
        for j in range(len(true)):
            heard = (true[j].real ** 2 + true[j].imag ** 2 >= least) | (j == own)
            rows[i, j] = gain[i] * true[j] * errors[j] * biases[j] if heard else 0
        size = abs(rows[i, own])
        if locked and size > 0:
            turn = np.conj(rows[i, own]) / size
            for j in range(len(true)):
                rows[i, j] *= turn
            rows[i, own] = size


@kernel
def _round(rows: Matrix, beam: Ints, phase_rad: Floats, power_w: float) -> None:
    """To table E.10: the own feed's C/N, and each other's amplitude and phase against that feed."""
    for row, own in zip(rows, beam):  # noqa: B905  (Numba's zip has no `strict`)
        wanted = abs(row[own])
        cn_db = min(max(10 * np.log10(power_w * wanted**2), _LEAST_CN_DB), _MOST_CN_DB)
        sent = np.sqrt(10 ** (np.rint(cn_db / _STEP_DB) * _STEP_DB / 10) / power_w)
        for j in range(len(row)):
            if row[j] != 0:
                below_db = min(max(20 * np.log10(abs(row[j]) / wanted), _WEAKEST_DB), 0.0)
                shift = phase_rad[j] - phase_rad[own]
                angle = np.rint((np.angle(row[j]) - shift) / _STEP_RAD) * _STEP_RAD + shift
                size = sent * 10 ** (np.rint(below_db / _STEP_DB) * _STEP_DB / 20)
                row[j] = size * np.exp(1j * angle)
