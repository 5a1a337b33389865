"""The link over time: the true channel, and the report of it that has reached the gateway."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.channel.budget import rotate_phases
from beamcast.channel.csi import NO_REPORT, ChannelSnapshot, Errors, TrackedSnapshot
from beamcast.channel.fade_history import FadeHistory
from beamcast.channel.feed_phases import FeedPhases
from beamcast.channel.model import ChannelModel, Service
from beamcast.channel.reports import Estimator
from beamcast.channel.settings import CsiSettings
from beamcast.channel.statistics import Learner, Statistics, true_statistics
from beamcast.channel.tracking import Tracker
from beamcast.channel.weather import Fade, Weather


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
        if csi.is_late or not csi.is_exact:
            self._feedback = _Feedback(
                channel_model, weather, rain_noise=rain_noise, csi=csi, power_w=power_w, seed=seed
            )
        clear_sky = ChannelSnapshot(channel_model.at(0.0))
        self._ideal_state = LinkState(
            true=clear_sky,
            reported=clear_sky,
            errors=_errors_of_one_report(true_statistics(csi, power_w), len(channel_model.beam)),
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

    Reports are measured every `period_s`, before the run too, and arrive `delay_s` later. One
    that was measured under another `Service` than the present is void.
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
        self._power_w = power_w
        self._newest_report_s = math.nan
        self._void_report = ChannelSnapshot(channel_model.unheard())

        # Slots and reports read the same phases at different times, so each has its own instance.
        initial_rad = channel_model.feed_phase_rad
        drift_deg = csi.phase_drift_deg if csi.is_late else 0.0
        first_report_s = csi.measured_s(0.0)
        self._slot_phases = FeedPhases(initial_rad, first_report_s, drift_deg, seed)
        self._report_phases = FeedPhases(initial_rad, first_report_s, drift_deg, seed)

        self._estimator = None if csi.is_exact else Estimator(csi, channel_model, power_w, seed)
        self._start_afresh(channel_model.at(first_report_s).service)

    def _start_afresh(self, service: Service) -> None:
        """Set up the gateway's side. A learner takes the place of the true statistics."""
        csi = self._csi
        beam = self._channel_model.beam
        feeds = len(self._channel_model.feed_phase_rad)
        self._service = service
        self._tracker = Tracker(beam, feeds, csi.memory_s) if csi.is_tracked else None
        self._learner = Learner(beam, csi.memory_s) if csi.estimate == "learnt" else None
        self._statistics = (
            self._learner.statistics if self._learner else true_statistics(csi, self._power_w)
        )
        self._errors = _errors_of_one_report(self._statistics, terminals=len(beam))

    def state(self, time_s: float, true: ChannelSnapshot) -> LinkState:
        """The state of the slot that starts at `time_s`, given its `true` channel."""
        if isinstance(self.past_weather, FadeHistory):
            self.past_weather.add(time_s, true.fade)
        measured_s = self._csi.measured_s(time_s)
        if measured_s != self._newest_report_s:
            self._receive(measured_s, time_s)

        drift_rad = None
        if self._slot_phases.drifts or self._tracker:
            drift_rad = self._slot_phases.at(time_s) - self._known_phase_rad
        age_s = time_s - measured_s
        is_valid = self._service.is_up and self._service == true.channel.service
        drift_variance = self._statistics.drift_rad2_per_s * age_s
        return LinkState(
            true=true,
            reported=self._reported if is_valid else self._void_report,
            errors=self._errors._replace(drift=drift_variance),
            feed_phase_rad=self._known_phase_rad,
            drift_rad=drift_rad,
        )

    def _receive(self, measured_s: float, time_s: float) -> None:
        """Take in the report that was measured at `measured_s`, and is first used at `time_s`."""
        number = self._csi.report_number(time_s) if self._estimator else NO_REPORT
        channel = self._channel_model.at(measured_s)
        if channel.service != self._service:
            self._start_afresh(channel.service)
        fade = self.past_weather.at(measured_s)
        self._known_phase_rad = self._report_phases.at(measured_s)
        self._reported = ChannelSnapshot(
            channel=channel,
            fade=fade,
            rain_noise=self._rain_noise,
            estimator=self._estimator,
            report_number=number,
            phase_rad=self._known_phase_rad,
        )
        if self._tracker and channel.service.is_up:
            self._track(self._tracker, measured_s, age_s=time_s - measured_s)
        self._newest_report_s = measured_s

    def _track(self, tracker: Tracker, measured_s: float, age_s: float) -> None:
        """Replace the report that has just arrived by the estimate from all reports so far."""
        beam = self._channel_model.beam
        terminals = np.arange(len(beam))
        feeds = np.arange(len(self._known_phase_rad))
        # The tracker gets the rows with the feeds' phases in them, and must find those itself.
        rows = self._reported.rows(terminals).astype(complex, copy=False)
        rotate_phases(rows, beam, feeds, self._known_phase_rad, out=rows)
        statistics = self._statistics
        estimate = tracker.update(
            time_s=measured_s,
            report=rows,
            relative=statistics.relative,
            additive=statistics.additive,
            overwrite=self._learner is None,
        )
        if self._learner:
            self._learner.learn(measured_s, age_s, rows, estimate.phase_rad)
            self._statistics = statistics = self._learner.statistics

        self._reported = TrackedSnapshot.of(self._reported, estimate.rows)
        self._known_phase_rad = estimate.phase_rad
        self._errors = self._errors._replace(
            coefficient=statistics.relative / estimate.averaged + statistics.bias,
            additive=statistics.additive / estimate.averaged,
            gain=estimate.gain_variance,
            floor=statistics.floor,
        )


def _past_weather(weather: Weather, csi: CsiSettings) -> Weather | FadeHistory:
    """Where reports find the fades of the time at which they were measured.

    A copy of a pure fading model gives past fades again. Any other model might answer differently
    a second time, so its fades are remembered.
    """
    if not csi.is_late:
        return weather
    if weather.model is None or weather.model.tags.pure:
        return weather.copy()
    return FadeHistory(csi.period_s)


def _errors_of_one_report(statistics: Statistics, terminals: int) -> Errors:
    """The errors of a report that has just been measured, without tracking."""
    return Errors(
        coefficient=np.full(terminals, statistics.relative + statistics.bias),
        additive=np.full(terminals, statistics.additive),
        gain=np.zeros(terminals),
        drift=0.0,
        floor=statistics.floor,
    )
