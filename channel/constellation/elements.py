"""Satellites that follow element sets, by SGP4. It needs the extra `tle`.

SGP4's positions are over the WGS 84 ellipsoid, and our Earth is a sphere. Taken as they are, they
would put elevations off by 2°. So a satellite is placed over the sphere by its geodetic latitude,
longitude and height, just as a terminal is by its latitude and longitude.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.channel.constellation.fleet import Fleet
from beamcast.channel.geometry import EARTH_RADIUS_KM, Viewpoint, ground_position
from beamcast.channel.orbit import EARTH_RAD_PER_S

_DAY_S = 86_400
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_J2000_JULIAN_DATE = 2_451_545.0

_EQUATOR_KM = 6_378.137  # this and the next are WGS 84's
_POLE_KM = 6_356.752_314
_FOCUS_KM2 = _EQUATOR_KM**2 - _POLE_KM**2

_LOWEST_KM = 80  # no satellite lasts another orbit under this height
# Long after a decay, SGP4 stops reporting it, and gives an orbit that grows without bound.
_MOST_OF_APOGEE = 1.2


class ElementSet(NamedTuple):
    """One satellite of a user's file."""

    where: str  # the file and its line, for messages
    number: int  # in the catalogue
    name: str
    orbit: Any  # sgp4's `Satrec`

    @property
    def epoch(self) -> datetime:
        days = self.orbit.jdsatepoch - _J2000_JULIAN_DATE + self.orbit.jdsatepochF
        return _J2000 + timedelta(days)


class ElementFleet(Fleet):
    """The Earth turns by UTC, which is within 0.9 s of its true angle."""

    def __init__(self, sets: Sequence[ElementSet], start: datetime) -> None:
        from sgp4.propagation import gstime

        self.sets = sets
        self.start = start
        self.numbers = np.array([own.number for own in sets])
        self.names = [own.name for own in sets]
        apogees = np.array([1 + own.orbit.alta for own in sets])  # in radii of the Earth
        self._highest_km = (_MOST_OF_APOGEE * apogees - 1) * _EQUATOR_KM

        since = start - _J2000
        self._start_date = _J2000_JULIAN_DATE + since.days
        self._start_s = since.seconds + since.microseconds / 1e6  # after that Julian date
        self._start_rad = gstime(self._start_date + self._start_s / _DAY_S)

    def positions_km(self, satellites: Ints, times_s: Floats) -> Floats:
        from sgp4.api import SatrecArray

        if not len(satellites):
            return np.empty((0, len(times_s), 3))
        orbits = SatrecArray([self.sets[satellite].orbit for satellite in satellites.tolist()])
        dates = np.full(len(times_s), self._start_date)
        errors, inertial_km, _ = orbits.sgp4(dates, (self._start_s + times_s) / _DAY_S)
        lat_deg, lon_deg, height_km = self._geodetic(np.moveaxis(inertial_km, -1, 0), times_s)

        flies = (errors == 0) & (height_km > _LOWEST_KM)
        flies &= height_km < self._highest_km[satellites, None]
        radii = np.where(flies, 1 + height_km / EARTH_RADIUS_KM, np.nan)
        return ground_position(lat_deg, lon_deg) * radii[..., None]

    def viewpoint(self, satellite: int, time_s: float) -> Viewpoint:
        own = self.sets[satellite]
        _, inertial_km, _ = own.orbit.sgp4(self._start_date, (self._start_s + time_s) / _DAY_S)
        lat_deg, lon_deg, height_km = self._geodetic(inertial_km, time_s)
        if math.isnan(height_km):
            raise BeamcastError(
                f"{own.where}: SGP4 gives {own.name} no position at {time_s:g} s of the run, when "
                "it is needed. Remove it from the file, or move orbit.start."
            )
        return Viewpoint(
            longitude_deg=float((lon_deg + 180) % 360 - 180),
            latitude_deg=float(lat_deg),
            altitude_km=float(height_km),
        )

    def decayed(self, time_s: float) -> Ints:
        """The satellites for which SGP4 gives no orbit at this time."""
        positions_km = self.positions_km(np.arange(len(self.sets)), np.array([time_s]))
        return np.flatnonzero(np.isnan(positions_km[:, 0, 0]))

    def _geodetic(self, inertial_km: Any, time_s: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Latitude and longitude in degrees, and height, from x, y and z in SGP4's frame.

        The latitude is by one step of Bowring's iteration.
        """
        x, y, z = inertial_km
        lon = np.arctan2(y, x) - self._start_rad - EARTH_RAD_PER_S * time_s
        from_axis_km = np.hypot(x, y)
        reduced = np.arctan2(z * _EQUATOR_KM, from_axis_km * _POLE_KM)
        lat = np.arctan2(
            z + _FOCUS_KM2 / _POLE_KM * np.sin(reduced) ** 3,
            from_axis_km - _FOCUS_KM2 / _EQUATOR_KM * np.cos(reduced) ** 3,
        )
        sine = np.sin(lat)
        surface_km = np.sqrt(_EQUATOR_KM**2 - _FOCUS_KM2 * sine**2)
        height_km = from_axis_km * np.cos(lat) + z * sine - surface_km
        return np.degrees(lat), np.degrees(lon), height_km
