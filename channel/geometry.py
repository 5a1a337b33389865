"""A spherical Earth under a geostationary satellite. Positions are Earth-centred, in km."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from beamcast.channel.arrays import Floats

EARTH_RADIUS_KM = 6_371.0
ORBIT_RADIUS_KM = 42_164.0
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

    def _offset_km(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        position = ground_position(lat_deg, np.subtract(lon_deg, self.longitude_deg))
        offset = np.roll(position, -1, axis=-1)
        offset[..., 2] = ORBIT_RADIUS_KM - offset[..., 2]
        return offset

    def _central_cosine(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        east = np.radians(np.subtract(lon_deg, self.longitude_deg))
        return np.cos(np.radians(lat_deg)) * np.cos(east)

    def range_km(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Slant range to points on the ground."""
        cross = 2 * EARTH_RADIUS_KM * ORBIT_RADIUS_KM * self._central_cosine(lat_deg, lon_deg)
        return np.sqrt(EARTH_RADIUS_KM**2 + ORBIT_RADIUS_KM**2 - cross)

    def elevation_deg(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Height of the satellite above the horizon; negative where the Earth hides it."""
        cosine = self._central_cosine(lat_deg, lon_deg)
        rise = cosine - EARTH_RADIUS_KM / ORBIT_RADIUS_KM
        return np.degrees(np.arctan2(rise, np.sqrt(1 - cosine**2)))

    def direction(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Unit vectors toward points on the ground, shape (..., 3)."""
        offset = self._offset_km(lat_deg, lon_deg)
        return offset / np.sqrt(np.einsum("...i,...i", offset, offset))[..., None]

    def ground_point(self, direction: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude where each direction meets the ground.

        One that misses the Earth gives the nearest point of the limb. Longitudes stay within 90°
        of the satellite's, so they may pass ±180°.
        """
        east, north, down = np.moveaxis(direction, -1, 0)
        off_nadir = np.arctan2(np.hypot(east, north), down)
        off_nadir = np.minimum(off_nadir, np.arcsin(EARTH_RADIUS_KM / ORBIT_RADIUS_KM))
        reach = np.minimum(np.sin(off_nadir) * ORBIT_RADIUS_KM / EARTH_RADIUS_KM, 1)
        central, bearing = np.arcsin(reach) - off_nadir, np.arctan2(east, north)
        lat = np.arcsin(np.sin(central) * np.cos(bearing))
        lon = np.arctan2(np.sin(central) * np.sin(bearing), np.cos(central))
        return np.degrees(lat), self.longitude_deg + np.degrees(lon)
