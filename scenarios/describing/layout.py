"""A hexagonal grid of beams, as the satellite sees it, over a region."""

from dataclasses import dataclass, field

import numpy as np

from beamcast.base.arrays import Bools, Floats
from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint, wrap_longitude
from beamcast.scenarios import limits
from beamcast.scenarios.events import log

_EDGE_STEP_DEG = 0.02  # between the points that stand for an outline
_SAME_DEG = 1e-3  # longitudes that differ by less are one meridian
_LEAST_ELEVATION_DEG = 1  # of the place that a beam is pulled in to


@dataclass(frozen=True)
class Region:
    """Points to cover, and areas to fill. Both are arrays of latitude and longitude."""

    points: Floats
    polygons: list[list[Floats]] = field(default_factory=list)  # each an outer ring, then its holes

    @property
    def middle_longitude_deg(self) -> float:
        """Opposite the widest gap in longitude, so that a region may straddle 180°."""
        lon = np.sort(self.points[:, 1] % 360)
        gaps = np.diff(lon, append=lon[0] + 360)
        return float(wrap_longitude(lon[gaps.argmax()] + gaps.max() / 2 + 180))

    def contains(self, lat_deg: Floats, lon_deg: Floats) -> Bools:
        from matplotlib.path import Path as Outline

        inside = np.zeros(len(lat_deg), bool)
        for rings in self.polygons:
            crossings = np.zeros(len(lat_deg), bool)
            for ring in rings:
                lon = wrap_longitude(lon_deg, float(ring[:, 1].min() + ring[:, 1].max()) / 2)
                points = np.stack([lat_deg, lon], axis=1)
                crossings ^= Outline(ring).contains_points(points)
            inside |= crossings
        return inside


def box_region(south: float, west: float, north: float, east: float) -> Region:
    """An east edge less than the west one means that the box crosses 180°."""
    if not (-90 <= south < north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
        raise BeamcastError(
            f"The box {south:g},{west:g},{north:g},{east:g} is not SOUTH,WEST,NORTH,EAST "
            "in degrees, with south below north."
        )
    east = west + (east - west) % 360
    if not 0 < east - west < 180:
        raise BeamcastError(
            f"Going east from {west:g}°, the box is {east - west:g}° wide, modulo 360. One "
            "satellite sees less than 180°. Check that WEST comes before EAST."
        )
    lons = np.linspace(west, east, 5)
    ring = [(south, lon) for lon in lons] + [(north, lon) for lon in lons[::-1]]
    return outline_region([[np.array(ring)]])


def outline_region(polygons: list[list[Floats]]) -> Region:
    closed = []
    edges = []
    for rings in polygons:
        closed.append([_on_the_plane(ring) for ring in rings])
        for ring in closed[-1]:
            along = np.append(0, np.hypot(*np.diff(ring, axis=0).T).cumsum())
            steps = np.append(np.arange(0, along[-1], _EDGE_STEP_DEG), along)
            edges.append(np.stack([np.interp(steps, along, axis) for axis in ring.T], axis=1))
    return Region(np.concatenate(edges), closed)


def _on_the_plane(ring: Floats) -> Floats:
    """The ring, closed, with longitudes that run on past 180°.

    An edge goes the short way round, unless it is the top or bottom of a cap or a band: a whole
    turn between two meridians. A ring that circles a pole is closed by way of that pole.
    """
    if (ring[0] != ring[-1]).any() or len(ring) == 1:
        ring = np.vstack([ring, ring[:1]])
    lat, lon = ring.T
    steps = np.diff(lon)
    on_meridian = np.abs(steps) < _SAME_DEG
    whole_turn = np.abs(np.abs(steps) - 360) < _SAME_DEG
    spans = whole_turn & np.roll(on_meridian, 1) & np.roll(on_meridian, -1)
    turns = np.where(spans, 0, np.round(steps / 360))
    lon = lon - 360 * np.append(0, turns.cumsum())
    ring = np.column_stack([lat, lon])
    if turns.sum():
        pole_deg = np.copysign(90, lat.mean())
        ring = np.vstack([ring, (pole_deg, lon[-1]), (pole_deg, lon[0]), ring[0]])
    return ring


def hexagonal_beams(region: Region, viewpoint: Viewpoint, pitch_deg: float) -> Floats:
    """Latitude and longitude of each beam whose hexagon touches the region, from north to south."""
    from scipy.spatial import KDTree

    out_of_sight = f"A satellite at {viewpoint} cannot see"
    middle_deg = region.middle_longitude_deg
    cure = "Trim the region"
    if abs(wrap_longitude(middle_deg - viewpoint.longitude_deg)) > 1:
        cure = f"Move it nearer {middle_deg:.0f}° with --satellite, or trim the region"
    cure += ", and check that latitudes and longitudes are not swapped."
    hidden = viewpoint.elevation_deg(*region.points.T) <= 0
    lat, lon = region.points[hidden.argmax()]
    place = f"latitude {lat:.3f}, longitude {wrap_longitude(lon):.3f}"
    if hidden.mean() > 0.5:
        raise BeamcastError(f"{out_of_sight} {place}. {cure}")
    if hidden.any():
        log.warning(f"{out_of_sight} part of the region, such as {place}. That part gets no beam")

    visible = region.points[~hidden]
    seen = viewpoint.direction(*visible.T)[:, :2]
    pitch = np.radians(pitch_deg)
    reach = int(np.ptp(seen, axis=0).max() / pitch / np.sqrt(3)) + 2
    limits.at_most(4 * reach**2, 10**7, "Places on this grid", "Use a wider --pitch.")
    row, column = np.mgrid[reach : -reach - 1 : -1, -reach : reach + 1].reshape(2, -1)
    grid = pitch * np.stack([column + row % 2 / 2, row * np.sqrt(3) / 2], axis=1)
    grid += (seen.min(axis=0) + seen.max(axis=0)) / 2
    sine = np.hypot(*grid.T)
    lat, lon = viewpoint.ground_point(np.column_stack([grid, np.sqrt(np.maximum(1 - sine**2, 0))]))
    on_earth = sine < viewpoint.limb_sine

    wanted = on_earth & region.contains(lat, lon)
    nearest = KDTree(grid).query(seen)[1]
    wanted[nearest] = True
    limits.at_most(wanted.sum(), limits.MOST_BEAMS, "Beams in this layout", "Use a wider --pitch.")
    centres = np.stack([lat, wrap_longitude(lon)], axis=1)
    elevation_deg = viewpoint.elevation_deg(*visible.T)
    past_the_edge = np.flatnonzero(wanted & ~on_earth)
    for beam in past_the_edge:
        own = np.flatnonzero(nearest == beam)
        best = own[elevation_deg[own].argmax()]
        centres[beam] = visible[best, 0], wrap_longitude(visible[best, 1])
        wanted[beam] = elevation_deg[best] >= _LEAST_ELEVATION_DEG
    if not wanted.any():
        raise BeamcastError(f"{out_of_sight} the region well enough for any beam. {cure}")
    if len(past_the_edge):
        pulled = wanted[past_the_edge].sum()
        log.warning(
            f"{len(past_the_edge)} of the beams would point past the Earth's edge. {pulled} are "
            f"pulled in to the region, and {len(past_the_edge) - pulled} dropped"
        )
    return centres[wanted]
