"""Where a trace's tables come from: memory, a folder, or another trace less its warm-up."""

from collections.abc import Iterator
from typing import Protocol

import pandas as pd


class Tables(Protocol):
    """What a `Trace` reads from."""

    def columns(self) -> dict[str, list[str]]:
        """The tables that there are, and their columns."""

    def whole(self, name: str, columns: list[str]) -> pd.DataFrame:
        """Some columns of a table."""

    def parts(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        """The same in pieces, in order."""
