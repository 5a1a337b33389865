"""Fading models. To add one, write its class and list it in `FADING_MODELS`.

A model is called as `fade_db(time_s, sites)`: first at time 0, where it sets itself up, and then
at rising times. It returns the attenuation in dB, (terminals,), or one value for all.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import Tags
from beamcast.channel.orbit import Orbit
from beamcast.channel.rain import Rain
from beamcast.channel.settings import FadingSettings, SatelliteSettings

EVERY = -1


@dataclass(frozen=True)
class FadeTable:
    """A user's fades, in order of time. A row names a terminal, a beam, or neither."""

    time_s: Floats
    fade_db: Floats
    beam: Ints  # EVERY where the row names no beam
    terminal: Ints  # EVERY where the row names no terminal


@dataclass(frozen=True)
class Sites:
    """What a fading model may depend on."""

    beam: Ints  # (terminals,); -1 outside the coverage
    beams: int
    positions_deg: Floats | None  # (terminals, 2): latitude, longitude; None without geometry
    satellite: SatelliteSettings
    rng: np.random.Generator
    settings: FadingSettings  # this and the next are for the built-in models
    table: FadeTable | None
    orbit: Orbit


class Step:
    """`depth_db` from `start_s` to `end_s`."""

    tags = Tags(pure=True)

    def share(self, elapsed_s: float, settings: FadingSettings) -> float:
        """How much of the depth has arrived, `elapsed_s` after the start."""
        return 1.0

    def fade_db(self, time_s: float, sites: Sites) -> Floats:
        settings = sites.settings
        if time_s == 0:
            if settings.beams and max(settings.beams) >= sites.beams:
                raise BeamcastError(
                    f"fading.beams names beam {max(settings.beams)}. "
                    f"Use the numbers 0 to {sites.beams - 1}."
                )
            beams = range(sites.beams) if settings.beams is None else settings.beams
            self._full_db = settings.depth_db * np.isin(sites.beam, beams)
        falling = settings.start_s <= time_s < (settings.end_s or np.inf)
        share = self.share(time_s - settings.start_s, settings) if falling else 0.0
        return self._full_db if share == 1 else share * self._full_db


class Ramp(Step):
    """A step that takes `ramp_s` to reach its depth, linearly in dB."""

    def share(self, elapsed_s: float, settings: FadingSettings) -> float:
        return min(elapsed_s / settings.ramp_s, 1.0)


class Tabulated:
    """Each row holds until the next for the same target, or with `interpolate` runs toward it.

    Fades of different targets add.
    """

    tags = Tags(pure=True)

    def _set_up(self, table: FadeTable, sites: Sites) -> None:
        self._table, self._applied, self._moving = table, 0, False
        # One level for each terminal, then for each beam, and last the one for everybody.
        self._levels, self._slopes, self._since_s = np.zeros((3, len(sites.beam) + sites.beams + 1))
        of_beam = np.where(table.beam == EVERY, -1, len(sites.beam) + table.beam)
        self._target = np.where(table.terminal == EVERY, of_beam, table.terminal)
        self._fade_db = np.zeros(len(sites.beam))
        self._row_slopes = np.zeros(len(self._target))  # dB/s
        if sites.settings.interpolate:
            rows = np.argsort(self._target, kind="stable")
            rise_db, span_s = np.diff(table.fade_db[rows]), np.diff(table.time_s[rows])
            joined = (np.diff(self._target[rows]) == 0) & (span_s > 0)
            self._row_slopes[rows[:-1][joined]] = rise_db[joined] / span_s[joined]

    def fade_db(self, time_s: float, sites: Sites) -> Floats:
        if time_s == 0 and sites.table:
            self._set_up(sites.table, sites)
        due = int(np.searchsorted(self._table.time_s, time_s, side="right"))
        if changed := due > self._applied:
            newest_first = np.arange(due - 1, self._applied - 1, -1)
            targets, newest = np.unique(self._target[newest_first], return_index=True)
            rows = newest_first[newest]
            self._levels[targets] = self._table.fade_db[rows]
            self._slopes[targets] = self._row_slopes[rows]
            self._since_s[targets] = self._table.time_s[rows]
            self._applied, self._moving = due, bool(self._slopes.any())
        if changed or self._moving:
            levels = self._levels + self._slopes * (time_s - self._since_s)
            own, shared = np.split(levels, [len(sites.beam)])
            self._fade_db = own + shared[sites.beam] + shared[-1]
        return self._fade_db

    def first_fade_s(self) -> float:
        """When any fade first leaves 0 dB; infinite if none does."""
        fading = (self._table.fade_db != 0) | (self._row_slopes != 0)
        return float(self._table.time_s[fading].min(initial=np.inf))


class ItuRain:
    """Rain with the statistics of ITU-R P.618."""

    tags = Tags(pure=True)

    def fade_db(self, time_s: float, sites: Sites) -> Floats:
        if sites.positions_deg is None:
            raise BeamcastError(
                "it needs the terminals' positions, and channel.file has none. "
                "Give the fades in a file, with fading.model = 'file'."
            )
        if time_s == 0:
            covered, sample_s = sites.beam >= 0, sites.settings.sample_s
            place = sites.positions_deg, covered, sites.satellite
            self._rain = Rain(*place, sample_s, sites.rng, sites.orbit)
        return self._rain.fade_db(time_s)


FADING_MODELS: dict[str, Any] = {
    "none": None,
    "step": Step,
    "ramp": Ramp,
    "file": Tabulated,
    "itu": ItuRain,
}
