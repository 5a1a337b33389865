"""The satellite's antenna: what any offers, and those that point a beam at each centre."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Protocol, Self

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix, read_only
from beamcast.base.plugin import Plugin
from beamcast.channel.geometry import Viewpoint, ground_position
from beamcast.channel.patterns import Bessel, Rays, across
from beamcast.channel.settings import BeamSettings

_MOST_AMPLITUDE = 10  # 20 dB above the axis
_PROBE_BEARINGS, _PROBE_SINES = 25, np.geomspace(1e-5, 1, 225)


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


class SteeredAntenna(ABC):
    """Its beams point at fixed centres on the ground, from wherever the satellite is."""

    peak_gain: Floats

    def __init__(self, viewpoint: Viewpoint, centres_deg: Floats) -> None:
        self.centres_deg, self._centres_km = centres_deg, ground_position(*centres_deg.T)
        self._point(viewpoint)

    def _point(self, viewpoint: Viewpoint) -> None:
        self._viewpoint, self._axes = viewpoint, viewpoint.sight(self._centres_km)[0]

    @abstractmethod
    def _amplitude(self, directions: Floats, feeds: Ints) -> Matrix:
        """(points, feeds), over the root of `peak_gain`."""

    def seen_from(self, viewpoint: Viewpoint) -> Self:
        """The same antenna on a satellite that has moved."""
        moved = copy(self)
        moved._point(viewpoint)
        return moved

    def toward(self, directions: Floats, feeds: Ints) -> Matrix:
        """`field`, for unit vectors."""
        return self._amplitude(directions, feeds) * np.sqrt(self.peak_gain[feeds])

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        return self.toward(self._viewpoint.direction(lat_deg, lon_deg), feeds)

    def boxes_deg(self, edge_db: float) -> Floats:
        viewpoint = self._viewpoint
        sine = np.minimum(self._edge_sine(10 ** (-edge_db / 20)), min(2 * viewpoint.limb_sine, 1))
        # The sine stands for the chord, and the margin also covers the gaps between bearings.
        radius = np.maximum(1.01 * 2 * np.arcsin(sine / 2), 1.005 * np.arcsin(sine))[:, None]
        lat, lon = viewpoint.ground_point(_cone(self._axes, radius, 720))
        boxes = np.stack([lat.min(0), lat.max(0), lon.min(0), lon.max(0)], axis=1)
        round_a_pole, north = np.ptp(lon, axis=0) > 180, viewpoint.latitude_deg > 0
        boxes[round_a_pole, int(north)] = 90 if north else -90
        boxes[round_a_pole, 2:] = viewpoint.longitude_deg + np.array([-180, 180])
        return boxes

    def _edge_sine(self, amplitude: float) -> Floats:
        """sin θ beyond which each feed's main lobe is weaker than an amplitude, on any bearing."""
        sines = np.empty(len(self._axes))
        for feed, axis in enumerate(self._axes):
            rays = _cone(axis[None], np.arcsin(_PROBE_SINES)[:, None], _PROBE_BEARINGS)
            field = self._amplitude(rays.reshape(-1, 3), np.array([feed])).reshape(len(rays), -1)
            inside = (np.abs(field) >= amplitude).cumprod(axis=1).sum(axis=1).max()
            sines[feed] = 1.25 * _PROBE_SINES[min(inside, len(_PROBE_SINES) - 1)]  # for the gaps
        return sines


class PointedAntenna(SteeredAntenna):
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
        super().__init__(viewpoint, centres_deg)
        self.peak_gain, self._pattern = 10 ** (peak_gain_dbi / 10), pattern
        if type(pattern.target) is Bessel:
            pattern.target.shape = beams.shape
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

    def _edge_sine(self, amplitude: float) -> Floats:
        if type(self._pattern.target) is Bessel:
            return self._pattern.target.edge_sine(self._width_deg, amplitude)
        return super()._edge_sine(amplitude)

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
