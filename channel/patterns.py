"""Antenna patterns. To add one, write its class and list it in `PATTERNS`.

A pattern is called as `amplitude(rays)`. It returns each feed's field toward each point, (points,
feeds), real or complex, relative to the field on that feed's axis. The gain is G_peak·|amplitude|².
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel

HALF_POWER_U = {"tapered": 1.9944, "uniform": 1.61634}  # u₃ of each shape of `Bessel`
_TABLE_STEP_U = 0.002  # linear interpolation is then good to 1e-7 of the peak amplitude
_MAIN_LOBE_POINTS = 2**12  # a table this long holds the main lobe
_SPARE_POINTS = 4  # at the end of a table, past the widest angle that is read
_BEHIND = -1.0  # in place of a position in the table, for a direction behind the aperture


@dataclass(frozen=True)
class Rays:
    """The directions in which a pattern is wanted. Unit vectors are (east, north, down).

    Attributes:
        directions: (points, 3), unit vectors toward the points.
        feeds: (feeds,), their numbers. A call may be for only some of the feeds.
        axes: (feeds, 3), unit vectors along the feeds' axes.
        width_deg: (feeds,), their full widths at −3 dB.

    Example:
        >>> def gaussian(rays):
        ...     return 2 ** (-2 * (rays.off_axis_deg / rays.width_deg) ** 2)
        >>> trace = beamcast.run("small", antenna=gaussian)
    """

    directions: Floats
    feeds: Ints
    axes: Floats
    width_deg: Floats

    @cached_property
    def off_axis_deg(self) -> Floats:
        """θ, the angle from each feed's axis to each point, (points, feeds)."""
        return np.degrees(np.arccos(np.minimum(self.directions @ self.axes.T, 1)))

    @cached_property
    def bearing_deg(self) -> Floats:
        """Which way that angle lies: 0 toward north and 90 toward east, (points, feeds)."""
        east, north = tangent_axes(self.axes)
        return np.degrees(np.arctan2(self.directions @ east.T, self.directions @ north.T))


def tangent_axes(axes: Floats) -> tuple[Floats, Floats]:
    """Unit vectors toward east and north, at right angles to each of `axes`, (feeds, 3)."""
    east = np.cross([0.0, 1.0, 0.0], axes)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    return east, np.cross(axes, east)


class Bessel:
    """A circular aperture, with u = u₃·sin θ / sin(width/2), and no field behind it.

    Tapered: amplitude = |8·J₂(u)/u²|, and u₃ = 1.9944. Uniform: |2·J₁(u)/u|, and u₃ = 1.61634.
    """

    shape = "tapered"

    def amplitude(self, rays: Rays) -> Floats:
        # No two directions are further apart than the sum of their angles from straight down.
        widest_rad = _most_off_nadir_rad(rays.directions) + _most_off_nadir_rad(rays.axes)
        widest_sine = math.sin(min(widest_rad, math.pi / 2))
        steps_per_sine = self._steps_per_sine(rays.width_deg)
        points = int(widest_sine * steps_per_sine.max() + _SPARE_POINTS)
        table = _tabulate(self.shape, 2 ** points.bit_length())  # so that few sizes are cached
        return _interpolate(rays.directions, rays.axes.T.copy(), steps_per_sine, table)

    def edge_sine(self, width_deg: Floats, amplitude: float) -> Floats:
        """sin θ where each feed's main lobe has fallen to `amplitude`."""
        table = _tabulate(self.shape, _MAIN_LOBE_POINTS)
        edge_step = np.flatnonzero(table < amplitude)[0]
        return edge_step / self._steps_per_sine(width_deg)

    def _steps_per_sine(self, width_deg: Floats) -> Floats:
        """How many of the table's steps make one unit of sin θ, for each feed."""
        return HALF_POWER_U[self.shape] / _TABLE_STEP_U / np.sin(np.radians(width_deg) / 2)


def _most_off_nadir_rad(directions: Floats) -> float:
    """The largest angle between straight down and any of `directions`."""
    least_down = directions[:, 2].min(initial=1)
    return math.acos(max(least_down, -1))


@cache
def _tabulate(shape: str, points: int) -> Floats:
    """The signed amplitude at `points` values of u, from 0 in steps of `_TABLE_STEP_U`."""
    from scipy.special import jv

    u = np.arange(1, points) * _TABLE_STEP_U
    off_axis = 8 * jv(2, u) / u**2 if shape == "tapered" else 2 * jv(1, u) / u
    return np.concatenate([[1.0], off_axis])


@kernel
def _interpolate(directions: Floats, axes: Floats, steps_per_sine: Floats, table: Floats) -> Floats:
    """The amplitudes, (points, feeds). Feed j reads the table at `steps_per_sine[j]`·sin θ.

    `axes` is (3, feeds). The chord 2·sin(θ/2) between two unit vectors gives sin θ cheaply.
    """
    field = np.empty((len(directions), axes.shape[1]))
    for i in range(len(directions)):
        row = field[i]
        x = directions[i, 0]
        y = directions[i, 1]
        z = directions[i, 2]
        # The row first holds each feed's position in the table, and then its amplitude.
        for j in range(len(row)):
            squared_chord = (x - axes[0, j]) ** 2 + (y - axes[1, j]) ** 2 + (z - axes[2, j]) ** 2
            sine = np.sqrt(squared_chord * (1 - squared_chord / 4))
            row[j] = steps_per_sine[j] * sine if squared_chord < 2 else _BEHIND
        for j in range(len(row)):
            below = min(max(int(row[j]), 0), len(table) - 2)
            amplitude = abs(table[below] + (row[j] - below) * (table[below + 1] - table[below]))
            row[j] = amplitude if row[j] >= 0 else 0.0
    return field


PATTERNS: dict[str, Any] = {"bessel": Bessel}
