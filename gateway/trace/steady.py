"""The tables of `Trace.steady`."""

from collections.abc import Iterator

import pandas as pd

from beamcast.gateway.trace.accounts import STEADY_COLUMNS, steady_terminals
from beamcast.gateway.trace.source import Tables


class SteadyTables:
    """Another trace's tables, less the rows of its warm-up."""

    def __init__(self, tables: Tables, warmup_s: float, frame_s: float) -> None:
        self._tables = tables
        self._first_frame, self._start_s = round(warmup_s / frame_s), warmup_s

    def columns(self) -> dict[str, list[str]]:
        known = self._tables.columns()
        return known | {"terminals": [c for c in known["terminals"] if c not in STEADY_COLUMNS]}

    def whole(self, name: str, columns: list[str]) -> pd.DataFrame:
        return self._steady(name, self._tables.whole(name, self._needed(name, columns)))[columns]

    def parts(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        parts = self._tables.parts(name, self._needed(name, columns))
        return filter(len, (self._steady(name, part)[columns] for part in parts))

    def _needed(self, name: str, columns: list[str]) -> list[str]:
        if name in ("frames", "members"):
            return list({"frame", *columns})
        return self._tables.columns()[name]

    def _steady(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        if name in ("frames", "members"):
            return table[table["frame"] >= self._first_frame]
        if name == "packets":  # one that was dropped left as it arrived
            left_s = table["departure_s"].fillna(table["arrival_s"])
            return table[left_s > self._start_s * (1 + 1e-14)]
        return steady_terminals(table) if name == "terminals" else table
