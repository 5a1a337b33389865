"""The satellite's antenna: its interface, and the antennas that point a beam at each centre."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any, Protocol, Self

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix, read_only
from beamcast.base.plugin import Plugin
from beamcast.channel.geometry import Viewpoint, ground_position
from beamcast.channel.patterns import Bessel, Rays, tangent_axes
from beamcast.channel.settings import BeamSettings

_MOST_AMPLITUDE = 10  # 20 dB above the axis
_ON_AXIS_TOLERANCE = 0.01
_CHECK_OFF_AXIS_RAD = 0.002  # where a pattern is asked twice, to see that it answers alike

# The edge of a main lobe is found by probing it at these bearings and values of sin θ.
_PROBE_BEARINGS = 25
_PROBE_SINES = np.geomspace(1e-5, 1, 225)
_PROBE_MARGIN = 1.25  # for the gaps between the probes

# A beam's box is drawn around this many points of its edge. The margins cover the gaps between.
_BOX_BEARINGS = 720
_CHORD_MARGIN = 1.01
_SINE_MARGIN = 1.005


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
    """An antenna whose beams point at fixed centres on the ground, wherever the satellite is."""

    peak_gain: Floats

    def __init__(self, viewpoint: Viewpoint, centres_deg: Floats) -> None:
        lat_deg, lon_deg = centres_deg.T
        self.centres_deg = centres_deg
        self._centres_km = ground_position(lat_deg, lon_deg)
        self._point(viewpoint)

    def _point(self, viewpoint: Viewpoint) -> None:
        """Aim each beam's axis at its centre."""
        self._viewpoint = viewpoint
        self._axes, _ = viewpoint.sight(self._centres_km)

    @abstractmethod
    def _amplitude(self, directions: Floats, feeds: Ints) -> Matrix:
        """The field of `feeds` in each direction over the root of `peak_gain`, (points, feeds)."""

    def seen_from(self, viewpoint: Viewpoint) -> Self:
        """The same antenna on a satellite that has moved."""
        moved = copy(self)
        moved._point(viewpoint)
        return moved

    def toward(self, directions: Floats, feeds: Ints) -> Matrix:
        """Like `field`, but toward unit vectors, (points, 3)."""
        return self._amplitude(directions, feeds) * np.sqrt(self.peak_gain[feeds])

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        return self.toward(self._viewpoint.direction(lat_deg, lon_deg), feeds)

    def boxes_deg(self, edge_db: float) -> Floats:
        viewpoint = self._viewpoint
        lat, lon = viewpoint.ground_point(
            _cone(self._axes, self._edge_radius_rad(edge_db)[:, None], _BOX_BEARINGS)
        )
        boxes = np.stack([lat.min(0), lat.max(0), lon.min(0), lon.max(0)], axis=1)

        # The box of a beam that surrounds a pole reaches that pole, and takes in every longitude.
        surrounds_pole = np.ptp(lon, axis=0) > 180
        if viewpoint.latitude_deg > 0:
            boxes[surrounds_pole, 1] = 90
        else:
            boxes[surrounds_pole, 0] = -90
        boxes[surrounds_pole, 2:] = viewpoint.longitude_deg + np.array([-180, 180])
        return boxes

    def _edge_radius_rad(self, edge_db: float) -> Floats:
        """An angle off each feed's axis that holds its main lobe down to `edge_db`, (feeds,)."""
        across_earth = min(2 * self._viewpoint.limb_sine, 1)
        sine = np.minimum(self._edge_sine(10 ** (-edge_db / 20)), across_earth)
        # Read the value both as a chord, 2·sin(θ/2), and as sin θ, and take the wider angle.
        as_chord_rad = _CHORD_MARGIN * 2 * np.arcsin(sine / 2)
        as_sine_rad = _SINE_MARGIN * np.arcsin(sine)
        return np.maximum(as_chord_rad, as_sine_rad)

    def _edge_sine(self, amplitude: float) -> Floats:
        """sin θ beyond which each feed's main lobe is weaker than `amplitude`, on any bearing."""
        sines = np.empty(len(self._axes))
        for feed, axis in enumerate(self._axes):
            probes = _cone(axis[None], np.arcsin(_PROBE_SINES)[:, None], _PROBE_BEARINGS)
            field = self._amplitude(probes.reshape(-1, 3), np.array([feed]))
            is_strong = np.abs(field.reshape(_PROBE_BEARINGS, -1)) >= amplitude
            in_main_lobe = is_strong.cumprod(axis=1)  # up to each bearing's first weak probe
            first_outside = min(in_main_lobe.sum(axis=1).max(), len(_PROBE_SINES) - 1)
            sines[feed] = _PROBE_MARGIN * _PROBE_SINES[first_outside]
        return sines


class PointedAntenna(SteeredAntenna):
    """Each feed radiates G = G_peak·|amplitude|², with a plug-in's pattern about its own axis."""

    def __init__(
        self,
        pattern: Plugin,
        viewpoint: Viewpoint,
        centres_deg: Floats,
        beams: BeamSettings,
        **per_feed: Floats,
    ) -> None:
        """`per_feed` may give each feed's `peak_gain_dbi` and `width_deg`. `beams` fills NaNs."""
        super().__init__(viewpoint, centres_deg)
        unset = np.full(len(centres_deg), np.nan)
        peak_gain_dbi = np.nan_to_num(per_feed.get("peak_gain_dbi", unset), nan=beams.peak_gain_dbi)
        self.peak_gain = 10 ** (peak_gain_dbi / 10)
        self._width_deg = np.nan_to_num(per_feed.get("width_deg", unset), nan=beams.width_deg)
        self._pattern = pattern
        if type(pattern.target) is Bessel:
            pattern.target.shape = beams.shape
        self._check_on_axis()
        self._check_repeatable()

    def _check_on_axis(self) -> None:
        """Refuse a pattern whose amplitude is not 1 on each feed's axis."""
        feeds = np.arange(len(self._axes))
        on_axis = np.abs(self._amplitude(self._axes, feeds).diagonal())
        wrong = np.abs(on_axis - 1) > _ON_AXIS_TOLERANCE
        if wrong.any():
            raise self._pattern.fault(
                f"returned {on_axis[wrong][0]:.4g} on feed {wrong.argmax()}'s axis. Return "
                "amplitudes, not dB, that are 1 there. beams.peak_gain_dbi gives the gain."
            )

    def _check_repeatable(self) -> None:
        """Refuse a pattern that gives the last feed one field alone, and another among all."""
        feeds = np.arange(len(self._axes))
        directions = _cone(self._axes[-1:], np.array([[_CHECK_OFF_AXIS_RAD]]), bearings=4)[:, 0]
        alone = self._amplitude(directions, feeds[-1:])
        among_all = self._amplitude(directions, feeds)[:, -1:]
        if not np.allclose(alone, among_all, atol=1e-5):
            raise self._pattern.fault(
                "gave one feed two patterns. It is asked for a few feeds at a time, so look up "
                "each one's values by rays.feeds, and draw no random numbers as it is called."
            )

    def _edge_sine(self, amplitude: float) -> Floats:
        if type(self._pattern.target) is Bessel:
            return self._pattern.target.edge_sine(self._width_deg, amplitude)
        return super()._edge_sine(amplitude)

    def _amplitude(self, directions: Floats, feeds: Ints) -> Matrix:
        rays = Rays(
            directions=read_only(directions),
            feeds=read_only(feeds),
            axes=read_only(self._axes[feeds]),
            width_deg=read_only(self._width_deg[feeds]),
        )
        field = _as_amplitudes(self._pattern(rays), shape=(len(directions), len(feeds)))
        if field is None:
            raise self._pattern.fault(
                f"must return a {len(directions)} × {len(feeds)} array (points × feeds) of "
                "amplitudes relative to the axis: not dB, not NaN, and at most "
                f"{_MOST_AMPLITUDE} in size."
            )
        return field


def _as_amplitudes(answer: Any, shape: tuple[int, int]) -> Matrix | None:
    """A pattern's answer as a real or complex array. None if it is not usable as amplitudes."""
    try:
        field = np.asarray(answer)
        field = field.astype(np.result_type(field, float), casting="safe", copy=False)
    except (TypeError, ValueError):
        return None
    if field.shape != shape or field.dtype.kind not in "fc":
        return None
    real = np.abs(field) if field.dtype.kind == "c" else field
    largest = max(real.max(initial=0), -real.min(initial=0))
    return field if largest <= _MOST_AMPLITUDE else None  # NaN fails the comparison too


def _cone(axes: Floats, radius_rad: Floats, bearings: int) -> Floats:
    """Unit vectors all around each axis, at the angle `radius_rad` from it, (bearings, n, 3).

    `axes` is (n, 3) and `radius_rad` is (n, 1). Either may have one row, which serves for all n.
    """
    east, north = tangent_axes(axes)
    bearing_rad = np.linspace(0, 2 * np.pi, bearings)[:, None, None]
    rim = np.cos(bearing_rad) * east + np.sin(bearing_rad) * north
    return np.cos(radius_rad) * axes + np.sin(radius_rad) * rim
