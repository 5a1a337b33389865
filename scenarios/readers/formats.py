"""Find the header and the rows in delimited text, a workbook or GeoJSON. Cells come out as text."""

import csv
import io
import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from channel.errors import BeamcastError
from scenarios import limits
from scenarios.readers.headers import LATITUDE, LONGITUDE, Role
from scenarios.readers.numbers import Stored, looks_numeric

_HEADER_WITHIN = 200  # lines
_DELIMITERS = ",;\t| "
Row = tuple[int, list[str]]  # with the number that the user knows it by


@dataclass(frozen=True)
class Cells:
    """A table as it was typed."""

    source: str
    unit: str  # what its rows are called: line, row or feature
    headers: list[str]
    rows: list[Row]
    delimiter: str = ""


def from_delimited(path: Path, text: str, required: Sequence[Role]) -> Cells:
    lines = io.StringIO(text, newline="").readlines()
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0] if lines else "", re.IGNORECASE)
    delimiters = declared[1] if declared else _DELIMITERS
    starts = [
        (number, next(_split(path, lines[number - 1 : number + 5], mark, number))[1], mark)
        for number in range(1, min(len(lines), _HEADER_WITHIN) + 1)
        for mark in delimiters
    ]
    # A title can read as a header if it is split at spaces, so those come last.
    starts.sort(key=lambda start: start[2] == " ")
    number, headers, mark = _find_header(str(path), starts, required)
    above = [(line, cells) for line, cells, other in starts if line < number and other == mark]
    # A quote that is never closed takes the added empty line into its row.
    rows = list(_split(path, [*lines[number - 1 :], "\n"], mark, number))
    if rows[-1][1]:
        raise _open_quote(str(path), rows[-1][0])
    if mark == " " and headers[0] == "#":
        headers = headers[1:]
    return _tidy(str(path), "line", headers, above, rows[1:], mark)


def _open_quote(source: str, line: int) -> BeamcastError:
    return BeamcastError(
        f"{source}, line {line}: a quote is opened and runs over the next rows. Close it."
    )


def _split(path: Path, lines: list[str], delimiter: str, first: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            yield number, [cell.strip() for cell in cells]
            number = first + reader.line_num
    except csv.Error as error:
        raise BeamcastError(
            f"{path}, line {number}: {error}. Close any open quote, or save the table as CSV."
        ) from None


def from_workbook(path: Path, required: Sequence[Role]) -> Cells:
    sheets = _sheets(path)
    tables, first_error = [], BeamcastError(f"{path} has no sheet. Put the table on the first.")
    for place, (title, rows) in enumerate(sheets.items()):
        source = f"{path}, sheet {title!r}"
        try:
            starts = [(number, cells, "") for number, cells in rows[:_HEADER_WITHIN]]
            tables.append((source, rows, *_find_header(source, starts, required)[:2]))
        except BeamcastError as error:
            first_error = first_error if place else error
    if not tables:
        raise first_error
    if len(tables) > 1:
        raise BeamcastError(f"{path} has such a table on {len(tables)} sheets. Keep one of them.")
    source, rows, number, headers = tables[0]
    return _tidy(source, "row", headers, rows[: number - 1], rows[number:], "")


def _sheets(path: Path) -> dict[str, list[Row]]:
    """A formula gives its stored result, or else its own text. A merged cell is in all its rows."""
    import zipfile

    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
            limits.must_fit(10 * unpacked, f"Reading {path}", "Save it as Parquet.")
            merges = any(b"mergeCell " in archive.read(item) for item in archive.infolist())
        with warnings.catch_warnings(action="ignore"):
            results, typed = (
                openpyxl.load_workbook(
                    io.BytesIO(path.read_bytes()), read_only=not merges, data_only=only
                )
                for only in (True, False)
            )
            for sheet, twin in zip(results.worksheets, typed.worksheets, strict=True):
                if not merges:
                    sheet.reset_dimensions()  # some programs state too few rows
                    twin.reset_dimensions()
                sheets[sheet.title] = rows = [
                    (number, [_text(b if a is None else a) for a, b in zip(*pair, strict=True)])
                    for number, pair in enumerate(zip(sheet.values, twin.values, strict=True), 1)
                ]
                for merged in sheet.merged_cells if merges else ():
                    (_, top), *below = rows[merged.min_row - 1 : merged.max_row]
                    for cells in (cells for _, cells in below if any(cells)):
                        cells[merged.min_col - 1] = top[merged.min_col - 1]
    except BeamcastError:
        raise
    except Exception as error:  # openpyxl raises a dozen kinds for a damaged file
        raise BeamcastError(
            f"{path} is not a readable workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    return sheets


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return Stored(value)
    return "" if value is None else str(value).strip()


def parse_geojson(path: Path, text: str) -> list[dict[str, Any]]:
    """The features of a GeoJSON file; a bare geometry counts as one."""
    try:
        document = json.loads(text)
        system = str(document.get("crs") or "CRS84")
        features = document.get("features", [document])
        features = [f if "geometry" in f else {"geometry": f} for f in map(dict, features)]
    except json.JSONDecodeError as error:
        raise BeamcastError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
    except (AttributeError, TypeError, ValueError):
        raise BeamcastError(f"{path} is not GeoJSON. Give a FeatureCollection.") from None
    if not re.search("CRS84|4326", system):
        raise BeamcastError(f"{path} is not in degrees ({system:.80}). Export it in WGS 84.")
    return features


def from_geojson(path: Path, text: str) -> Cells:
    records = []
    for number, feature in enumerate(parse_geojson(path, text), 1):
        try:
            lon, lat, *_ = feature["geometry"]["coordinates"]
            valid, properties = (
                feature["geometry"]["type"] == "Point",
                dict(feature.get("properties") or {}),
            )
        except (KeyError, TypeError, ValueError):
            valid = False
        if not valid:
            raise BeamcastError(f"{path}, feature {number}: it is not a Point. Keep only points.")
        for key in [key for key in properties if LATITUDE.find([key]) or LONGITUDE.find([key])]:
            properties[f"input_{key}"] = properties.pop(key)
        if "id" in feature:
            properties.setdefault("id", feature["id"])
        records.append({"lat_deg": lat, "lon_deg": lon, **properties})
    headers = list(dict.fromkeys(["lat_deg", "lon_deg", *(key for r in records for key in r)]))
    rows = [(n, [_text(record.get(key)) for key in headers]) for n, record in enumerate(records, 1)]
    return Cells(str(path), "feature", headers, rows)


def _find_header(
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


def _tidy(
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
            raise _open_quote(source, number)
        if any(cells[width:]):
            raise BeamcastError(
                f"{source}, {unit} {number}: {len(cells)} values under {width} headers. Name every "
                "column, and put quotes around a value that holds a comma."
            )
        kept.append((number, cells[:width] + [""] * (width - len(cells))))
    return Cells(source, unit, headers[:width], kept, mark)
