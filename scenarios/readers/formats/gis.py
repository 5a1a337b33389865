"""Maps that take the extra `gis`: KML, GPX, shapefiles, GeoPackages, WKT and projections."""

import re
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError, import_extra, suggest
from beamcast.scenarios import limits
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.archives import InputFile, companions, failing_as
from beamcast.scenarios.readers.formats.cells import Cells, Geometry, of_features
from beamcast.scenarios.readers.formats.text import code_page_of, read_text

SUFFIXES = {"kml": ".kml", "gpx": ".gpx", "shapefile": ".shp", "geopackage": ".gpkg"}
WGS84 = "OGC:CRS84"
_OF_DISPLAY = {"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"}
_GPX_LAYERS = ("waypoints", "routes", "tracks")  # GDAL lists the lines' points again, as layers
_PIECES = 200  # of an outline, so that edges that were straight in a projection follow it
_PROJ_SWITCH = threading.Lock()


def _library(module: str, name: str) -> ModuleType:
    return import_extra(module, "gis", f"Reading {name}")


@contextmanager
def _offline(pyproj: ModuleType) -> Iterator[None]:
    """PROJ fetches grids under PROJ_NETWORK=ON. The user's own program keeps its choice."""
    with _PROJ_SWITCH:
        enabled = pyproj.network.is_network_enabled()
        pyproj.network.set_network_enabled(False)
        try:
            yield
        finally:
            pyproj.network.set_network_enabled(enabled)


def from_layers(file: InputFile, kind: str, choice: str, code_page: str | None) -> Cells:
    """The features of the layer with that `kind` of geometry, "Point" or "Polygon".

    KML's folders count as one layer. `choice` is the setting or flag that names another.
    """
    pyogrio = _library("pyogrio", file.name)
    shapely = _library("shapely", file.name)
    size = sum(path.stat().st_size for path in companions(file.path))
    limits.must_fit(40 * size, f"Reading {file.name}", "Keep only the features that you need.")
    pyogrio.set_gdal_config_options({"LIBKML_EXTERNAL_STYLE": False})
    properties: list[dict[str, Any]] = []
    shapes: list[Geometry] = []
    with (
        tempfile.TemporaryDirectory(prefix="beamcast-") as scratch,
        failing_as(f"{file.name} cannot be read", "Open it in QGIS, and export it as a GeoPackage"),
    ):
        path = _copy(file, Path(scratch))
        encoding = _unstated_encoding(path.with_suffix(".dbf"), file.name, code_page)
        for layer in _layers(file, dict(pyogrio.list_layers(path)), kind, choice):
            about, table = pyogrio.read_arrow(path, layer=layer, encoding=encoding)
            column = about["geometry_name"] or "wkb_geometry"
            found = shapely.from_wkb(table[column].to_numpy(zero_copy_only=False))
            shapes += _in_wgs84(file.name, found, about["crs"])
            kept = [name for name in table.column_names if name != column]
            if file.kind in ("kml", "gpx"):
                kept = [
                    n for n in kept if n not in _OF_DISPLAY and table[n].null_count < len(table)
                ]
            properties += table.select(kept).to_pylist() if kept else [{}] * len(table)
    return of_features(file.name, properties, shapes)


def _copy(file: InputFile, scratch: Path) -> Path:
    """GDAL picks its reader by a file's name, and some of its readers follow links."""
    path = scratch / f"map{SUFFIXES[file.kind]}"
    if file.kind == "shapefile":
        found = {own.suffix.lower(): own for own in companions(file.path)}
        if not {".shp", ".shx"} <= set(found):
            raise BeamcastError(
                f"{file.name} is only part of a shapefile. Name its .shp, with the .shx, .dbf and "
                ".prj beside it, or zip them together."
            )
        if ".dbf" not in found:
            log.warning(f"{file.name} has no .dbf beside it, so its features have no attributes")
        for suffix, own in found.items():
            shutil.copyfile(own, path.with_suffix(suffix))
    elif file.kind == "geopackage":
        for own in companions(file.path):
            shutil.copyfile(own, f"{path}{own.name.removeprefix(file.path.name)}")
    else:
        path.write_text(_checked_xml(file), encoding="utf-8")
    return path


def _unstated_encoding(dbf: Path, name: str, code_page: str | None) -> str | None:
    """That of a shapefile's attributes, if neither a .cpg nor the .dbf's byte 29 states it."""
    if not dbf.exists() or dbf.with_suffix(".cpg").exists() or (content := dbf.read_bytes())[29]:
        return None
    records = content[int.from_bytes(content[8:10], "little") :]
    return code_page_of(name, re.sub(rb"\0| {2,}", b"\n", records), code_page)


def _checked_xml(file: InputFile) -> str:
    """KML or GPX as GDAL takes it, with a warning of whatever it will leave out."""
    with file.path.open("rb") as xml:
        declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", xml.read(200))
    text = read_text(file.path, declared[1].decode() if declared else None, file.name)
    if re.search("<!(ENTITY|DOCTYPE[^>]*(SYSTEM|PUBLIC))", text):
        raise BeamcastError(
            f"{file.name} declares XML entities, which are not expanded. Remove its DOCTYPE."
        )
    if re.search(r"<(\w+:)?NetworkLink\b", text):
        log.warning(f"{file.name} links to other files, which are not read")
    if "ExtendedData" in text and "LIBKML" not in _library("pyogrio", "").list_drivers():
        log.warning(f"{file.name}: its placemarks' data is not read, for GDAL lacks LIBKML")
    folders = re.findall(r"<(/?)(?:\w+:)?Folder\b", text)
    if file.part and ("", "") in pairwise(folders):
        log.warning(f"{file.name} has folders in folders. Any in {file.part!r} are left out")
    # GDAL reads no placemark that stands outside a document.
    if file.kind == "kml" and not re.search(r"<(\w+:)?(Document|Folder)\b", text):
        text = re.sub(r"(?s)(<kml\b[^>]*>)(.*)(</kml>)", r"\1<Document>\2</Document>\3", text)
    text = re.sub(r"(?s)\A\s*(<\?xml.*?\?>)?\s*(<!--.*?-->\s*)*", '<?xml version="1.0"?>', text)
    return text


def _layers(file: InputFile, layers: dict[str, str | None], kind: str, choice: str) -> list[str]:
    mapped = [name for name, own in layers.items() if own]
    if file.part is not None and file.kind != "shapefile":
        if file.part not in mapped:
            raise BeamcastError(
                f"{choice}: {file.name} has no layer {file.part!r}. {suggest(file.part, mapped)}"
            )
        return [file.part]
    if file.kind != "geopackage":
        return list(_GPX_LAYERS) if file.kind == "gpx" else mapped
    fitting = [name for name in mapped if re.search(f"{kind}|Unknown", str(layers[name]))] or mapped
    if len(fitting) > 1:
        raise BeamcastError(
            f"{file.name} has {len(fitting)} such layers. Name one in {choice}: "
            f"{', '.join(fitting):.300}."
        )
    return fitting


def from_wkt(name: str, text: str) -> Cells:
    """One geometry after another, each on as many lines as it likes."""
    pieces: list[str] = []
    numbers = []
    depth = 0
    for number, line in enumerate(text.splitlines(), 1):
        if depth > 0:
            pieces[-1] += f" {line}"
        elif line.strip():
            numbers.append(number)
            pieces.append(line)
        depth += line.count("(") - line.count(")")
    cells = Cells(name, "line", pd.DataFrame({"wkt": pieces}), np.array(numbers))
    return with_geometries(cells, 0)


def with_geometries(cells: Cells, place: int, system: Any = None) -> Cells:
    """Turn a column of WKT, WKB or Shapely's objects into the rows' geometries."""
    shapely = _library("shapely", cells.source)
    found = []
    systems = set()
    for number, cell in zip(cells.numbers, cells.frame.iloc[:, place].tolist(), strict=True):
        where = f"{cells.source}, {cells.unit} {number}: the geometry cannot be read"
        with failing_as(where, "Write one such as POINT (7.8 48.8), with the longitude first"):
            if isinstance(cell, str) and not re.fullmatch("0[01][0-9a-fA-F]+", cell):
                srid, _, body = cell.rpartition(";")
                shape = shapely.from_wkt(body) if body.strip() else None
                shape = shapely.set_srid(shape, int(srid.partition("=")[2] or 0))
            elif isinstance(cell, str | bytes):
                shape = shapely.from_wkb(cell)
            else:
                shape = None if pd.isna(cell) else cell
            found.append(shape)
            systems |= set() if shape is None else {int(shapely.get_srid(shape))}
    if len(systems) > 1:
        raise BeamcastError(f"{cells.source} mixes coordinate systems. Export it in one.")
    system = system or (f"EPSG:{systems.pop()}" if any(systems) else WGS84)
    others = [own for own in range(cells.frame.shape[1]) if own != place]
    shapes = _in_wgs84(cells.source, found, system)
    return replace(cells, frame=cells.frame.iloc[:, others], geometries=shapes)


def reprojected(name: str, shapes: list[Geometry], system: str) -> list[Geometry]:
    shapely = _library("shapely", f"{name}, which is not in WGS 84,")
    with failing_as(f"{name} cannot be read", "Mend its geometries"):
        found = [shapely.geometry.shape(shape) if shape else None for shape in shapes]
    return _in_wgs84(name, found, system)


def _in_wgs84(name: str, found: Sequence[Any], system: Any) -> list[Geometry]:
    shapely = _library("shapely", name)
    pyproj = _library("pyproj", name)
    shapes = np.array([*found, None], object)[:-1]
    shapes[shapely.is_empty(shapes)] = None
    if not system or "undefined" in str(system).lower():
        if not (np.abs(shapely.get_coordinates(shapes)) <= [360, 90]).all():
            raise BeamcastError(
                f"{name} names no coordinate system, and is not in degrees. Put its .prj beside "
                "it, or assign the system in QGIS."
            )
        log.warning(f"{name} names no coordinate system, and is taken to be in WGS 84")
    elif system not in (WGS84, "EPSG:4326"):
        problem = f"{name}: its coordinate system cannot be read"
        with failing_as(problem, "Export it in WGS 84"), _offline(pyproj):
            source = pyproj.CRS.from_user_input(system)
            change = pyproj.Transformer.from_crs(source, WGS84, always_xy=True)
            if source.is_projected and (lines := shapely.length(shapes) > 0).any():
                shapes[lines] = shapely.segmentize(
                    shapes[lines], shapely.length(shapes[lines]) / _PIECES
                )
            shapes = shapely.transform(
                shapes, lambda xy: np.column_stack(change.transform(*xy.T, errcheck=True))
            )
    return [None if shape is None else shape.__geo_interface__ for shape in shapes]
