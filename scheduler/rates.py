"""The rate that a terminal can expect, before it is known who will share its slot."""

from functools import lru_cache

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.base.randomness import stream
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.modcods import OUTAGE, ModCodTable
from beamcast.channel.settings import CsiSettings
from beamcast.scheduler.clock import Clock

_NEWEST_SHARE = 0.2  # the weight of a new sample in the running mean, once there are five


class SnrErrors:
    """The errors in the SNRs that terminals report. Each report has new ones."""

    def __init__(self, error_db: float, csi: CsiSettings, clock: Clock, seed: int) -> None:
        self._error_db = error_db
        self._csi = csi
        self._clock = clock
        self._seed = seed
        self._of_report = lru_cache(1)(self._draw)

    def newest_db(self, terminals: int) -> Floats:
        return self._of_report(self._csi.report_number(self._clock.time_s), terminals)

    def _draw(self, report: int, terminals: int) -> Floats:
        return stream(self._seed, "snr errors", report).normal(0, self._error_db, terminals)


class RateEstimator:
    """A terminal's expected SINR is its reported SNR, less what slots have cost it.

    That cost is a running mean of the dB lost to precoding and interference. It starts at 0, so
    every cluster looks worth one try.
    """

    def __init__(
        self,
        snr_db: Floats,
        table: ModCodTable,
        margin_db: float,
        frame_s: float,
        errors: SnrErrors | None,
    ) -> None:
        self._errors = errors
        self._snr_db = snr_db
        self._table = table
        self._margin_db = margin_db
        self._modcod_rate_bps = table.frame_bits / frame_s
        self._modcod_rate_bps[OUTAGE] = self._modcod_rate_bps[OUTAGE + 1]
        self._cost_db = np.zeros(len(snr_db))
        self._samples = np.zeros(len(snr_db))

    def learn(self, report: ChannelSnapshot, terminals: Ints, sinr_db: Floats) -> None:
        """Take the SINR that was estimated for `terminals` in a slot, with all streams on.

        Their fades are no part of the slot's cost.
        """
        if report.has_extra_loss:
            sinr_db = sinr_db + report.loss_db(terminals)
        _update_costs(self._cost_db, self._samples, terminals, self._snr_db, sinr_db)

    def sinr_db(self, report: ChannelSnapshot) -> Floats:
        """What each terminal can expect under a report, (terminals,)."""
        sinr_db = self._snr_db - self._cost_db
        if report.has_extra_loss:
            sinr_db -= report.loss_db(np.arange(len(sinr_db)))
        if self._errors:
            sinr_db += self._errors.newest_db(len(sinr_db))
        return sinr_db

    def reaches(self, sinr_db: Floats) -> Bools:
        """Whether an SINR allows any ModCod."""
        return sinr_db - self._margin_db >= self._table.least_esn0_db

    def rate_bps(self, sinr_db: Floats) -> Floats:
        """It is at least the lowest ModCod's, so that one outage does not write a cluster off."""
        return self._modcod_rate_bps.take(self._table.select(sinr_db - self._margin_db))


@kernel
def _update_costs(
    cost_db: Floats, samples: Floats, terminals: Ints, snr_db: Floats, sinr_db: Floats
) -> None:
    for i, terminal in enumerate(terminals):
        if np.isfinite(sinr_db[i]):
            samples[terminal] += 1
            share = max(1 / samples[terminal], _NEWEST_SHARE)
            cost_db[terminal] += share * (snr_db[terminal] - sinr_db[i] - cost_db[terminal])
