"""A table as it was typed, in any format: its header, and the rows that are data."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.arrays import Ints
from beamcast.base.errors import BeamcastError
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import Role, squash
from beamcast.scenarios.readers.numbers import PLAIN, Stored, looks_numeric

HEADER_WITHIN = 200  # lines
Row = tuple[int, list[str]]  # with the number that the user knows it by
Geometry = dict[str, Any] | None  # as in GeoJSON: longitude and latitude in WGS 84
_NO_UNIT = re.compile("|1|text|string|none|na|ts")
_A_CLOCK = re.compile("[ymd]{6,8}t?([hms]{4,9}z?)?|hhmmss+")
_A_UNIT = re.compile(
    "(decimal)?deg.*|dd|rad.*|[muμn]?s(ec.*)?|min.*|h(ours?)?|days?|utc|db.?|k?m|met[er]+s"
    f"|b|bits?|bytes?|ts|{_A_CLOCK.pattern}"
)
_SHORT_UNITS = {
    "(decimal)?deg(rees?)?(n|north|e|east)?|dd": "deg",
    "sec(ond)?s?": "s",
    "b": "bytes",
    "bits": "bps",
}


@dataclass(frozen=True)
class Cells:
    source: str
    unit: str  # what its rows are called: line, row or feature
    frame: pd.DataFrame
    numbers: Ints  # of its rows, as the user knows them
    typed: bool = False  # whether the columns have types of their own, or all hold text
    delimiter: str = ""
    geometries: list[Geometry] | None = None  # of each row, in a map


def of_features(source: str, properties: list[dict[str, Any]], shapes: list[Geometry]) -> Cells:
    headers = list(dict.fromkeys(key for own in properties for key in own))
    rows = [[cell_text(own.get(key)) for key in headers] for own in properties]
    frame = pd.DataFrame(rows, range(len(rows)), headers, dtype=object)
    return Cells(source, "feature", frame, np.arange(1, len(rows) + 1), geometries=shapes)


def cell_text(value: Any) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return Stored(value)
    return "" if value is None else str(value).strip()


def open_quote(source: str, line: int) -> BeamcastError:
    return BeamcastError(
        f"{source}, line {line}: a quote is opened and runs over the next rows. Close it."
    )


def find_header(
    source: str, starts: list[tuple[int, list[str], str]], required: Sequence[Role], section: str
) -> tuple[int, list[str], str]:
    """The first row that names every required column. One that is a comment is a last resort."""

    def missing(cells: list[str]) -> list[str]:
        return [role.name for role in required if not role.is_in(cells)]

    starts = [start for start in starts if any(start[1])]
    if not starts:
        raise BeamcastError(f"{source} is empty. It needs a header and at least one row.")
    best = min(starts, key=lambda s: (len(missing(s[1])), s[2] == " ", s[1][0].startswith("#")))
    number, cells, mark = best
    if not missing(cells):
        # A title may list the columns too.
        below = (start for start in starts if start[2] == mark and start[0] > number)
        return [best, *takewhile(lambda start: not missing(start[1]), below)][-1]
    if len(missing(cells)) == len(required):  # the widest line before any number may be the header
        titles = takewhile(lambda start: not is_data(start[1]), sorted(starts))
        number, cells, _ = max(titles, key=lambda s: (s[2] != " ", len(s[1])), default=best)
    names = ", ".join(role.name for role in required)
    hints = "".join(role.hint for role in required if not role.is_in(cells))
    above = [start for start in starts if start[0] <= number]
    if any(_looks_like_data(own) or (is_data(own) and line == number) for line, own, _ in above):
        raise BeamcastError(
            f"{source}, line {above[0][0]}: there is no header that names the columns {names}. "
            f"Put one above the data, or list the columns in order in {section}.header.{hints}"
        )
    raise BeamcastError(
        f"{source}, line {number}: the header has no column {missing(cells)[0]}, only "
        f"{', '.join(cells):.200}. The table needs {names}, in those units. Add or rename a "
        f"column, or name them all in order in {section}.header.{hints}"
    )


def _is_comment(cells: list[str]) -> bool:
    """A terminal may be named #1, so a row of several cells must start "# " and have no number."""
    if not cells[0].startswith("#"):
        return False
    spaced = cells[0][1:2] in ("", " ")
    return not any(cells[1:]) or (spaced and not any(map(looks_numeric, cells[1:])))


def _looks_like_data(cells: list[str]) -> bool:
    return sum(map(looks_numeric, cells)) >= 2


def is_data(cells: list[str]) -> bool:
    """Every table has a column of numbers, so a row with none is a title, a header or the like."""
    numeric = any(looks_numeric(cell) or PLAIN.fullmatch(cell) for cell in cells)
    return numeric and cells[0][:2] not in ("#", "# ")


def under_names(source: str, unit: str, names: Sequence[str], rows: list[Row], mark: str) -> Cells:
    """A table whose header the user has given. Columns past the last name get their number."""
    first = next((place for place, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    if above := [n for n, cells in rows[:first] if any(cells) and not cells[0].startswith("#")]:
        log.warning(f"{source}, {unit} {above[0]}: it has no number, and is passed over as a title")
    width = max(len(names), len(rows[first][1]) if rows[first:] else 0)
    headers = [*names, *[""] * (width - len(names))]
    headers = [name or f"column_{place}" for place, name in enumerate(headers, 1)]
    return tidy(source, unit, headers, [], rows[first:], mark, ())


def _are_units(headers: list[str], cells: list[str], required: Sequence[Role]) -> bool:
    own = [cells[place] for role in required for place in role.find(headers)]
    units = [cell in ("°", "º") or _A_UNIT.fullmatch(squash(cell)) for cell in own]
    return any(units) and all(unit or not squash(c) for unit, c in zip(units, own, strict=True))


def _with_unit(header: str, unit: str) -> str:
    """The unit joins the header, so that a role takes the column only if it is the right one."""
    word = squash(unit := f"({unit.strip('()[]')})")
    word = next((short for full, short in _SHORT_UNITS.items() if re.fullmatch(full, word)), word)
    stated = squash(header).endswith(word) and (len(word) > 1 or not header[-2:].isalpha())
    is_clock = _A_CLOCK.fullmatch(word) and re.search("[-:/]", unit)
    return header if _NO_UNIT.fullmatch(word) or is_clock or stated else f"{header} {unit}"


def tidy(
    source: str,
    unit: str,
    headers: list[str],
    above: Iterable[Row],
    rows: Iterable[Row],
    mark: str,
    required: Sequence[Role],
) -> Cells:
    """Pass over titles, comments and empty rows, and refuse anything else that would be lost."""
    width = max(place for place, header in enumerate(headers) if header) + 1
    named = sum(map(bool, headers))
    for number, cells in above:
        if (
            _looks_like_data(cells)
            and sum(map(bool, cells)) >= named
            and not cells[0].startswith("#")
        ):
            raise BeamcastError(
                f"{source}, {unit} {number}: this looks like data, above the header. "
                "Move it below, or start it with #."
            )
    kept = []
    for number, cells in rows:
        if not any(cells) or _is_comment(cells):
            continue
        quoted = [c for c in cells if mark and ("\n" in c or "\r" in c)]
        inner = [line.split(mark) for cell in quoted for line in cell.splitlines()]
        if any(len(own) >= min(width, 3) and _looks_like_data(own) for own in inner):
            raise open_quote(source, number)
        if any(cells[width:]):
            raise BeamcastError(
                f"{source}, {unit} {number}: {len(cells)} values under {width} headers. Name every "
                "column, and put quotes around a value that holds a comma."
            )
        kept.append((number, cells[:width] + [""] * (width - len(cells))))
    headers = headers[:width]
    if kept and _are_units(headers, kept[0][1], required):
        headers = list(map(_with_unit, headers, kept.pop(0)[1]))
    frame = pd.DataFrame([cells for _, cells in kept], columns=headers, dtype=object)
    return Cells(source, unit, frame, np.array([number for number, _ in kept]), delimiter=mark)
