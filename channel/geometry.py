"""A spherical Earth under a satellite. Positions are Earth-centred, in km."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats

EARTH_RADIUS_KM = 6_371.0
GEO_ALTITUDE_KM = 42_164.0 - EARTH_RADIUS_KM
LIGHT_KM_PER_S = 299_792.458


def ground_position(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Points on the ground, shape (..., 3)."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    ring = np.cos(lat)
    return EARTH_RADIUS_KM * np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], -1)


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
    def limb_sine(self) -> float:
        """Of the angle from straight down to the Earth's edge."""
        return EARTH_RADIUS_KM / self.radius_km

    @cached_property
    def _axes(self) -> Floats:
        """East, north and down, as columns."""
        lat, lon = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        rise, ring, sine, cosine = math.sin(lat), math.cos(lat), math.sin(lon), math.cos(lon)
        return np.array(
            [
                [-sine, -rise * cosine, -ring * cosine],
                [cosine, -rise * sine, -ring * sine],
                [0, ring, -rise],
            ]
        )

    def sight(self, position_km: Floats) -> tuple[Floats, Floats]:
        """The direction, (..., 3), and the slant range of points on the ground."""
        offset = position_km @ self._axes
        offset[..., 2] += self.radius_km
        range_km = np.sqrt(np.einsum("...i,...i", offset, offset))
        return offset / range_km[..., None], range_km

    def elevation_at(self, range_km: Floats) -> Floats:
        """In degrees, from a point on the ground at that range."""
        rise = self.radius_km**2 - EARTH_RADIUS_KM**2 - range_km**2
        return np.degrees(np.arcsin(np.clip(rise / (2 * EARTH_RADIUS_KM * range_km), -1, 1)))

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

        One that misses the Earth gives the nearest point of the limb. Longitudes stay within 180°
        of the satellite's, so they may pass ±180°.
        """
        east, north, down = np.moveaxis(direction, -1, 0)
        off_nadir = np.minimum(np.arctan2(np.hypot(east, north), down), np.arcsin(self.limb_sine))
        central = np.arcsin(np.minimum(np.sin(off_nadir) / self.limb_sine, 1)) - off_nadir
        bearing, tilt = np.arctan2(east, north), math.radians(self.latitude_deg)
        up, along = np.cos(central), np.sin(central) * np.cos(bearing)
        lat = np.arcsin(np.clip(along * math.cos(tilt) + up * math.sin(tilt), -1, 1))
        outward = up * math.cos(tilt) - along * math.sin(tilt)
        lon = np.arctan2(np.sin(central) * np.sin(bearing), outward)
        return np.degrees(lat), self.longitude_deg + np.degrees(lon)
