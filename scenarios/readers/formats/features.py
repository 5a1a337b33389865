"""What the features of a map give: places, or areas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.cells import Cells, Geometry, cell_text
from beamcast.scenarios.readers.headers import LATITUDE, LONGITUDE


def _parts(geometry: Geometry) -> Iterator[tuple[str, Any]]:
    """The type and coordinates of each point, line or polygon in it."""
    if not geometry:
        return
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _parts(part)
        return
    kind = geometry["type"].removeprefix("Multi")
    coordinates = geometry["coordinates"]
    for own in coordinates if kind != geometry["type"] else [coordinates]:
        if len(own):
            yield kind, own


def _found(cells: Cells, kind: str) -> list[tuple[int, Any]]:
    """The coordinates of each part of one type, with its row."""
    found: list[tuple[int, Any]] = []
    for row, geometry in enumerate(cells.geometries or []):
        try:
            for own in (own for other, own in _parts(geometry) if other == kind):
                if kind == "Point":
                    found.append((row, (own[1], own[0])))
                else:
                    rings = own if kind == "Polygon" else [own]
                    found.append((row, [np.array([p[1::-1] for p in r], float) for r in rings]))
        except (AttributeError, KeyError, TypeError, ValueError, IndexError):
            raise BeamcastError(
                f"{cells.source}, {cells.unit} {cells.numbers[row]}: its geometry is not valid. "
                "Mend or remove it."
            ) from None
    return found


def _warn_of_the_rest(cells: Cells, rows: list[int], noun: str) -> None:
    if len(left := np.delete(cells.numbers, rows)):
        log.warning(
            f"{cells.source}: {len(left):,} of {len(cells.numbers):,} {cells.unit}s have no "
            f"{noun}, and are left out. The first is {cells.unit} {left[0]}"
        )


def points(cells: Cells) -> Cells:
    """A row for each point, with its feature's properties."""
    found = _found(cells, "Point")
    if not found:
        first = f", {cells.unit} {cells.numbers[0]}" if len(cells.numbers) else ""
        raise BeamcastError(
            f"{cells.source}{first}: there is no point here or further on. Give the places as "
            "points. An area is for `beamcast layout --outline`."
        )
    rows = [row for row, _ in found]
    _warn_of_the_rest(cells, rows, "point")
    if len(set(rows)) < len(rows):
        log.warning(
            f"{cells.source}: some {cells.unit}s have several points. Each is a place of its own, "
            "with all of that one's properties"
        )
    frame = cells.frame.iloc[rows].reset_index(drop=True)
    frame = frame.rename(
        columns=lambda key: f"input_{key}" if LATITUDE.find([key]) or LONGITUDE.find([key]) else key
    )
    for place, role in enumerate((LATITUDE, LONGITUDE)):
        frame.insert(place, role.name, np.array([cell_text(p[place]) for _, p in found], object))
    return replace(cells, frame=frame, numbers=cells.numbers[rows], geometries=None)


def polygons(cells: Cells, tracks: bool) -> list[list[Floats]]:
    """Each one's rings of latitude and longitude: the outer, then its holes.

    Where there is none, closed lines serve, or with `tracks` any line.
    """
    found = _found(cells, "Polygon") or [
        (row, [line])
        for row, (line,) in _found(cells, "LineString")
        if len(line) > 2 and (tracks or (line[0] == line[-1]).all())
    ]
    if not found:
        raise BeamcastError(
            f"{cells.source} is not an outline. Give polygons, or for points use --terminals."
        )
    _warn_of_the_rest(cells, [row for row, _ in found], "polygon")
    for row, rings in found:
        if not all(ring.shape[1:] == (2,) and (np.abs(ring) <= [90, 360]).all() for ring in rings):
            raise BeamcastError(
                f"{cells.source}, {cells.unit} {cells.numbers[row]}: its points are not longitude "
                "and latitude in degrees. Mend them, or export the file in WGS 84."
            )
    return [rings for _, rings in found]
