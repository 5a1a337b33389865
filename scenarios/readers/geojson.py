"""GeoJSON's features, and its points as cells."""

import json
import re
from pathlib import Path
from typing import Any

from beamcast.channel.errors import BeamcastError
from beamcast.scenarios.readers.cells import Cells, cell_text
from beamcast.scenarios.readers.headers import LATITUDE, LONGITUDE


def parse_geojson(path: Path, text: str) -> list[dict[str, Any]]:
    """The features of a GeoJSON file; a bare geometry counts as one."""
    try:
        document = json.loads(text)
        system = str(document.get("crs") or "CRS84")
        features = document.get("features", [document])
        features = [f if "geometry" in f else {"geometry": f} for f in map(dict, features)]
    except json.JSONDecodeError as error:
        raise BeamcastError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
    except (AttributeError, TypeError, ValueError):
        raise BeamcastError(f"{path} is not GeoJSON. Give a FeatureCollection.") from None
    if not re.search("CRS84|4326", system):
        raise BeamcastError(f"{path} is not in degrees ({system:.80}). Export it in WGS 84.")
    return features


def from_geojson(path: Path, text: str) -> Cells:
    records = []
    for number, feature in enumerate(parse_geojson(path, text), 1):
        try:
            lon, lat, *_ = feature["geometry"]["coordinates"]
            valid, properties = (
                feature["geometry"]["type"] == "Point",
                dict(feature.get("properties") or {}),
            )
        except (KeyError, TypeError, ValueError):
            valid = False
        if not valid:
            raise BeamcastError(f"{path}, feature {number}: it is not a Point. Keep only points.")
        for key in [key for key in properties if LATITUDE.find([key]) or LONGITUDE.find([key])]:
            properties[f"input_{key}"] = properties.pop(key)
        if "id" in feature:
            properties.setdefault("id", feature["id"])
        records.append({"lat_deg": lat, "lon_deg": lon, **properties})
    headers = list(dict.fromkeys(["lat_deg", "lon_deg", *(key for r in records for key in r)]))
    rows = [
        (n, [cell_text(record.get(key)) for key in headers]) for n, record in enumerate(records, 1)
    ]
    return Cells(str(path), "feature", headers, rows)
