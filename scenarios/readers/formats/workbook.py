"""The cells of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Sequence

from beamcast.base.errors import BeamcastError, suggest
from beamcast.scenarios import limits
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.archives import InputFile, failing_as
from beamcast.scenarios.readers.formats.cells import (
    HEADER_WITHIN,
    Cells,
    Row,
    cell_text,
    find_header,
    is_data,
    tidy,
    under_names,
)
from beamcast.scenarios.readers.headers import Role


def from_workbook(file: InputFile, required: Sequence[Role], source: TableSource) -> Cells:
    """The chosen sheet, or else the only one with such a table. Hidden ones are a last resort."""
    sheets, hidden = _sheets(file)
    if file.part is not None:
        if file.part not in sheets:
            raise BeamcastError(
                f"{source.section}.sheet: {file.name} has no sheet {file.part!r}. "
                + suggest(file.part, sheets)
            )
        sheets = {file.part: sheets[file.part]}
        hidden = set()
    tables = {}
    errors = []
    for title in sorted(sheets, key=hidden.__contains__):
        name = f"{file.name}, sheet {title!r}"
        rows = sheets[title]
        try:
            if not source.header:
                starts = [(number, cells, "") for number, cells in rows[:HEADER_WITHIN]]
                tables[title] = find_header(name, starts, required, source.section)[:2]
            elif any(cells and is_data(cells) for _, cells in rows):
                tables[title] = 0, []
        except BeamcastError as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else BeamcastError(f"{file.name} is empty. Put the table in it.")
    title, *others = [title for title in tables if title not in hidden] or tables
    if others:
        raise BeamcastError(
            f"{file.name} has such a table on {1 + len(others)} sheets. Name one in "
            f"{source.section}.sheet: {', '.join([title, *others])}."
        )
    name = f"{file.name}, sheet {title!r}"
    rows = sheets[title]
    number, headers = tables[title]
    if title in hidden:
        log.warning(f"{name} is hidden, and is read only because no other sheet has such a table")
    if source.header:
        return under_names(name, "row", source.header, rows, "")
    return tidy(name, "row", headers, rows[: number - 1], rows[number:], "", required)


def _sheets(file: InputFile) -> tuple[dict[str, list[Row]], set[str]]:
    """Each sheet's rows, and which are hidden. A formula gives its stored result, or its text."""
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    with failing_as(f"{file.name} is not a readable workbook", "Save it as .xlsx or CSV"):
        with zipfile.ZipFile(file.path) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
            limits.must_fit(10 * unpacked, f"Reading {file.name}", "Save it as Parquet.")
            # openpyxl's quick way of reading does not tell which cells are merged.
            merges = any(b"mergeCell " in archive.read(item) for item in archive.infolist())
        with warnings.catch_warnings(action="ignore"):
            results, typed = (
                openpyxl.load_workbook(
                    io.BytesIO(file.path.read_bytes()), read_only=not merges, data_only=only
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
    return sheets, {sheet.title for sheet in results.worksheets if sheet.sheet_state != "visible"}


def _fill_down(rows: list[Row], column: int) -> None:
    """A merged cell stands in each of its rows that holds anything."""
    for _, cells in rows[1:]:
        if any(cells):
            cells[column] = rows[0][1][column]
