"""The cells of CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from beamcast.channel.errors import BeamcastError
from beamcast.scenarios.readers.cells import (
    HEADER_WITHIN,
    Cells,
    Row,
    find_header,
    open_quote,
    tidy,
)
from beamcast.scenarios.readers.headers import Role

_DELIMITERS = ",;\t| "


def from_delimited(path: Path, text: str, required: Sequence[Role]) -> Cells:
    lines = io.StringIO(text, newline="").readlines()
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0] if lines else "", re.IGNORECASE)
    delimiters = declared[1] if declared else _DELIMITERS
    starts = [
        (number, next(_split(path, lines[number - 1 : number + 5], mark, number))[1], mark)
        for number in range(1, min(len(lines), HEADER_WITHIN) + 1)
        for mark in delimiters
    ]
    # A title can read as a header if it is split at spaces, so those come last.
    starts.sort(key=lambda start: start[2] == " ")
    number, headers, mark = find_header(str(path), starts, required)
    above = [(line, cells) for line, cells, other in starts if line < number and other == mark]
    # A quote that is never closed takes the added empty line into its row.
    rows = list(_split(path, [*lines[number - 1 :], "\n"], mark, number))
    if rows[-1][1]:
        raise open_quote(str(path), rows[-1][0])
    if mark == " " and headers[0] == "#":
        headers = headers[1:]
    return tidy(str(path), "line", headers, above, rows[1:], mark)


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
