"""Two-line element sets, each with or without a line that names it.

sgp4 reads a line by its columns, and makes numbers of whatever stands there. So each line's layout
and checksum are checked first.
"""

import re

from beamcast.base.errors import BeamcastError
from beamcast.channel.constellation.elements import ElementSet

_NUMBER = r"[ \dA-HJ-NP-Z][ \d]{3}\d"  # in Alpha-5, a letter stands for the first two digits
_ANGLE = r"[ \d]{3}\.\d{4}"
_EXPONENTIAL = r"[ +-][ \d]{5}[ +-]\d"
# The checksum may be missing, and a note may follow it.
_END = r"(?P<checksum>\d)?(\s.*)?"
_LAYOUTS = {
    "1": re.compile(
        rf"1 {_NUMBER}[A-Z ] [ -~]{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} "
        rf"{_EXPONENTIAL} {_EXPONENTIAL} [ \d] [ \d]{{4}}{_END}",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 {_NUMBER} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} "
        rf"[ \d]\d\.\d{{8}}[ \d]{{5}}{_END}",
        re.ASCII,
    ),
}
_COLUMNS = 68  # before the checksum
_THEORY_COLUMN = 62
_LONGEST_NAME = 30  # a longer line that starts with "1 " or "2 " is taken for elements
_DAMAGED = re.compile(r"\.\d{4}.*\.\d{4}")  # no name or title has two such numbers
# What each character adds to the checksum: a digit its value, and a minus sign 1.
_WORTH = bytes(code - 48 if 48 <= code <= 57 else code == ord("-") for code in range(256))
_CURE = "Fetch the file again, and keep its spaces as they are"


def two_line_sets(source: str, text: str) -> list[ElementSet]:
    sets = []
    name = ""
    first: tuple[str, str] | None = None  # the place and text of a line 1 that awaits its line 2
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.replace("\N{NO-BREAK SPACE}", " ").strip(" \t\x1a\ufeff")
        if not line or line.startswith("#"):
            continue
        where = f"{source}, line {number}"
        kind = line[0] if line[:2] in ("1 ", "2 ") and len(line) > _LONGEST_NAME else ""
        if kind or _DAMAGED.search(line):
            _check(where, line, kind)
        if first and kind != "2":
            break
        if kind == "1":
            first = where, line
        elif kind == "2":
            sets.append(_element_set(name, first, second=(where, line)))
            name = ""
            first = None
        else:
            name = line.removeprefix("0 ")  # Space-Track numbers the name's line
    if first:
        raise BeamcastError(f"{first[0]}: this line 1 of an element set has no line 2. {_CURE}.")
    return sets


def _check(where: str, line: str, kind: str) -> None:
    match = _LAYOUTS[kind].fullmatch(line) if kind else None
    if not match:
        raise BeamcastError(
            f"{where}: this is not laid out in the 69 columns of an element set's line. {_CURE}."
        )
    total = sum(line[:_COLUMNS].encode().translate(_WORTH)) % 10
    if match["checksum"] and int(match["checksum"]) != total:
        raise BeamcastError(
            f"{where}: the checksum is {match['checksum']}, and the line adds up to {total}. Fetch "
            f"the file again. If you changed the line on purpose, end it with {total}."
        )
    if kind == "1" and line[_THEORY_COLUMN] not in " 02":
        raise BeamcastError(
            f"{where}: the ephemeris type is {line[_THEORY_COLUMN]}, which is not for SGP4. Use "
            "elements of type 0."
        )


def _element_set(name: str, first: tuple[str, str] | None, second: tuple[str, str]) -> ElementSet:
    from sgp4.api import Satrec

    if first is None or first[1][2:7] != second[1][2:7]:
        raise BeamcastError(
            f"{second[0]}: this line 2 follows no line 1 of the same satellite. {_CURE}."
        )
    where, line = first
    orbit = Satrec.twoline2rv(line[:_COLUMNS], second[1][:_COLUMNS])
    return ElementSet(where=where, number=orbit.satnum, name=name or str(orbit.satnum), orbit=orbit)
