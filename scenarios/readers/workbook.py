"""The cells of an xlsx workbook."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

from beamcast.channel.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.readers.cells import (
    HEADER_WITHIN,
    Cells,
    Row,
    cell_text,
    find_header,
    tidy,
)
from beamcast.scenarios.readers.headers import Role


def from_workbook(path: Path, required: Sequence[Role]) -> Cells:
    sheets = _sheets(path)
    tables, first_error = [], BeamcastError(f"{path} has no sheet. Put the table on the first.")
    for place, (title, rows) in enumerate(sheets.items()):
        source = f"{path}, sheet {title!r}"
        try:
            starts = [(number, cells, "") for number, cells in rows[:HEADER_WITHIN]]
            tables.append((source, rows, *find_header(source, starts, required)[:2]))
        except BeamcastError as error:
            first_error = first_error if place else error
    if not tables:
        raise first_error
    if len(tables) > 1:
        raise BeamcastError(f"{path} has such a table on {len(tables)} sheets. Keep one of them.")
    source, rows, number, headers = tables[0]
    return tidy(source, "row", headers, rows[: number - 1], rows[number:], "")


def _sheets(path: Path) -> dict[str, list[Row]]:
    """A formula gives its stored result, or else its own text."""
    import zipfile

    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
            limits.must_fit(10 * unpacked, f"Reading {path}", "Save it as Parquet.")
            # openpyxl's quick way of reading does not tell which cells are merged.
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
                    (number, [cell_text(b if a is None else a) for a, b in zip(*pair, strict=True)])
                    for number, pair in enumerate(zip(sheet.values, twin.values, strict=True), 1)
                ]
                for merged in sheet.merged_cells if merges else ():
                    _fill_down(rows[merged.min_row - 1 : merged.max_row], merged.min_col - 1)
    except BeamcastError:
        raise
    except Exception as error:  # openpyxl raises a dozen kinds for a damaged file
        raise BeamcastError(
            f"{path} is not a readable workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    return sheets


def _fill_down(rows: list[Row], column: int) -> None:
    """A merged cell stands in each of its rows that holds anything."""
    for _, cells in rows[1:]:
        if any(cells):
            cells[column] = rows[0][1][column]
