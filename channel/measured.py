"""An antenna given as one grid of gains for each feed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.channel.geometry import wrap_longitude


@dataclass(frozen=True)
class GainGrid:
    """One feed's pattern on a regular grid, with both axes ascending."""

    lat_deg: Floats
    lon_deg: Floats  # may pass 180°
    amplitude: Floats  # √gain, (latitudes, longitudes); NaN where it was not measured
    phasor: Matrix | None  # exp(j·phase), if the phase was measured


class MeasuredAntenna:
    """Interpolates amplitude and phase bilinearly, over the corners that were measured.

    Outside its grid, and in a cell with no measured corner, a feed is not heard at all.
    """

    def __init__(self, grids: Sequence[GainGrid], satellite_longitude_deg: float) -> None:
        self._grids, self._longitude_deg = grids, satellite_longitude_deg
        self._phased = any(grid.phasor is not None for grid in grids)
        peaks = [np.unravel_index(np.nanargmax(g.amplitude), g.amplitude.shape) for g in grids]
        pairs = list(zip(grids, peaks, strict=True))
        self.peak_gain = np.array([grid.amplitude[peak] ** 2 for grid, peak in pairs])
        self.centres_deg = np.array(
            [(grid.lat_deg[row], wrap_longitude(grid.lon_deg[col])) for grid, (row, col) in pairs]
        )

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        field = np.empty((len(lat_deg), len(feeds)), complex if self._phased else float)
        for column, feed in enumerate(feeds):
            grid = self._grids[feed]
            lon = wrap_longitude(lon_deg, (grid.lon_deg[0] + grid.lon_deg[-1]) / 2)
            indexes = _grid_index(lat_deg, grid.lat_deg), _grid_index(lon, grid.lon_deg)
            field[:, column] = _bilinear(grid.amplitude, *indexes)
            if grid.phasor is not None:
                field[:, column] *= np.exp(1j * np.angle(_bilinear(grid.phasor, *indexes)))
        return field

    def boxes_deg(self, edge_db: float) -> Floats:
        boxes = []
        for grid, peak in zip(self._grids, self.peak_gain, strict=True):
            rows, columns = np.nonzero(grid.amplitude**2 >= peak * 10 ** (-edge_db / 10))
            lat, lon = (
                grid.lat_deg[rows],
                wrap_longitude(grid.lon_deg[columns], self._longitude_deg),
            )
            up, along = grid.lat_deg[1] - grid.lat_deg[0], grid.lon_deg[1] - grid.lon_deg[0]
            south, north = np.clip([lat.min() - up, lat.max() + up], -90, 90)
            boxes.append([south, north, lon.min() - along, lon.max() + along])
        return np.array(boxes)


def _grid_index(values: Floats, axis: Floats) -> Floats:
    return (values - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1)


@kernel
def _bilinear(grid: Matrix, rows: Floats, columns: Floats) -> Matrix:
    values = np.zeros(len(rows), grid.dtype)
    height, width = grid.shape
    for k in range(len(rows)):
        if 0 <= rows[k] <= height - 1 and 0 <= columns[k] <= width - 1:
            row, column = min(int(rows[k]), height - 2), min(int(columns[k]), width - 2)
            weights = 0.0
            for i in (row, row + 1):
                for j in (column, column + 1):
                    if not np.isnan(grid[i, j]):
                        weight = (1 - abs(rows[k] - i)) * (1 - abs(columns[k] - j))
                        values[k] += weight * grid[i, j]
                        weights += weight
            if weights:
                values[k] /= weights
    return values
