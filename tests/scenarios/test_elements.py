"""Files of element sets, in each form that CelesTrak gives, and as they get damaged."""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamcast import BeamcastError, BeamcastWarning, analysis
from beamcast.scenarios.describing.schema import Tables
from beamcast.scenarios.readers.elements import read_element_sets
from tests.cases import run
from tests.orbits import START, one_beam_at, point_under, saved, seen, two_lines

LINES = two_lines("A0123", 53.2, 40.5, 10.25, 15.1, 0.0012, 80, drag=" 12345-3")
TLE = "\n".join(LINES) + "\n"
OMM = {
    "OBJECT_NAME": "SAT 1 [DTC]",
    "OBJECT_ID": "2024-001A",
    "EPOCH": "2024-03-01T12:00:00.000000",
    "MEAN_MOTION": "15.1",
    "ECCENTRICITY": ".0012",
    "INCLINATION": "53.2",
    "RA_OF_ASC_NODE": "40.5",
    "ARG_OF_PERICENTER": "80",
    "MEAN_ANOMALY": "10.25",
    "EPHEMERIS_TYPE": "0",
    "NORAD_CAT_ID": "100123",
    "BSTAR": ".12345E-3",
}


def as_csv(fields, mark=","):
    return f"{mark.join(fields)}\r\n{mark.join(fields.values())}\r\n"


def as_kvn(fields):
    lines = (f"{key:14} = {value}\n" for key, value in fields.items())
    return "CCSDS_OMM_VERS = 2.0\nCREATION_DATE  = \nCOMMENT a = b\n\n" + "".join(lines)


def as_xml(fields):
    inner = "".join(f"<{key}>{value}</{key}>\n" for key, value in fields.items())
    message = f'<omm id="CCSDS_OMM_VERS"><body><segment>{inner}</segment></body></omm>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{message}</ndm>'


def read(content):
    if isinstance(content, pd.DataFrame):
        return read_element_sets(content, Tables())
    Path("sets").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_element_sets(Path("sets"), Tables())


@pytest.mark.parametrize(
    "content",
    [
        f"SAT 1 [DTC]             \r\n{LINES[0]}\r\n{LINES[1]}\r\n",
        f"72 22\n0 SAT 1 [DTC]\n{LINES[0][:68]}\n\n  {LINES[1]}".encode("utf-16"),
        gzip.compress(f"SAT 1 [DTC]\n{TLE}".encode(), mtime=0),
        as_csv(OMM),
        as_csv(OMM | {"INCLINATION": "53,200"}, ";"),
        json.dumps([OMM | {"NORAD_CAT_ID": 100_123, "MEAN_MOTION": 15.1}]),
        as_xml(OMM),
        as_kvn(OMM | {"EPOCH": "2024-061T12:00:00Z", "INCLINATION": "53.2 [deg]"}),
        pd.DataFrame([OMM]).astype({"EPOCH": "datetime64[us]", "BSTAR": float}),
    ],
    ids=["3le", "typed", "gzip", "csv", "semicolons", "json", "xml", "kvn", "frame"],
)
def test_every_form_gives_the_same_satellite(content):
    from skyfield.api import EarthSatellite

    (own,) = read(content)
    assert (own.number, own.name, own.epoch) == (100_123, "SAT 1 [DTC]", START)
    three_days_on = (2_460_374, 0)
    expected_km = EarthSatellite(*LINES).model.sgp4(*three_days_on)[1]
    np.testing.assert_allclose(own.orbit.sgp4(*three_days_on)[1], expected_km, atol=1e-3)


def test_a_satellite_with_no_name_goes_by_its_number():
    assert [own.name for own in read(f"first\n{TLE}{TLE}")] == ["first", "100123"]
    assert (
        read(as_csv(OMM | {"OBJECT_NAME": "", "NORAD_CAT_ID": "799500123"}))[0].name == "799500123"
    )


@given(st.integers(0, len(TLE) - 2), st.sampled_from("0123456789 -.Ox"))
def test_one_changed_digit_never_passes(place, character):
    worth = {"-": 1} | {str(digit): digit for digit in range(10)}
    if place % 70 < 68 and worth.get(character, 0) != worth.get(TLE[place], 0):
        with pytest.raises(BeamcastError, match=f"sets, line {1 + place // 70}"):
            read(TLE[:place] + character + TLE[place + 1 :])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"name\n{LINES[0]}\n{LINES[1].replace('53.2', '53.3')}", "line 3: the checksum is"),
        (TLE.replace("53.2000", "53.2O00"), "line 2: this is not laid out"),
        (TLE.replace("  ", " "), "line 1: this is not laid out"),
        (f"{TLE}{LINES[0]}\nname\n{TLE}", "line 3: this line 1 .* has no line 2"),
        (f"{TLE}{LINES[1]}", "line 3: this line 2 follows no line 1"),
        (f"{LINES[0]}\n{two_lines(7, 0, 0, 0)[1]}", "line 2: .* the same satellite"),
        (f"{LINES[0][:62]}4  999\n{LINES[1]}", "line 1: the ephemeris type is 4"),
        ("No GP data found", "holds no element sets"),
        ("<!doctype html><html>", "is a web page"),
        (as_csv(OMM | {"EPOCH": "3/1/2024 12:00"}), "line 2: EPOCH is"),
        (as_csv(OMM | {"EPOCH": "2024-03-01 12:00"}), "with its seconds"),
        (as_csv(OMM | {"ECCENTRICITY": "12000"}), "line 2: ECCENTRICITY is '12000'"),
        (as_csv(OMM | {"BSTAR": "nan"}), "line 2: BSTAR is 'nan'"),
        (as_kvn(OMM) + as_kvn(OMM | {"MEAN_ANOMALY": ""}), "line 17: .* has no MEAN_ANOMALY"),
        (as_kvn(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "line 1: MEAN_ELEMENT_THEORY is DSST"),
        (as_xml(OMM | {"TIME_SYSTEM": "TAI"}), "line 3: TIME_SYSTEM is TAI"),
        (as_xml(OMM)[:-20], "line 15: this is not valid XML"),
        (json.dumps([OMM, {}]), "record 2: this element set has no"),
        (json.dumps([OMM])[:-5], "line 1: this is not valid JSON"),
    ],
)
def test_a_damaged_file_is_refused_by_its_line(content, message):
    with pytest.raises(BeamcastError, match=message):
        read(content)


SOUND = two_lines(1, 53, 0, 0)
FALLING = two_lines(2, 53, 0, 0, revolutions=16.3, drag=" 50000-1")  # it lasts under an hour
UNDER_THEM = one_beam_at(*point_under(SOUND, 0)[:2], 400) | {"run.seconds": 3}


@pytest.mark.parametrize("start", ["2024-03-01T15:00", "2024-03-03", "2024-06-01"])
def test_a_decayed_satellite_is_left_out_and_refused_if_it_is_alone(start):
    with pytest.warns(BeamcastWarning, match="sets.tle, line 3: 2 has decayed"):
        run(UNDER_THEM | saved(SOUND, FALLING) | {"orbit.start": start})
    with pytest.raises(BeamcastError, match=r"sets\.tle, line 1: 2 has decayed .* no satellite"):
        run(UNDER_THEM | saved(FALLING) | {"orbit.start": start})


def test_a_satellite_that_decays_as_it_serves_leaves_a_gap():
    sinks_s = next(time_s for time_s in range(0, 9_000, 60) if point_under(FALLING, time_s)[2] < 80)
    site = point_under(FALLING, sinks_s - 30)[:2]
    start = START + pd.Timedelta(seconds=sinks_s - 70)
    settings = one_beam_at(*site, 200) | saved(FALLING) | {"orbit.start": start, "run.seconds": 80}
    with pytest.warns(BeamcastWarning, match="line 1: 2 decays during the run"):
        track = analysis.orbit(run(settings))
    assert track["satellite"].drop_duplicates(keep="last").tolist() == [2, -1]
    assert seen(FALLING, *site, sinks_s - 70 + track.dropna()["time_s"].max())[0] > 10


@pytest.mark.parametrize(
    ("sets", "changes", "message"),
    [
        ([SOUND], {"orbit.start": "2024-03-22T12:00"}, "line 1: 1 has an epoch 21 days from"),
        ([SOUND], {"orbit.start": "2024-02-09T12:00"}, "line 1: 1 has an epoch 21 days from"),
        ([SOUND, SOUND], {}, "line 3: 1 is in the file more than once"),
        ([SOUND], {"satellite.altitude_km": 35_786}, "the beams are laid out for"),
    ],
)
def test_doubtful_elements_get_a_warning(sets, changes, message):
    with pytest.warns(BeamcastWarning, match=message):
        run(UNDER_THEM | saved(*sets) | changes)


def test_elements_replace_a_presets_shell_and_start_at_their_epoch():
    lat, lon, _ = point_under(SOUND, 0)
    settings = UNDER_THEM | saved(SOUND) | {"orbit.start": None, "run.warmup_s": 0}
    trace = run(settings | {"beams": {"file": settings["beams"]["file"]}}, "leo-constellation")
    first = trace.satellites.iloc[0]
    assert (first["lat_deg"], first["lon_deg"]) == pytest.approx((lat, lon), abs=0.01)
    assert trace.info["warnings"] == []


def test_without_the_extra_the_cure_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sgp4.api", None)
    with pytest.raises(BeamcastError, match=r"pip install \".\[tle\]\""):
        read(TLE)
