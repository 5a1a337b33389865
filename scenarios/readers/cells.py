"""A table as it was typed, in any format: its header, and the rows that are data."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from beamcast.channel.errors import BeamcastError
from beamcast.scenarios.readers.headers import Role
from beamcast.scenarios.readers.numbers import Stored, looks_numeric

HEADER_WITHIN = 200  # lines
Row = tuple[int, list[str]]  # with the number that the user knows it by


@dataclass(frozen=True)
class Cells:
    source: str
    unit: str  # what its rows are called: line, row or feature
    headers: list[str]
    rows: list[Row]
    delimiter: str = ""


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
    source: str, starts: list[tuple[int, list[str], str]], required: Sequence[Role]
) -> tuple[int, list[str], str]:
    """The first row that names every required column. One that is a comment is a last resort."""

    def missing(cells: list[str]) -> list[str]:
        return [role.name for role in required if not role.find(cells)]

    starts = [start for start in starts if any(start[1])]
    if not starts:
        raise BeamcastError(f"{source} is empty. It needs a header and at least one row.")
    best = min(starts, key=lambda s: (len(missing(s[1])), s[2] == " ", s[1][0].startswith("#")))
    number, cells, mark = best
    if not missing(cells):
        # A title may list the columns too.
        below = (start for start in starts if start[2] == mark and start[0] > number)
        return [best, *takewhile(lambda start: not missing(start[1]), below)][-1]
    names = ", ".join(role.name for role in required)
    if len(missing(cells)) == len(required):
        raise BeamcastError(
            f"{source}, line {number}: there is no header that names the columns {names}. "
            "Add one above the data."
        )
    raise BeamcastError(
        f"{source}, line {number}: the header has no column {missing(cells)[0]}, only "
        f"{', '.join(cells):.200}. Add it or rename one; the table needs {names}, in those units."
    )


def _is_comment(cells: list[str]) -> bool:
    """A terminal may be named #1, so a row of several cells must start "# " and have no number."""
    if not cells[0].startswith("#"):
        return False
    spaced = cells[0][1:2] in ("", " ")
    return not any(cells[1:]) or (spaced and not any(map(looks_numeric, cells[1:])))


def _looks_like_data(cells: list[str]) -> bool:
    return sum(map(looks_numeric, cells)) >= 2


def tidy(
    source: str, unit: str, headers: list[str], above: Iterable[Row], rows: Iterable[Row], mark: str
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
    return Cells(source, unit, headers[:width], kept, mark)
