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
from beamcast.channel.orbit import Course
from beamcast.channel.rain import Rain
from beamcast.channel.settings import FadingSettings, SatelliteSettings

EVERY = -1  # in a `FadeTable`, in place of a beam or a terminal


@dataclass(frozen=True)
class FadeTable:
    """A user's fades, in order of time. A row names a terminal, a beam, or neither."""

    time_s: Floats
    fade_db: Floats
    beam: Ints  # EVERY where the row names no beam
    terminal: Ints  # EVERY where the row names no terminal


@dataclass(frozen=True)
class Sites:
    """What a fading model may depend on.

    Attributes:
        beam: (terminals,), each one's beam, or -1 outside the coverage.
        positions_deg: (terminals, 2), latitude and longitude. None without geometry.
        satellite: The scenario's section `satellite`.
        rng: The model's own seeded generator.

    Example:
        >>> def wet_beam(time_s, sites):
        ...     return 6.0 * (sites.beam == 0)
        >>> trace = beamcast.run("small", fading=wet_beam)
    """

    beam: Ints
    beams: int
    positions_deg: Floats | None
    satellite: SatelliteSettings
    rng: np.random.Generator
    settings: FadingSettings  # for the built-in models
    table: FadeTable | None  # for the built-in model `file`
    orbit: Course


class Step:
    """A fade of `depth_db`, from `start_s` to `end_s`."""

    tags = Tags(pure=True)

    def share(self, elapsed_s: float, settings: FadingSettings) -> float:
        """How much of the depth has arrived, `elapsed_s` after the start."""
        return 1.0

    def fade_db(self, time_s: float, sites: Sites) -> Floats:
        settings = sites.settings
        if time_s == 0:
            self._set_up(sites)
        is_fading = settings.start_s <= time_s < (settings.end_s or np.inf)
        share = self.share(time_s - settings.start_s, settings) if is_fading else 0.0
        return self._full_db if share == 1 else share * self._full_db

    def _set_up(self, sites: Sites) -> None:
        settings = sites.settings
        if settings.beams and max(settings.beams) >= sites.beams:
            raise BeamcastError(
                f"fading.beams names beam {max(settings.beams)}. "
                f"Use the numbers 0 to {sites.beams - 1}."
            )
        beams = range(sites.beams) if settings.beams is None else settings.beams
        self._full_db = settings.depth_db * np.isin(sites.beam, beams)


class Ramp(Step):
    """A step that takes `ramp_s` to reach its depth, linearly in dB."""

    def share(self, elapsed_s: float, settings: FadingSettings) -> float:
        return min(elapsed_s / settings.ramp_s, 1.0)


class Tabulated:
    """The fades of a `FadeTable`. A row's *target* is a terminal, a beam, or everybody.

    A row holds until the next row of the same target. With `interpolate`, it runs toward that row
    in a straight line instead. The fades of different targets add.
    """

    tags = Tags(pure=True)

    def fade_db(self, time_s: float, sites: Sites) -> Floats:
        if time_s == 0 and sites.table:
            self._set_up(sites.table, sites)
        rows_due = int(np.searchsorted(self._table.time_s, time_s, side="right"))
        has_new_rows = rows_due > self._rows_applied
        if has_new_rows:
            self._apply_rows(rows_due)
        if has_new_rows or self._is_sloping:
            target_db = self._start_db + self._slope_db_per_s * (time_s - self._start_s)
            terminal_db, beam_db = np.split(target_db, [len(sites.beam)])
            everybody_db = target_db[-1]
            own_beam_db = np.where(sites.beam >= 0, beam_db[sites.beam], 0)
            self._fade_db = terminal_db + own_beam_db + everybody_db
        return self._fade_db

    def first_fade_s(self) -> float:
        """When any fade first leaves 0 dB; infinite if none does."""
        fading = (self._table.fade_db != 0) | (self._row_slopes != 0)
        return float(self._table.time_s[fading].min(initial=np.inf))

    def _set_up(self, table: FadeTable, sites: Sites) -> None:
        terminals = len(sites.beam)
        self._table = table
        self._rows_applied = 0
        self._is_sloping = False
        self._fade_db = np.zeros(terminals)

        # Targets are numbered with the terminals first, then the beams, and last (−1) everybody.
        beam_target = np.where(table.beam == EVERY, -1, terminals + table.beam)
        self._row_targets = np.where(table.terminal == EVERY, beam_target, table.terminal)
        self._row_slopes = np.zeros(len(self._row_targets))  # dB/s
        if sites.settings.interpolate:
            self._join_rows()

        # The row that is in force for each target.
        targets = terminals + sites.beams + 1
        self._start_s: Floats = np.zeros(targets)
        self._start_db: Floats = np.zeros(targets)
        self._slope_db_per_s: Floats = np.zeros(targets)

    def _join_rows(self) -> None:
        """Give each row the slope that takes it to the next row of the same target."""
        rows = np.argsort(self._row_targets, kind="stable")
        rise_db = np.diff(self._table.fade_db[rows])
        span_s = np.diff(self._table.time_s[rows])
        joined = (np.diff(self._row_targets[rows]) == 0) & (span_s > 0)
        self._row_slopes[rows[:-1][joined]] = rise_db[joined] / span_s[joined]

    def _apply_rows(self, rows_due: int) -> None:
        """Put in force each target's newest row among the table's first `rows_due`."""
        newest_first = np.arange(rows_due - 1, self._rows_applied - 1, -1)
        targets, newest = np.unique(self._row_targets[newest_first], return_index=True)
        rows = newest_first[newest]
        self._start_s[targets] = self._table.time_s[rows]
        self._start_db[targets] = self._table.fade_db[rows]
        self._slope_db_per_s[targets] = self._row_slopes[rows]
        self._rows_applied = rows_due
        self._is_sloping = bool(self._slope_db_per_s.any())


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
            self._rain = Rain(
                positions_deg=sites.positions_deg,
                covered=sites.beam >= 0,
                satellite=sites.satellite,
                sample_s=sites.settings.sample_s,
                rng=sites.rng,
                orbit=sites.orbit,
            )
        return self._rain.fade_db(time_s)


FADING_MODELS: dict[str, Any] = {
    "none": None,
    "step": Step,
    "ramp": Ramp,
    "file": Tabulated,
    "itu": ItuRain,
}
