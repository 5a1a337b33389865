"""How a terminal measures its channel, and what it sends back."""

import math

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, kernel
from beamcast.channel.budget import Channel
from beamcast.channel.randomness import stream
from beamcast.channel.settings import CsiSettings, power_ratio

_POOL_SIZE = 2**20
# EN 302 307-2, clause E.4.
_MOST_INTERFERERS = 31
_STEP_DB, _STEP_RAD = 0.1, 2 * math.pi / 1024
_LEAST_CN_DB, _MOST_CN_DB, _WEAKEST_DB = -15.0, 36.1, -102.3
# The relative variance of a coefficient that is rounded so. Its amplitude is rounded twice.
ROUNDING_VARIANCE = (2 * (_STEP_DB * math.log(10) / 20) ** 2 + _STEP_RAD**2) / 12


class Estimator:
    """ĥ = h·(1 + b)·(1 + e), and 0 for the feeds that a terminal does not measure.

    The bias b and the error e are complex Gaussian. Only e is new in each report.

    A report would need millions of normal deviates, of which few are ever read. So each terminal
    takes its errors from a random offset in one long pool, and takes a new one for each report.
    """

    def __init__(self, settings: CsiSettings, channel: Channel, power_w: float, seed: int) -> None:
        self._channel, self._seed, self._power_w = channel, seed, power_w
        self._locked = settings.phase_reference == "own-feed"
        self._rounded = settings.format == "annex-e4"
        self._errors = self._pool(settings.error_db, "csi errors")
        self._biases = self._pool(settings.bias_db, "csi biases")
        self._bias_offsets = self._offsets(self._biases, stream(seed, "csi bias offsets"))
        own = np.abs(channel.matrix[np.arange(len(channel.beam)), channel.beam]) ** 2
        self._weakest = own * power_ratio(settings.floor_db and -settings.floor_db)
        if self._rounded and channel.matrix.shape[1] > _MOST_INTERFERERS + 1:
            _keep_strongest(self._weakest, channel.matrix, channel.beam)

    def offsets(self, report: int) -> Ints:
        """Where in the pool each terminal's errors start, for one report."""
        return self._offsets(self._errors, stream(self._seed, "csi report", report))

    def rows(self, terminals: Ints, offsets: Ints, gain: Floats, phase_rad: Floats) -> Matrix:
        """The measured channels of `terminals`, each scaled by its `gain`.

        They are less the feeds' `phase_rad`, as `Channel.matrix` is.
        """
        matrix, beam = self._channel.matrix, self._channel.beam
        kind = complex if self._rounded else np.result_type(matrix, self._errors, self._biases)
        rows = np.empty((len(terminals), matrix.shape[1]), kind)
        errors = self._errors, offsets, self._biases, self._bias_offsets
        _measure(rows, matrix, terminals, beam, gain, errors, self._weakest, self._locked)
        if self._rounded:
            _round(rows, beam[terminals], phase_rad, self._power_w)
        return rows

    def _pool(self, power_db: float | None, source: str) -> Matrix:
        feeds = self._channel.matrix.shape[1]
        if power_db is None:
            return np.ones(feeds)
        pairs = stream(self._seed, source).standard_normal(2 * (_POOL_SIZE + feeds))
        return 1 + np.sqrt(10 ** (power_db / 10) / 2) * pairs.view(complex)

    def _offsets(self, pool: Matrix, rng: np.random.Generator) -> Ints:
        terminals, feeds = self._channel.matrix.shape
        return rng.integers(len(pool) - feeds + 1, size=terminals)


@kernel
def _keep_strongest(weakest: Floats, matrix: Matrix, beam: Ints) -> None:
    """Raise the least power that each terminal measures, to leave it at most 31 interferers."""
    for i, row in enumerate(matrix):
        power = np.abs(row) ** 2
        power[beam[i]] = 0
        first_left_out = np.sort(power)[-_MOST_INTERFERERS - 1]
        weakest[i] = max(weakest[i], first_left_out * (1 + 1e-12))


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
        true, own, least = matrix[terminal], beam[terminal], weakest[terminal]
        errors, biases = pools[0][pools[1][terminal] :], pools[2][pools[3][terminal] :]
        for j in range(len(true)):
            heard = (true[j].real ** 2 + true[j].imag ** 2 >= least) | (j == own)
            rows[i, j] = gain[i] * true[j] * errors[j] * biases[j] if heard else 0
        if locked:
            rows[i, own] = abs(rows[i, own])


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
