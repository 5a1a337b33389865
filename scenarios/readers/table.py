"""A table from any source, whose columns are taken by what they mean."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.readers.formats.opening import read_cells
from beamcast.scenarios.readers.headers import LATITUDE, LONGITUDE, Role, squash
from beamcast.scenarios.readers.numbers import (
    PLAIN,
    Stored,
    decimal_marks,
    parse_angle,
    parse_number,
)

_AN_IDENTIFIER = re.compile(r"[-−]?0\d.*|\+.*|\d{16,}|\d+[eE]\d+")  # 007, +3312345 or 12E3
_EVIDENCE_ROWS = 5_000


class Table:
    """A user's table, whose columns are taken by role. Errors name the file, line and column."""

    def __init__(self, source: TableSource, required: Sequence[Role]) -> None:
        cells = read_cells(source, required)
        self.source = cells.source
        self._unit = cells.unit
        self._row_numbers = cells.numbers
        self._frame = cells.frame
        self._typed = cells.typed
        self._settings = source.tables
        self.headers = list(cells.frame.columns)
        self._delimiter = cells.delimiter
        self._taken: set[int] = set()
        for role in required:
            if not self.has(role):
                raise BeamcastError(
                    f"{self.source} has no column {role.name}, only "
                    f"{', '.join(self.headers):.200}. Add it, or rename one.{role.hint}"
                )
        if not len(self):
            raise BeamcastError(f"{self.source} has a header but no rows. Add at least one.")

    def __len__(self) -> int:
        return len(self._frame)

    def has(self, role: Role) -> bool:
        return bool(role.find(self.headers))

    def header(self, role: Role) -> str:
        """The role's header, without its case and punctuation."""
        return squash(self.headers[self._place(role)])

    def is_taken(self, place: int) -> bool:
        """Whether a role has been read from that column."""
        return place in self._taken

    def keep(self, rows: Bools) -> None:
        self._frame = self._frame[rows].reset_index(drop=True)
        self._row_numbers = self._row_numbers[rows]

    def where(self, row: int) -> str:
        return f"{self.source}, {self._unit} {self._row_numbers[row]}"

    def error(self, row: int, role: Role, problem: str) -> BeamcastError:
        place = self._place(role)
        cell = _as_text(self._frame.iloc[row, place])
        shown = f"{cell!r:.60}" if cell else "the value"
        return BeamcastError(
            f"{self.where(row)}, column {self.headers[place]!r}: {shown} {problem}."
        )

    def refuse(self, bad: Bools, role: Role, problem: str) -> None:
        if bad.any():
            raise self.error(int(bad.argmax()), role, problem)

    def texts(self, role: Role) -> list[str]:
        """Cells as typed; "" where empty."""
        return self.texts_at(self._place(role))

    def first_text(self, role: Role) -> str:
        return _as_text(self._frame.iloc[0, self._place(role)])

    def codes(self, role: Role) -> tuple[Ints, list[str]]:
        """Each row's place among the column's different texts, which come in order of first use."""
        codes, values = pd.factorize(self._frame.iloc[:, self._place(role)], use_na_sentinel=False)
        return codes, [_as_text(value) for value in values]

    def texts_at(self, place: int) -> list[str]:
        """The same by a column's place, which leaves it among the `rest`."""
        return [_as_text(cell) for cell in self._frame.iloc[:, place].tolist()]

    def numbers(self, role: Role, low: float, high: float, optional: bool = False) -> Floats:
        """Values from `low` to `high`. If `optional`, an empty cell is NaN."""
        values = self._parse(role, lambda cell: parse_number(cell, self._marks), not optional)
        return self._within(role, values, low, high)

    def whole_numbers(self, role: Role, low: int, high: int, rows: Bools | bool = True) -> Floats:
        """Only the given `rows` need have one."""
        values = self._parse(role, lambda cell: parse_number(cell, self._marks), rows)
        values = self._within(role, np.where(rows, values, low), low, high)
        self.refuse(values % 1 > 0, role, "has a fraction. Use a whole number")
        return values

    def angles(self, role: Role, hemispheres: str) -> Floats:
        return self._parse(role, lambda cell: parse_angle(cell, hemispheres), True)

    def rest(self) -> list[tuple[str, pd.Series]]:
        """The columns that no role has taken: numbers where every cell is one, and else text."""
        columns = []
        for place, header in enumerate(self.headers):
            cells = self._frame.iloc[:, place]
            if place in self._taken or not (header or any(map(_as_text, cells))):
                continue
            if not self._typed:
                cells = self._infer(cells.tolist())
            elif pd.api.types.infer_dtype(cells) in ("decimal", "mixed-integer-float"):
                cells = self._infer([_as_text(cell) for cell in cells])
            elif cells.dtype == object:
                cells = pd.Series([_as_text(cell) for cell in cells], dtype=str)
            columns.append((header or f"column_{place + 1}", cells))
        return columns

    def _infer(self, cells: list[str]) -> pd.Series:
        if any(cells) and not any(map(_AN_IDENTIFIER.fullmatch, cells)):
            with suppress(ValueError):
                values = np.array([parse_number(c, self._marks) if c else np.nan for c in cells])
                whole = (np.abs(values) < 2**53).all() and not (values % 1).any()
                return pd.Series(values.astype(np.int64) if whole else values)
        return pd.Series(cells, dtype=str)

    def _place(self, role: Role) -> int:
        first, *others = role.find(self.headers)
        if others:
            raise BeamcastError(
                f"{self.source}: the columns {self.headers[first]!r} and "
                f"{self.headers[others[0]]!r} could both be {role.name}. Rename one."
            )
        self._taken.add(first)
        return first

    def _within(self, role: Role, values: Floats, low: float, high: float) -> Floats:
        outside = (values < low) | (values > high)
        self.refuse(outside, role, f"is out of range. Use a value from {low:g} to {high:g}")
        return values

    def _parse(self, role: Role, parse: Callable[[str], float], needed: Bools | bool) -> Floats:
        column = self._frame.iloc[:, self._place(role)]
        if column.dtype.kind in "iuf":
            values = column.to_numpy(float, na_value=np.nan, copy=True)
        else:
            values = np.full(len(column), np.nan)
            quick = "," not in self._marks
            for row, cell in enumerate(self.texts(role)):
                try:
                    if cell:
                        values[row] = (
                            float(cell) if quick and PLAIN.fullmatch(cell) else parse(cell)
                        )
                except ValueError as error:
                    cure = ", or leave the cell empty" if needed is False else ""
                    raise self.error(row, role, f"{error}{cure}") from None
        self.refuse(np.isnan(values) & needed, role, "is missing. Fill it in, or remove the row")
        return values

    @cached_property
    def _marks(self) -> set[str]:
        """A setting that the file contradicts settles nothing."""
        angles = LATITUDE.find(self.headers) + LONGITUDE.find(self.headers)
        sample = self._frame.iloc[:: 1 + len(self) // _EVIDENCE_ROWS]
        marks: set[str] = set()
        for place in range(len(self.headers)):
            cells = [cell for cell in sample.iloc[:, place] if type(cell) is str]
            marks |= decimal_marks(cells, angles=place in angles)
        if self._settings.decimal:
            chosen = {"." if self._settings.decimal == "point" else ","}
            return chosen if chosen <= marks else chosen | marks
        return marks or ({".", ","} if self._delimiter == ";" else set())


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell if isinstance(cell, Stored) else cell.strip()
    if isinstance(cell, bytes):  # such as a name in Parquet
        with suppress(UnicodeDecodeError):
            return cell.decode().strip("\0").strip()
        return cell.hex()
    is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
    if is_number and math.isfinite(cell):
        whole = cell == int(cell)
        return Stored(
            int(cell) if whole else cell if isinstance(cell, np.floating) else float(cell)
        )
    return "" if pd.isna(cell) is True else str(cell)
