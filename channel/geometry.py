"""A spherical Earth under a satellite. Positions are Earth-centred, in km."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats

EARTH_RADIUS_KM = 6_371.0
GEO_ALTITUDE_KM = 42_164.0 - EARTH_RADIUS_KM
LIGHT_KM_PER_S = 299_792.458
_HALF_SPAN_S = 0.05  # of the difference that gives a velocity


def ground_position(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Points on the ground, shape (..., 3)."""
    lat = np.radians(lat_deg)
    lon = np.radians(lon_deg)
    cos_lat = np.cos(lat)
    unit_vectors = np.stack([cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat)], axis=-1)
    return EARTH_RADIUS_KM * unit_vectors


def wrap_longitude(lon_deg: ArrayLike, around_deg: float = 0.0) -> Floats:
    """The same longitudes, within 180° of `around_deg`. Those already there keep every digit."""
    lon = np.asarray(lon_deg, dtype=float)
    return lon - 360 * np.round((lon - around_deg) / 360)


@dataclass(frozen=True)
class Viewpoint:
    """The Earth as the satellite sees it.

    Directions are unit vectors (east, north, down), where down points at the Earth's centre.
    """

    longitude_deg: float
    latitude_deg: float = 0.0
    altitude_km: float = GEO_ALTITUDE_KM

    def __str__(self) -> str:
        place = f"{self.longitude_deg:g}° east"
        if self == Viewpoint(self.longitude_deg):
            return place
        return f"{place}, {self.latitude_deg:g}° north and {self.altitude_km:g} km"

    @property
    def radius_km(self) -> float:
        return EARTH_RADIUS_KM + self.altitude_km

    @property
    def position_km(self) -> Floats:
        return -self.radius_km * self._axes[:, 2]

    @property
    def limb_sine(self) -> float:
        """The sine of the angle from straight down to the Earth's edge."""
        return EARTH_RADIUS_KM / self.radius_km

    @cached_property
    def _axes(self) -> Floats:
        """East, north and down, as columns."""
        lat = math.radians(self.latitude_deg)
        lon = math.radians(self.longitude_deg)
        sin_lat = math.sin(lat)
        cos_lat = math.cos(lat)
        sin_lon = math.sin(lon)
        cos_lon = math.cos(lon)
        return np.array(
            [
                [-sin_lon, -sin_lat * cos_lon, -cos_lat * cos_lon],
                [cos_lon, -sin_lat * sin_lon, -cos_lat * sin_lon],
                [0, cos_lat, -sin_lat],
            ]
        )

    def sight(self, position_km: Floats) -> tuple[Floats, Floats]:
        """The direction, (..., 3), and the slant range of points on the ground."""
        offset = position_km @ self._axes
        offset[..., 2] += self.radius_km
        range_km = np.sqrt(np.einsum("...i,...i", offset, offset))
        return offset / range_km[..., None], range_km

    def elevation_at(self, range_km: Floats) -> Floats:
        """The satellite's elevation in degrees, from a point on the ground at that slant range."""
        # The law of cosines, in the triangle of the satellite, the point and the Earth's centre.
        excess_km2 = self.radius_km**2 - EARTH_RADIUS_KM**2 - range_km**2
        sine = excess_km2 / (2 * EARTH_RADIUS_KM * range_km)
        return np.degrees(np.arcsin(np.clip(sine, -1, 1)))

    def range_km(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Slant range to points on the ground."""
        return self.sight(ground_position(lat_deg, lon_deg))[1]

    def elevation_deg(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Height of the satellite above the horizon; negative where the Earth hides it."""
        return self.elevation_at(self.range_km(lat_deg, lon_deg))

    def direction(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Unit vectors toward points on the ground, shape (..., 3)."""
        return self.sight(ground_position(lat_deg, lon_deg))[0]

    def ground_point(self, direction: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude where each direction meets the ground.

        A direction that misses the Earth gives the nearest point of the limb. Longitudes stay
        within 180° of the satellite's, so they may pass ±180°.
        """
        east, north, down = np.moveaxis(direction, -1, 0)
        off_nadir = np.minimum(np.arctan2(np.hypot(east, north), down), np.arcsin(self.limb_sine))
        bearing = np.arctan2(east, north)
        # The angle at the Earth's centre, between the satellite and the point.
        central = np.arcsin(np.minimum(np.sin(off_nadir) / self.limb_sine, 1)) - off_nadir

        # The point's unit vector from the Earth's centre, along the axes under the satellite.
        upward = np.cos(central)
        northward = np.sin(central) * np.cos(bearing)
        eastward = np.sin(central) * np.sin(bearing)

        # Turn those axes by the satellite's latitude.
        tilt = math.radians(self.latitude_deg)
        polar = northward * math.cos(tilt) + upward * math.sin(tilt)
        equatorial = upward * math.cos(tilt) - northward * math.sin(tilt)
        lat = np.arcsin(np.clip(polar, -1, 1))
        lon = np.arctan2(eastward, equatorial)
        return np.degrees(lat), self.longitude_deg + np.degrees(lon)


def velocity_km_per_s(at: Callable[[float], Viewpoint], time_s: float) -> Floats:
    """A satellite's velocity against the ground, (3,), given where it is `at` any time."""
    before = at(time_s - _HALF_SPAN_S)
    after = at(time_s + _HALF_SPAN_S)
    return (after.position_km - before.position_km) / (2 * _HALF_SPAN_S)
