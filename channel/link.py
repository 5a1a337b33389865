"""The link over time: the true channel, and the report of it that has reached the gateway."""

import copy
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from beamcast.channel.arrays import Floats
from beamcast.channel.budget import Channel
from beamcast.channel.csi import ChannelState, Estimator
from beamcast.channel.fading import Fading
from beamcast.channel.randomness import stream
from beamcast.channel.settings import CsiSettings

_DRIFT_STEP_S = 1e-3
_DRIFT_STEPS_AT_ONCE = 256
_ROUNDING = 1e-9  # so that a report due exactly at a slot's start is not missed


@dataclass(frozen=True, eq=False)
class LinkState:
    """The link during one slot. With ideal knowledge, `reported` is `true`."""

    true: ChannelState
    reported: ChannelState
    feed_phase_rad: Floats  # when the report was measured
    drift_rad: Floats | None = None  # of each feed, since then


class _PhaseWalk:
    """A Wiener process for each feed, drawn on a fixed grid, so that all readers see the same."""

    def __init__(self, rad_per_root_s: float, feeds: int, rng: np.random.Generator) -> None:
        self._step_rad, self._rng = rad_per_root_s * math.sqrt(_DRIFT_STEP_S), rng
        self._first, self._path = 0, np.zeros((1, feeds))

    def phase_rad(self, elapsed_s: float) -> Floats:
        step = round(elapsed_s / _DRIFT_STEP_S)
        while step >= self._first + len(self._path):
            steps = self._rng.standard_normal((_DRIFT_STEPS_AT_ONCE, self._path.shape[1]))
            self._first += len(self._path)
            self._path = self._path[-1] + self._step_rad * steps.cumsum(axis=0)
        return self._path[step - self._first]


class _Weather:
    """A fading model, plus the fades that users' processes impose, read forward in time."""

    def __init__(self, fading: Fading | None) -> None:
        self._fading = fading
        self.pending: deque[tuple[float, Floats]] = deque()
        self._imposed_db: Floats | None = None

    def fade_db(self, time_s: float) -> Floats | None:
        while self.pending and self.pending[0][0] <= time_s:
            self._imposed_db = self.pending.popleft()[1]
        if self._fading is None:
            return self._imposed_db
        # Before the run, the weather is that of its first instant.
        fade = self._fading.fade_db(max(time_s, 0.0))
        fade.flags.writeable = False  # refilling it would pass for no change
        return fade if self._imposed_db is None else fade + self._imposed_db


class Link:
    """Reports are measured every `period_s`, before the run too, and arrive `delay_s` later."""

    def __init__(
        self,
        channel: Channel,
        fading: Fading | None,
        rain_noise: float,
        csi: CsiSettings,
        seed: int,
    ) -> None:
        self.channel, self.csi, self._rain_noise = channel, csi, rain_noise
        self._late = csi.delay_s > 0 or csi.period_s > 0
        blurred = csi.error_db is not None or csi.floor_db is not None
        self._estimator = Estimator(csi, channel, seed) if blurred else None

        # The truth and the reports each read their own copy of the same history.
        self._weather = _Weather(fading)
        self._past_weather = copy.deepcopy(self._weather) if self._late else self._weather
        self._walks: list[_PhaseWalk] = []
        if self._late and csi.phase_drift_deg:
            rate, feeds = math.radians(csi.phase_drift_deg), len(channel.feed_phase_rad)
            self._walks = [_PhaseWalk(rate, feeds, stream(seed, "phase drift")) for _ in range(2)]

        self._first_report_s = self._measured_s(0.0)
        self._reported_s = math.nan
        clear = ChannelState(channel)
        self._state = LinkState(clear, clear, channel.feed_phase_rad)

    def impose_fade(self, time_s: float, fade_db: Floats) -> None:
        """From `time_s` on, add `fade_db` to the model's fades, in place of any earlier one."""
        for weather in {self._weather, self._past_weather}:
            weather.pending.append((time_s, fade_db))

    def at(self, time_s: float) -> LinkState:
        """The state at a time no earlier than the last; the same object while nothing moves."""
        last = self._state
        true = self._faded(last.true, self._weather.fade_db(time_s))
        measured_s = self._measured_s(time_s)
        reported = self._report(measured_s) if self._late or self._estimator else true
        if self._walks:
            now = self._walks[0].phase_rad(time_s - self._first_report_s)
            then = self._walks[1].phase_rad(measured_s - self._first_report_s)
            self._state = LinkState(true, reported, self.channel.feed_phase_rad + then, now - then)
        elif true is not last.true or reported is not last.reported:
            self._state = LinkState(true, reported, last.feed_phase_rad)
        return self._state

    def _measured_s(self, time_s: float) -> float:
        """When the newest report that has arrived by `time_s` was measured."""
        latest, period = time_s - self.csi.delay_s, self.csi.period_s
        return min(math.floor(latest / period + _ROUNDING) * period, time_s) if period else latest

    def _report(self, measured_s: float) -> ChannelState:
        if measured_s == self._reported_s:
            return self._state.reported
        self._reported_s = measured_s
        fade_db = self._past_weather.fade_db(measured_s)
        if self._estimator is None:
            return self._faded(self._state.reported, fade_db)
        microseconds = round((measured_s - self._first_report_s) * 1e6)
        return ChannelState(self.channel, fade_db, self._rain_noise, self._estimator, microseconds)

    def _faded(self, last: ChannelState, fade_db: Floats | None) -> ChannelState:
        if fade_db is last.fade_db:
            return last
        return ChannelState(self.channel, fade_db, self._rain_noise)
