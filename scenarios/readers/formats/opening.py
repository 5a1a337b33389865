"""From a file in any format, or a DataFrame, to its cells. The content tells the format."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats import features, gis
from beamcast.scenarios.readers.formats.archives import InputFile, failing_as, opened
from beamcast.scenarios.readers.formats.captures import from_capture
from beamcast.scenarios.readers.formats.cells import Cells
from beamcast.scenarios.readers.formats.delimited import from_delimited
from beamcast.scenarios.readers.formats.geojson import from_geojson
from beamcast.scenarios.readers.formats.recognition import not_read
from beamcast.scenarios.readers.formats.text import read_text
from beamcast.scenarios.readers.formats.workbook import from_workbook
from beamcast.scenarios.readers.headers import BYTES, GEOMETRY, LATITUDE, Role


def read_cells(source: TableSource, required: Sequence[Role]) -> Cells:
    """A map gives a row for each of its points."""
    given = source.file
    if isinstance(given, pd.DataFrame):
        name = f"{source.section}.file (a DataFrame)"
        system = None if "crs" in given else getattr(given, "crs", None)  # of a GeoDataFrame
        column = getattr(given, "active_geometry_name", None)
        cells = _located(_from_frame(given, name, source), required, system, column)
    elif not isinstance(given, Path):
        raise BeamcastError(
            f"{source.section}.file = {given!r:.60} is neither a path nor a DataFrame. Give one."
        )
    elif given.is_dir() and given.suffix == ".parquet":
        cells = _from_parquet(InputFile(given, str(given), "parquet", None), required, source)
    else:
        with opened(given, source.sheet) as file:
            cells = _from_file(file, required, source, f"{source.section}.sheet")
    return cells if cells.geometries is None else features.points(cells)


def read_outline(source: TableSource) -> list[list[Floats]]:
    """Each polygon's rings of latitude and longitude: the outer, then its holes."""
    with opened(source.file, source.sheet) as file:
        cells = _from_file(file, [GEOMETRY], source, "--layer")
    return features.polygons(cells, tracks=file.kind == "gpx")


def _from_file(
    file: InputFile, required: Sequence[Role], source: TableSource, choice: str
) -> Cells:
    of_places = LATITUDE in required or GEOMETRY in required
    if file.part is not None and file.kind not in ("xlsx", "kml", "gpx", "geopackage"):
        log.warning(f"{choice} has no effect, for {file.name} has no part {file.part!r}")
    if source.header and file.kind not in ("text", "wkt", "xlsx", "parquet"):
        log.warning(f"{source.section}.header has no effect, for {file.name} names its own columns")
    if file.kind == "parquet":
        return _from_parquet(file, required, source)
    if file.kind == "xlsx":
        return _located(from_workbook(file, required, source), required)
    if file.kind in ("pcap", "pcapng") and BYTES in required:
        return from_capture(file, source.mtu_bytes)
    if file.kind in gis.SUFFIXES and of_places:
        kind = "Point" if LATITUDE in required else "Polygon"
        return gis.from_layers(file, kind, choice, source.tables.encoding)
    if file.kind not in ("text", "geojson", "wkt"):
        wanted = "an outline" if GEOMETRY in required else f"{source.section}.file"
        raise not_read(file.name, file.kind, wanted)
    text = read_text(file.path, source.tables.encoding, file.name)
    if file.kind == "geojson":
        return from_geojson(file.name, text)
    if file.kind == "wkt" and not source.header:
        return gis.from_wkt(file.name, text)
    return _located(from_delimited(file.name, text, required, source), required)


def _located(
    cells: Cells, required: Sequence[Role], system: Any = None, column: Any = None
) -> Cells:
    """A column of geometries serves where positions are wanted, and no other gives them.

    Beside a coordinate `system`, the columns x and y need not be degrees, and do not count.
    `column` is that of the geometries, if the source names it.
    """
    headers = list(cells.frame.columns)
    latitude = replace(LATITUDE, fallbacks=())
    has_others = (latitude if system else LATITUDE).find(headers)
    wanted = GEOMETRY in required or (LATITUDE in required and not has_others)
    places = [headers.index(column)] if column in headers else GEOMETRY.find(headers)
    return gis.with_geometries(cells, places[0], system) if wanted and places else cells


def _from_parquet(file: InputFile, required: Sequence[Role], source: TableSource) -> Cells:
    import pyarrow.dataset
    import pyarrow.parquet

    with failing_as(f"{file.name} is not readable Parquet", "Write it again"):
        dataset = pyarrow.dataset.dataset(file.path)
        entries = dataset.count_rows() * len(dataset.schema)
        limits.must_fit(40 * entries, f"Reading {file.name}", "Use a smaller file.")
        table = pyarrow.parquet.read_table(file.path)
        frame = table.to_pandas()
        about = json.loads((table.schema.metadata or {}).get(b"geo", "null"))  # GeoParquet's
        primary = about and about["primary_column"]
        system = about and about["columns"][primary].get("crs", gis.WGS84)
    for name, column in zip(table.column_names, table.columns, strict=True):
        # Beside a null, whole numbers become floats, which hold only 53 bits.
        if pa.types.is_integer(column.type) and column.null_count and name in frame:
            exact = column.to_pandas(types_mapper=pd.ArrowDtype).convert_dtypes()
            frame[name] = exact.array if (frame[name].abs() >= 2**53).any() else frame[name]
    return _located(_from_frame(frame, file.name, source), required, system, primary)


def _from_frame(frame: pd.DataFrame, name: str, source: TableSource) -> Cells:
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    elif frame.index.name is None and frame.index.inferred_type == "string":
        frame = frame.reset_index(names="index_label", allow_duplicates=True)
    filled = frame.notna().any(axis=1).to_numpy()
    frame = pd.DataFrame(frame[filled]).reset_index(drop=True)
    given = dict(enumerate(source.header or ()))
    frame.columns = [given.get(place) or str(own) for place, own in enumerate(frame.columns)]
    return Cells(name, "row", frame, np.flatnonzero(filled), typed=True)
