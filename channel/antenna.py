"""The satellite's antenna: what any pattern offers, and the analytic one."""

from functools import lru_cache
from typing import Protocol

import numpy as np

from channel.arrays import Floats, Ints, Matrix, kernel
from channel.geometry import Viewpoint
from channel.settings import BeamSettings

_HALF_POWER_U = 1.9944
_TABLE_STEP_U = 0.002  # linear interpolation is then good to 1e-7 of the peak amplitude
_WIDEST_CHORD = 0.31  # between two directions that both meet the Earth


class Antenna(Protocol):
    """One feed per beam, and its pattern on the ground."""

    centres_deg: Floats  # (feeds, 2): latitude and longitude of each feed's peak
    peak_gain: Floats  # (feeds,), as power ratios

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        """√gain of `feeds` toward each point: a new array (points, feeds), complex if phased."""

    def boxes_deg(self, edge_db: float) -> Floats:
        """(feeds, 4): south, north, west and east bounds of the ground within `edge_db` of a peak.

        Longitudes lie within 180° of the satellite's, so that west < east.
        """


class BesselAntenna:
    """A tapered circular aperture: G = G_peak·(8·J2(u)/u²)², u = 1.9944·sin θ / sin(width/2)."""

    def __init__(self, viewpoint: Viewpoint, centres_deg: Floats, beams: BeamSettings) -> None:
        self.centres_deg = centres_deg
        self.peak_gain = np.full(len(centres_deg), 10 ** (beams.peak_gain_dbi / 10))
        self._viewpoint = viewpoint
        self._axes = viewpoint.direction(*centres_deg.T)
        self._step, shape = _tabulate(beams.width_deg)
        self._table = shape * np.sqrt(self.peak_gain[0])

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        directions = self._viewpoint.direction(lat_deg, lon_deg)
        return _interpolate(directions, self._axes[feeds].T.copy(), self._table, self._step)

    def boxes_deg(self, edge_db: float) -> Floats:
        outside = np.flatnonzero(self._table < self._table[0] * 10 ** (-edge_db / 20))
        chord = self._step * (outside[0] if len(outside) else len(self._table))
        radius = 1.01 * 2 * np.arcsin(chord / 2)  # the margin covers the gaps between bearings
        across = np.cross([0.0, 1.0, 0.0], self._axes)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        bearing = np.linspace(0, 2 * np.pi, 720)[:, None, None]
        rim = np.cos(bearing) * across + np.sin(bearing) * np.cross(self._axes, across)
        lat, lon = self._viewpoint.ground_point(np.cos(radius) * self._axes + np.sin(radius) * rim)
        return np.stack([lat.min(0), lat.max(0), lon.min(0), lon.max(0)], axis=1)


@lru_cache(maxsize=4)
def _tabulate(width_deg: float) -> tuple[float, Floats]:
    """8·J2(u)/u² against the chord 2·sin(θ/2), which is cheap to get from two unit vectors."""
    from scipy.special import jv

    scale = _HALF_POWER_U / np.sin(np.radians(width_deg / 2))
    step = _TABLE_STEP_U / scale
    chord = np.arange(1, int(_WIDEST_CHORD / step) + 2) * step
    u = scale * chord * np.sqrt(1 - chord**2 / 4)
    return step, np.concatenate([[1.0], 8 * jv(2, u) / u**2])


@kernel
def _interpolate(directions: Floats, axes: Floats, table: Floats, step: float) -> Floats:
    field = np.empty((len(directions), axes.shape[1]))
    for i in range(len(directions)):
        row = field[i]
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        for j in range(len(row)):
            chord = np.sqrt((x - axes[0, j]) ** 2 + (y - axes[1, j]) ** 2 + (z - axes[2, j]) ** 2)
            row[j] = chord / step
        for j in range(len(row)):
            below = int(row[j])
            row[j] = abs(table[below] + (row[j] - below) * (table[below + 1] - table[below]))
    return field
