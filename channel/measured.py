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

    def peak(self) -> tuple[int, int]:
        """The row and the column of the strongest point."""
        return divmod(int(np.nanargmax(self.amplitude)), self.amplitude.shape[1])


class MeasuredAntenna:
    """Interpolates amplitude and phase bilinearly, over the corners that were measured.

    Outside its grid, and in a cell with no measured corner, a feed is not heard at all.
    """

    def __init__(self, grids: Sequence[GainGrid], satellite_longitude_deg: float) -> None:
        self._grids = grids
        self._longitude_deg = satellite_longitude_deg
        self._is_phased = any(grid.phasor is not None for grid in grids)
        peak_gains = []
        centres_deg = []
        for grid in grids:
            row, column = grid.peak()
            peak_gains.append(grid.amplitude[row, column] ** 2)
            centres_deg.append((grid.lat_deg[row], wrap_longitude(grid.lon_deg[column])))
        self.peak_gain = np.array(peak_gains)
        self.centres_deg = np.array(centres_deg)

    def field(self, lat_deg: Floats, lon_deg: Floats, feeds: Ints) -> Matrix:
        field = np.empty((len(lat_deg), len(feeds)), complex if self._is_phased else float)
        for j, feed in enumerate(feeds):
            grid = self._grids[feed]
            middle_deg = (grid.lon_deg[0] + grid.lon_deg[-1]) / 2
            rows = _grid_index(lat_deg, grid.lat_deg)
            columns = _grid_index(wrap_longitude(lon_deg, middle_deg), grid.lon_deg)
            field[:, j] = _bilinear(grid.amplitude, rows, columns)
            if grid.phasor is not None:
                field[:, j] *= np.exp(1j * np.angle(_bilinear(grid.phasor, rows, columns)))
        return field

    def boxes_deg(self, edge_db: float) -> Floats:
        """Each box holds the grid's points within `edge_db` of the peak, and one cell more."""
        boxes = []
        for grid, peak_gain in zip(self._grids, self.peak_gain, strict=True):
            rows, columns = np.nonzero(grid.amplitude**2 >= peak_gain * 10 ** (-edge_db / 10))
            lat = grid.lat_deg[rows]
            lon = wrap_longitude(grid.lon_deg[columns], self._longitude_deg)
            lat_step = grid.lat_deg[1] - grid.lat_deg[0]
            lon_step = grid.lon_deg[1] - grid.lon_deg[0]
            south, north = np.clip([lat.min() - lat_step, lat.max() + lat_step], -90, 90)
            boxes.append([south, north, lon.min() - lon_step, lon.max() + lon_step])
        return np.array(boxes)


def _grid_index(values: Floats, axis: Floats) -> Floats:
    """The fractional index of each value along an evenly spaced `axis`."""
    return (values - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1)


@kernel
def _bilinear(grid: Matrix, rows: Floats, columns: Floats) -> Matrix:
    """`grid` at fractional `rows` and `columns`, leaving out NaN corners. It is 0 outside."""
    values = np.zeros(len(rows), grid.dtype)
    height, width = grid.shape
    for k in range(len(rows)):
        if 0 <= rows[k] <= height - 1 and 0 <= columns[k] <= width - 1:
            row = min(int(rows[k]), height - 2)
            column = min(int(columns[k]), width - 2)
            total_weight = 0.0
            for i in (row, row + 1):
                for j in (column, column + 1):
                    if not np.isnan(grid[i, j]):
                        weight = (1 - abs(rows[k] - i)) * (1 - abs(columns[k] - j))
                        values[k] += weight * grid[i, j]
                        total_weight += weight
            if total_weight:
                values[k] /= total_weight
    return values
