"""Antenna patterns. To add one, write its class and list it in `PATTERNS`.

A pattern is called as `amplitude(rays)`. It returns each feed's field toward each point, (points,
feeds), real or complex, relative to the field on that feed's axis. The gain is G_peak·|amplitude|².
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from beamcast.channel.arrays import Floats, Ints, kernel

WIDEST_SINE = 0.31  # of the angle between two directions that both meet the Earth
_HALF_POWER_U = 1.9944
_TABLE_STEP_U = 0.002  # linear interpolation is then good to 1e-7 of the peak amplitude


@dataclass(frozen=True)
class Rays:
    """The directions in which a pattern is wanted. Unit vectors are (east, north, down)."""

    directions: Floats  # (points, 3)
    feeds: Ints  # (feeds,), their numbers
    axes: Floats  # (feeds, 3)
    width_deg: Floats  # (feeds,), in full at −3 dB

    @cached_property
    def off_axis_deg(self) -> Floats:
        """θ, the angle from each feed's axis to each point, (points, feeds)."""
        return np.degrees(np.arccos(np.minimum(self.directions @ self.axes.T, 1)))

    @cached_property
    def bearing_deg(self) -> Floats:
        """Which way that angle lies: 0 toward north and 90 toward east, (points, feeds)."""
        east, north = (self.directions @ side.T for side in across(self.axes))
        return np.degrees(np.arctan2(east, north))


def across(axes: Floats) -> tuple[Floats, Floats]:
    """Unit vectors toward east and north, at right angles to each of `axes`, (feeds, 3)."""
    east = np.cross([0.0, 1.0, 0.0], axes)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    return east, np.cross(axes, east)


class Bessel:
    """A tapered circular aperture: amplitude = |8·J₂(u)/u²|, u = 1.9944·sin θ / sin(width/2)."""

    def amplitude(self, rays: Rays) -> Floats:
        return _interpolate(rays.directions, rays.axes.T.copy(), *_table_for(rays.width_deg))

    def edge_sine(self, width_deg: Floats, amplitude: float) -> Floats:
        """sin θ where each feed's main lobe has fallen to an amplitude."""
        steps, table = _table_for(width_deg)
        outside = np.flatnonzero(table < amplitude)
        return (outside[0] if len(outside) else np.inf) / steps


def _table_for(width_deg: Floats) -> tuple[Floats, Floats]:
    """The table's steps for each unit of sin θ, and a table long enough for those."""
    steps = _HALF_POWER_U / _TABLE_STEP_U / np.sin(np.radians(width_deg) / 2)
    return steps, _tabulate(2 ** int(WIDEST_SINE * steps.max() + 2).bit_length())


@cache
def _tabulate(points: int) -> Floats:
    """8·J2(u)/u², from u = 0 in steps of `_TABLE_STEP_U`."""
    from scipy.special import jv

    u = np.arange(1, points) * _TABLE_STEP_U
    return np.concatenate([[1.0], 8 * jv(2, u) / u**2])


@kernel
def _interpolate(directions: Floats, axes: Floats, steps: Floats, table: Floats) -> Floats:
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
            row[j] = abs(table[below] + (row[j] - below) * (table[below + 1] - table[below]))
    return field


PATTERNS: dict[str, Any] = {"bessel": Bessel}
