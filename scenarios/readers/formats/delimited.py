"""The cells of CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from statistics import median_low

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.readers.formats.cells import (
    HEADER_WITHIN,
    Cells,
    Row,
    find_header,
    is_data,
    open_quote,
    tidy,
    under_names,
)
from beamcast.scenarios.readers.headers import Role

_DELIMITERS = ",;\t| "
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_WIRESHARK = '"No.","Time",'
_OF_TSHARK = ("ip.dst", "ip.len")  # of a packet within a packet, these list the outer one's first


def from_delimited(name: str, text: str, required: Sequence[Role], source: TableSource) -> Cells:
    if text.startswith(_WIRESHARK):  # some versions put a backslash before a quote in a cell
        text = re.sub(r'(?<!\\)\\"(?![\r\n])', '""', text)
    lines = io.StringIO(text, newline="").readlines()
    if text.startswith('"TOA5",') and len(lines) > 3:  # a Campbell logger's
        lines[0] = lines[3] = "\n"  # its station, and how each column was averaged
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # an outline may be one cell
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0] if lines else "", re.IGNORECASE)
    delimiters = declared[1] if declared else _DELIMITERS
    if source.header:
        mark = _delimiter(name, lines, delimiters, source)
        return under_names(name, "line", source.header, _rows(name, lines, mark, 1), mark)
    starts = [
        (number, next(_split(name, lines[number - 1 : number + 5], mark, number))[1], mark)
        for number in range(1, min(len(lines), HEADER_WITHIN) + 1)
        for mark in delimiters
    ]
    # A title can read as a header if it is split at spaces, so those come last.
    starts.sort(key=lambda start: start[2] == " ")
    number, headers, mark = find_header(name, starts, required, source.section)
    above = [(line, cells) for line, cells, other in starts if line < number and other == mark]
    rows = _rows(name, lines[number - 1 :], mark, number)
    if mark == " " and headers[0] == "#":
        headers = headers[1:]
    for place in (place for place, header in enumerate(headers) if header in _OF_TSHARK):
        for _, cells in rows[1:]:
            cells[place : place + 1] = [cell.split(",")[0] for cell in cells[place : place + 1]]
    return tidy(name, "line", headers, above, rows[1:], mark, required)


def _delimiter(name: str, lines: list[str], delimiters: str, source: TableSource) -> str:
    """One that gives most rows enough cells. Commas and spaces may lie in cells, so come last."""
    sample = [line.strip(" \r\n") for line in lines[:HEADER_WITHIN] if line.strip()]
    widths = {}
    for mark in delimiters:
        own = [line.replace('"', "") for line in sample] if mark == "\t" else sample
        rows = (next(_split(name, [line], mark, 1))[1] for line in own)
        widths[mark] = median_low([len(cells) for cells in rows if is_data(cells)] or [0])
    wanted = len(source.header or ())
    if not (enough := [mark for mark, width in widths.items() if width >= wanted]):
        raise BeamcastError(
            f"{name} has {max(widths.values())} columns of data, and {source.section}.header "
            f"names {wanted}. List its columns in order."
        )
    return min(enough, key=lambda mark: (mark in ", ", widths[mark]))


def _rows(name: str, lines: list[str], mark: str, first: int) -> list[Row]:
    if mark == "\t" and len({line.count(mark) for line in lines if _is_filled(line)}) == 1:
        # No cell holds a tab or a line's end. So a quote in one is text, unless it encloses it.
        return [
            (number, [_unquoted(cell.strip()) for cell in line.split(mark)])
            for number, line in enumerate(lines, first)
        ]
    # A quote that is never closed takes the added empty line into its row.
    rows = list(_split(name, [*lines, "\n"], mark, first))
    if rows[-1][1]:
        raise open_quote(name, rows[-1][0])
    return rows


def _is_filled(line: str) -> bool:
    return bool(line.strip()) and ("\t" in line or not line.startswith("#"))


def _unquoted(cell: str) -> str:
    enclosed = _QUOTED.fullmatch(cell)
    return enclosed[1].replace('""', '"').strip() if enclosed else cell


def _split(name: str, lines: list[str], delimiter: str, first: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            yield number, [cell.strip() for cell in cells]
            number = first + reader.line_num
    except csv.Error as error:
        raise BeamcastError(
            f"{name}, line {number}: {error}. Close any open quote, or save the table as CSV."
        ) from None
