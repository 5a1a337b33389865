"""The channel at one moment: as it is, as terminals report it, or as the gateway tracks it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.channel.model import Instant
from beamcast.channel.reports import Estimator, Offsets
from beamcast.channel.weather import NO_FADE, Fade

NO_REPORT = -1  # the report number of a snapshot without an estimator


class Errors(NamedTuple):
    """How far off the gateway expects its CSI to be, from its `Statistics` and its tracker.

    Attributes:
        coefficient: (terminals,): the relative variance of each of a terminal's coefficients.
        additive: (terminals,): the variance that each has beside that, whatever its size.
        gain: (terminals,): the relative variance of an amplitude that is common to them all.
        drift: The variance of each feed's phase since the report, in rad².
        floor: The power below which a feed is not reported, over the own feed's.
    """

    coefficient: Floats
    additive: Floats
    gain: Floats
    drift: float
    floor: float

    def of(self, terminals: Ints, power_w: float) -> "Errors":
        """Those of some terminals' √P·h."""
        return self._replace(
            coefficient=self.coefficient[terminals],
            additive=power_w * self.additive[terminals],
            gain=self.gain[terminals],
        )

    def power(self, terminals: Ints, rows: Matrix) -> Floats:
        """The expected Σ_j |h_j − ĥ_j|² of each of `terminals`, given their reported `rows`.

        The feeds that a terminal does not report are taken to add up to the floor.
        """
        total, strongest, reported = _powers(rows)
        relative = (self.coefficient[terminals] + self.drift) * total
        return relative + self.floor * strongest + self.additive[terminals] * reported

    def scaled_power(self, terminals: Ints, amplitude: Floats, rows: Matrix) -> Floats:
        """`power`, for `rows` whose feeds were each multiplied by an `amplitude` once reported.

        Every error is then multiplied too, whether or not it grows with its coefficient.
        """
        gain = amplitude**2
        power = np.abs(rows) ** 2
        is_missing = rows == 0
        relative = (self.coefficient[terminals] + self.drift) * power.sum(axis=1)
        additive = self.additive[terminals] * (~is_missing @ gain)
        strongest = (power / np.where(gain > 0, gain, 1)).max(axis=1)
        missing_gain = (is_missing @ gain) / np.maximum(is_missing.sum(axis=1), 1)
        return relative + additive + self.floor * strongest * missing_gain


@kernel
def _powers(rows: Matrix) -> tuple[Floats, Floats, Ints]:
    """Each row's total power, that of its strongest feed, and how many feeds it reports.

    The second is 0 for a row that reports every feed, since nothing there is under the floor.
    """
    totals = np.empty(len(rows))
    peaks = np.empty(len(rows))
    counts = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        total = 0.0
        peak = 0.0
        reported = 0
        for j in range(rows.shape[1]):
            power = rows[i, j].real ** 2 + rows[i, j].imag ** 2
            total += power
            peak = max(peak, power)
            reported += power != 0
        totals[i] = total
        peaks[i] = peak if reported < rows.shape[1] else 0.0
        counts[i] = reported
    return totals, peaks, counts


@dataclass(frozen=True, eq=False)
class ChannelSnapshot:
    """The clear-sky channel under one moment's fades, seen through an estimator or exactly.

    A fade of A dB passes a = 10^(−A/10) of the power, and what absorbs the rest radiates. So a row
    is scaled by √(a / (1 + rain_noise·(1 − a))). A negative fade is a plain gain.

    Rows are worked out when asked for, because a slot needs only a few hundred of them.

    Attributes:
        channel: The channel in clear sky.
        fade: Each terminal's attenuation.
        rain_noise: The rain's temperature over the clear-sky noise temperature.
        estimator: Adds a report's errors. None if the rows are exact.
        report_number: From it, the estimator draws those errors.
        phase_rad: (feeds,): the feeds' true phases when the report was measured.
    """

    channel: Instant
    fade: Fade = NO_FADE
    rain_noise: float = 0.0
    estimator: Estimator | None = None
    report_number: int = NO_REPORT
    phase_rad: Floats | None = None

    @cached_property
    def version(self) -> tuple[float, int, int]:
        """For caches: two snapshots of one run with equal versions have equal rows."""
        return self.channel.version, self.fade.version, self.report_number

    @property
    def is_clear_sky(self) -> bool:
        """Whether its rows are those of `channel.matrix` itself."""
        return self.estimator is None and self.fade.db is None and self.channel.matrix is not None

    @property
    def path_step(self) -> int:
        """Changes when the clear-sky channel has moved far enough for a scheduler to care."""
        return 0 if self.channel.path is None else self.channel.path.step

    @property
    def has_extra_loss(self) -> bool:
        """Whether any terminal's SNR may differ from that of the deployment's channel."""
        return self.fade.db is not None or self.channel.path is not None

    @cached_property
    def attenuation_db(self) -> Floats | None:
        """Each terminal's fade plus its path's loss, without the rain's noise. None if neither."""
        if self.channel.path is None:
            return self.fade.db
        fade_db = 0 if self.fade.db is None else self.fade.db
        return self.channel.path.loss_db + fade_db

    def rows(self, terminals: Ints) -> Matrix:
        """The channels of `terminals`, (terminals, feeds), over the root of their present noise."""
        rows = self.channel.rows(terminals)
        if self.estimator:
            assert self.phase_rad is not None
            return self.estimator.measure(
                true=rows,
                terminals=terminals,
                offsets=self._offsets,
                gain=self._gain(terminals),
                phase_rad=self.phase_rad,
            )
        if self.fade.db is not None:
            rows *= self._gain(terminals)[:, None]
        return rows

    def lookup(self, terminals: Ints) -> tuple[Matrix, Ints]:
        """A table and an index, with table[index] = `rows(terminals)`. Clear sky needs no copy."""
        if self.is_clear_sky and self.channel.matrix is not None:
            return self.channel.matrix, terminals
        return self.rows(terminals), np.arange(len(terminals))

    def loss_db(self, terminals: Ints) -> Floats:
        """How far each terminal's SNR is lowered by its path, its fade, and the fade's noise."""
        loss_db = -20 * np.log10(self._gain(terminals))
        path = self.channel.path
        return loss_db if path is None else loss_db + path.loss_db[terminals]

    def _gain(self, terminals: Ints) -> Floats:
        """The factor by which its fade, and the fade's noise, scale each terminal's row."""
        if self.fade.db is None:
            return np.ones(len(terminals))
        transmittance = 10 ** (-self.fade.db[terminals] / 10)
        noise = 1 + self.rain_noise * np.maximum(1 - transmittance, 0)
        return np.sqrt(transmittance / noise)

    @cached_property
    def _offsets(self) -> Offsets:
        assert self.estimator
        return self.estimator.offsets(self.report_number)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackedSnapshot(ChannelSnapshot):
    """A report, with the gateway's estimate from all reports so far in place of its rows."""

    estimate: Matrix  # (terminals, feeds)

    @classmethod
    def of(cls, newest: ChannelSnapshot, estimate: Matrix) -> "TrackedSnapshot":
        return cls(
            channel=newest.channel,
            fade=newest.fade,
            rain_noise=newest.rain_noise,
            estimator=newest.estimator,
            report_number=newest.report_number,
            phase_rad=newest.phase_rad,
            estimate=estimate,
        )

    def rows(self, terminals: Ints) -> Matrix:
        return self.estimate[terminals]

    def lookup(self, terminals: Ints) -> tuple[Matrix, Ints]:
        return self.estimate, terminals
