"""Small files in the forms that public data takes, each with the values that it means."""

import json
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from beamcast import BeamcastError
from tests.cases import read_sites, run
from tests.scenarios.inputs import CASES, channel, fades, packets, plan, positions

SNRS = [(0, 16.44), (0, 15.11), (1, 17.6)]  # 90 W × 0.7², 0.6² and 0.8²
HOPS = [{0, 5}, {1, 4}, {2, 6}, {3}]
AXES = {"channel.axes": "feed,terminal"}


@pytest.mark.parametrize(
    ("read", "name", "settings", "right", "warning"),
    [
        (channel, "channel-fill-value.h5", {}, SNRS, "1 of 6 values of channel are marked"),
        (channel, "workspace-with-string.mat", {}, SNRS, ""),
        (channel, "channel-singleton-axis.mat", AXES, SNRS, "axes of length 1 are dropped"),
        (packets, "any-interface-twice.pcap", {}, [(0, 1000), (0, 1200)], "hold 2,240 bytes"),
        (
            fades,
            "beacon-level.csv",
            {},
            [(0, 0), (1, 2), (2, 0)],
            "clear sky is taken to be at -45",
        ),
        (fades, "beacon-level-after-cure.csv", {}, [(0, 45), (1, 47), (2, 45)], "never comes near"),
        (fades, "beacon-gap.csv", {}, [(0, 1), (2, 3)], "line 3: rows with no fade are skipped"),
        (fades, "beacon-with-pointing.csv", {}, [(0, 0.5), (1, 2)], "'azimuth' is not used"),
        (
            plan,
            "hopping-dwell-as-length.csv",
            {},
            [{1, 3, 5}, {2, 4}, {0, 6}],
            "place in the cycle",
        ),
        (plan, "hopping-from-one.csv", {}, HOPS, "count the beams from 1"),
        (plan, "hopping-slot.csv", {}, HOPS, "'slot' is read as a dwell"),
    ],
)
def test_a_file_gives_what_it_means(read, name, settings, right, warning, caplog):
    assert read(CASES / name, settings) == right
    assert warning in caplog.text if warning else not caplog.text


def test_offloaded_tcp_is_split_as_the_link_carries_it(caplog):
    sizes = [size for _, size in packets(CASES / "offloaded-tcp.pcap")]
    assert sizes == [1500] * 54 + [1295]
    assert "55 packets of 82,295 bytes" in caplog.text


def test_the_mtu_reaches_a_run():
    files = {"traffic.file": CASES / "offloaded-tcp.pcap", "terminals.file": CASES / "one-site.csv"}
    trace = run(files | {"traffic.mtu_bytes": 9000})
    assert trace.terminals.offered_bits[0] == 8 * (14_600 + 65_495 + (2 + 8) * 40)


def test_a_plan_from_one_is_recognised_beside_the_beams_own_numbers():
    seen = []
    hopping = {"file": CASES / "hopping-from-one.csv", "lit_beams": 2, "dwell_slots": 1}
    run({"hopping": hopping, "run.superframes": 4}, on_slot=seen.append)
    assert [set(slot.beams) for slot in seen] == HOPS


def test_a_plan_in_order_of_time_gets_no_warning(caplog):
    assert plan("dwell,beam\n1,0\n1,5\n2,1\n2,4\n3,2\n3,6\n4,3\n") == HOPS
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("sorted-keys.geojson", "A"),
        ("geoparquet-shape.parquet", "A"),
        ("shapefile-no-cpg.zip", "Brücke"),
    ],
)
def test_a_map_gives_its_site(name, site):
    pytest.importorskip("pyogrio", reason="needs the gis extra")
    (row,) = read_sites(CASES / name).values.tolist()
    assert row == [site, pytest.approx(48.8, abs=1e-4), pytest.approx(7.8, abs=1e-4)]


@pytest.mark.parametrize(
    "system",
    [
        "EPSG:3035",
        {"properties": {"code": 3035}, "type": "EPSG"},
        {"type": "EPSG", "properties": {"code": "3035"}},
        {"properties": {"name": "urn:ogc:def:crs:EPSG:6.6:3035"}, "type": "name"},
        {"properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/3035"}, "type": "name"},
    ],
)
def test_geojsons_system_is_found_in_any_of_its_forms(system):
    pytest.importorskip("pyproj", reason="needs the gis extra")
    document = json.loads((CASES / "sorted-keys.geojson").read_text())
    assert positions(json.dumps(document | {"crs": system})) == [[48.8, 7.8]]


@pytest.mark.parametrize(("name", "code_page"), [("Brücke", "utf-8"), ("Łódź", "cp1250")])
def test_a_shapefile_with_no_stated_encoding_follows_the_setting(name, code_page, caplog):
    pytest.importorskip("pyogrio", reason="needs the gis extra")
    with zipfile.ZipFile(CASES / "shapefile-no-cpg.zip") as archive:
        archive.extractall()
    table = Path("sites.dbf")
    table.write_bytes(table.read_bytes().replace(b"Br\xfccke  ", name.encode(code_page).ljust(8)))
    assert read_sites(Path("sites.shp"), encoding="cp1250").name[0] == name
    assert not caplog.text


PACKED = np.array([[700, -32767], [600, 300], [100, 800]], np.int16)


@pytest.mark.parametrize(
    ("fill", "marks"), [(-32767, {}), (None, {"missing_value": [-32767, -32768]})]
)
def test_a_gap_is_found_before_packed_numbers_are_scaled(fill, marks):
    def write(path):
        with h5py.File(path, "w") as file:
            own = file.create_dataset("H", data=PACKED, fillvalue=fill)
            own.attrs.update(marks, scale_factor=1e-3)

    assert channel(write) == SNRS


def test_a_masked_gain_is_unheard_and_a_masked_beam_is_none():
    gains = np.ma.masked_less(PACKED / 1000, 0)
    beam = np.ma.masked_equal(np.array([0, 255, 1], np.uint8), 255)
    assert run({"channel.file": gains}).terminals.beam.tolist() == [0, 0, 1]
    assert run({"channel.file": (gains, beam)}).terminals.beam.isna().tolist() == [0, 1, 0]


@pytest.mark.parametrize("compressed", [False, True])
def test_matlabs_objects_are_passed_over_before_and_between_large_variables(compressed):
    workspace = (CASES / "workspace-with-string.mat").read_bytes()
    string = workspace[128 + 8 + struct.unpack_from("<I", workspace, 132)[0] :]
    noise = np.random.default_rng(0).random((200, 200))
    savemat("t.mat", {"noise": noise, "H": PACKED.clip(0) / 1000}, do_compression=compressed)
    content = Path("t.mat").read_bytes()
    assert channel(content[:128] + string + content[128:] + string) == SNRS


def test_each_terminals_level_has_its_own_clear_sky():
    log = "time,terminal,level (dBm)\n0,0,-45\n0,1,-60\n1,0,-48\n1,1,-60\n2,0,-45\n2,1,-61\n"
    assert fades(log) == [(0, 0, 0), (0, 0, 1), (1, 3, 0), (1, 0, 1), (2, 0, 0), (2, 1, 1)]


def test_a_gap_in_the_first_row_does_not_move_the_clock():
    log = "time,fade_db\n10:00:00,\n10:00:01,1\n10:00:02,#N/A\n10:00:03,2\n"
    assert fades(log) == [(1, 1), (3, 2)]
    with pytest.raises(BeamcastError, match=r"line 5.*out of range"):
        fades(log.replace(",2", ",999"))
    with pytest.raises(BeamcastError, match="missing, as in every row"):
        fades("time,fade_db\n0,NaN\n")


def log_at(times, header="time"):
    return f"{header},fade_db\n" + "".join(f"{time},1\n" for time in times)


@pytest.mark.parametrize(
    "times",
    [
        [120058, 120059, 120100],
        [0, 10, 20, 30, 40, 50, 100, 110],  # a spreadsheet has dropped the zeros
        [60384.5, 60384.50001],  # modified Julian days
    ],
)
def test_a_clock_is_not_silently_taken_for_seconds(times, caplog):
    with pytest.raises(BeamcastError, match="seems to be a time of day, or a day's number"):
        fades(log_at(times))
    assert fades(log_at(times, "time_s")) == [(time, 1) for time in times]
    assert "is taken as seconds" in caplog.text


@pytest.mark.parametrize("times", [[0, 30, 100, 130], range(0, 900, 50), ["000010", "000070"]])
def test_seconds_that_only_resemble_a_clock_are_read(times, caplog):
    assert fades(log_at(times)) == [(int(time), 1) for time in times]
    assert not caplog.text
