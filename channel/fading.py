"""Fading models. To add one, write its class and list it in `FADING_MODELS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from beamcast.channel.arrays import Floats, Ints
from beamcast.channel.errors import BeamcastError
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

    beam: Ints  # of each terminal
    beams: int
    positions_deg: Floats | None  # (terminals, 2): latitude, longitude; None without geometry
    satellite: SatelliteSettings
    table: FadeTable | None
    rng: np.random.Generator


class Fading(Protocol):
    """Attenuation over time."""

    def fade_db(self, time_s: float) -> Floats:
        """Each terminal's fade. Time never runs backward from one call to the next.

        An array once returned is never changed. Returning it again says that nothing moved.
        """


class Step:
    """`depth_db` from `start_s` to `end_s`."""

    def __init__(self, settings: FadingSettings, sites: Sites) -> None:
        self.settings = settings
        if settings.beams and max(settings.beams) >= sites.beams:
            raise BeamcastError(
                f"fading.beams names beam {max(settings.beams)}. "
                f"Use the numbers 0 to {sites.beams - 1}."
            )
        beams = range(sites.beams) if settings.beams is None else settings.beams
        self._full_db = settings.depth_db * np.isin(sites.beam, beams)
        self._share, self._fade_db = 1.0, self._full_db

    def share(self, elapsed_s: float) -> float:
        """How much of the depth has arrived, `elapsed_s` after the start."""
        return 1.0

    def fade_db(self, time_s: float) -> Floats:
        start, end = self.settings.start_s, self.settings.end_s or np.inf
        share = self.share(time_s - start) if start <= time_s < end else 0.0
        if share != self._share:
            self._share, self._fade_db = share, share * self._full_db
        return self._fade_db


class Ramp(Step):
    """A step that takes `ramp_s` to reach its depth, linearly in dB."""

    def share(self, elapsed_s: float) -> float:
        return min(elapsed_s / self.settings.ramp_s, 1.0)


class Tabulated:
    """Each row holds until the next for the same target, or with `interpolate` runs toward it.

    Fades of different targets add.
    """

    def __init__(self, settings: FadingSettings, sites: Sites) -> None:
        assert sites.table is not None
        self._table, self._beam = sites.table, sites.beam
        self._applied = 0
        # One level for each terminal, then for each beam, and last the one for everybody.
        self._levels = np.zeros(len(sites.beam) + sites.beams + 1)
        of_beam = np.where(sites.table.beam == EVERY, -1, len(sites.beam) + sites.table.beam)
        self._target = np.where(sites.table.terminal == EVERY, of_beam, sites.table.terminal)
        self._fade_db = np.zeros(len(sites.beam))
        self._row_slopes = np.zeros(len(self._target))  # dB/s
        self._slopes, self._since_s = np.zeros((2, len(self._levels)))
        if settings.interpolate:
            rows = np.argsort(self._target, kind="stable")
            rise_db, span_s = np.diff(self._table.fade_db[rows]), np.diff(self._table.time_s[rows])
            joined = (np.diff(self._target[rows]) == 0) & (span_s > 0)
            self._row_slopes[rows[:-1][joined]] = rise_db[joined] / span_s[joined]
        self._moving = False

    def fade_db(self, time_s: float) -> Floats:
        due = int(np.searchsorted(self._table.time_s, time_s, side="right"))
        if changed := due > self._applied:
            newest_first = np.arange(due - 1, self._applied - 1, -1)
            targets, newest = np.unique(self._target[newest_first], return_index=True)
            rows = newest_first[newest]
            self._levels[targets] = self._table.fade_db[rows]
            self._slopes[targets], self._since_s[targets] = (
                self._row_slopes[rows],
                self._table.time_s[rows],
            )
            self._applied, self._moving = due, bool(self._slopes.any())
        if changed or self._moving:
            levels = self._levels + self._slopes * (time_s - self._since_s)
            own, shared = np.split(levels, [len(self._beam)])
            self._fade_db = own + shared[self._beam] + shared[-1]
        return self._fade_db

    def first_fade_s(self) -> float:
        """When any fade first leaves 0 dB; infinite if none does."""
        fading = (self._table.fade_db != 0) | (self._row_slopes != 0)
        return float(self._table.time_s[fading].min(initial=np.inf))


def _rain(settings: FadingSettings, sites: Sites) -> Fading:
    if sites.positions_deg is None:
        raise BeamcastError(
            "fading.model = 'itu' needs the terminals' positions, and channel.file has none. "
            "Give the fades in a file, with fading.model = 'file'."
        )
    return Rain(sites.positions_deg, sites.beam >= 0, sites.satellite, settings.sample_s, sites.rng)


FADING_MODELS: dict[str, Callable[[FadingSettings, Sites], Fading | None]] = {
    "none": lambda settings, sites: None,
    "step": Step,
    "ramp": Ramp,
    "file": Tabulated,
    "itu": _rain,
}
