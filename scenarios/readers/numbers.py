"""Numbers and angles as people type them. Each parser raises ValueError with the cure."""

import re
from collections.abc import Iterable

_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")  # between thousands
_MINUS = str.maketrans(dict.fromkeys("−–‒‐‑－", "-"))
PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_AN_ADDRESS = re.compile(r"\d+(\.[012]\d\d){3}")  # 192.168.100.200
_PART = r"(\d+(?:\.\d*)?)"
_ANGLE = re.compile(
    rf"""([NSEW]?) \s* ([-+]?) \s* {_PART} \s* (?:[°º˚:]|DEG|D)?
    (?: \s* (?<![\d.]) {_PART} \s* ['′’:]?  (?: \s* (?<![\d.]) {_PART} \s* (?:["″”]|''|′′|’’)? )? )?
    \s* ([NSEW]?)""",
    re.VERBOSE,
)


class Stored(str):
    """The text of what a workbook or JSON held as a number, so that no decimal mark is in doubt."""


def decimal_marks(cells: Iterable[str], angles: bool) -> set[str]:
    """The decimal marks that these cells prove. Angles have no thousands."""
    marks: set[str] = set()
    for cell in (cell.strip().translate(_MINUS) for cell in cells):
        if angles:
            marks.update(re.findall(r"\d([.,])\d", cell))
        elif not EITHER_WAY.fullmatch(cell):
            marks.update(re.findall(r"^[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?$", cell))
            if not _AN_ADDRESS.fullmatch(cell):
                marks.update(mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(cell))
    return marks


def parse_number(cell: str, marks: set[str]) -> float:
    """`marks` are the decimal marks that the rest of the file may use; none means a point."""
    if isinstance(cell, Stored):
        return float(cell)
    text = _SPACES.sub("", cell.translate(_MINUS))
    if EITHER_WAY.fullmatch(text):
        if len(marks) != 1 and ("," in text or marks):
            raise ValueError(
                "can be read two ways. Keep to one decimal mark in the file, and set "
                "tables.decimal to it: point or comma"
            )
        if not marks or text[-4] in marks:
            return float(text.replace(",", "."))
        return float(text[:-4] + text[-3:])
    if PLAIN.fullmatch(text.replace(",", ".")):
        return float(text.replace(",", "."))
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text):
            return float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    raise ValueError("is not a number. Write one such as 12.5, with no unit")


def counting_number(cell: str) -> int | None:
    """12 from "12" or "12.0". None from anything else, such as "007", which is a name."""
    found = re.fullmatch(r"(0|[1-9][0-9]{0,8})([.,]0{1,2})?", cell)
    return int(found[1]) if found else None


def plain_label(cell: str) -> str:
    """A cell as typed, but 1 for the 1.0 that a spreadsheet makes of it."""
    number = counting_number(cell)
    return cell if number is None else str(number)


def looks_numeric(cell: str) -> bool:
    """Whether a cell could be a number or an angle."""
    return bool(_ANGLE.fullmatch(cell.strip().translate(_MINUS).replace(",", ".").upper()))


def parse_angle(cell: str, hemispheres: str) -> float:
    """Degrees from 48.85, 48,85, 48.85 N or 48°51'24"N. `hemispheres` is "NS" or "EW"."""
    text = cell.translate(_MINUS).replace(",", ".").upper()
    if PLAIN.fullmatch(text):
        return float(text)
    found = _ANGLE.fullmatch(text)
    if not found:
        raise ValueError("is not an angle. Write one such as 48.85, 48.85 N or 48°51'24\"N")
    before, sign, degrees, minutes, seconds, after = found.groups()
    side = before + after
    if len(side) > 1 or (side and sign == "-"):
        raise ValueError("gives its direction twice. Keep either the sign or one letter")
    if side not in hemispheres:
        raise ValueError(
            "belongs to the other axis: latitude and longitude look swapped. Swap them"
        )
    parts = [part for part in (degrees, minutes, seconds) if part]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        raise ValueError("has impossible minutes or seconds. Keep them under 60")
    angle = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -angle if sign == "-" or side == hemispheres[1] else angle
