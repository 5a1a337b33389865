"""One element of a phased array. Directions are cosines along the array's two sides and its normal.

Its gain is G·cos^q θ, with θ the angle from the normal. Among its neighbours, an element cannot
have just any such pattern. A beam of a large array has at most the gain of its aperture,
4π·A·cos θ/λ², and less where grating lobes take some of its power. The default element is held to
that limit. A gain or an exponent that the user gives is taken as it is.
"""

import math

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.channel.settings import ArraySettings, power_ratio

_WIDE_CELL_WAVELENGTHS = 2  # from this spacing up, the visible lobes hold nearly all of the power


class Element:
    def __init__(self, settings: ArraySettings) -> None:
        self._spacing = settings.spacing_wavelengths
        self._cell_gain = 4 * np.pi * self._spacing**2
        self._peak_gain = power_ratio(settings.element_gain_dbi) or self._cell_gain
        self._exponent = settings.element_exponent
        if self._exponent is None:  # under this one, a lone element radiates just what it is fed
            self._exponent = max(self._peak_gain / 2 - 1, 0)
        self._is_limited = settings.elements > 1 and not settings.has_own_element

    def gain(self, east: Floats, north: Floats, normal: Floats) -> Floats:
        """As a ratio, (points,). It is 0 behind the array."""
        gain = self._nominal_gain(normal)
        if self._is_limited:
            limit = self._cell_gain * np.abs(normal) * self._lobe_share(east, north)
            gain = np.minimum(gain, limit)
        return gain * (normal > 0)

    def radiated_share(self, east: float, north: float) -> float:
        """What G·cos^q θ would make a large array radiate, over what it is fed, for one beam.

        That is a sum over the beam and its grating lobes, of the gain over the aperture's.
        """
        steps = self._lobe_steps()
        squared_sine = np.add.outer((east + steps) ** 2, (north + steps) ** 2)
        normal = np.sqrt(1 - squared_sine[squared_sine < 1])
        return float(np.sum(self._nominal_gain(normal) / (self._cell_gain * normal)))

    def _nominal_gain(self, normal: Floats) -> Floats:
        return self._peak_gain * np.abs(normal) ** self._exponent

    def _lobe_steps(self) -> Floats:
        """The offsets in a cosine, along either side, at which a grating lobe may be visible."""
        most = math.floor(2 * self._spacing)
        return np.arange(-most, most + 1) / self._spacing

    def _lobe_share(self, east: Floats, north: Floats) -> Floats:
        """The share of a beam's power that its grating lobes leave it.

        The visible lobes divide the power as the pattern of a uniformly lit cell says. Over all
        lobes, visible or not, that pattern sums to 1.
        """
        main_lobe = self._cell_pattern(east) * self._cell_pattern(north)
        if self._spacing >= _WIDE_CELL_WAVELENGTHS:
            return main_lobe
        steps = self._lobe_steps()
        lobe_east = east[:, None, None] + steps[:, None]
        lobe_north = north[:, None, None] + steps
        visible = lobe_east**2 + lobe_north**2 < 1
        lobes = self._cell_pattern(lobe_east) * self._cell_pattern(lobe_north) * visible
        return main_lobe / np.maximum(lobes.sum(axis=(1, 2)), main_lobe)

    def _cell_pattern(self, cosine: Floats) -> Floats:
        return np.sinc(self._spacing * cosine) ** 2
