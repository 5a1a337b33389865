"""Archives, tables without a header, logs with clock times, MATLAB's files, and unread formats."""

import gzip
import io
import pickle
import re
import sqlite3
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from scipy.io import savemat

import beamcast
from beamcast import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.describing.schema import ChannelInput, TableSource
from beamcast.scenarios.readers.labels import Labels
from beamcast.scenarios.readers.matrix import read_channel
from beamcast.scenarios.readers.series import read_fades
from tests.cases import read_sites, run

PLAIN = "name,lat,lon\nA,48.8,7.8\n"


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_an_archive_gives_its_one_table_or_the_one_that_is_named():
    assert (
        read_sites(zipped(**{"readme.txt": "", "__MACOSX/._a": "", "../a": PLAIN})).name[0] == "A"
    )
    two = zipped(a=PLAIN, b=PLAIN.replace("A", "B"))
    with pytest.raises(BeamcastError, match="holds 2 files"):
        read_sites(zipped(**{"licensed_sites.csv": PLAIN, "gateways.kml": ""}))
    assert read_sites(two, sheet="b").name[0] == "B"
    with pytest.raises(BeamcastError, match=r"holds 2 files.*a, b"):
        read_sites(two)
    with pytest.raises(BeamcastError, match=r"t\.csv, file 'a', line 3"):
        read_sites(zipped(a=PLAIN + "B,north,7\n"))


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_the_limit_on_size_holds_once_unpacked(pack, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 10_000)
    with pytest.raises(BeamcastError, match="unpacked from"):
        read_sites(pack(PLAIN.encode() + b"\n" * 10_000))


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ('1\tSol y Mar\t"El, Sol,a,b,c\t48.8\t7.8\tP\n', "id,name,,lat,lon"),  # as GeoNames has it
        ("0,Sol y Mar,48.8,7.8,0.0\n", "id,name,lat,lon,height"),  # Hypatia
        ("48.8 7.8 0.0\n", "lat,lon"),  # SNS3
        ("# made in 2024\n48,8  7,8\n", "lat,lon"),
        ("4.88e+01 7.8e+00\n", "lat,lon"),  # numpy.savetxt
        ("PAR1,48.8,7.8\n", "id,lat,lon"),
        ("#1,48.8,7.8\n", "id,lat,lon"),
        ("Breite;Länge\n48,8;7,8\n", "lat,lon"),
    ],
)
def test_a_header_can_be_given(text, header, caplog):
    Path("t.txt").write_text(text, encoding="utf-8")
    scenario = beamcast.load("small", {"terminals": {"file": "t.txt", "header": header}})
    sites = read_sites(Path("t.txt"), scenario.terminals.header)
    assert sites[["lat_deg", "lon_deg"]].values.tolist() == [[48.8, 7.8]]
    assert ("line 1: it has no number" in caplog.text) == text.startswith("Breite")
    assert sites.name[0] == ("Sol y Mar" if "name" in header else None)
    with pytest.raises(BeamcastError, match=r"terminals\.header names 9"):
        read_sites(text, tuple("abcdefghi"))


def test_a_bare_quote_between_tabs_is_text():
    text = 'name\tlat\tlon\n"Old A\t48\t7\n"B ""2"""\t48\t7\n12" dish\t48\t7\n'
    assert read_sites(text).name.tolist() == ['"Old A', 'B "2"', '12" dish']


def test_a_sheet_is_chosen_and_hidden_ones_are_passed_over():
    workbook = openpyxl.Workbook()
    for title in ("old", "new", "2025"):
        sheet = workbook.create_sheet(title)
        sheet.append(["name", "lat", "lon"])
        sheet.append([title, 48, 7])
    workbook["old"].sheet_state = "hidden"
    workbook.save("t.xlsx")
    with pytest.raises(BeamcastError, match=r"terminals\.sheet: new, 2025"):
        read_sites(Path("t.xlsx"))
    assert run({"terminals": {"file": "t.xlsx", "sheet": 2025}}).terminals.name[0] == "2025"
    del workbook["2025"]
    workbook.save("t.xlsx")
    assert read_sites(Path("t.xlsx")).name[0] == "new"


def test_parquet_keeps_binary_names_and_large_ids():
    own = {
        "name": ["Zürich".encode(), b"B"],
        "id": [2**62 + 1, None],
        "lat": [48, 48],
        "lon": [7, 7],
    }
    pq.write_table(pa.table(own), "t.parquet")
    terminals = run({"terminals.file": "t.parquet"}, out="o").terminals
    assert (terminals.name[0], int(terminals.id[0])) == ("Zürich", 2**62 + 1)


def fades(text):
    Path("t.csv").write_text(text)
    labels = Labels(["0"])
    return read_fades(TableSource("fading", Path("t.csv")), labels, labels, np.zeros(1, int))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-03-01 23:59:59", "2024-03-02 00:00:00.5"),
        ("Timestamp", "2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00.5+02:00"),
        ("time", "1700000000.1", "1700000001.6"),
        ("time", "1700000000000", "1700000001500"),
        ("time", "3/13/2024 12:59:59 PM", "3/13/2024 1:00:00.5 PM"),
        ("time", "31-May-2024 23:59:59", "01-Jun-2024 00:00:00.5"),
        ("time", "01/03/24 08:00:00", "01/03/24 08:00:01.5"),
        ("time", "0.0e-05", "1.5E+00"),
        ("time", "08:00:00", "08:00:01,5"),
        ("UTC", "01/03/2024 08:00:00.0", "01/03/2024 08:00:01.5"),
        ("date;time", "01.03.2024;23:59:59.0", "02.03.2024;00:00:00.5"),
    ],
)
def test_clock_times_count_from_the_first_row(header, first, second):
    table = fades(f"{header};attenuation\n{first};-0.03\n{second};2.5\n")
    assert (table.time_s.tolist(), table.fade_db.tolist()) == ([0, 1.5], [-0.03, 2.5])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("01/03/2024 23:59:59,1\n02/03/2024 00:00:00,2", "its day or its month first"),
        ("23:59:59,1\n00:00:00,2", "another day"),
        ("00:00:00,1\n23:59:59,2", "another day"),
        ("2024030108,1\n2024030109,2", "not a Unix time"),
        ("hhmmss,dB\n080059,1\n080100,2", "no column time_s"),
        ("08:00,1\n08:01,2", "line 2"),
        ("2024-03-01 08:00:00,1\nnoon,2", "line 3"),
        ("1700000000,1\n5,2", "line 3"),
        ("ms,dB\n0,1", "no column time_s"),
        ("0,-0.2\n1,-2.5", "change its sign"),
        ("0,0.1\n1,-12", "change its sign"),
    ],
)
def test_a_log_that_is_in_doubt_is_refused(rows, message):
    with pytest.raises(BeamcastError, match=message):
        fades(f"time,attenuation\n{rows}\n")


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        ("time (ms)", ("0", "200"), "has no time of day"),
        ("time", ("08:00:00", ""), "line 3.*not a time of day"),
        ("time", ("86399", "5"), "starts again"),
        ("time", ("080000", "080100"), "seems to be a time of day"),
    ],
)
def test_a_time_that_does_not_go_with_its_date_is_refused(header, times, message):
    with pytest.raises(BeamcastError, match=message):
        fades(f"date,{header},fade\n2024-03-01,{times[0]},1\n2024-03-02,{times[1]},1\n")


def test_a_campbell_loggers_file_is_read():
    table = fades(
        '"TOA5","Roof","CR1000","1234","Std.32","CPU:a.CR1","5678","Beacon"\n'
        '"TIMESTAMP","RECORD","Attenuation"\n"TS","RN","dB"\n"","","Avg"\n'
        '"2024-03-01 08:00:00",0,0.5\n"2024-03-01 08:00:10",1,2\n'
    )
    assert (table.time_s.tolist(), table.fade_db.tolist()) == ([0, 10], [0.5, 2])


CHANNEL, BEAM = np.array([[0.7, 0.2j], [0.6, 0.3j], [0.1, 0.8]]), np.array([[1.0, 1, 2]])


def save_v73(**arrays):
    """MATLAB's layout: a header of 512 bytes, axes reversed, and complex numbers as pairs."""
    with h5py.File("t.mat", "w", userblock_size=512) as file:
        for name, array in arrays.items():
            pairs = np.ascontiguousarray(array.T)
            if array.dtype.kind == "c":
                pairs = pairs.view([("real", float), ("imag", float)])
            file.create_dataset(name, data=pairs).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("unrelated", (10**6, 10**6), float, chunks=True)
    with Path("t.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def is_read(**settings):
    own = read_channel(ChannelInput(file=Path("t.mat"), **settings))
    return np.array_equal(own.matrices, [CHANNEL]) and own.beam.tolist() == [0, 0, 1]


def test_matlabs_files_and_structs_are_read_beside_huge_variables():
    save_v73(H=CHANNEL, beam=BEAM)
    assert is_read()
    save_v73(**{"sim/H": CHANNEL, "sim/beam": BEAM, "other/beam": BEAM[:, ::-1]})
    assert is_read()
    huge = sparse.csc_array(([1.0], ([0], [0])), (10**7, 10**5))
    savemat("t.mat", {"a": {"b": {"H": CHANNEL}}, "beam": BEAM, "S": huge}, do_compression=True)
    assert is_read()
    savemat("t.mat", {"old": {"H": CHANNEL[::-1]}, "new": {"H": sparse.csc_array(CHANNEL)}})
    assert is_read(array="new.H")
    with pytest.raises(BeamcastError, match=r"both old\.H and new\.H"):
        is_read()
    savemat("t.mat", {"H": CHANNEL, "h": CHANNEL[::-1]})
    assert is_read(array="H")
    savemat("t.mat", {"H": CHANNEL, "settings": {"beam": [2, 2, 1]}})
    assert is_read()


def test_hdf5_reads_no_other_file():
    np.ones(4).tofile("other")
    with h5py.File("t.mat", "w") as file:
        file.create_dataset("H", (2, 2), float, external=[("other", 0, 32)])
    with pytest.raises(BeamcastError, match="stored in other files"):
        is_read()


def written(write):
    write("made")
    return Path("made").read_bytes()


def tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"\xd4\xc3\xb2\xa1" + bytes(20), "a packet capture, which is not read as term"),
        (lambda: written(tar), "archive, which is not read as terminals.file. Unpack it"),
        (lambda: written(pd.DataFrame({"a": [1]}).to_feather), "Feather"),
        (lambda: written(lambda p: sqlite3.connect(p).execute("create table a(b)")), "SQLite"),
        (lambda: written(lambda path: savemat(path, {"a": 1}, False)), "a MATLAB file"),
        (lambda: pickle.dumps({"lat": 1}), "pickle"),
        (lambda: zipped(mimetype="", **{"content.xml": ""}), "OpenDocument"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
        (lambda: "\n<!DOCTYPE html><html>", "a web page"),
        (lambda: '<?xml version="1.0"?><osm>'.encode("utf-16"), "XML, but not KML"),
        (lambda: '[{"lat": 48, "lon": 2}]', "JSON, but not GeoJSON"),
        (lambda: '{"type": "Topology", "objects": {}}', "TopoJSON"),
        (lambda: '{"lat": 48}\n{"lat": 49}\n', "JSON Lines"),
        (lambda: np.random.default_rng(0).bytes(999), "a binary file"),
    ],
)
def test_a_format_that_is_not_read_is_named(make, message):
    with pytest.raises(BeamcastError, match=re.escape(message)):
        read_sites(make())


def test_an_sns3_folder_gives_its_satellites_position(caplog):
    (folder := Path("geo/antennapatterns")).mkdir(parents=True)
    rows = [
        f"{lat} {lon} {50 - abs(lat - 48) - abs(lon - 8)}"
        for lat in (47, 48, 49)
        for lon in (7, 8, 9)
    ]
    (folder / "SatAntennaGain_1.txt").write_text("\n".join(["47 7 Nan", *rows[1:]]))
    (folder / "SatAntennaGain_1.png").write_bytes(b"\x89PNG")
    (folder / "notes2.txt").write_text("Measured in 2024\n")
    (folder / "GeoPos.in").write_text("0.0 33.0 35786000\n")
    trace = run({"beams.patterns": "geo"})
    assert trace.info["scenario"]["satellite"] == run().info["scenario"]["satellite"] | {
        "longitude_deg": 33
    }
    assert (len(trace.beams), "notes2.txt is not used" in caplog.text) == (1, True)
    moved = beamcast.load(
        beamcast.load("small", {"satellite.longitude_deg": 9}), {"beams.patterns": folder}
    )
    assert "= 9, but the patterns' GeoPos.in has 33" in str(beamcast.run(moved).info["warnings"])
