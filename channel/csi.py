"""The channel at one moment: as it is, as terminals report it, or as the gateway tracks it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.channel.model import Instant
from beamcast.channel.reports import Estimator
from beamcast.channel.weather import NO_FADE, Fade


class Errors(NamedTuple):
    """How far off the gateway expects its CSI to be, from its settings and its tracker."""

    coefficient: Floats  # (terminals,): the relative variance of each of a terminal's coefficients
    gain: Floats  # (terminals,): and of an amplitude that is common to them
    drift: float  # the variance of each feed's phase since the report, in rad²
    floor: float  # the power below which a feed is not reported, over the own feed's

    def of(self, terminals: Ints) -> "Errors":
        return self._replace(coefficient=self.coefficient[terminals], gain=self.gain[terminals])

    def power(self, terminals: Ints, rows: Matrix) -> Floats:
        """Σ|h_j − ĥ_j|² over the feeds, as expected of the reported `rows` of `terminals`.

        The feeds under the floor are taken to add up to the floor.
        """
        total, strongest = _powers(rows)
        return (self.coefficient[terminals] + self.drift) * total + self.floor * strongest


@kernel
def _powers(rows: Matrix) -> tuple[Floats, Floats]:
    """Each row's power, and that of its strongest entry if any other is 0."""
    totals, peaks = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        total, most, gaps = 0.0, 0.0, False
        for j in range(rows.shape[1]):
            power = rows[i, j].real ** 2 + rows[i, j].imag ** 2
            total, most, gaps = total + power, max(most, power), gaps | (power == 0)
        totals[i], peaks[i] = total, most * gaps
    return totals, peaks


@dataclass(frozen=True, eq=False)
class ChannelSnapshot:
    """The clear-sky channel under one moment's fades, seen through an estimator or exactly.

    A fade of A dB passes a = 10^(−A/10) of the power, and what absorbs the rest radiates. So a row
    is scaled by √(a / (1 + rain_noise·(1 − a))). A negative fade is a plain gain.

    Rows are worked out when asked for, because a slot needs only a few hundred of them.
    """

    channel: Instant
    fade: Fade = NO_FADE
    rain_noise: float = 0.0  # the rain's temperature over the clear-sky noise temperature
    estimator: Estimator | None = None
    report: int = -1  # which report the estimator's errors are those of
    phase_rad: Floats | None = None  # of the feeds, when that was measured

    @cached_property
    def version(self) -> tuple[float, int, int]:
        """For caches: two snapshots of one run with equal versions have equal rows."""
        return self.channel.version, self.fade.version, self.report

    @property
    def is_clear_sky(self) -> bool:
        """Whether its rows are those of `channel.matrix` itself."""
        return self.estimator is None and self.fade.db is None and self.channel.matrix is not None

    @property
    def path_step(self) -> int:
        """Changes when the clear-sky channel has moved far enough for a scheduler to care."""
        return 0 if self.channel.path is None else self.channel.path.step

    @property
    def is_dimmed(self) -> bool:
        """Whether any terminal's SNR may differ from that of the deployment's channel."""
        return self.fade.db is not None or self.channel.path is not None

    @cached_property
    def attenuation_db(self) -> Floats | None:
        """Each terminal's fade and change of path together, without the rain's noise."""
        if self.channel.path is None:
            return self.fade.db
        return self.channel.path.loss_db + (0 if self.fade.db is None else self.fade.db)

    def rows(self, terminals: Ints) -> Matrix:
        """The channels of `terminals`, (terminals, feeds), over the root of their present noise."""
        rows = self.channel.rows(terminals)
        if self.estimator:
            assert self.phase_rad is not None
            gain = self._gain(terminals)
            return self.estimator.measure(rows, terminals, self._offsets, gain, self.phase_rad)
        if self.fade.db is not None:
            rows *= self._gain(terminals)[:, None]
        return rows

    def lookup(self, terminals: Ints) -> tuple[Matrix, Ints]:
        """A table, and the rows of it that equal `rows(terminals)`. Clear sky costs no copy."""
        if self.is_clear_sky and self.channel.matrix is not None:
            return self.channel.matrix, terminals
        return self.rows(terminals), np.arange(len(terminals))

    def loss_db(self, terminals: Ints) -> Floats:
        """How far each terminal's SNR is lowered by its path, its fade, and the fade's noise."""
        path, loss_db = self.channel.path, -20 * np.log10(self._gain(terminals))
        return loss_db if path is None else loss_db + path.loss_db[terminals]

    def _gain(self, terminals: Ints) -> Floats:
        if self.fade.db is None:
            return np.ones(len(terminals))
        passed = 10 ** (-self.fade.db[terminals] / 10)
        return np.sqrt(passed / (1 + self.rain_noise * np.maximum(1 - passed, 0)))

    @cached_property
    def _offsets(self) -> Ints:
        assert self.estimator
        return self.estimator.offsets(self.report)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackedSnapshot(ChannelSnapshot):
    """A report, with the gateway's estimate from all reports so far in place of its rows."""

    estimate: Matrix  # (terminals, feeds)

    def rows(self, terminals: Ints) -> Matrix:
        return self.estimate[terminals]

    def lookup(self, terminals: Ints) -> tuple[Matrix, Ints]:
        return self.estimate, terminals
