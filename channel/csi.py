"""The channel at one moment, as it is or as the terminals report it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, kernel
from beamcast.channel.budget import Channel
from beamcast.channel.randomness import stream
from beamcast.channel.settings import CsiSettings
from beamcast.channel.weather import NO_FADE, Fade

_POOL_SIZE = 2**20


class Estimator:
    """How a terminal measures: ĥ = h·(1 + e) with e ~ CN(0, σ²), and 0 for feeds under the floor.

    A report would need millions of normal deviates, of which few are ever read. So each terminal
    takes its errors from a random offset in one long pool, and takes a new one for each report.
    """

    def __init__(self, settings: CsiSettings, channel: Channel, seed: int) -> None:
        self._channel, self._seed = channel, seed
        self._locked = settings.phase_reference == "own-feed"
        self._floor = 0.0 if settings.floor_db is None else 10 ** (-settings.floor_db / 10)
        self._pool: Matrix = np.ones(channel.matrix.shape[1])
        if settings.error_db is not None:
            pairs = stream(seed, "csi errors").standard_normal(2 * (_POOL_SIZE + len(self._pool)))
            self._pool = 1 + np.sqrt(10 ** (settings.error_db / 10) / 2) * pairs.view(complex)

    def offsets(self, report: int) -> Ints:
        """Where in the pool each terminal's errors start, for one report."""
        terminals, feeds = self._channel.matrix.shape
        return stream(self._seed, "csi report", report).integers(
            len(self._pool) - feeds + 1, size=terminals
        )

    def rows(self, terminals: Ints, offsets: Ints, gain: Floats) -> Matrix:
        """The measured channels of `terminals`, each scaled by its `gain`."""
        matrix, beam = self._channel.matrix, self._channel.beam
        rows = np.empty((len(terminals), matrix.shape[1]), np.result_type(matrix, self._pool))
        _measure(
            rows, matrix, terminals, beam, gain, self._pool, offsets, self._floor, self._locked
        )
        return rows


@kernel
def _measure(
    rows: Matrix,
    matrix: Matrix,
    terminals: Ints,
    beam: Ints,
    gain: Floats,
    pool: Matrix,
    offsets: Ints,
    floor: float,
    locked: bool,
) -> None:
    for i, terminal in enumerate(terminals):
        true, own, errors = matrix[terminal], beam[terminal], pool[offsets[terminal] :]
        weakest = floor * abs(true[own]) ** 2
        for j in range(len(true)):
            heard = true[j].real ** 2 + true[j].imag ** 2 >= weakest
            rows[i, j] = gain[i] * true[j] * errors[j] if heard else 0
        if locked:
            rows[i, own] = abs(rows[i, own])


@dataclass(frozen=True, eq=False)
class ChannelSnapshot:
    """The clear-sky channel under one moment's fades, seen through an estimator or exactly.

    A fade of A dB passes a = 10^(−A/10) of the power, and what absorbs the rest radiates. So a row
    is scaled by √(a / (1 + rain_noise·(1 − a))). A negative fade is a plain gain.

    Rows are worked out when asked for, because a slot needs only a few hundred of them.
    """

    channel: Channel
    fade: Fade = NO_FADE
    rain_noise: float = 0.0  # the rain's temperature over the clear-sky noise temperature
    estimator: Estimator | None = None
    report: int = -1  # which report the estimator's errors are those of

    @cached_property
    def version(self) -> tuple[int, int]:
        """For caches: two snapshots of one run with equal versions have equal rows."""
        return self.fade.version, self.report

    @property
    def is_clear_sky(self) -> bool:
        """Whether its rows are those of `channel.matrix` itself."""
        return self.estimator is None and self.fade.db is None

    def rows(self, terminals: Ints) -> Matrix:
        """The channels of `terminals`, (terminals, feeds), over the root of their present noise."""
        if self.estimator:
            return self.estimator.rows(terminals, self._offsets, self._gain(terminals))
        rows = self.channel.matrix[terminals]
        if self.fade.db is not None:
            rows *= self._gain(terminals)[:, None]
        return rows

    def lookup(self, terminals: Ints) -> tuple[Matrix, Ints]:
        """A table, and the rows of it that equal `rows(terminals)`. Clear sky costs no copy."""
        if self.is_clear_sky:
            return self.channel.matrix, terminals
        return self.rows(terminals), np.arange(len(terminals))

    def loss_db(self, terminals: Ints) -> Floats:
        """How far the fade, and the noise that comes with it, lower each terminal's SNR."""
        return -20 * np.log10(self._gain(terminals))

    def _gain(self, terminals: Ints) -> Floats:
        if self.fade.db is None:
            return np.ones(len(terminals))
        passed = 10 ** (-self.fade.db[terminals] / 10)
        return np.sqrt(passed / (1 + self.rain_noise * np.maximum(1 - passed, 0)))

    @cached_property
    def _offsets(self) -> Ints:
        assert self.estimator
        return self.estimator.offsets(self.report)
