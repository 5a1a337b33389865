"""The ground under a trace: coastlines, and a view that holds its beams."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import wrap_longitude
from beamcast.gateway.trace.trace import Trace

_END_OF_LINE = 32767


def has_positions(trace: Trace) -> bool:
    return bool(trace.beams["lat_deg"].notna().any())


@cache
def _coastlines() -> Floats:
    with (files("beamcast.plot") / "data/coastlines.npz").open("rb") as file:
        points = np.load(file)["points"]
    return np.where(points == _END_OF_LINE, np.nan, points / 100)


@dataclass(frozen=True)
class Window:
    """Longitudes run on past ±180°, so that a region across that meridian stays whole."""

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def around(cls, trace: Trace, lat_deg: Floats, lon_deg: Floats) -> "Window":
        if not has_positions(trace):
            raise BeamcastError("This trace has no positions, so no map. Give terminals.file.")
        lon = wrap_longitude(lon_deg, trace.info["scenario"]["satellite"]["longitude_deg"])
        margin = max(0.04 * float(np.ptp(lat_deg)), 0.04 * float(np.ptp(lon)), 0.2)
        south, north, west, east = map(float, (lat_deg.min(), lat_deg.max(), lon.min(), lon.max()))
        return cls(south - margin, north + margin, west - margin, east + margin)

    @classmethod
    def of_coverage(cls, trace: Trace) -> "Window":
        covered = trace.terminals.loc[trace.terminals["beam"].notna(), ["lat_deg", "lon_deg"]]
        centres = trace.beams[["lat_deg", "lon_deg"]].dropna()
        return cls.around(trace, *np.vstack([covered, centres]).T)

    @property
    def aspect(self) -> float:
        """A degree of latitude over a degree of longitude, in the middle."""
        return float(1 / np.cos(np.radians((self.south + self.north) / 2)))

    def x(self, lon_deg: Floats) -> Floats:
        return wrap_longitude(lon_deg, (self.west + self.east) / 2)

    def coastlines(self) -> tuple[Floats, Floats]:
        """Longitudes and latitudes in and well around the window, with NaN between lines."""
        lat, lon = _coastlines().T
        x = self.x(lon)
        reach = min(max(self.east - self.west, 10) / 2, 40)
        near = np.abs(x - x.clip(self.west, self.east)) < reach
        near &= np.abs(lat - lat.clip(self.south, self.north)) < reach / 2
        kept = near | np.roll(near, 1)
        return np.where(near, x, np.nan)[kept], np.where(near, lat, np.nan)[kept]
