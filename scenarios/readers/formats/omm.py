"""The records of CCSDS's Orbit Mean-Elements Messages, in each form that CelesTrak gives."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.parsers import expat

import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.readers.formats.delimited import from_delimited
from beamcast.scenarios.readers.headers import Role

HEADER_WITHIN_CHARACTERS = 20_000
_MEAN_MOTION = Role("MEAN_MOTION", ("meanmotion",))
_UNIT = re.compile(r"(?<=[\d.])\s*\[[^\]]*\]$")
_CURE = "Fetch the file again"


class Record(NamedTuple):
    """One satellite's keywords, in capitals, and their values as text."""

    where: str
    fields: dict[str, str]


def from_csv(source: str, text: str) -> list[Record]:
    cells = from_delimited(source, text, [_MEAN_MOTION], TableSource("orbit", source))
    rows = zip(cells.numbers, _rows(source, cells.frame), strict=True)
    return [_record(f"{source}, line {number}", row) for number, row in rows]


def from_frame(source: str, frame: pd.DataFrame) -> list[Record]:
    rows = _rows(source, frame.astype(object).where(frame.notna(), None))
    return [_record(f"{source}, row {number}", row) for number, row in enumerate(rows)]


def from_json(source: str, text: str) -> list[Record]:
    """CelesTrak writes it all on one line, so a record goes by its place in the list."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise BeamcastError(
            f"{source}, line {error.lineno}: this is not valid JSON ({error.msg}). {_CURE}."
        ) from None
    except (RecursionError, ValueError):
        raise BeamcastError(f"{source} is not JSON that can be read. {_CURE}.") from None
    items = content if isinstance(content, list) else [content]
    return [
        _record(f"{source}, record {number}", item if isinstance(item, dict) else {})
        for number, item in enumerate(items, 1)
    ]


def from_kvn(source: str, text: str) -> list[Record]:
    """Lines of KEYWORD = value. A number may have its unit in brackets."""
    records: list[Record] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        key, equals, value = (part.strip(" \t\ufeff") for part in line.partition("="))
        where = f"{source}, line {number}"
        if key == "CCSDS_OMM_VERS":
            records.append(Record(where, {}))
        elif equals and not key.startswith(("COMMENT", "#")):
            _add(records, where, key, value if key == "OBJECT_NAME" else _UNIT.sub("", value))
    return records


def from_xml(source: str, text: str) -> list[Record]:
    """Each element `omm` is a record, and the elements in it with capitals are its keywords."""
    records: list[Record] = []
    pieces: list[str] = []
    parser = expat.ParserCreate()

    def where() -> str:
        return f"{source}, line {parser.CurrentLineNumber}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        pieces.clear()
        if tag.rpartition(":")[2] == "omm":
            records.append(Record(where(), {}))

    def end(tag: str) -> None:
        key = tag.rpartition(":")[2]
        if records and key.isupper() and key not in ("COMMENT", "USER_DEFINED"):
            _add(records, where(), key, "".join(pieces).strip())

    def refuse_entity(*declaration: object) -> None:
        raise BeamcastError(f"{where()}: an OMM declares no entities of its own. {_CURE}.")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = pieces.append
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(" "), True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise BeamcastError(
            f"{source}, line {error.lineno}: this is not valid XML ({problem}). {_CURE}."
        ) from None
    return records


def _add(records: list[Record], where: str, key: str, value: str) -> None:
    """Add a keyword to the newest record."""
    if not records or key in records[-1].fields:
        raise BeamcastError(
            f"{where}: this {key:.40} is outside any message, or the second in one. {_CURE}."
        )
    records[-1].fields[key] = value


def _rows(source: str, frame: pd.DataFrame) -> list[dict[str, Any]]:
    keys = [_keyword(header) for header in frame.columns]
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise BeamcastError(f"{source} has two columns {twice[0]}. Remove one.")
    return [dict(zip(keys, row, strict=True)) for row in frame.to_numpy().tolist()]


def _keyword(header: object) -> str:
    return str(header).strip().upper().replace(" ", "_")


def _record(where: str, values: Mapping[str, Any]) -> Record:
    given = {key: value for key, value in values.items() if value is not None}
    return Record(where, {key.upper(): str(value).strip() for key, value in given.items()})
