"""A planar phased array, with one beam steered at each centre.

Element n lies r_n wavelengths from the array's middle. Toward the unit vector u, its field is

    a_n(u) = √G(u)·exp(j·2π·r_n·u),

with G the gain of an `Element`. Beam b's weights are B_nb = exp(−j·2π·r_n·u_b)/√N, of unit norm.
Its field a·B is real, and N times an element's gain at its centre.
"""

from functools import cached_property

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.element import Element
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.patterns import across
from beamcast.channel.settings import ArraySettings


class PhasedArray(SteeredAntenna):
    """Elements are numbered from west to east, and then from south to north."""

    def __init__(self, settings: ArraySettings, viewpoint: Viewpoint, centres_deg: Floats) -> None:
        assert settings.columns
        self._settings, self.elements = settings, settings.elements
        self._counts = settings.columns, settings.rows or settings.columns
        self._element = Element(settings)
        super().__init__(viewpoint, centres_deg)
        self.peak_gain = np.maximum(self.elements * self._element_field(self._axes) ** 2, 1e-100)

    def _point(self, viewpoint: Viewpoint) -> None:
        super()._point(viewpoint)
        vars(self).pop("beamformer", None)  # it was that of the last place
        normal = np.array([[0.0, 0.0, 1.0]])
        if self._settings.pointing == "beams":
            normal = self._axes.sum(axis=0, keepdims=True)
            normal /= np.linalg.norm(normal)
        self._normal, self._sides = normal[0], [side[0] for side in across(normal)]
        self._steering = [phasors.conj() for phasors in self._phasors(self._axes)]

    @cached_property
    def beamformer(self) -> Matrix:
        """B, (elements, beams)."""
        return _grid(*self._steering).T / np.sqrt(self.elements)

    def element_fields(self, directions: Floats) -> Matrix:
        """a, (points, elements)."""
        east, north = self._phasors(directions)
        return _grid(east * self._element_field(directions)[:, None], north)

    def radiated_shares(self) -> Floats:
        """`Element.radiated_share` of each beam."""
        east, north = (self._axes @ side for side in self._sides)
        return np.array(list(map(self._element.radiated_share, east, north)))

    def _amplitude(self, directions: Floats, feeds: Ints) -> Floats:
        pairs = zip(self._phasors(directions), self._steering, strict=True)
        east, north = ((phasors @ steering[feeds].T).real for phasors, steering in pairs)
        scale = 1 / np.sqrt(self.elements * self.peak_gain[feeds])
        return east * north * self._element_field(directions)[:, None] * scale

    def _element_field(self, directions: Floats) -> Floats:
        east, north = (directions @ side for side in self._sides)
        return np.sqrt(self._element.gain(east, north, directions @ self._normal))

    def _phasors(self, directions: Floats) -> list[Matrix]:
        """Of the columns and of the rows, (points, count). An element's is the product of two."""
        phasors = []
        for side, count in zip(self._sides, self._counts, strict=True):
            step_rad = 2 * np.pi * self._settings.spacing_wavelengths * (directions @ side)
            own = np.repeat(np.exp(1j * step_rad)[:, None], count, axis=1)
            own[:, 0] = np.exp(-0.5j * (count - 1) * step_rad)
            phasors.append(own.cumprod(axis=1))
        return phasors


def _grid(east: Matrix, north: Matrix) -> Matrix:
    return (north[:, :, None] * east[:, None, :]).reshape(len(east), east.shape[1] * north.shape[1])
