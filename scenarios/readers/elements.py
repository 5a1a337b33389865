"""The element sets of `orbit.tle`. The file's content tells whether it is TLE or OMM."""

import math
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from beamcast.base.errors import BeamcastError, import_extra
from beamcast.channel.constellation.elements import ElementSet
from beamcast.scenarios.describing.schema import Tables
from beamcast.scenarios.readers.formats import omm
from beamcast.scenarios.readers.formats.archives import opened
from beamcast.scenarios.readers.formats.recognition import not_read
from beamcast.scenarios.readers.formats.text import read_text
from beamcast.scenarios.readers.formats.tle import two_line_sets

_FETCH = "Give a file of TLE or OMM, as CelesTrak has them"
_ANGLE = (-360, 360)
# The numbers that SGP4 needs of an OMM, each with its least and greatest value.
_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": _ANGLE,
    "ARG_OF_PERICENTER": _ANGLE,
    "MEAN_ANOMALY": _ANGLE,
    "BSTAR": (-100, 100),
}
# An OMM that states any of these must have one of their values. Others are not for SGP4.
_EXPECTED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "EPHEMERIS_TYPE": ("0", "2", "0.0", "2.0"),
}
# sgp4 asks for these, and they move no satellite. It could not hold a number of nine digits.
_NO_EFFECT = {
    "OBJECT_ID": "",
    "CLASSIFICATION_TYPE": "U",
    "EPHEMERIS_TYPE": 0,
    "NORAD_CAT_ID": 0,
    "ELEMENT_SET_NO": 0,
    "REV_AT_EPOCH": 0,
    "MEAN_MOTION_DOT": 0,
    "MEAN_MOTION_DDOT": 0,
}
# The date has a month and a day, or the day of the year. Seconds must be there.
_EPOCH = re.compile(
    r"(?P<day>(19|20)\d\d-(\d\d-\d\d|\d{3}))[T ](?P<clock>\d\d:\d\d:\d\d([.,]\d+)?)"
    r" ?(Z|UTC|\+00:00)?"
)


def read_element_sets(given: Any, tables: Tables) -> list[ElementSet]:
    """From a file, which may be compressed, or from a DataFrame with OMM's columns."""
    import_extra("sgp4.api", "tle", "orbit.tle")
    if isinstance(given, pd.DataFrame):
        name = "orbit.tle (a DataFrame)"
        sets = list(map(_from_omm, omm.from_frame(name, given)))
    elif isinstance(given, Path):
        name = str(given)
        sets = _from_file(given, tables)
    else:
        raise BeamcastError(f"orbit.tle = {given!r:.60} is not a path. {_FETCH}.")
    if not sets:
        raise BeamcastError(f"{name} holds no element sets. {_FETCH}.")
    return sets


def _from_file(path: Path, tables: Tables) -> list[ElementSet]:
    with opened(path) as file:
        if file.kind not in ("text", "xml", "json", "geojson"):
            raise not_read(file.name, file.kind, "orbit.tle", _FETCH)
        text = read_text(file.path, tables.encoding, file.name)
    if file.kind == "xml":
        records = omm.from_xml(file.name, text)
    elif file.kind != "text":
        records = omm.from_json(file.name, text)
    elif "CCSDS_OMM_VERS" in text and re.search(r"\bEPOCH\s*=", text):
        records = omm.from_kvn(file.name, text)
    elif re.search(r"(?i)mean.?motion", text[: omm.HEADER_WITHIN_CHARACTERS]):
        records = omm.from_csv(file.name, text)
    else:
        return two_line_sets(file.name, text)
    return list(map(_from_omm, records))


def _from_omm(record: omm.Record) -> ElementSet:
    from sgp4.api import Satrec
    from sgp4.omm import initialize

    for key, allowed in _EXPECTED.items():
        if (value := record.fields.get(key)) and value.upper() not in allowed:
            raise BeamcastError(
                f"{record.where}: {key} is {value:.40}, and SGP4 needs {allowed[0]}. {_FETCH}."
            )
    values = {key: _number(record, key) for key in _RANGES}
    orbit = Satrec()
    initialize(orbit, _NO_EFFECT | values | {"EPOCH": f"{_epoch(record):%Y-%m-%dT%H:%M:%S.%f}"})

    number = _required(record, "NORAD_CAT_ID")
    if not re.fullmatch(r"[0-9]{1,9}(\.0*)?", number):
        raise BeamcastError(
            f"{record.where}: NORAD_CAT_ID is {number!r:.40}. Give a number of up to nine digits."
        )
    catalogued = int(float(number))
    name = record.fields.get("OBJECT_NAME") or str(catalogued)
    return ElementSet(where=record.where, number=catalogued, name=name, orbit=orbit)


def _required(record: omm.Record, key: str) -> str:
    if not record.fields.get(key):
        raise BeamcastError(f"{record.where}: this element set has no {key}. {_FETCH}.")
    return record.fields[key]


def _number(record: omm.Record, key: str) -> float:
    """None of these reaches 1,000, so a comma in one is a decimal mark."""
    text = _required(record, key)
    least, most = _RANGES[key]
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise BeamcastError(
            f"{record.where}: {key} is {text!r:.40}. Give a number from {least} to {most}."
        )
    return value


def _epoch(record: omm.Record) -> datetime:
    text = _required(record, "EPOCH")
    with suppress(ValueError):
        if match := _EPOCH.fullmatch(text):
            day = match["day"]
            if day.count("-") == 1:
                day = datetime.strptime(day, "%Y-%j").date().isoformat()
            return datetime.fromisoformat(f"{day}T{match['clock']}")
    raise BeamcastError(
        f"{record.where}: EPOCH is {text!r:.40}. Write it in UTC and with its seconds, as in "
        "2026-03-01T12:00:00.25. A spreadsheet may have changed it."
    )
