"""Which beam serves a point, how large each beam is, and uniform deployments over them."""

from functools import cached_property

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.randomness import stream
from beamcast.channel.antenna import Antenna
from beamcast.channel.geometry import EARTH_RADIUS_KM, Viewpoint, wrap_longitude
from beamcast.channel.settings import BeamSettings

NOT_COVERED = -1
# Two Fibonacci numbers make the lattice that measures areas. Those come out within 0.3%.
_LATTICE_POINTS = 10_946
_LATTICE_STRIDE = 6_765
_DRAW_AT_ONCE = 2_048


class Coverage:
    """The ground that an antenna serves."""

    def __init__(self, viewpoint: Viewpoint, antenna: Antenna, beams: BeamSettings) -> None:
        self.viewpoint = viewpoint
        self.antenna = antenna
        self._settings = beams
        self._edge_amplitude = np.sqrt(antenna.peak_gain) * 10 ** (-beams.edge_db / 20)

    def serving(self, lat_deg: Floats, lon_deg: Floats, field: Matrix, feeds: Ints) -> Ints:
        """The strongest of `feeds` at each point, given their `field` there, or NOT_COVERED."""
        amplitude = np.abs(field)
        strongest = amplitude.argmax(axis=1)
        beam = feeds[strongest]
        covered = amplitude[np.arange(len(beam)), strongest] >= self._edge_amplitude[beam]
        return np.where(covered & self.in_sight(lat_deg, lon_deg), beam, NOT_COVERED)

    def in_sight(self, lat_deg: Floats, lon_deg: Floats) -> Bools:
        """Whether the satellite stands high enough at each point."""
        return self.viewpoint.elevation_deg(lat_deg, lon_deg) >= self._settings.min_elevation_deg

    @cached_property
    def areas_km2(self) -> Floats:
        """Each beam's area, by a fixed quadrature, so that it does not depend on the seed."""
        index = np.arange(_LATTICE_POINTS)
        cells = np.stack([index, index * _LATTICE_STRIDE % _LATTICE_POINTS], axis=1)
        lattice = (cells + 0.5) / _LATTICE_POINTS
        south, north, west, east = np.radians(self._boxes.T)
        boxes_km2 = EARTH_RADIUS_KM**2 * (np.sin(north) - np.sin(south)) * (east - west)
        served_shares = []
        for beam in range(len(boxes_km2)):
            lat, lon = self._onto_box(beam, lattice)
            served_shares.append(self._serves(beam, lat, lon).mean())
        return boxes_km2 * served_shares

    def deploy(self, density_per_km2: float, seed: int) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of round(ρ·A) points in each beam, uniform in area."""
        found: list[Floats] = [np.empty((0, 2))]
        for beam, area in enumerate(self.areas_km2):
            rng = stream(seed, "deployment", beam)
            missing = round(density_per_km2 * area)
            while missing:
                lat, lon = self._onto_box(beam, rng.random((_DRAW_AT_ONCE, 2)))
                points = np.stack([lat, lon], axis=1)
                found.append(points[self._serves(beam, lat, lon)][:missing])
                missing -= len(found[-1])
        lat, lon = np.concatenate(found).T
        return lat.copy(), wrap_longitude(lon)

    @cached_property
    def _boxes(self) -> Floats:
        return self.antenna.boxes_deg(self._settings.edge_db)

    def _onto_box(self, beam: int, unit_square: Floats) -> tuple[Floats, Floats]:
        """Map points, (points, 2), to latitudes and longitudes in the beam's box, keeping area."""
        south, north, west, east = self._boxes[beam]
        low, high = np.sin(np.radians([south, north]))
        lat_deg = np.degrees(np.arcsin(low + (high - low) * unit_square[:, 0]))
        lon_deg = west + (east - west) * unit_square[:, 1]
        return lat_deg, lon_deg

    def _serves(self, beam: int, lat_deg: Floats, lon_deg: Floats) -> Bools:
        """Which points of its box a beam serves. Only beams whose boxes overlap it compete."""
        south, north, west, east = self._boxes[beam]
        souths, norths, wests, easts = self._boxes.T
        disjoint = (souths > north) | (norths < south) | (wests > east) | (easts < west)
        feeds = np.flatnonzero(~disjoint)
        field = self.antenna.field(lat_deg, lon_deg, feeds)
        return self.serving(lat_deg, lon_deg, field, feeds) == beam
