"""Where the serving satellite is over time, and the simplest case: one circular orbit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.model import UNBROKEN, Service
from beamcast.channel.settings import OrbitSettings

_EARTH_KM3_PER_S2 = 398_600.4418  # the gravitational parameter
EARTH_RAD_PER_S = 7.292115e-5
_LEAST_SINE = 1e-12  # spares an equatorial orbit a division by 0


class Course(Protocol):
    """One satellite's way, or that of each satellite in turn. Times may come in any order."""

    @property
    def place(self) -> Viewpoint:
        """The stated position, from which the beams are laid out."""

    @property
    def moves(self) -> bool:
        """Whether two times can have different viewpoints."""

    def at(self, time_s: float) -> Viewpoint:
        """Where the satellite that serves is."""

    def service(self, time_s: float) -> Service:
        """Which one that is."""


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

    def service(self, time_s: float) -> Service:
        return UNBROKEN

    def at(self, time_s: float) -> Viewpoint:
        if self.settings.inclination_deg is None:
            return self.place
        inclination = math.radians(self.settings.inclination_deg)
        elapsed_s = time_s - self.settings.epoch_s

        # The argument of latitude is the angle along the orbit from its ascending node.
        epoch_argument = self.argument_at_epoch_rad
        argument = epoch_argument + elapsed_s * self.rad_per_s

        epoch_ascension = _right_ascension(epoch_argument, inclination)
        ascension = _right_ascension(argument, inclination)
        east_deg = math.degrees(ascension - epoch_ascension - EARTH_RAD_PER_S * elapsed_s)
        return Viewpoint(
            longitude_deg=(self.place.longitude_deg + east_deg + 180) % 360 - 180,
            latitude_deg=math.degrees(math.asin(math.sin(inclination) * math.sin(argument))),
            altitude_km=self.place.altitude_km,
        )

    @cached_property
    def rad_per_s(self) -> float:
        return math.sqrt(_EARTH_KM3_PER_S2 / self.place.radius_km**3)

    @property
    def node_at_epoch_rad(self) -> float:
        """The longitude of the ascending node."""
        inclination = math.radians(self.settings.inclination_deg or 0)
        from_node = _right_ascension(self.argument_at_epoch_rad, inclination)
        return math.radians(self.place.longitude_deg) - from_node

    @cached_property
    def argument_at_epoch_rad(self) -> float:
        """The argument of latitude at `place`."""
        inclination = math.radians(self.settings.inclination_deg or 0)
        latitude = math.radians(self.place.latitude_deg)
        sine = math.sin(latitude) / max(math.sin(inclination), _LEAST_SINE)
        northbound = math.asin(min(max(sine, -1), 1))
        return northbound if self.settings.heading == "north" else math.pi - northbound


def _right_ascension(argument: float, inclination: float) -> float:
    """The angle along the equator from the ascending node, at an argument of latitude, in rad."""
    return math.atan2(math.cos(inclination) * math.sin(argument), math.cos(argument))
