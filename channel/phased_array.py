"""A planar phased array, with one beam steered at each centre.

Element n lies r_n wavelengths from the array's middle. Toward the unit vector u, its field is

    a_n(u) = √G(u)·exp(j·2π·r_n·u),

with G the gain of an `Element`. Beam b's weights are B_nb = exp(−j·2π·r_n·u_b)/√N, of unit norm.
Its field a·B is real. At the beam's centre, its gain is N times an element's.
"""

from functools import cached_property

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.element import Element
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.patterns import tangent_axes
from beamcast.channel.settings import ArraySettings

_LEAST_GAIN = 1e-100  # spares a beam behind the array a division by 0


class PhasedArray(SteeredAntenna):
    """Elements are numbered from west to east, and then from south to north.

    An element's phasor exp(j·2π·r_n·u) is that of its column times that of its row. So a beam's
    field is a sum over the columns times a sum over the rows.
    """

    def __init__(self, settings: ArraySettings, viewpoint: Viewpoint, centres_deg: Floats) -> None:
        assert settings.columns
        self.elements = settings.elements
        self._settings = settings
        self._columns = settings.columns
        self._rows = settings.rows or settings.columns
        self._element = Element(settings)
        super().__init__(viewpoint, centres_deg)
        peak_gain = self.elements * self._element_field(self._axes) ** 2
        self.peak_gain = np.maximum(peak_gain, _LEAST_GAIN)

    def _point(self, viewpoint: Viewpoint) -> None:
        """Turn the array as its settings say, and steer each beam at its centre."""
        super()._point(viewpoint)
        vars(self).pop("beamformer", None)  # the cached one is for the last viewpoint
        normal = np.array([[0.0, 0.0, 1.0]])
        if self._settings.pointing == "beams":
            normal = self._axes.sum(axis=0, keepdims=True)
            normal /= np.linalg.norm(normal)
        east, north = tangent_axes(normal)
        self._normal = normal[0]
        self._east = east[0]
        self._north = north[0]
        columns, rows = self._phasors(self._axes)
        self._column_weights = columns.conj()  # (beams, columns)
        self._row_weights = rows.conj()  # (beams, rows)

    @cached_property
    def beamformer(self) -> Matrix:
        """The beams' weights B, (elements, beams)."""
        return _per_element(self._column_weights, self._row_weights).T / np.sqrt(self.elements)

    def element_fields(self, directions: Floats) -> Matrix:
        """The elements' fields a in each direction, (points, elements)."""
        columns, rows = self._phasors(directions)
        return _per_element(columns * self._element_field(directions)[:, None], rows)

    def radiated_shares(self) -> Floats:
        """`Element.radiated_share` of each beam."""
        cosines = zip(self._axes @ self._east, self._axes @ self._north, strict=True)
        return np.array([self._element.radiated_share(east, north) for east, north in cosines])

    def _amplitude(self, directions: Floats, feeds: Ints) -> Floats:
        columns, rows = self._phasors(directions)
        column_sum = (columns @ self._column_weights[feeds].T).real
        row_sum = (rows @ self._row_weights[feeds].T).real
        scale = 1 / np.sqrt(self.elements * self.peak_gain[feeds])
        return column_sum * row_sum * self._element_field(directions)[:, None] * scale

    def _element_field(self, directions: Floats) -> Floats:
        """√G in each direction, (points,)."""
        gain = self._element.gain(
            east=directions @ self._east,
            north=directions @ self._north,
            normal=directions @ self._normal,
        )
        return np.sqrt(gain)

    def _phasors(self, directions: Floats) -> tuple[Matrix, Matrix]:
        """The phasors of the columns, (points, columns), and of the rows, (points, rows)."""
        columns = self._line_phasors(directions @ self._east, self._columns)
        rows = self._line_phasors(directions @ self._north, self._rows)
        return columns, rows

    def _line_phasors(self, cosine: Floats, count: int) -> Matrix:
        """The phasors of `count` elements in a line, relative to its middle, (points, count)."""
        step_rad = 2 * np.pi * self._settings.spacing_wavelengths * cosine
        factors = np.repeat(np.exp(1j * step_rad)[:, None], count, axis=1)
        factors[:, 0] = np.exp(-0.5j * (count - 1) * step_rad)
        return factors.cumprod(axis=1)


def _per_element(columns: Matrix, rows: Matrix) -> Matrix:
    """Each element's column factor times its row factor, (points, elements)."""
    products = rows[:, :, None] * columns[:, None, :]
    return products.reshape(len(columns), columns.shape[1] * rows.shape[1])
