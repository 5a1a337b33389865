"""The satellite's antenna: what any pattern offers, and the analytic one."""

from functools import lru_cache
from typing import Protocol

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, kernel
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.settings import BeamSettings

_HALF_POWER_U = 1.9944
_TABLE_STEP_U = 0.002  # linear interpolation is then good to 1e-7 of the peak amplitude
_WIDEST_SINE = 0.31  # of the angle between two directions that both meet the Earth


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

    def __init__(
        self, viewpoint: Viewpoint, centres_deg: Floats, beams: BeamSettings, **own: Floats
    ) -> None:
        """`own` may give each feed's `peak_gain_dbi` and `width_deg`, or NaN for the setting."""
        peak_gain_dbi, width_deg = (
            np.nan_to_num(own.get(name, np.nan), nan=getattr(beams, name))
            for name in ("peak_gain_dbi", "width_deg")
        )
        self.centres_deg, each = centres_deg, np.ones(len(centres_deg))
        self.peak_gain = 10 ** (peak_gain_dbi / 10) * each
        self._viewpoint = viewpoint
        self._axes = viewpoint.direction(*centres_deg.T)
        self._steps = _HALF_POWER_U / _TABLE_STEP_U / np.sin(np.radians(width_deg) / 2) * each
        self._table = _tabulate(int(_WIDEST_SINE * self._steps.max()) + 2)

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        directions, peaks = self._viewpoint.direction(lat_deg, lon_deg), np.sqrt(self.peak_gain)
        own = self._axes[feeds].T.copy(), self._steps[feeds], peaks[feeds]
        return _interpolate(directions, *own, self._table)

    def boxes_deg(self, edge_db: float) -> Floats:
        outside = np.flatnonzero(self._table < 10 ** (-edge_db / 20))
        sine = np.minimum((outside[0] if len(outside) else np.inf) / self._steps, _WIDEST_SINE)
        # The sine stands for the chord, and the margin also covers the gaps between bearings.
        radius = np.maximum(1.01 * 2 * np.arcsin(sine / 2), 1.005 * np.arcsin(sine))[:, None]
        across = np.cross([0.0, 1.0, 0.0], self._axes)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        bearing = np.linspace(0, 2 * np.pi, 720)[:, None, None]
        rim = np.cos(bearing) * across + np.sin(bearing) * np.cross(self._axes, across)
        lat, lon = self._viewpoint.ground_point(np.cos(radius) * self._axes + np.sin(radius) * rim)
        return np.stack([lat.min(0), lat.max(0), lon.min(0), lon.max(0)], axis=1)


@lru_cache(maxsize=4)
def _tabulate(points: int) -> Floats:
    """8·J2(u)/u², from u = 0 in steps of `_TABLE_STEP_U`."""
    from scipy.special import jv

    u = np.arange(1, points) * _TABLE_STEP_U
    return np.concatenate([[1.0], 8 * jv(2, u) / u**2])


@kernel
def _interpolate(
    directions: Floats, axes: Floats, steps: Floats, peaks: Floats, table: Floats
) -> Floats:
    """Feed j reads the table at `steps[j]`·sin θ. The chord 2·sin(θ/2) is the cheap way to that."""
    field = np.empty((len(directions), axes.shape[1]))
    for i in range(len(directions)):
        row = field[i]
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        for j in range(len(row)):
            squared_chord = (x - axes[0, j]) ** 2 + (y - axes[1, j]) ** 2 + (z - axes[2, j]) ** 2
            row[j] = steps[j] * np.sqrt(squared_chord * (1 - squared_chord / 4))
        for j in range(len(row)):
            below = int(row[j])
            shape = table[below] + (row[j] - below) * (table[below + 1] - table[below])
            row[j] = peaks[j] * abs(shape)
    return field
