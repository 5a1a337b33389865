"""Which beam serves a point, how large each beam is, and uniform deployments over them."""

from functools import cached_property

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.randomness import stream
from beamcast.channel.antenna import Antenna
from beamcast.channel.geometry import EARTH_RADIUS_KM, Viewpoint, wrap_longitude
from beamcast.channel.settings import BeamSettings

NOT_COVERED = -1
_LATTICE_POINTS, _LATTICE_STRIDE = 10_946, 6_765  # Fibonacci numbers; areas come out within 0.3%
_DRAW_AT_ONCE = 2_048


class Coverage:
    """The ground that an antenna serves."""

    def __init__(self, viewpoint: Viewpoint, antenna: Antenna, beams: BeamSettings) -> None:
        self.viewpoint = viewpoint
        self.antenna = antenna
        self._settings = beams
        self._edge = np.sqrt(antenna.peak_gain) * 10 ** (-beams.edge_db / 20)

    def serving(self, lat_deg: Floats, lon_deg: Floats, field: Matrix, feeds: Ints) -> Ints:
        """The strongest of `feeds` at each point, given their `field` there, or NOT_COVERED."""
        amplitude = np.abs(field)
        strongest = amplitude.argmax(axis=1)
        beam = feeds[strongest]
        covered = amplitude[np.arange(len(beam)), strongest] >= self._edge[beam]
        return np.where(covered & self.in_sight(lat_deg, lon_deg), beam, NOT_COVERED)

    def in_sight(self, lat_deg: Floats, lon_deg: Floats) -> Bools:
        """Whether the satellite stands high enough at each point."""
        return self.viewpoint.elevation_deg(lat_deg, lon_deg) >= self._settings.min_elevation_deg

    @cached_property
    def areas_km2(self) -> Floats:
        """Each beam's area, by a fixed quadrature, so that it does not depend on the seed."""
        index = np.arange(_LATTICE_POINTS)
        lattice = (np.stack([index, index * _LATTICE_STRIDE % len(index)], 1) + 0.5) / len(index)
        south, north, west, east = np.radians(self._boxes.T)
        boxes_km2 = EARTH_RADIUS_KM**2 * (np.sin(north) - np.sin(south)) * (east - west)
        shares = [self._scatter(beam, lattice)[1].mean() for beam in range(len(boxes_km2))]
        return boxes_km2 * shares

    def deploy(self, density_per_km2: float, seed: int) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of round(ρ·A) points in each beam, uniform in area."""
        found: list[Floats] = [np.empty((0, 2))]
        for beam, area in enumerate(self.areas_km2):
            rng = stream(seed, "deployment", beam)
            missing = round(density_per_km2 * area)
            while missing:
                points, inside = self._scatter(beam, rng.random((_DRAW_AT_ONCE, 2)))
                found.append(points[inside][:missing])
                missing -= len(found[-1])
        lat, lon = np.concatenate(found).T
        return lat.copy(), wrap_longitude(lon)

    @cached_property
    def _boxes(self) -> Floats:
        return self.antenna.boxes_deg(self._settings.edge_db)

    def _scatter(self, beam: int, unit_square: Floats) -> tuple[Floats, Bools]:
        """Map points onto the beam's box, keeping area, and tell which of them the beam serves."""
        south, north, west, east = self._boxes[beam]
        low, high = np.sin(np.radians([south, north]))
        lat = np.degrees(np.arcsin(low + (high - low) * unit_square[:, 0]))
        lon = west + (east - west) * unit_square[:, 1]
        souths, norths, wests, easts = self._boxes.T
        apart = (souths > north) | (norths < south) | (wests > east) | (easts < west)
        rivals = np.flatnonzero(~apart)
        serving = self.serving(lat, lon, self.antenna.field(lat, lon, rivals), rivals)
        return np.stack([lat, lon], axis=1), serving == beam
