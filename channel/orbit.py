"""A circular orbit over a turning Earth."""

import math
from dataclasses import dataclass

from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.settings import OrbitSettings

_EARTH_KM3_PER_S2 = 398_600.4418  # the gravitational parameter
_EARTH_RAD_PER_S = 7.292115e-5
_LEAST_SINE = 1e-12  # spares an equatorial orbit a division by 0


@dataclass(frozen=True)
class Orbit:
    """The satellite is at `place` at `settings.epoch_s`. Without an inclination, it stays there."""

    place: Viewpoint
    settings: OrbitSettings

    def __post_init__(self) -> None:
        inclination = self.settings.inclination_deg
        latitude = abs(self.place.latitude_deg)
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
        inclination = math.radians(self.settings.inclination_deg)
        elapsed_s = time_s - self.settings.epoch_s
        rad_per_s = math.sqrt(_EARTH_KM3_PER_S2 / self.place.radius_km**3)

        # The argument of latitude is the angle along the orbit from its ascending node.
        epoch_argument = self._argument_at_epoch(inclination)
        argument = epoch_argument + elapsed_s * rad_per_s

        epoch_ascension = _right_ascension(epoch_argument, inclination)
        ascension = _right_ascension(argument, inclination)
        east_deg = math.degrees(ascension - epoch_ascension - _EARTH_RAD_PER_S * elapsed_s)
        return Viewpoint(
            longitude_deg=(self.place.longitude_deg + east_deg + 180) % 360 - 180,
            latitude_deg=math.degrees(math.asin(math.sin(inclination) * math.sin(argument))),
            altitude_km=self.place.altitude_km,
        )

    def _argument_at_epoch(self, inclination: float) -> float:
        """The argument of latitude at `place`. Angles are in radians."""
        latitude = math.radians(self.place.latitude_deg)
        sine = math.sin(latitude) / max(math.sin(inclination), _LEAST_SINE)
        northbound = math.asin(min(max(sine, -1), 1))
        return northbound if self.settings.heading == "north" else math.pi - northbound


def _right_ascension(argument: float, inclination: float) -> float:
    """The angle along the equator from the ascending node, at an argument of latitude, in rad."""
    return math.atan2(math.cos(inclination) * math.sin(argument), math.cos(argument))
