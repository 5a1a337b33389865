"""The features of GeoJSON. Files in WGS 84 need no GIS library."""

import json
import re

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.readers.formats import gis
from beamcast.scenarios.readers.formats.cells import Cells, of_features

# ETRS89, NAD83 and GDA94 lie within 2 m of WGS 84.
_AS_WGS84 = re.compile(r"CRS84|\b(4326|4979|4258|4269|4283)\b")
_PARTS = {"features", "geometry", "coordinates", "geometries"}


def from_geojson(name: str, text: str) -> Cells:
    """A bare geometry counts as one feature."""
    try:
        document = json.loads(text)
        if _PARTS.isdisjoint(document):
            raise ValueError
        features = document.get("features", [document])
        features = [f if "geometry" in f else {"geometry": f} for f in map(dict, features)]
        shapes = [None if f["geometry"] is None else dict(f["geometry"]) for f in features]
        properties = [dict(feature.get("properties") or {}) for feature in features]
        if any(shape and "type" not in shape for shape in shapes):
            raise ValueError
    except json.JSONDecodeError as error:
        lines = error.msg == "Extra data" and error.colno == 1
        cure = "It is JSON Lines: export it as GeoJSON or CSV" if lines else "Mend the JSON"
        raise BeamcastError(f"{name}, line {error.lineno}: {error.msg}. {cure}.") from None
    except (AttributeError, TypeError, ValueError, RecursionError):
        raise BeamcastError(
            f"{name} is JSON, but not GeoJSON. Export a table as CSV. Open TopoJSON or Esri's JSON "
            "in QGIS, and export it as GeoJSON."
        ) from None
    for feature, own in zip(features, properties, strict=True):
        if "id" in feature:
            own.setdefault("id", feature["id"])
    if (system := document.get("crs")) and not _AS_WGS84.search(str(system)):
        # A name such as urn:ogc:def:crs:EPSG::3035, or the older form with a code of its own.
        code = re.search(r"(?i)(?:(EPSG|ESRI)[^'\"]*?|'code': '?)(\d+)(?:['\"},]|$)", str(system))
        system = f"{code[1] or 'EPSG'}:{code[2]}" if code else str(system)
        shapes = gis.reprojected(name, shapes, system)
    return of_features(name, properties, shapes)
