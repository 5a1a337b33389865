"""A table's latitudes and longitudes."""

import re

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import wrap_longitude
from beamcast.scenarios.readers.headers import LATITUDE, LONGITUDE, Role, squash
from beamcast.scenarios.readers.table import Table

_MINUTES = re.compile(r"(lat|lon|lng|long|latitude|longitude)?(m|min|mins|minutes?)\d?")
_HEMISPHERE = re.compile(r"[nsew](or)?[nsew]|(north|south|east|west|dir).*|.*(lat|lon|lng|hemi).*")
_SIDES = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}


def read_positions(table: Table) -> Floats:
    """Latitude, and longitude from −180 to 180, (rows, 2)."""
    lat = _angles(table, LATITUDE, "NS")
    lon = _angles(table, LONGITUDE, "EW")
    cure = "Convert both columns to degrees, as with pyproj. Earth-centred metres are EPSG:4978"
    table.refuse(np.abs(lat) > 360, LATITUDE, f"is not in degrees. {cure}")
    swapped = (np.abs(lon) <= 90).all() and ((lat >= -180) & (lat <= 360)).all()
    hint = ", and check whether latitude and longitude are swapped" if swapped else ""
    table.refuse(np.abs(lat) > 90, LATITUDE, f"is not a latitude. Use -90 to 90{hint}")
    table.refuse((lon < -180) | (lon > 360), LONGITUDE, "is not a longitude. Use -180 to 360")
    return np.stack([lat, np.where(lon > 180, wrap_longitude(lon).round(12), lon)], axis=1)


def _angles(table: Table, role: Role, hemispheres: str) -> Floats:
    """Refuses an angle whose minutes or hemisphere stand in another column."""
    angles = table.angles(role, hemispheres)
    next_place = role.find(table.headers)[0] + 1
    for place, header in enumerate(table.headers):
        name = squash(header)
        split = False
        if (place == next_place or name.startswith(role.stems)) and _MINUTES.fullmatch(name):
            split = not (angles % 1).any()
        elif _HEMISPHERE.fullmatch(name) or (place == next_place and not name):
            letters = {_SIDES.get(cell.upper(), cell.upper()) for cell in table.texts_at(place)}
            unsigned = (angles >= 0).all() and letters <= {"", *hemispheres}
            split = bool(unsigned) and hemispheres[1] in letters
        if split:
            raise BeamcastError(
                f"{table.source}: the column {header!r} seems to hold a part of {role.name}. Write "
                f"each angle in one cell, such as 12°30'{hemispheres[1]} or -12.5, or else "
                "rename that column."
            )
    return angles
