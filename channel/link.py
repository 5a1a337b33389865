"""The link over time: the true channel, and the report of it that has reached the gateway."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.channel.budget import rotate_phases
from beamcast.channel.csi import NO_REPORT, ChannelSnapshot, Errors, TrackedSnapshot
from beamcast.channel.fade_history import REPORT_ROUNDING, FadeHistory
from beamcast.channel.feed_phases import FeedPhases
from beamcast.channel.model import ChannelModel
from beamcast.channel.reports import Estimator, error_variance, is_exact
from beamcast.channel.settings import CsiSettings, power_ratio
from beamcast.channel.tracking import Tracker
from beamcast.channel.weather import Fade, Weather

_MICROSECONDS_PER_S = 1e6


@dataclass(frozen=True, eq=False)
class LinkState:
    """The link during one slot.

    Attributes:
        true: The channel as it is.
        reported: The channel as the gateway knows it.
        errors: How far off the gateway expects `reported` to be.
        feed_phase_rad: (feeds,): the feeds' phases as the gateway knows them.
        drift_rad: (feeds,): the true phases minus `feed_phase_rad`. None if they cannot differ.
    """

    true: ChannelSnapshot
    reported: ChannelSnapshot
    errors: Errors
    feed_phase_rad: Floats
    drift_rad: Floats | None = None

    @cached_property
    def is_known(self) -> bool:
        """Whether the gateway's CSI is ideal in this slot."""
        return self.drift_rad is None and self.reported.version == self.true.version


class Link:
    """Gives the `LinkState` of each slot."""

    def __init__(
        self,
        channel_model: ChannelModel,
        weather: Weather,
        rain_noise: float,
        csi: CsiSettings,
        power_w: float,
        seed: int,
    ) -> None:
        """`rain_noise` is the rain's temperature over the clear-sky noise temperature."""
        self.channel_model = channel_model
        self.weather = weather
        self._rain_noise = rain_noise
        weather.at(0.0)  # the fading model sets itself up, or refuses

        self._feedback: _Feedback | None = None  # None while the CSI is ideal
        if _is_late(csi) or not is_exact(csi):
            self._feedback = _Feedback(
                channel_model, weather, rain_noise=rain_noise, csi=csi, power_w=power_w, seed=seed
            )
        clear_sky = ChannelSnapshot(channel_model.at(0.0))
        self._ideal_state = LinkState(
            true=clear_sky,
            reported=clear_sky,
            errors=_errors_of_one_report(csi, terminals=len(channel_model.beam)),
            feed_phase_rad=channel_model.feed_phase_rad,
        )

    def impose_fade(self, time_s: float, fade_db: Floats) -> None:
        """From `time_s` on, add `fade_db` to the model's fades, in place of any earlier one."""
        self.weather.imposed.append((time_s, fade_db))
        if self._feedback:
            past = self._feedback.past_weather
            if isinstance(past, Weather) and past is not self.weather:  # a copy must be told too
                past.imposed.append((time_s, fade_db))

    def at(self, time_s: float) -> LinkState:
        """The state at `time_s`, which must be no earlier than that of the last call."""
        fade = self.weather.at(time_s)
        if self._feedback:
            return self._feedback.state(time_s, self._true_channel(time_s, fade))

        last = self._ideal_state
        if self.channel_model.changes or fade.version != last.true.fade.version:
            true = self._true_channel(time_s, fade)
            self._ideal_state = LinkState(
                true=true, reported=true, errors=last.errors, feed_phase_rad=last.feed_phase_rad
            )
        return self._ideal_state

    def _true_channel(self, time_s: float, fade: Fade) -> ChannelSnapshot:
        return ChannelSnapshot(self.channel_model.at(time_s), fade, self._rain_noise)


class _Feedback:
    """The terminals' reports, where they are late or inexact, and what the gateway makes of them.

    Reports are measured every `period_s`, before the run too, and arrive `delay_s` later.
    """

    # What the gateway knows. The first report sets these, and each later one replaces them.
    _reported: ChannelSnapshot
    _known_phase_rad: Floats

    def __init__(
        self,
        channel_model: ChannelModel,
        weather: Weather,
        rain_noise: float,
        csi: CsiSettings,
        power_w: float,
        seed: int,
    ) -> None:
        self.past_weather = _past_weather(weather, csi)
        self._channel_model = channel_model
        self._rain_noise = rain_noise
        self._csi = csi
        self._errors = _errors_of_one_report(csi, terminals=len(channel_model.beam))
        self._first_report_s = self._measured_s(0.0)
        self._newest_report_s = math.nan

        # Slots and reports read the same phases at different times, so each has its own instance.
        initial_rad = channel_model.feed_phase_rad
        drift_deg = csi.phase_drift_deg if _is_late(csi) else 0.0
        self._slot_phases = FeedPhases(initial_rad, self._first_report_s, drift_deg, seed)
        self._report_phases = FeedPhases(initial_rad, self._first_report_s, drift_deg, seed)

        self._estimator = None if is_exact(csi) else Estimator(csi, channel_model, power_w, seed)
        self._tracker: Tracker | None = None
        if csi.is_tracked:
            self._tracker = Tracker(
                beam=channel_model.beam,
                feeds=len(initial_rad),
                variance=error_variance(csi),
                memory_s=csi.memory_s,
            )

    def state(self, time_s: float, true: ChannelSnapshot) -> LinkState:
        """The state of the slot that starts at `time_s`, given its `true` channel."""
        if isinstance(self.past_weather, FadeHistory):
            self.past_weather.add(time_s, true.fade)
        measured_s = self._measured_s(time_s)
        if measured_s != self._newest_report_s:
            self._receive(measured_s)

        drift_rad = None
        if self._slot_phases.drifts or self._tracker:
            drift_rad = self._slot_phases.at(time_s) - self._known_phase_rad
        age_s = time_s - measured_s
        drift_variance = math.radians(self._csi.phase_drift_deg) ** 2 * age_s
        return LinkState(
            true=true,
            reported=self._reported,
            errors=self._errors._replace(drift=drift_variance),
            feed_phase_rad=self._known_phase_rad,
            drift_rad=drift_rad,
        )

    def _measured_s(self, time_s: float) -> float:
        """When the newest report that has arrived by `time_s` was measured."""
        latest_s = time_s - self._csi.delay_s
        period_s = self._csi.period_s
        if not period_s:
            return latest_s
        periods = math.floor(latest_s / period_s + REPORT_ROUNDING)
        return min(periods * period_s, time_s)

    def _receive(self, measured_s: float) -> None:
        """Take in the report that was measured at `measured_s`."""
        number = NO_REPORT
        if self._estimator:
            number = round((measured_s - self._first_report_s) * _MICROSECONDS_PER_S)
        fade = self.past_weather.at(measured_s)
        self._known_phase_rad = self._report_phases.at(measured_s)
        self._reported = ChannelSnapshot(
            channel=self._channel_model.at(measured_s),
            fade=fade,
            rain_noise=self._rain_noise,
            estimator=self._estimator,
            report_number=number,
            phase_rad=self._known_phase_rad,
        )
        if self._tracker:
            self._track(self._tracker, measured_s)
        self._newest_report_s = measured_s

    def _track(self, tracker: Tracker, measured_s: float) -> None:
        """Replace the report that has just arrived by the estimate from all reports so far."""
        beam = self._channel_model.beam
        terminals = np.arange(len(beam))
        feeds = np.arange(len(self._known_phase_rad))
        # The tracker gets the rows with the feeds' phases in them, and must find those itself.
        rows = rotate_phases(self._reported.rows(terminals), beam, feeds, self._known_phase_rad)
        estimate = tracker.update(measured_s, rows)

        self._reported = TrackedSnapshot.of(self._reported, estimate.rows)
        self._known_phase_rad = estimate.phase_rad
        self._errors = self._errors._replace(
            coefficient=estimate.variance + power_ratio(self._csi.bias_db),
            gain=estimate.gain_variance,
        )


def _is_late(csi: CsiSettings) -> bool:
    """Whether a slot may use a report that was measured before it."""
    return csi.delay_s > 0 or csi.period_s > 0


def _past_weather(weather: Weather, csi: CsiSettings) -> Weather | FadeHistory:
    """Where reports find the fades of the time at which they were measured.

    A copy of a pure fading model gives past fades again. Any other model might answer differently
    a second time, so its fades are remembered.
    """
    if not _is_late(csi):
        return weather
    if weather.model is None or weather.model.tags.pure:
        return weather.copy()
    return FadeHistory(csi.period_s)


def _errors_of_one_report(csi: CsiSettings, terminals: int) -> Errors:
    """The errors of a report that has just been measured, without tracking."""
    return Errors(
        coefficient=np.full(terminals, error_variance(csi) + power_ratio(csi.bias_db)),
        gain=np.zeros(terminals),
        drift=0.0,
        floor=csi.floor,
    )
