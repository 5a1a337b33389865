"""Which satellites are in view from the middle of the beams, and for how long.

Few of a large fleet are near. So the whole fleet is looked at only once in a *block* of steps, and
those that could come into view within the block are then followed step by step.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, read_only
from beamcast.channel.constellation.fleet import Fleet
from beamcast.channel.orbit import EARTH_RAD_PER_S
from beamcast.channel.passes import PATH_STEP_S

_BLOCK_STEPS = 240
_ESCAPE_KM_PER_S = 11.2  # no satellite is faster, before the Earth's turning is added
# The times ahead at which a setting is looked for: 5 s apart, and later 1%, up to a day.
_AHEAD_S: Floats = np.concatenate([np.arange(0, 500, 5), np.geomspace(500, 86_400, 520)])
_AHEAD_AT_ONCE = 64


class InView(NamedTuple):
    """The satellites in view at one time, by their places in the fleet."""

    time_s: float
    satellites: Ints
    elevation_deg: Floats
    range_km: Floats


class Lookout:
    """Watches a fleet from one point on the ground. Steps must not go back."""

    def __init__(self, fleet: Fleet, site_km: Floats, min_elevation_deg: float) -> None:
        self.fleet = fleet
        self._site_km = site_km
        self._up = site_km / np.linalg.norm(site_km)
        self._min_elevation_deg = min_elevation_deg
        self._block = -1
        self._sets_s: dict[int, float] = {}  # for satellites in view, once it has been asked for

    def in_view(self, step: int) -> InView:
        """At a step's start."""
        block, row = divmod(step, _BLOCK_STEPS)
        if block != self._block:
            self._survey(block)
        seen = self._is_in_view[row].nonzero()[0]
        satellites = self._near[seen]
        if self._sets_s:
            still_up = self._sets_s.keys() & satellites.tolist()
            self._sets_s = {satellite: self._sets_s[satellite] for satellite in still_up}
        return InView(
            time_s=step * PATH_STEP_S,
            satellites=satellites,
            elevation_deg=self._elevation_deg[row, seen],
            range_km=self._range_km[row, seen],
        )

    def remaining_s(self, satellites: Ints, time_s: float) -> Floats:
        """How long each of those in view stays so. Infinite if that is more than a day."""
        wanted = satellites.tolist()
        if new := [satellite for satellite in wanted if satellite not in self._sets_s]:
            sets_s = self._find_settings(np.array(new), time_s)
            self._sets_s |= zip(new, sets_s.tolist(), strict=True)
        return np.maximum([self._sets_s[satellite] - time_s for satellite in wanted], 0)

    def _survey(self, block: int) -> None:
        """Work out the near satellites' elevations and ranges in a block, (steps, near)."""
        steps = block * _BLOCK_STEPS + np.arange(_BLOCK_STEPS + 1)
        times_s = PATH_STEP_S * steps.astype(float)
        self._block = block
        self._near = self._could_be_seen(times_s[0], within_s=times_s[-1] - times_s[0])
        elevation_deg, range_km = self._look(self.fleet.positions_km(self._near, times_s))
        self._elevation_deg = elevation_deg.T
        self._range_km = range_km.T
        lasts_the_step = np.isfinite(self._range_km[1:])
        self._is_in_view = (self._elevation_deg[:-1] >= self._min_elevation_deg) & lasts_the_step

    def _could_be_seen(self, time_s: float, within_s: float) -> Ints:
        """Those that are near enough to the cone of the sky that is in view to fly into it."""
        everyone = np.arange(len(self.fleet.numbers))
        positions_km = self.fleet.positions_km(everyone, np.array([time_s + within_s / 2]))[:, 0]
        elevation_deg, range_km = self._look(positions_km)
        under_deg = np.clip(self._min_elevation_deg - elevation_deg, 0, 90)
        to_cone_km = range_km * np.sin(np.radians(under_deg))
        most_km_per_s = _ESCAPE_KM_PER_S + EARTH_RAD_PER_S * np.linalg.norm(positions_km, axis=1)
        is_near = to_cone_km <= most_km_per_s * within_s / 2

        # One that has decayed by the middle of the block may still fly at either end of it.
        unknown = np.flatnonzero(np.isnan(range_km))
        ends_km = self.fleet.positions_km(unknown, np.array([time_s, time_s + within_s]))
        is_near[unknown] = np.isfinite(ends_km).any(axis=(1, 2))
        return np.flatnonzero(is_near)

    def _find_settings(self, satellites: Ints, time_s: float) -> Floats:
        """When each one next sinks out of view, by a straight line between two samples."""
        sets_s = np.full(len(satellites), np.inf)
        for first in range(0, len(_AHEAD_S) - 1, _AHEAD_AT_ONCE):
            still_up = np.flatnonzero(sets_s == np.inf)
            if not len(still_up):
                break
            times_s = time_s + _AHEAD_S[first : first + _AHEAD_AT_ONCE + 1]
            elevation_deg, _ = self._look(self.fleet.positions_km(satellites[still_up], times_s))
            spare_deg = np.nan_to_num(elevation_deg, nan=-90) - self._min_elevation_deg
            for index, spare in zip(still_up, spare_deg, strict=True):
                if (under := np.flatnonzero(spare[1:] < 0)).size:
                    crossing = [under[0] + 1, under[0]]
                    sets_s[index] = np.interp(0, spare[crossing], times_s[crossing])
        return sets_s

    def _look(self, positions_km: Floats) -> tuple[Floats, Floats]:
        """The elevation and the range of positions, (..., 3)."""
        offset_km = positions_km - self._site_km
        range_km = np.sqrt(np.einsum("...i,...i", offset_km, offset_km))
        sine = np.clip(offset_km @ self._up / range_km, -1, 1)
        return np.degrees(np.arcsin(sine)), range_km


class Sky:
    """What a rule of handover is given. Arrays run over the satellites in view: one or more.

    Attributes:
        time_s: The time in the run.
        elevation_deg: Each one's elevation, from the middle of the beams.
        range_km: Its distance from there.
        serving: The place in these arrays of the one that serves. None if it has set, or if there
            was none.
        rng: The rule's own seeded generator.

    Example:
        >>> def longest_in_view(sky):
        ...     return sky.remaining_s.argmax() if sky.serving is None else sky.serving
        >>> ring = {"orbit.walker": "8/1/0", "orbit.inclination_deg": 0}
        >>> trace = beamcast.run(beamcast.load("small", ring | {"handover.rule": longest_in_view}))
    """

    def __init__(
        self, lookout: Lookout, in_view: InView, serving: int, rng: np.random.Generator
    ) -> None:
        """`serving` is a place in the fleet."""
        self._lookout = lookout
        self._satellites = in_view.satellites
        self.time_s = in_view.time_s
        self.elevation_deg = in_view.elevation_deg
        self.range_km = in_view.range_km
        places = (self._satellites == serving).nonzero()[0]
        self.serving = int(places[0]) if len(places) else None
        self.rng = rng

    @property
    def satellites(self) -> Ints:
        """Each one's number, as the trace gives it."""
        return self._lookout.fleet.numbers[self._satellites]

    @cached_property
    def remaining_s(self) -> Floats:
        """How long each stays in view. Infinite if that is more than a day."""
        return read_only(self._lookout.remaining_s(self._satellites, self.time_s))
