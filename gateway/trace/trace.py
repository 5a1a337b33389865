"""The trace as a user holds it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from beamcast.base.errors import BeamcastError, suggest
from beamcast.gateway.trace.display import quantity, summary_html
from beamcast.gateway.trace.figures import has_packets
from beamcast.gateway.trace.source import Tables
from beamcast.gateway.trace.steady import SteadyTables

# The tables that not every trace has, and how to get each.
_OPTIONAL = {
    "members": "Run with record.members = true.",
    "packets": "Run with record.packets = true.",
    "satellites": "Run a constellation, with orbit.walker or orbit.tle.",
}


class Trace:
    """A run's tables, each loaded when first used, and its summary.

    `beamcast.run` and `beamcast.read` return one. docs/trace.md lists the tables' columns.

    Attributes:
        info: What `run.json` holds: the versions, the resolved scenario, `frame_s`, `finished`,
            and the `warnings` that the run gave.

    Example:
        >>> trace = beamcast.run("small")
        >>> trace.frames.groupby("beam").rate_bps.mean().shape
        (7,)
    """

    def __init__(self, info: dict[str, Any], tables: Tables) -> None:
        self.info = info
        self._tables = tables
        self._steady: Trace | None = None
        self._whole: Trace | None = None

    @property
    def finished(self) -> bool:
        """False if the run was interrupted, killed, or is still going."""
        return bool(self.info["finished"])

    def summary(self) -> dict[str, Any]:
        """The headline figures, without the warm-up.

        Returns:
            Each figure by its name, as in docs/trace.md. One that is undefined, such as 0/0, is
            NaN.

        Example:
            >>> beamcast.run("small").summary()["terminals"]
            325
        """
        figures = self.info["summary"].items()
        return {name: float("nan") if value is None else value for name, value in figures}

    @property
    def steady(self) -> "Trace":
        """The same trace without its warm-up: the part that the summary measures."""
        summary = self.summary()
        if not summary.get("warmup_s") or self._whole:
            return self
        if summary["warmup_s"] == summary["duration_s"]:
            raise BeamcastError(
                "This run has not got past its warm-up, so it has no steady part. Let it go on, or "
                "lower run.warmup_s."
            )
        if self._steady is None:
            tables = SteadyTables(self._tables, summary["warmup_s"], self.info["frame_s"])
            self._steady = Trace(self.info, tables)
            self._steady._whole = self
        return self._steady

    @property
    def whole(self) -> "Trace":
        """The trace with its warm-up, whether or not this is its `steady` part."""
        return self._whole or self

    @cached_property
    def frames(self) -> pd.DataFrame:
        """A row for each frame and beam that has terminals."""
        return self.table("frames")

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """A row for each member of a cluster."""
        return self.table("clusters")

    @cached_property
    def terminals(self) -> pd.DataFrame:
        """A row for each terminal, in input order."""
        return self.table("terminals")

    @cached_property
    def beams(self) -> pd.DataFrame:
        """A row for each beam."""
        return self.table("beams")

    @cached_property
    def members(self) -> pd.DataFrame:
        """A row for each slot and member served, if `record.members` was set."""
        return self.table("members")

    @cached_property
    def packets(self) -> pd.DataFrame:
        """A row for each packet sent or dropped, if `record.packets` was set."""
        return self.table("packets")

    @cached_property
    def satellites(self) -> pd.DataFrame:
        """In a constellation, the serving satellite: once a second, and at each change."""
        return self.table("satellites")

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Some columns of a table, without loading the rest.

        Args:
            name: The table, such as "frames" or "terminals".
            columns: The columns to load; by default all.

        Returns:
            A DataFrame with all the table's rows.

        Example:
            >>> beamcast.run("small").table("terminals", ["beam", "snr_db"]).shape
            (325, 2)
        """
        return self._tables.whole(name, self._columns(name, columns))

    def parts(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Read a table in pieces, for one that is too large for memory.

        Args:
            name: The table, such as "frames" or "packets".
            columns: The columns to load; by default all.

        Returns:
            An iterator of DataFrames, in order. Each holds whole slots.

        Example:
            >>> trace = beamcast.run("small")
            >>> sum(len(part) for part in trace.parts("frames", ["beam"])) == len(trace.frames)
            True
        """
        return self._tables.parts(name, self._columns(name, columns))

    def _columns(self, name: str, columns: Sequence[str] | None) -> list[str]:
        """The columns that were asked for, or all of them. An unknown name is an error."""
        known = self._tables.columns()
        if name not in known:
            cure = _OPTIONAL.get(name) or suggest(name, known)
            raise BeamcastError(f"This trace has no {name!r} table. {cure}")
        wanted = [columns] if isinstance(columns, str) else list(columns or known[name])
        for column in wanted:
            if column not in known[name]:
                raise BeamcastError(
                    f"{name} has no column {column!r}. {suggest(column, known[name])}"
                )
        return wanted

    def __repr__(self) -> str:
        summary = self.summary()
        state = "" if self.finished else "unfinished, "
        warnings = self.info.get("warnings", [])
        if warnings:
            state += f"{len(warnings)} in info['warnings'], "
        if has_packets(summary):
            rate = f"{quantity(summary['throughput_bps'], 'bit/s')} delivered"
        else:
            rate = f"{summary['spectral_efficiency']:.3f} bit/symbol"
        return (
            f"<Trace: {state}{summary['frames']:,} frames, {summary['beams']} beams, "
            f"{summary['terminals']:,} terminals, {rate}>"
        )

    def _repr_html_(self) -> str:
        title = "Trace" if self.finished else "Trace (unfinished)"
        return summary_html(f"{title}: {', '.join(self._tables.columns())}", self.summary())
