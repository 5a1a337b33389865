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

HALF_POWER_U = {"tapered": 1.9944, "uniform": 1.61634}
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
    """A circular aperture, with u = u₃·sin θ / sin(width/2), and no field behind it.

    Tapered: amplitude = |8·J₂(u)/u²|, and u₃ = 1.9944. Uniform: |2·J₁(u)/u|, and u₃ = 1.61634.
    """

    shape = "tapered"

    def amplitude(self, rays: Rays) -> Floats:
        # No two directions are further apart than the sum of their angles from straight down.
        downs = (own[:, 2].min(initial=1) for own in (rays.directions, rays.axes))
        widest = math.sin(min(sum(math.acos(max(down, -1)) for down in downs), math.pi / 2))
        table = self._table(rays.width_deg, widest)
        return _interpolate(rays.directions, rays.axes.T.copy(), *table)

    def edge_sine(self, width_deg: Floats, amplitude: float) -> Floats:
        """sin θ where each feed's main lobe has fallen to an amplitude."""
        table = _tabulate(self.shape, 2**12)  # which holds the main lobe
        return np.flatnonzero(table < amplitude)[0] / self._table(width_deg, 0)[0]

    def _table(self, width_deg: Floats, widest_sine: float) -> tuple[Floats, Floats]:
        """The table's steps for each unit of sin θ, and a table that reaches `widest_sine`."""
        steps = HALF_POWER_U[self.shape] / _TABLE_STEP_U / np.sin(np.radians(width_deg) / 2)
        return steps, _tabulate(self.shape, 2 ** int(widest_sine * steps.max() + 4).bit_length())


@cache
def _tabulate(shape: str, points: int) -> Floats:
    """From u = 0, in steps of `_TABLE_STEP_U`."""
    from scipy.special import jv

    u = np.arange(1, points) * _TABLE_STEP_U
    return np.concatenate([[1.0], 8 * jv(2, u) / u**2 if shape == "tapered" else 2 * jv(1, u) / u])


@kernel
def _interpolate(directions: Floats, axes: Floats, steps: Floats, table: Floats) -> Floats:
    """Feed j reads the table at `steps[j]`·sin θ. The chord 2·sin(θ/2) is the cheap way to that."""
    field = np.empty((len(directions), axes.shape[1]))
    for i in range(len(directions)):
        row = field[i]
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        for j in range(len(row)):
            squared_chord = (x - axes[0, j]) ** 2 + (y - axes[1, j]) ** 2 + (z - axes[2, j]) ** 2
            sine = np.sqrt(squared_chord * (1 - squared_chord / 4))
            row[j] = steps[j] * sine if squared_chord < 2 else -1.0
        for j in range(len(row)):
            below = min(max(int(row[j]), 0), len(table) - 2)
            amplitude = abs(table[below] + (row[j] - below) * (table[below + 1] - table[below]))
            row[j] = amplitude if row[j] >= 0 else 0.0
    return field


PATTERNS: dict[str, Any] = {"bessel": Bessel}
