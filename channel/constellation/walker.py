"""A Walker shell i:T/P/F of circular orbits, over a turning Earth.

T satellites are spread evenly over P planes. Each plane's satellites are F·360°/T further along
than those of the plane to its west. The planes' nodes span 360° in a *delta*, and 180° in a *star*.
"""

import math

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.constellation.fleet import Fleet
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.orbit import EARTH_RAD_PER_S, Orbit


class WalkerShell(Fleet):
    """Satellite 0 flies the orbit `first`. The others are numbered plane by plane."""

    def __init__(self, first: Orbit) -> None:
        settings = first.settings
        assert settings.inclination_deg is not None
        total, planes, phasing = settings.shell
        per_plane = total // planes
        self.numbers = np.arange(total)
        plane, seat = np.divmod(self.numbers, per_plane)
        self.names = [f"plane {p}, satellite {s}" for p in range(planes) for s in range(per_plane)]

        self._first = first
        self._inclination = math.radians(settings.inclination_deg)
        span_rad = math.pi if settings.pattern == "star" else 2 * math.pi
        turns_ahead = seat / per_plane + phasing * plane / total
        # Both are at the epoch: the longitude of each one's ascending node, and its angle from it.
        self._node_rad = first.node_at_epoch_rad + span_rad * plane / planes
        self._argument_rad = first.argument_at_epoch_rad + 2 * math.pi * turns_ahead

    def positions_km(self, satellites: Ints, times_s: Floats) -> Floats:
        unit_vectors = self._unit_vector(satellites[:, None], times_s)
        return self._first.place.radius_km * np.stack(unit_vectors, axis=-1)

    def viewpoint(self, satellite: int, time_s: float) -> Viewpoint:
        x, y, z = self._unit_vector(satellite, time_s)
        return Viewpoint(
            longitude_deg=math.degrees(math.atan2(y, x)),
            latitude_deg=math.degrees(math.atan2(z, math.hypot(x, y))),
            altitude_km=self._first.place.altitude_km,
        )

    def _unit_vector(
        self, satellites: Ints | int, times_s: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        elapsed_s = times_s - self._first.settings.epoch_s
        node = self._node_rad[satellites] - EARTH_RAD_PER_S * elapsed_s
        argument = self._argument_rad[satellites] + self._first.rad_per_s * elapsed_s
        toward_node = np.cos(argument)
        beyond_node = np.sin(argument)
        eastward = beyond_node * math.cos(self._inclination)
        cos_node = np.cos(node)
        sin_node = np.sin(node)
        return (
            toward_node * cos_node - eastward * sin_node,
            toward_node * sin_node + eastward * cos_node,
            beyond_node * math.sin(self._inclination),
        )
