"""A circular orbit over a turning Earth."""

import math
from dataclasses import dataclass

from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.settings import OrbitSettings

_EARTH_KM3_PER_S2 = 398_600.4418  # the gravitational parameter
_EARTH_RAD_PER_S = 7.292115e-5


@dataclass(frozen=True)
class Orbit:
    """The satellite is at `place` at `settings.epoch_s`. Without an inclination, it stays there."""

    place: Viewpoint
    settings: OrbitSettings

    def __post_init__(self) -> None:
        inclination, latitude = self.settings.inclination_deg, abs(self.place.latitude_deg)
        if inclination is not None and latitude > min(inclination, 180 - inclination):
            raise BeamcastError(
                f"An orbit with orbit.inclination_deg = {inclination:g} never reaches "
                f"satellite.latitude_deg = {self.place.latitude_deg:g}. Use an inclination from "
                f"{latitude:g} to {180 - latitude:g}."
            )

    @property
    def moves(self) -> bool:
        return self.settings.inclination_deg is not None

    def at(self, time_s: float) -> Viewpoint:
        if self.settings.inclination_deg is None:
            return self.place
        place, tilt = self.place, math.radians(self.settings.inclination_deg)
        sine = math.sin(math.radians(place.latitude_deg)) / max(math.sin(tilt), 1e-12)
        # Both angles are along the orbit, from its ascending node.
        first = math.asin(min(max(sine, -1), 1))
        first = first if self.settings.heading == "north" else math.pi - first
        elapsed_s = time_s - self.settings.epoch_s
        now = first + elapsed_s * math.sqrt(_EARTH_KM3_PER_S2 / place.radius_km**3)
        before, after = (
            math.atan2(math.cos(tilt) * math.sin(u), math.cos(u)) for u in (first, now)
        )
        east_deg = math.degrees(after - before - _EARTH_RAD_PER_S * elapsed_s)
        north_deg = math.degrees(math.asin(math.sin(tilt) * math.sin(now)))
        return Viewpoint(
            (place.longitude_deg + east_deg + 180) % 360 - 180, north_deg, place.altitude_km
        )
