import bz2
import gzip
import json
import lzma
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamcast import BeamcastError
from tests.cases import LONDON, PARIS, ROOT, SYDNEY, packets, places, run
from tests.cases import read_sites as read

CLEAN = "name,lat_deg,lon_deg,people\nNA,48.85,2.35,10\n007,51.5,-0.13,2000\nNone,48.4,1,3\n"
# A parameter's bytes name its test, and pytest's workers must agree on names. So it holds no time.
GZIPPED = gzip.compress(CLEAN.encode(), mtime=0)
TABLE = pd.DataFrame(
    {
        "name": ["NA", "007", "None"],
        "lat_deg": [48.85, 51.5, 48.4],
        "lon_deg": [2.35, -0.13, 1],
        "people": [10, 2000, 3],
    }
)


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
        "Columns are name, lat, lon\n" + CLEAN.replace("007", "# London, England\n007"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("48.85", "48°51'00\"N").replace("-0.13", "0.13°W").replace("51.5", "N 51 30"),
        CLEAN.replace("-0.13", "359.87"),
        CLEAN.replace("2000", '"2,000"'),
        CLEAN.replace("people\n", "people\n,degrees_north,°,1\n"),
        "Point (GPS) survey 2026\n" + CLEAN,
        CLEAN.replace("lat_deg,lon_deg,people\n", "y,x,people\n-,[deg],[deg],-\n"),
        GZIPPED,
        *(pack(CLEAN.encode()) for pack in (bz2.compress, lzma.compress)),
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
        ("cp1252", ["Siteö2b", "GWé"]),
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
        ("lat_deg,lon_deg\ndeg,degrees_west\n48,3\n", "no column lon_deg"),
        ("lat,lon\nrad,rad\n0.85,0.04\n", "no column lat_deg, only lat (rad)"),
        ("name,lat,lon\nParis,-,-\nB,48,2\n", "line 2, column 'lat'"),
        ("1\tAlpha\t48.8\t7.8\n2\tSol y Mar\t48.9\t7.9\n", "line 1: there is no header"),
        (GZIPPED[:-9], "cannot be unpacked"),
        ("", "is empty"),
        ("name,lat,lon\nZürich,47,8\nKöln,51,7\n".encode() + b"\xff,48,2", "line 4: the text"),
        (b"PK\x03\x04 broken", "cannot be unpacked"),
        (b"PAR1 broken", "not readable Parquet"),
        (
            '{"features": [{"geometry": {"type": "LineString", "coordinates": [[0,0],[1,1]]}}]}',
            "feature 1",
        ),
        ('lat,lon,demand_bps\n48,2,"1,500"\n', "can be read two ways"),
        ("lat;lon;weight\n48;2;1.500\n", "can be read two ways"),
        ('lat,lon,note,owner\n48,2,"big dish\nx', "line 2: a quote is opened"),
        ('lat,lon,note\n48,2,"big\n49,2,small"\n', "line 2: a quote is opened"),
        ("A,48.85 N,2.35 E\nname,lat,lon\nB,48,2\n", "line 1: this looks like data"),
        ("lat,NS,lon,EW\n51.5,N,0.13,W\n", "'EW' seems to hold a part of lon_deg"),
        ("lat,lon,GPSLongitudeRef\n48,0.5,West\n", "seems to hold a part of lon_deg"),
        ("lat,direction,lon,E or W\n48,N,0.5,W\n", "seems to hold a part of lon_deg"),
        ("lat_deg,lat_min,lon_deg,lon_min\n48,51,2,21\n", "'lat_min' seems to hold a part"),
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
    assert read("lat;lon;weight\n48,5 N;2 E;512.000\n").weight[0] == 512_000
    assert read("lat;lon;weight\n48;2;512.000\n48;2;2.000.000\n").weight[0] == 512_000
    with pytest.raises(BeamcastError, match="two ways"):
        read("lat,lon,weight\n48.5,2,1.125\n", decimal="comma")


def test_a_stored_number_is_not_read_by_any_decimal_mark():
    table = pd.DataFrame(
        {"lat": ["48,85"] * 2, "lon": "2,35", "weight": [1.125, "2,5"], "a": 1.125}
    )
    table.to_excel("t.xlsx", index=False)
    point = {"geometry": {"type": "Point", "coordinates": [2, 48]}, "properties": {"weight": 1.125}}
    Path("t.geojson").write_text(json.dumps({"features": [point | {"id": "dish"}]}))
    for source in (table, Path("t.xlsx")):
        assert read(source)[["weight", "a"]].values.tolist() == [[1.125, 1.125], [2.5, 1.125]]
    assert read(Path("t.geojson"), decimal="comma")[["id", "weight"]].values.tolist() == [
        ["dish", 1.125]
    ]


def test_columns_that_only_resemble_a_fault_are_carried():
    table = read(
        'lat,lat_min,lon,size,address\n48.5,48.1,2,S,"1 Rue X,\nBat. 2, Paris, Seine, France, EU"\n'
    )
    assert table.loc[0, ["lat_deg", "lat_min", "size"]].tolist() == [48.5, 48.1, "S"]
    assert read('lat,lon,admin1,a\n48,2,IDF,"A\n12, 75001"\n').lon_deg[0] == 2
    assert read("lat,lon,region\n48,2,W\n").lon_deg[0] == 2
    assert table.address[0].count("\n") == 1
    assert read(TABLE.set_index("name").rename_axis(None))["name"].equals(TABLE["name"])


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
            "name of one terminal and the index of another",
        ),
        ("fading.file", "time_s,fade_db,beam\n0,1,7\n", "not a known beam"),
        ("fading.file", "time_s,fade_db,spot beam\n0,1,2\n", "would fall on everybody"),
        ("fading.file", "time_s,fade_db,who\n0,1,Paris\n", "would fall on everybody"),
        ("fading.file", "time_s,fade_db,lat,lon\n0,1,48,2\n", "would fall on everybody"),
        ("fading.file", "time_s,fade_db,beam,terminal\n0,1,0,Paris\n", "not in that beam"),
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


@pytest.mark.parametrize("own_header", ["terminal_id", "ID", "terminal", "UT ID", "#", "station"])
def test_packets_follow_the_terminals_own_ids_or_are_refused(own_header):
    system = places(
        PARIS, LONDON, name=["Paris", "London"], site_no=[90, 91], **{own_header: [1, 2]}
    )

    def offered(header, cell):
        table = pd.DataFrame({"time_s": [0], header: [cell], "bytes": [1]})
        return run(system | {"traffic.file": table}).terminals.offered_bits.tolist()

    assert offered("terminal_id", 1) == offered("terminal", "Paris") == [8, 0]
    assert offered("terminal_index", 1) == offered("terminal", 2) == [0, 8]
    with pytest.raises(BeamcastError, match="terminal_id or terminal_index"):
        offered("terminal", 1)
    with pytest.raises(BeamcastError, match="row 1, column 'terminal': '0' is not a known"):
        run(system | packets((0, 90, 1), (0, 0, 1), (0, 91, 1)))


def test_a_column_about_beams_is_no_terminals_id_and_padded_ids_are_no_indexes():
    traffic = {"traffic.file": pd.DataFrame({"time_s": [0], "terminal_id": [2], "bytes": [1]})}
    system = places(PARIS, LONDON, name=["2", "3"], beam_id=[3, 2])
    assert run(system | traffic).terminals.offered_bits.tolist() == [8, 0]
    with pytest.raises(BeamcastError, match="name of one terminal and the index of another"):
        run(places(PARIS, LONDON, name=["001", "002"]) | packets((0, 1, 1)))


def test_fades_follow_the_beams_own_numbers_or_are_refused():
    beams = pd.DataFrame(
        [(1, "a", *PARIS), (2, "b", *LONDON)], columns=["id", "name", "lat", "lon"]
    )

    def faded(header):
        fades = pd.DataFrame({"time_s": [0], header: [1], "fade_db": [40]})
        trace = run(places(PARIS, LONDON) | {"beams.file": beams, "fading.file": fades})
        assert "does not number its beams from 0" in trace.info["warnings"][0]
        return (trace.terminals.throughput_bps == 0).tolist()

    assert (faded("beam_id"), faded("beam_index")) == ([True, False], [False, True])
    with pytest.raises(BeamcastError, match="beam_id or beam_index"):
        faded("beam")


def test_a_merged_cell_stands_in_each_of_its_rows():
    workbook = openpyxl.Workbook()
    for row in (["Rain"], ["terminal", "time_s", "fade_db"], ["Paris", 0, 40], [None, 1e-3, 50]):
        workbook.active.append(row)
    workbook.active.merge_cells("A1:C1")
    workbook.active.merge_cells("A3:A5")
    workbook.save("t.xlsx")
    trace = run(places(PARIS, LONDON, name=["Paris", "London"]) | {"fading.file": "t.xlsx"})
    assert set(trace.frames.query("modcod == 'outage'").beam) == {trace.terminals.beam[0]}


@pytest.mark.parametrize("header", ["Demand (Mbps)", "demand [Bps]"])
def test_demand_in_another_unit_is_refused_where_it_would_matter(header):
    system = places(PARIS, **{header: [5]})
    assert run(system).terminals[header][0] == 5
    with pytest.raises(BeamcastError, match="would set no demand"):
        run(system | {"traffic.model": "cbr"})


def test_a_share_of_demand_that_could_be_read_two_ways_is_refused():
    Path("t.csv").write_text("lat;lon;people\n48,85;2,35;12.500\n48,4;1;800\n-33,9;151,2;k.A.\n")
    with pytest.raises(BeamcastError, match=re.escape("people = 12.500")):
        run({"terminals.file": "t.csv", "traffic": {"model": "cbr", "demand_column": "people"}})


def test_fades_may_carry_columns_that_do_not_change_their_target():
    system = places(PARIS, LONDON)
    beam = run(system).terminals.beam[0]
    for more in ({"beam": beam, "station": "west"}, {"beam": beam, "terminal": 0}):
        fades = pd.DataFrame({"time_s": 0, "fade_db": 40} | more, index=["first"])
        throughput = run(system | {"fading.file": fades}).terminals.throughput_bps
        assert (throughput == 0).tolist() == [True, False]
