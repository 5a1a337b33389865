"""The tables of `Trace.steady`."""

from collections.abc import Iterator

import pandas as pd

from beamcast.gateway.trace.accounts import STEADY_COLUMNS, steady_terminals
from beamcast.gateway.trace.source import Tables

_BY_FRAME = ("frames", "members", "satellites")  # tables whose rows each have a `frame`
_ROUNDING = 1e-14  # a packet that leaves just as the warm-up ends is part of the warm-up


class SteadyTables:
    """Another trace's tables, less the rows of its warm-up."""

    def __init__(self, tables: Tables, warmup_s: float, frame_s: float) -> None:
        self._tables = tables
        self._first_frame = round(warmup_s / frame_s)
        self._start_s = warmup_s

    def columns(self) -> dict[str, list[str]]:
        known = self._tables.columns()
        return known | {"terminals": [c for c in known["terminals"] if c not in STEADY_COLUMNS]}

    def whole(self, name: str, columns: list[str]) -> pd.DataFrame:
        table = self._tables.whole(name, self._needed(name, columns))
        return self._steady(name, table)[columns]

    def parts(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        parts = self._tables.parts(name, self._needed(name, columns))
        steady_parts = (self._steady(name, part)[columns] for part in parts)
        return (part for part in steady_parts if len(part))

    def _needed(self, name: str, columns: list[str]) -> list[str]:
        """The columns to load, so that `_steady` has what it reads."""
        if name in _BY_FRAME:
            return list({"frame", *columns})
        return self._tables.columns()[name]

    def _steady(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        if name in _BY_FRAME:
            return table[table["frame"] >= self._first_frame]
        if name == "packets":  # a dropped packet counts at the time when it arrived
            left_s = table["departure_s"].fillna(table["arrival_s"])
            return table[left_s > self._start_s * (1 + _ROUNDING)]
        return steady_terminals(table) if name == "terminals" else table
