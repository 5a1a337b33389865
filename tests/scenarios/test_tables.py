import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamcast import BeamcastError
from scenarios.readers.sites import read_terminals
from scenarios.schema import Tables
from tests.cases import LONDON, PARIS, ROOT, SYDNEY, places, run

CLEAN = "name,lat_deg,lon_deg,people\nNA,48.85,2.35,10\n007,51.5,-0.13,2000\nNone,48.4,1,3\n"
TABLE = pd.DataFrame(
    {
        "name": ["NA", "007", "None"],
        "lat_deg": [48.85, 51.5, 48.4],
        "lon_deg": [2.35, -0.13, 1],
        "people": [10, 2000, 3],
    }
)


def read(content, name="t.csv", **settings):
    if isinstance(content, str | bytes):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        content = Path(name)
    sites = read_terminals(content, Tables(**settings))
    lat, lon = sites.positions_deg.T
    return pd.DataFrame({"name": sites.names, "lat_deg": lat, "lon_deg": lon}).join(sites.columns)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        re.sub(r"[^,\n]+", lambda cell: '"' + cell[0].replace(".", ",") + '"', CLEAN),
        CLEAN.replace("-", "−"),
        CLEAN.replace("name,lat_deg,lon_deg", "NAME,Latitude,Longitude (deg)"),
        CLEAN.replace("lat_deg,lon_deg", "LAT,lng"),
        'Our "sites, by lat and lon\n# lat,lon in degrees\n\n' + CLEAN + "\n,,,\n# the end\n",
        "# " + CLEAN,
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("48.85", "48°51'00\"N").replace("-0.13", "0.13°W").replace("51.5", "N 51 30"),
        CLEAN.replace("-0.13", "359.87"),
        CLEAN.replace("2000", '"2,000"'),
        TABLE,
        TABLE[TABLE.columns[::-1]].set_index("name"),
    ],
)
def test_files_as_people_save_them_read_alike(content):
    pd.testing.assert_frame_equal(read(content), TABLE, check_exact=True)


def test_other_formats_read_alike():
    TABLE.to_parquet("t.parquet")
    with pd.ExcelWriter("t.xlsx") as workbook:
        pd.DataFrame({"About": ["this file"]}).to_excel(workbook, sheet_name="Notes")
        TABLE.to_excel(workbook, sheet_name="Sites", index=False, startrow=2, startcol=1)
    features = [
        {
            "geometry": {"type": "Point", "coordinates": [lon, lat, 9]},
            "properties": {"name": name, "people": people},
        }
        for name, lat, lon, people in TABLE.values.tolist()
    ]
    Path("t.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    for name in ("t.parquet", "t.xlsx", "t.geojson"):
        pd.testing.assert_frame_equal(read(Path(name)), TABLE, check_exact=True)


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1252", ["Zürich", "Besançon", "Málaga", "Tromsø", "Å"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk", "Wrocław", "Plzeň"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Київ", "Нижний Новгород"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο"]),
        ("cp932", ["東京", "大阪", "さいたま"]),
    ],
)
def test_code_pages_are_guessed_with_a_warning(code_page, names, caplog):
    content = ("name,lat,lon\n" + "".join(f"{name},48,2\n" for name in names)).encode(code_page)
    assert read(content, encoding=code_page)["name"].tolist() == names
    assert not caplog.text
    assert read(content)["name"].tolist() == names
    assert "tables.encoding" in caplog.text


@given(
    st.lists(
        st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1), min_size=1, max_size=5
    )
)
def test_any_name_stays_as_typed(names):
    table = pd.DataFrame({"name": names, "lat": 48, "lon": 2})
    assert read(table.to_csv(index=False))["name"].tolist() == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("51.5", ""), "line 3, column 'lat_deg': the value is missing"),
        (CLEAN.replace("51.5", "95"), "line 3, column 'lat_deg': '95' is not a latitude"),
        (CLEAN.replace("51.5", "nan"), "line 3, column 'lat_deg'"),
        (CLEAN.replace("51.5", "51.5 E"), "swapped"),
        (CLEAN.replace("51.5", "-51.5 S"), "direction twice"),
        (CLEAN.replace("51.5", "51°75'"), "impossible minutes"),
        (CLEAN.replace("51.5", "51,5"), "line 3: 5 values under 4 headers"),
        (CLEAN.replace("007", '"007'), "line 3: a quote is opened"),
        (CLEAN.partition("\n")[2], "line 1: there is no header"),
        (CLEAN.replace("lat_deg", "lat (rad)"), "no column lat_deg"),
        (CLEAN.replace("people", "Latitude"), "could both be lat_deg"),
        ("x,48,2,1\n" + CLEAN, "line 1: this looks like data"),
        ("lat,lon\n", "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (b"PAR1 broken", "not readable Parquet"),
        (
            '{"features": [{"geometry": {"type": "LineString", "coordinates": [[0,0],[1,1]]}}]}',
            "feature 1",
        ),
        ('lat,lon,demand_bps\n48,2,"1,500"\n', "can be read two ways"),
        ("lat,lon,weight\n48,2,0\n", "column 'weight': '0' is out of range"),
    ],
)
def test_wrong_and_ambiguous_files_name_the_place(content, message):
    with pytest.raises(BeamcastError, match=re.escape(message)) as caught:
        read(content)
    assert "t.csv" in str(caught.value)


def test_the_decimal_mark_is_taken_from_the_file_or_the_setting():
    assert read("lat;lon;weight\n48,5;2;1,500\n").weight[0] == 1.5
    assert read("lat;lon;weight\n48,5;2;1.500\n").weight[0] == 1500
    assert read("lat;lon;weight\n48;2;1,500\n", decimal="point").weight[0] == 1500


def test_swapped_coordinates_are_recognised():
    towns = pd.read_csv(ROOT / "scenarios/data/european_towns.csv")
    swapped = towns.rename(columns={"lat_deg": "lon", "lon_deg": "lat"})
    with pytest.raises(BeamcastError, match="look swapped"):
        run({"terminals.file": swapped}, "europe71")


def test_extra_columns_are_carried_and_never_take_the_place_of_ours(caplog):
    terminals = run(places(PARIS, SYDNEY, beam=["x", "y"], throughput_bps=[1, 2])).terminals
    assert terminals.input_beam.tolist() == ["x", "y"]
    assert terminals.input_throughput_bps.tolist() == [1, 2]
    assert caplog.text.count("1 of 2 terminals are outside") == 1


@pytest.mark.parametrize(
    ("setting", "content", "message"),
    [
        (
            "fading.file",
            "time_s,fade_db,terminal\n0,1,Oslo\n",
            "line 2, column 'terminal': 'Oslo' is not a known",
        ),
        (
            "fading.file",
            "time_s,fade_db,terminal\n0,1,0\n",
            "name of one terminal and the number of another",
        ),
        ("fading.file", "time_s,fade_db,beam\n0,1,7\n", "not a known beam"),
        ("fading.file", "time_s,fade_db,spot beam\n0,1,2\n", "would fall on everybody"),
        ("fading.file", "time_s,fade_db\n0,1\n0,2\n", "line 3"),
        ("fading.file", "time (ms),fade_db\n0,1\n", "no column time_s"),
        ("fading.file", "time_s,fade_db\n0,-3\n", "out of range"),
        ("traffic.file", "time_s,terminal,bytes\n0,Paris,1.5\n", "whole number"),
        ("traffic.file", "time_s,terminal,bytes\n0,Paris,70000\n", "65527"),
        ("traffic.file", "time_s,bytes\n0,100\n", "no terminal"),
    ],
)
def test_wrong_fades_and_packets(setting, content, message):
    Path("t.csv").write_text(content)
    with pytest.raises(BeamcastError, match=re.escape(message)):
        run(places(PARIS, LONDON, name=["Paris", "0"]) | {setting: "t.csv"})


def test_packets_go_to_terminals_by_name_and_those_out_of_reach_are_counted(caplog):
    Path("t.csv").write_text(
        "Time (s);Terminal;Bytes\n0,001;007;100\n0;Zu\u0308rich;200\n0;far;300\n"
    )
    system = places(PARIS, LONDON, SYDNEY, name=["Zürich", "007", "far"])
    assert run(system | {"traffic.file": "t.csv"}).terminals.delivered_bits.tolist() == [
        1600,
        800,
        0,
    ]
    assert "1 packets are for terminals outside" in caplog.text


def test_beams_are_numbered_by_their_own_column_if_it_counts_from_zero():
    beams = pd.DataFrame(
        {"beam": ["1.0", "0.0"], "lat": [PARIS[0], LONDON[0]], "lon": [PARIS[1], LONDON[1]]}
    )
    assert np.array_equal(run(places(PARIS, LONDON) | {"beams.file": beams}).terminals.beam, [1, 0])
