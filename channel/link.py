"""The link over time: the true channel, and the report of it that has reached the gateway."""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.randomness import stream
from beamcast.channel.budget import rotate_phases
from beamcast.channel.csi import ChannelSnapshot, Errors, TrackedSnapshot
from beamcast.channel.model import ChannelModel
from beamcast.channel.reports import ROUNDING_VARIANCE, Estimator
from beamcast.channel.settings import CsiSettings, power_ratio
from beamcast.channel.tracking import Tracker
from beamcast.channel.weather import Fade, Weather

_DRIFT_STEP_S = 1e-3
_DRIFT_STEPS_AT_ONCE = 256
_ROUNDING = 1e-9  # so that a report due exactly at a slot's start is not missed


@dataclass(frozen=True, eq=False)
class LinkState:
    """The link during one slot."""

    true: ChannelSnapshot
    reported: ChannelSnapshot
    errors: Errors
    feed_phase_rad: Floats  # (feeds,), as the gateway knows them
    drift_rad: Floats | None = None  # (feeds,), the true phases less those

    @cached_property
    def is_known(self) -> bool:
        """Whether the gateway's CSI is ideal in this slot."""
        return self.drift_rad is None and self.reported.version == self.true.version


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


class _FadeHistory:
    """The slots' fades that reports will yet show. Each holds until the next slot."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._fades: deque[tuple[float, Fade]] = deque()

    def add(self, time_s: float, fade: Fade) -> None:
        if self._fades and self._fades[-1][1].version == fade.version:
            return
        if len(self._fades) > 1 and self._period_s:
            measured_s = math.floor((time_s - _ROUNDING) / self._period_s) * self._period_s
            if measured_s < self._fades[-1][0] - _ROUNDING:  # nobody measured the last one
                self._fades.pop()
        self._fades.append((time_s, fade))

    def at(self, time_s: float) -> Fade:
        while len(self._fades) > 1 and self._fades[1][0] <= time_s + _ROUNDING:
            self._fades.popleft()
        return self._fades[0][1]


class Link:
    """Reports are measured every `period_s`, before the run too, and arrive `delay_s` later.

    A late report shows past fades. A copy of a pure fading model gives those again. Any other
    model might answer differently a second time, so its fades are remembered.
    """

    def __init__(
        self,
        channel_model: ChannelModel,
        weather: Weather,
        rain_noise: float,
        csi: CsiSettings,
        power_w: float,
        seed: int,
    ) -> None:
        self.channel_model, self.weather, self._csi, self._rain_noise = (
            channel_model,
            weather,
            csi,
            rain_noise,
        )
        blurred = {csi.error_db, csi.bias_db, csi.floor_db} != {None} or csi.format != "exact"
        self._estimator = Estimator(csi, channel_model, power_w, seed) if blurred else None
        weather.at(0.0)  # the model sets itself up, or refuses
        self._past: Weather | _FadeHistory = weather
        self._walks: list[_PhaseWalk] = []
        if csi.delay_s > 0 or csi.period_s > 0:
            pure = weather.model is None or weather.model.tags.pure
            self._past = weather.copy() if pure else _FadeHistory(csi.period_s)
            if csi.phase_drift_deg:
                rate, feeds = math.radians(csi.phase_drift_deg), len(channel_model.feed_phase_rad)
                self._walks = [_PhaseWalk(rate, feeds, stream(seed, "phase drift")) for _ in "ab"]
        self._is_ideal = self._past is weather and not blurred
        self._first_report_s, self._reported_s = self._measured_s(0.0), math.nan
        noise = power_ratio(csi.error_db) + ROUNDING_VARIANCE * (csi.format == "annex-e4")
        self._tracker: Tracker | None = None
        if csi.is_tracked:
            self._tracker = Tracker(
                channel_model.beam, len(channel_model.feed_phase_rad), noise, csi.memory_s
            )
        clear, none = ChannelSnapshot(channel_model.at(0.0)), np.zeros(len(channel_model.beam))
        errors = Errors(none + noise + power_ratio(csi.bias_db), none, 0.0, csi.floor)
        self._state = LinkState(clear, clear, errors, channel_model.feed_phase_rad)

    def impose_fade(self, time_s: float, fade_db: Floats) -> None:
        """From `time_s` on, add `fade_db` to the model's fades, in place of any earlier one."""
        for weather in {self.weather, self._past}:
            if isinstance(weather, Weather):
                weather.imposed.append((time_s, fade_db))

    def at(self, time_s: float) -> LinkState:
        """The state at a time no earlier than the last."""
        fade, state = self.weather.at(time_s), self._state
        if (
            fade.version == state.true.fade.version
            and self._is_ideal
            and not self.channel_model.changes
        ):
            return state
        true = ChannelSnapshot(self.channel_model.at(time_s), fade, self._rain_noise)
        if self._is_ideal:
            self._state = LinkState(true, true, state.errors, state.feed_phase_rad)
            return self._state
        if isinstance(self._past, _FadeHistory):
            self._past.add(time_s, fade)
        if (measured_s := self._measured_s(time_s)) != self._reported_s:
            state, self._reported_s = self._report(measured_s), measured_s
        drift_rad, age_s = None, time_s - measured_s
        if self._walks or self._tracker:
            drift_rad = self._phase_rad(0, time_s) - state.feed_phase_rad
        errors = state.errors._replace(drift=math.radians(self._csi.phase_drift_deg) ** 2 * age_s)
        self._state = LinkState(true, state.reported, errors, state.feed_phase_rad, drift_rad)
        return self._state

    def _measured_s(self, time_s: float) -> float:
        """When the newest report that has arrived by `time_s` was measured."""
        latest, period = time_s - self._csi.delay_s, self._csi.period_s
        return min(math.floor(latest / period + _ROUNDING) * period, time_s) if period else latest

    def _phase_rad(self, reader: int, time_s: float) -> Floats:
        """The feeds' true phases. Each of the two readers goes forward in time."""
        drift = self._walks[reader].phase_rad(time_s - self._first_report_s) if self._walks else 0
        return self.channel_model.feed_phase_rad + drift

    def _report(self, measured_s: float) -> LinkState:
        """What the gateway knows once a report has arrived."""
        number = round((measured_s - self._first_report_s) * 1e6) if self._estimator else -1
        fade, phase_rad = self._past.at(measured_s), self._phase_rad(1, measured_s)
        instant = self.channel_model.at(measured_s)
        fields = instant, fade, self._rain_noise, self._estimator, number, phase_rad
        report, errors, beam = ChannelSnapshot(*fields), self._state.errors, self.channel_model.beam
        if not self._tracker:
            return LinkState(report, report, errors, phase_rad)
        rows, feeds = report.rows(np.arange(len(beam))), np.arange(len(phase_rad))
        known = self._tracker.update(measured_s, rotate_phases(rows, beam, feeds, phase_rad))
        variance = known.variance + power_ratio(self._csi.bias_db)
        errors = errors._replace(coefficient=variance, gain=known.gain_variance)
        tracked = TrackedSnapshot(*fields, estimate=known.rows)
        return LinkState(report, tracked, errors, known.phase_rad)
