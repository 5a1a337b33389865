"""Sites and outlines from GIS files, and layouts near the Earth's edge."""

import gzip
import json
import math
import os
import sqlite3
import subprocess
import sys
import threading
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import beamcast
from beamcast import BeamcastError
from beamcast.scenarios.describing.layout import outline_region
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.readers.formats.opening import read_outline
from tests.cases import ROOT, places, read_sites
from tests.scenarios.inputs import CASES

shapely = pytest.importorskip("shapely", reason="needs the gis extra")
SITES = pd.DataFrame(
    {
        "name": ["Zürich", "007"],
        "lat_deg": [47.4, 51.5],
        "lon_deg": [8.5, -0.13],
        "weight": [1.5, 2],
    }
)
ROWS = SITES.values.tolist()
TRIANGLE = [(7, 48), (9, 48), (8, 50), (7, 48)]
RING = "<LinearRing><coordinates>7,48 9,48 8,50 7,48</coordinates></LinearRing>"


def mercator(lon, lat):
    """EPSG:3857, by its definition."""
    return 6378137 * math.radians(lon), 6378137 * math.asinh(math.tan(math.radians(lat)))


def kml(*placemarks, prologue='<?xml version="1.0"?>'):
    body = "".join(f"<Folder><Placemark>{own}</Placemark></Folder>" for own in placemarks)
    root = '<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{prologue}{root}<Document>{body}</Document></kml>"


def placemarks():
    return [
        f'<name>{name}</name><ExtendedData><Data name="weight"><value>{weight}</value></Data>'
        f"</ExtendedData><Point><coordinates>{lon},{lat},300</coordinates></Point>"
        for name, lat, lon, weight in ROWS
    ]


def write_layer(path, shapes, crs="EPSG:3857", columns=None, **options):
    from pyogrio.raw import write

    columns = {"name": SITES["name"], "weight": SITES.weight} if columns is None else columns
    data = [np.asarray(own) for own in columns.values()]
    kind = shapes[0].geom_type
    write(path, shapely.to_wkb(shapes), data, list(columns), geometry_type=kind, crs=crs, **options)
    return Path(path)


def projected_sites():
    return [shapely.Point(mercator(lon, lat)) for _, lat, lon, _ in ROWS]


def zipped(name, files):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for inner, content in files.items():
            archive.writestr(inner, content)
    return Path(name)


def geojson(shapes, crs=None):
    features = [
        {"geometry": shape, "properties": {"name": name, "weight": weight}}
        for shape, (name, *_, weight) in zip(shapes, [*ROWS, ("x", 1)], strict=False)
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"features": features} | named)


def check(source, expected=SITES, **settings):
    pd.testing.assert_frame_equal(read_sites(source, **settings), expected, rtol=0, atol=1e-8)


def test_sites_read_alike_from_every_format_and_projection(caplog):
    check(kml(*placemarks()))
    check(kml(*placemarks(), prologue='<?xml version="1.0" encoding="cp1252"?>').encode("cp1252"))
    check(zipped("t.kmz", {"doc.kml": kml(*placemarks()), "files/icon.png": "x"}))
    waypoints = "".join(f'<wpt lat="{y}" lon="{x}"><name>{n}</name></wpt>' for n, y, x, _ in ROWS)
    check(f'<gpx version="1.1">{waypoints}</gpx>', SITES.drop(columns="weight"))
    check(write_layer("t.gpkg", projected_sites()))
    check(gzip.compress(Path("t.gpkg").read_bytes()))
    check(write_layer("s.shp", projected_sites()))
    check(zipped("t.zip", {f"in/S{p.suffix.upper()}": p.read_bytes() for p in Path().glob("s.*")}))
    points = [shapely.Point(lon, lat) for _, lat, lon, _ in ROWS]
    table = SITES[["name", "weight"]]
    check(table.assign(WKT=[point.wkt for point in points]).to_csv(index=False))
    check(table.assign(geom=[f"SRID=3857;{point.wkt}" for point in projected_sites()]))
    check(table.assign(geometry=points))
    shapes = [point.__geo_interface__ for point in projected_sites()]
    check(geojson(shapes, "urn:ogc:def:crs:EPSG::3857"))
    assert not caplog.text


def test_geoparquet_is_read_in_the_system_that_it_names():
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pa.table(SITES[["name", "weight"]].assign(geometry=shapely.to_wkb(projected_sites())))
    about = {"primary_column": "geometry", "columns": {"geometry": {"crs": "EPSG:3857"}}}
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(about)}), "t.parquet")
    check(Path("t.parquet"))


def test_geojson_may_have_nulls_heights_and_another_datum(caplog, monkeypatch):
    shapes = [{"type": "Point", "coordinates": [lon, lat, 9]} for _, lat, lon, _ in ROWS]
    shifted = read_sites(geojson(shapes, "EPSG:4230"))  # ED50 lies some 100 m off
    assert 5e-4 < (SITES.lat_deg - shifted.lat_deg)[0] < 2e-3
    monkeypatch.setitem(sys.modules, "shapely", None)
    check(geojson([*shapes, None], "urn:ogc:def:crs:EPSG::4258"))
    assert "1 of 3 features have no point" in caplog.text
    with pytest.raises(BeamcastError, match=r'pip install "\.\[gis\]"'):
        read_sites(kml(*placemarks()))


def test_a_layer_is_chosen_by_its_geometry_or_by_name():
    write_layer("t.gpkg", [shapely.Polygon(TRIANGLE)], "EPSG:4326", {}, layer="area")
    check(write_layer("t.gpkg", projected_sites(), layer="new"))
    write_layer("t.gpkg", projected_sites()[::-1], layer="old")
    with pytest.raises(BeamcastError, match=r"terminals\.sheet: new, old"):
        read_sites(Path("t.gpkg"))
    check(Path("t.gpkg"), sheet="new")


def test_edits_count_while_a_geopackage_is_still_open():
    path = write_layer("t.gpkg", projected_sites(), layer_options={"SPATIAL_INDEX": "NO"})
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.executescript("pragma journal_mode=wal; update t set weight = 9.5")
        check(path, SITES.assign(weight=9.5))


def test_a_shapefile_travels_with_its_parts_and_is_refused_without_them():
    path = write_layer("s.shp", projected_sites())
    scenario = beamcast.load("small", {"terminals.file": path})
    trace = beamcast.read(beamcast.sweep(scenario, jobs=1, out="o", keep_traces=True).trace[0])
    Path("s.prj").unlink()
    with pytest.raises(BeamcastError, match="names no coordinate system"):
        read_sites(path)
    Path("s.shx").unlink()
    with pytest.raises(BeamcastError, match="only part of a shapefile"):
        read_sites(path)
    check(Path(trace.info["scenario"]["terminals"]["file"]))


def test_xml_expands_no_entity_and_follows_no_link(caplog):
    Path("other.kml").write_text(kml(*placemarks()))
    entity = '<?xml version="1.0"?><!DOCTYPE kml [<!ENTITY a SYSTEM "other.kml">]>'
    with pytest.raises(BeamcastError, match="entities"):
        read_sites(kml("<name>&a;</name>", prologue=entity))
    link = f"<NetworkLink><Link><href>{Path('other.kml').resolve()}</href></Link></NetworkLink>"
    check(kml(*placemarks()).replace("<Document>", f"<Document>{link}"))
    assert "links to other files" in caplog.text


def test_outlines_read_alike_from_every_format():
    track = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lon, lat in TRIANGLE)
    wkt = shapely.Polygon(TRIANGLE).wkt
    texts = [
        f"<kml><Placemark><Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>"
        "</Placemark></kml>",
        f'<gpx version="1.1"><trk><trkseg>{track}</trkseg></trk></gpx>',
        wkt.replace(",", ",\n"),
        f'name,WKT\na,"{wkt}"\n',
        geojson([{"type": "Polygon", "coordinates": [[[*point, 5] for point in TRIANGLE]]}, None]),
    ]
    for text in texts:
        Path("t").write_text(text)
        ((ring,),) = read_outline(TableSource("terminals", Path("t")))
        assert ring[:, ::-1].tolist() == list(map(list, TRIANGLE))
    shape = shapely.Polygon([mercator(*point) for point in TRIANGLE])
    ((ring,),) = read_outline(TableSource("terminals", write_layer("t.shp", [shape], columns={})))
    assert [*ring.min(axis=0), *ring.max(axis=0)] == pytest.approx([48, 7, 50, 9])


NORWAY = [[[5, 58], [12, 58], [31, 70], [26, 71], [5, 62], [5, 58]]]
USA = [
    [[[-124, 48], [-117, 33], [-97, 26], [-80, 25], [-67, 45], [-95, 49], [-124, 48]]],
    [[[-141, 60], [-141, 69.6], [-156.8, 71.3], [-168, 65.6], [-163, 55], [-141, 60]]],
    [[[172.5, 52.9], [173.4, 52.8], [173, 53], [172.5, 52.9]]],
]


@pytest.mark.parametrize(
    ("polygons", "satellite", "towns", "warning"),
    [
        ([NORWAY], -1, [(59.9, 10.7), (63.4, 10.4), (69.9, 27)], "past the Earth's edge"),
        (USA, -100, [(61.2, -149.9), (25.8, -80.2), (47.6, -122.3)], "cannot see part"),
    ],
    ids=["Norway", "USA"],
)
def test_a_layout_at_the_earths_edge_covers_what_can_be(polygons, satellite, towns, warning, cli):
    Path("t.json").write_text(json.dumps({"type": "MultiPolygon", "coordinates": polygons}))
    ended = cli("layout", "--outline", "t.json", "--satellite", satellite)
    assert (ended.status, warning in ended.err) == (0, True)
    settings = places(*towns) | {"beams.min_elevation_deg": 0, "run.superframes": 1}
    assert beamcast.run(beamcast.load("beams.toml", settings)).terminals.beam.notna().all()


def test_a_layout_over_a_polar_cap_covers_all_of_it(cli):
    outline = CASES / "polar-cap-closed.geojson"
    cli("layout", "--altitude", 1200, "--pitch", 8, "--outline", outline, "--out", "cap.csv")
    scenario = beamcast.load("cap.toml", {"terminals.file": CASES / "polar-sites.csv"})
    assert beamcast.run(scenario).terminals.beam.notna().tolist() == [True] * 8


def parallel(lat, west=-180, east=180):
    return [(lat, lon) for lon in np.linspace(west, east, 13)]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("rings", "inside"),
    [
        ([[*parallel(84), (90, 180), (90, -180)]], [86, 89]),
        ([[(84, -180), (84, 180), (90, 180), (90, -180), (84, -180)]], [86, 89]),
        ([parallel(84)], [86, 89]),  # as a polar projection gives it
        ([parallel(84, 330, 0)], [86, 89]),
        ([[*parallel(84), (88, 180), (88, -180)]], [86]),
        ([parallel(84), parallel(88)], [86]),
    ],
)
def test_an_outline_may_go_round_a_pole(rings, inside, side):
    region = outline_region([[np.array(ring) * [side, 1.0] for ring in rings]])
    lat, lon = np.mgrid[80:90:3, -175:180:10].reshape(2, -1)
    assert (region.contains(side * lat, lon) == np.isin(lat, inside)).all()


def test_an_outline_that_touches_180_degrees_from_both_sides_goes_the_short_way():
    ring = [(0, 170), (0, 180), (0, -180), (0, -170), (9, -170), (9, -180), (9, 180), (9, 170)]
    region = outline_region([[np.array(ring, float)]])
    assert region.contains(np.full(3, 5), np.array([175, -175, 0])).tolist() == [True, True, False]


READ_ON_A_GRID = """
import pyproj
from tests.cases import read_sites
sites = read_sites("wkt\\nSRID=27700;POINT (530000 180000)\\n")
print(f"{sites.lat_deg[0]:.3f} {sites.lon_deg[0]:.3f} {pyproj.network.is_network_enabled()}")
"""


def test_proj_fetches_no_grid_and_keeps_the_users_choice():
    """Britain's datum has a grid, which PROJ would ask of this server."""
    asked = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = os.environ | {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(Path.cwd()),
            "no_proxy": "127.0.0.1",
            "PYTHONPATH": str(ROOT),
        }
        command = [sys.executable, "-c", READ_ON_A_GRID]
        ended = subprocess.run(command, env=environment, capture_output=True, text=True)
        server.shutdown()
    assert (asked, ended.stdout.split()) == ([], ["51.504", "-0.128", "True"]), ended.stderr
