"""Each cure that a message offers is followed here, and gives the right result.

A row has a reader, the file, the message's words, the cure, and the result. A cure is the mended
file, a pair of a text and its replacement, some settings, or a list of these.
"""

import io
import re
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from beamcast import BeamcastError, BeamcastWarning
from tests.scenarios.inputs import CASES, channel, fades, packets, plan, positions


def case(name):
    return (CASES / name).read_text()


def matlab(**arrays):
    content = io.BytesIO()
    savemat(content, arrays)
    return content.getvalue()


def from_xml(path):
    pd.read_xml(CASES / "sites.xml", parser="etree").to_csv(path)


def from_json(path):
    pd.read_json(io.StringIO(RECORDS)).to_csv(path)


def from_earth_centred(path):
    pyproj = pytest.importorskip("pyproj", reason="needs the gis extra")
    table = pd.read_csv(CASES / "cells-ecef.csv")
    change = pyproj.Transformer.from_crs("EPSG:4978", "EPSG:4326", always_xy=True)
    lon, lat, _ = change.transform(table.X, table.Y, table.Z)
    table.assign(X=lon, Y=lat).to_csv(path)


def as_npz(path):
    with path.open("wb") as file:
        np.savez(file, H=H)


def tarred(path):
    Path("a.csv").write_text(SITE)
    with tarfile.open(path, "w") as archive:
        archive.add("a.csv")


def two_sheets(path):
    with path.open("wb") as file, pd.ExcelWriter(file, "openpyxl") as workbook:
        pd.DataFrame({"lat": [1], "lon": [2]}).to_excel(workbook, sheet_name="old")
        pd.DataFrame({"lat": [48.8], "lon": [7.8]}).to_excel(workbook, sheet_name="new")


SITE, THERE = "lat,lon\n48.8,7.8\n", [[48.8, 7.8]]
RECORDS = '[{"lat": 48.8, "lon": 7.8}]'
# What GDAL's XYZ driver writes for population.asc, less the row with no data.
GRID = "X Y Z\n7.25 48.75 10\n7.75 48.75 20\n7.25 48.25 30\n7.75 48.25 5\n8.25 48.25 40\n"
GRID_CELLS = [[48.75, 7.25], [48.75, 7.75], [48.25, 7.25], [48.25, 7.75], [48.25, 8.25]]
H3_CENTRE = "h3_index,population,lat,lon\n851fa363fffffff,1200,49.36416,6.81783\n"
PLACES = [
    (case("sites.xml"), "pandas.read_xml(file, parser='etree').to_csv", from_xml, THERE),
    (case("cells-h3.csv"), "H3's, add the latitude and", H3_CENTRE, [[49.3642, 6.8178]]),
    (case("population.asc"), "gdal_translate -of XYZ", GRID, GRID_CELLS),
    (case("cells-ecef.csv"), "metres are EPSG:4978", from_earth_centred, THERE),
    (RECORDS, "pandas.read_json", from_json, THERE),
    (tarred, "Unpack it, and name the file in it", SITE, THERE),
    (two_sheets, "Name one in terminals.sheet", {"terminals.sheet": "new"}, THERE),
    ("48.8,7.8\n", "Put one above the data", SITE, THERE),
    ("48.8,7.8\n", "in order in terminals.header", {"terminals.header": "lat,lon"}, THERE),
    ("Orte\nBreite;Länge\n48,8;7,8\n", "line 2: the header", ("Breite;Länge", "lat;lon"), THERE),
    ("Breite;Länge\n48,8;7,8\n", "terminals.header", {"terminals.header": "lat,lon"}, THERE),
    ("lat,Latitude,lon\n1,48.8,7.8\n", "Rename one", ("lat,", "old,"), THERE),
    ("lat,lon\n7.8 E,48.8 N\n", "Swap them", ("lat,lon", "lon,lat"), THERE),
    ("lat,lon\n120,48.8\n", "are swapped", ("lat,lon", "lon,lat"), [[48.8, 120]]),
    ("lat,lon\n-48.8 S,7.8\n", "either the sign or one letter", ("-", ""), [[-48.8, 7.8]]),
    ("lat,lon,EW\n48.8,7.8,W\n", "each angle in one cell", (",W", "W,"), [[48.8, -7.8]]),
    ("1,2\n" + SITE, "start it with #", ("1,2", "#1,2"), THERE),
    ("name,lat,lon\nA, B,48.8,7.8\n", "put quotes around", ("A, B", '"A, B"'), THERE),
    ('name,lat,lon\n"A,48.8,7.8\n', "Close it", ('"A', '"A"'), THERE),
    (
        b"name,lat,lon\n\xc3\xbc\xc3\xbc\xff,48.8,7.8\n",
        "name its code page",
        {"tables.encoding": "cp1252"},
        THERE,
    ),
]

RISING = [(0, 1), (1, 2), (2, 3)]
DIP = [(0, 0), (1, 2), (2, 0)]
EXPORT = [(0, 0.5), (1, 2)]
LEVELS = case("beacon-level.csv").replace("rx_level_dbm", "fade_db")
CLOCK = "time,attenuation\n00:00:58,1\n00:00:59,2\n00:01:00,3\n00:01:01,4\n"
DATED = "time,fade\n2024-03-15 08:00:00,1\n2024-03-15 08:00:01,2\n2024-03-15 08:00:02,3\n"
MIDNIGHT = "date,time,fade\n2024-03-01,23:59:59,1\n2024-03-02,00:00:00,2\n"
FADES = [
    (LEVELS, "name it level_db", ("fade_db", "level_db"), DIP),
    (
        case("beacon-level-after-cure.csv"),
        "level_db, with its original sign",
        [("fade_db", "level_db"), (",4", ",-4")],
        DIP,
    ),
    ("time,fade\n0,12\n1,10\n2,12\n", "name it level_db", ("fade", "level_db"), DIP),
    ("time,fade\n0,0\n1,-2\n2,0\n", "change its sign", ("-", ""), DIP),
    ("time,level_db\n0,-46\n1,-47\n", "give fade_db", "time,fade_db\n0,1\n1,2\n", RISING[:2]),
    ("time,fade\n0,1\n1,-9999\n2,3\n", "empty the cell", ("-9999", ""), RISING[::2]),
    ("time,fade\n0,1\n1,9999\n2,3\n", "empty the cell", ("9999", ""), RISING[::2]),
    (case("beacon-hhmmss.csv"), "Write every time in one way", CLOCK, [*RISING, (3, 4)]),
    (case("beacon-serial-days.csv"), "such as 2024-03-01 08:00:00", DATED, RISING),
    ("time,fade\n20000,1\n", "name the column time_s", ("time", "time_s"), [(20_000, 1)]),
    ("time,fade\n23:59:59,1\n00:00:00,2\n", "Add a column `date`", MIDNIGHT, RISING[:2]),
    (
        case("beacon-pandas-export.csv"),
        "Add or rename a column",
        [(",azimuth", "time_s,azimuth"), ("rain_19ghz", "fade_db")],
        EXPORT,
    ),
    (
        case("beacon-pandas-export.csv"),
        "name them all in order in fading.header",
        {"fading.header": "time_s,azimuth,elevation,fade_db,rain_39ghz"},
        EXPORT,
    ),
    ("time,fade,vsat\n0,1,Kent\n", "Name it beam or terminal", ("vsat", "terminal"), [(0, 1, 1)]),
    ("time,fade,vsat\n0,1,7\n", "or remove it", "time,fade\n0,1\n", [(0, 1)]),
    ("time,fade,beam,terminal\n0,1,0,Kent\n", "Keep one", (",0,K", ",,K"), [(0, 1, 1)]),
    ("time,fade\n0,1\n0,2\n", "Keep one", ("0,2\n", ""), [(0, 1)]),
    ("time,fade\n0,1 dB\n", "with no unit", (" dB", ""), [(0, 1)]),
    ("time;fade\n0;1,500\n", "set tables.decimal", {"tables.decimal": "comma"}, [(0, 1.5)]),
    ("time,fade,terminal_id\n0,1,1\n", "name it terminal_index", ("_id", "_index"), [(0, 1, 1)]),
    (
        "time,fade,terminal\n0,1,2\n",
        "make it count from 0",
        [("terminal", "terminal_index"), (",2", ",1")],
        [(0, 1, 1)],
    ),
]

TO_HOST = "time,destination,bytes\n0,192.0.2.99,9000\n"
PACKETS = [
    (TO_HOST, "traffic.destinations = 'in-turn'", {"traffic.destinations": "in-turn"}, [(1, 9000)]),
    (
        TO_HOST.replace("99", "10"),
        "longer than traffic.mtu_bytes",
        {"traffic.mtu_bytes": 9000},
        [(0, 9000)],
    ),
    (
        TO_HOST.replace("destination", "terminal"),
        "rename this column `destination`",
        [("terminal", "destination"), {"traffic.destinations": "in-turn"}],
        [(1, 9000)],
    ),
    ("time,bytes\n0,9\n", "in a column `terminal`", "time,bytes,terminal\n0,9,Kent\n", [(1, 9)]),
    (
        (CASES / "offloaded-tcp.pcap").read_bytes(),
        "raise traffic.mtu_bytes",
        {"traffic.mtu_bytes": 40_000},
        [(0, 14_640), (0, 40_000), (0, 25_575)],
    ),
]

SNS3 = "dwell,beam_index\n0,0\n0,4\n1,0\n1,4\n2,0\n2,4\n3,1\n3,5\n4,2\n4,3\n5,2\n5,3\n"
LENGTHS = "beam,dwell\n0,2\n1,1\n"
PLANS = [
    (
        case("hopping-sns3.txt"),
        "`dwell` and `beam_index`, both from 0",
        SNS3,
        [{0, 4}] * 3 + [{1, 5}] + [{2, 3}] * 2,
    ),
    ("0,4\n1,5\n", "in order in hopping.header", {"hopping.header": "dwell,beam"}, [{4}, {5}]),
    (LENGTHS, "name it dwell_index", ("dwell", "dwell_index"), [{1}, {0}]),
    (LENGTHS, "give a row for each dwell", "beam,dwell\n0,0\n0,1\n1,2\n", [{0}, {0}, {1}]),
    ("dwell,beam\n0,0\n0,1\n0,2\n0,3\n", "Raise that", {"hopping.lit_beams": 4}, [{0, 1, 2, 3}]),
    ("dwell,beam\n0,0\n2,1\n", "a row with no beam", ("2,1", "1,\n2,1"), [{0}, set(), {1}]),
    ("dwell,spot\n0,2\n", "Give it a column `beam`", ("spot", "beam"), [{2}]),
]

H = np.array([[0.7, 0.2], [0.6, 0.3], [0.1, 0.8]])
SNRS = [(0, 16.44), (0, 15.11), (1, 17.6)]  # 90 W × 0.7², 0.6² and 0.8²
SERIES = {"channel.axes": "terminal,feed,time", "channel.step_s": 1}
CELLS = np.array([H, H[:2]], object)
CHANNELS = [
    (matlab(G=H), "Name the channel in channel.array", {"channel.array": "G"}, SNRS),
    (matlab(H=H, h=H[::-1]), "name the channel in channel.array", {"channel.array": "H"}, SNRS),
    (matlab(H=H.T), "set channel.axes = 'feed,terminal'", {"channel.axes": "feed,terminal"}, SNRS),
    (
        matlab(H=H.T, beam=[0, 0, 1]),
        "transpose, with channel.axes",
        {"channel.axes": "feed,terminal"},
        SNRS,
    ),
    (matlab(H=np.dstack([H, H])), "'terminal,feed,time', with channel.step_s", SERIES, SNRS),
    (matlab(H=CELLS), "cat(3, H{:})", [matlab(H=np.dstack([H, H])), SERIES], SNRS),
    (matlab(H=np.where(H == 0.2, np.nan, H)), "Use 0 if unheard", matlab(H=H * (H != 0.2)), SNRS),
    (matlab(H=20 * np.log10(H) - 9), "Give amplitudes", matlab(H=H), SNRS),
    (
        matlab(H=-100 * H),
        "save them as complex numbers",
        matlab(H=-100 * H + 0j),
        [(0, 56.44), (0, 55.11), (1, 57.6)],
    ),
    (
        matlab(H=H[:2], beam=[1, 1]),
        "Set channel.first_beam to 1",
        {"channel.first_beam": 1},
        SNRS[:2],
    ),
    (
        matlab(H=2 * H, noise=4),
        "as channel.noise_w",
        [matlab(H=2 * H), {"channel.noise_w": 4}],
        SNRS,
    ),
    (b"0.7,0.2\n", "numpy.savez", as_npz, SNRS),
]

ROWS = [
    pytest.param(read, *row, id=f"{read.__name__}: {row[1]}")
    for read, rows in {
        positions: PLACES,
        fades: FADES,
        packets: PACKETS,
        plan: PLANS,
        channel: CHANNELS,
    }.items()
    for row in rows
]


def said(read, content, settings):
    """The result, or None if the file is refused, and every message."""
    with warnings.catch_warnings(record=True, action="always", category=BeamcastWarning) as caught:
        try:
            return read(content, settings), " ".join(str(own.message) for own in caught)
        except BeamcastError as error:
            return None, str(error)


@pytest.mark.parametrize(("read", "content", "words", "cure", "right"), ROWS)
def test_a_cure_gives_the_right_result(read, content, words, cure, right):
    settings = {}
    assert words in said(read, content, settings)[1]
    for step in cure if isinstance(cure, list) else [cure]:
        if isinstance(step, dict):
            settings = step
        else:
            content = content.replace(*step) if isinstance(step, tuple) else step
    result, messages = said(read, content, settings)
    assert result == right, messages


@pytest.mark.parametrize(
    "name", ["sites.xml", "cells-h3.csv", "population.asc", "beacon-pandas-export.csv"]
)
def test_a_file_that_has_a_header_is_not_told_to_add_one(name):
    result, message = said(fades if name.startswith("beacon") else positions, CASES / name, {})
    assert result is None
    assert not re.search("no header|above the data", message)
