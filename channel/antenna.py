"""The satellite's antenna: what any offers, and one that points a pattern at each beam's centre."""

from typing import Protocol

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, read_only
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.patterns import WIDEST_SINE, Bessel, Rays, across
from beamcast.channel.plugin import Plugin
from beamcast.channel.settings import BeamSettings

_MOST_AMPLITUDE = 10  # 20 dB above the axis
_PROBE_BEARINGS, _PROBE_SINES = 25, np.geomspace(1e-5, WIDEST_SINE, 200)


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


class PointedAntenna:
    """Each feed radiates G = G_peak·|amplitude|², with a plug-in's pattern about its own axis."""

    def __init__(
        self,
        pattern: Plugin,
        viewpoint: Viewpoint,
        centres_deg: Floats,
        beams: BeamSettings,
        **own: Floats,
    ) -> None:
        """`own` may give each feed's `peak_gain_dbi` and `width_deg`, or NaN for the setting."""
        peak_gain_dbi, self._width_deg = (
            np.nan_to_num(
                own.get(name, np.full(len(centres_deg), np.nan)), nan=getattr(beams, name)
            )
            for name in ("peak_gain_dbi", "width_deg")
        )
        self.centres_deg = centres_deg
        self.peak_gain: Floats = 10 ** (peak_gain_dbi / 10)
        self._pattern, self._viewpoint = pattern, viewpoint
        self._axes = viewpoint.direction(*centres_deg.T)
        on_axis = np.abs(self._amplitude(self._axes, np.arange(len(centres_deg))).diagonal())
        if (wrong := np.abs(on_axis - 1) > 0.01).any():
            raise pattern.fault(
                f"returned {on_axis[wrong][0]:.4g} on feed {wrong.argmax()}'s axis. Return "
                "amplitudes, not dB, that are 1 there. beams.peak_gain_dbi gives the gain."
            )
        feeds, rays = (
            np.arange(len(centres_deg)),
            _cone(self._axes[-1:], np.array([[0.002]]), 4)[:, 0],
        )
        alone, together = self._amplitude(rays, feeds[-1:]), self._amplitude(rays, feeds)[:, -1:]
        if not np.allclose(alone, together, atol=1e-5):
            raise pattern.fault(
                "gave one feed two patterns. It is asked for a few feeds at a time, so look up "
                "each one's values by rays.feeds, and draw no random numbers as it is called."
            )

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        amplitude = self._amplitude(self._viewpoint.direction(lat_deg, lon_deg), feeds)
        return amplitude * np.sqrt(self.peak_gain[feeds])

    def boxes_deg(self, edge_db: float) -> Floats:
        sine = np.minimum(self._edge_sine(10 ** (-edge_db / 20)), WIDEST_SINE)
        # The sine stands for the chord, and the margin also covers the gaps between bearings.
        radius = np.maximum(1.01 * 2 * np.arcsin(sine / 2), 1.005 * np.arcsin(sine))[:, None]
        lat, lon = self._viewpoint.ground_point(_cone(self._axes, radius, 720))
        return np.stack([lat.min(0), lat.max(0), lon.min(0), lon.max(0)], axis=1)

    def _edge_sine(self, amplitude: float) -> Floats:
        """sin θ beyond which each feed's main lobe is weaker than an amplitude, on any bearing."""
        if type(self._pattern.target) is Bessel:
            return self._pattern.target.edge_sine(self._width_deg, amplitude)
        sines = np.empty(len(self._axes))
        for feed, axis in enumerate(self._axes):
            rays = _cone(axis[None], np.arcsin(_PROBE_SINES)[:, None], _PROBE_BEARINGS)
            field = self._amplitude(rays.reshape(-1, 3), np.array([feed])).reshape(len(rays), -1)
            inside = (np.abs(field) >= amplitude).cumprod(axis=1).sum(axis=1).max()
            sines[feed] = 1.25 * _PROBE_SINES[min(inside, len(_PROBE_SINES) - 1)]  # for the gaps
        return sines

    def _amplitude(self, directions: Floats, feeds: Ints) -> Matrix:
        given = directions, feeds, self._axes[feeds], self._width_deg[feeds]
        answer = self._pattern(Rays(*map(read_only, given)))
        try:
            field = np.asarray(answer)
            field = field.astype(np.result_type(field, float), casting="safe", copy=False)
            if field.shape == (len(directions), len(feeds)) and field.dtype.kind in "fc":
                size = np.abs(field) if field.dtype.kind == "c" else field
                if max(size.max(initial=0), -size.min(initial=0)) <= _MOST_AMPLITUDE:
                    return field
        except (TypeError, ValueError):
            pass
        raise self._pattern.fault(
            f"must return a {len(directions)} × {len(feeds)} array (points × feeds) of amplitudes "
            f"relative to the axis: not dB, not NaN, and at most {_MOST_AMPLITUDE} in size."
        )


def _cone(axes: Floats, radius_rad: Floats, bearings: int) -> Floats:
    """Directions at an angle about each axis, (bearings, axes or radii, 3)."""
    (east, north), bearing = across(axes), np.linspace(0, 2 * np.pi, bearings)[:, None, None]
    rim = np.cos(bearing) * east + np.sin(bearing) * north
    return np.cos(radius_rad) * axes + np.sin(radius_rad) * rim
