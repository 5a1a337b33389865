"""Rate, delay and lag as a live run goes, and the record of whether the machine kept up.

A packet's *lag* is the time that this machine added to it, beyond the link's own delay.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamcast.gateway.trace.display import quantity
from beamcast.live.messages import Report, Tally

LAG_LIMIT_S = 0.005  # at the 99th percentile
LAG_CURE = (
    "Use a narrower carrier (lower satellite.bandwidth_mhz, and satellite.feed_power_w with it), "
    "fewer beams or a quieter machine, or export the link with `beamcast mahimahi`"
)
_BIN_S = 0.00005
_BINS = 20_000
_MOST_LATE_SECONDS = 1_000  # that the record lists


class Lags:
    """A histogram of packets' lags."""

    def __init__(self) -> None:
        self.count = 0
        self.most_s = 0.0
        self._counts = np.zeros(_BINS, np.int64)

    def add(self, lags_s: Sequence[float]) -> None:
        lags = np.array(lags_s)
        self.count += len(lags)
        self.most_s = float(lags.max(initial=self.most_s))
        np.add.at(self._counts, np.minimum(lags / _BIN_S, _BINS - 1).astype(int), 1)

    @property
    def p99_s(self) -> float:
        """The top of its bin, so never too low. NaN if there was no packet."""
        if not self.count:
            return math.nan
        place = int(self._counts.cumsum().searchsorted(0.99 * self.count))
        return self.most_s if place == _BINS - 1 else min((place + 1) * _BIN_S, self.most_s)


@dataclass
class _Second:
    """The second that is being measured."""

    start_s: float
    tallies: list[Tally]  # at its start
    lags: Lags = field(default_factory=Lags)
    least_overdue_s: float = math.inf


class Meter:
    """Gives `show` a line for each second."""

    def __init__(self, titles: Sequence[str], show: Callable[[str], None]) -> None:
        """`titles` name the live terminals."""
        self._titles = titles
        self._show = show
        self._lags = Lags()
        self._late_seconds: list[int] = []
        self._overdue_s = 0.0  # the least of the last second: how far the gateway stayed behind
        self._return_drops = 0
        self._second = _Second(start_s=0.0, tallies=[Tally() for _ in titles])

    def take(self, report: Report, overdue_s: float) -> bool:
        """Count a report. Returns whether it ended a second."""
        second = self._second
        self._lags.add(report.lags_s)
        second.lags.add(report.lags_s)
        second.least_overdue_s = min(second.least_overdue_s, overdue_s)
        self._return_drops = sum(tally.gone for tally in report.back)
        if int(report.now_s) == int(second.start_s):
            return False
        self._overdue_s = second.least_overdue_s
        is_late = _is_late(second.lags, self._overdue_s)
        if is_late and len(self._late_seconds) < _MOST_LATE_SECONDS:
            self._late_seconds.append(int(second.start_s))
        self._show(self._line(report, is_late))
        if is_late and len(self._late_seconds) == 1:
            self._show(f"Programs now see lag on top of the link's delay. If it lasts: {LAG_CURE}.")
        self._second = _Second(start_s=report.now_s, tallies=report.forward)
        return True

    @property
    def kept_up(self) -> bool:
        return not _is_late(self._lags, self._overdue_s)

    def record(self) -> dict[str, Any]:
        """For the trace's `info["live"]`."""
        return {
            "kept_up": self.kept_up,
            "packets": self._lags.count,
            "lag_p99_s": self._lags.p99_s,
            "lag_max_s": self._lags.most_s,
            "late_seconds": list(self._late_seconds),
            "return_dropped_packets": self._return_drops,
        }

    def _line(self, report: Report, is_late: bool) -> str:
        second = self._second
        span_s = report.now_s - second.start_s
        parts = [f"{report.now_s:4.0f} s"]
        for title, before, now in zip(self._titles, second.tallies, report.forward, strict=True):
            parts.append(f"{title}: {_flow(before, now, span_s)}")
        if second.lags.count:
            parts.append(f"lag {1e3 * second.lags.p99_s:.1f} ms")
        if self._overdue_s > LAG_LIMIT_S:
            parts.append(f"gateway {quantity(self._overdue_s, 's')} behind")
        if is_late:
            parts.append("NOT KEEPING UP")
        return " | ".join(parts)


def _is_late(lags: Lags, overdue_s: float) -> bool:
    """A gateway that stays behind is late, even while no packet is there to show it."""
    return lags.p99_s > LAG_LIMIT_S or overdue_s > LAG_LIMIT_S


def _flow(before: Tally, now: Tally, span_s: float) -> str:
    """Such as "104 Mbit/s, delay 301 ms"."""
    text = quantity((now.bits - before.bits) / span_s, "bit/s")
    if packets := now.packets - before.packets:
        text += f", delay {1e3 * (now.delay_s - before.delay_s) / packets:.0f} ms"
    if gone := now.gone - before.gone:
        text += f", {gone:,} lost or dropped"
    return text
