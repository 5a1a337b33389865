"""Options that several commands take."""

import logging
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from beamcast.base.errors import BeamcastError

if TYPE_CHECKING:
    from beamcast.scenarios.describing.schema import Scenario

ScenarioName = Annotated[str, typer.Argument(help="A preset, a TOML file, or a trace's folder.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, as in clustering.size=4. Repeatable."
    ),
]
TraceFolder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the trace to this folder.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace beamcast's own earlier output.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Jobs = Annotated[
    int | None, typer.Option(help="Local worker processes; by default one for each core.")
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]
Quiet = Annotated[
    bool, typer.Option("--quiet", "-q", help="Report only warnings on standard error.")
]


def assignments(texts: list[str] | None, flag: str) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise BeamcastError(f"{flag} {text} has no value. Write it as {flag} {text}=VALUE.")
        pairs.append((key.strip(), value))
    return pairs


def values(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """Each KEY=VALUE, with the value parsed."""
    from beamcast.scenarios.describing.loading import parse_value

    return {key: parse_value(key, text) for key, text in assignments(texts, flag)}


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes."""
    return re.findall(r'(?:\[[^]]*]|"[^"]*"|[^,])+', text)


def load_scenario(name: "str | Scenario", overrides: list[str] | None) -> "Scenario":
    from beamcast.scenarios.describing.loading import load

    return load(name, values(overrides, "--set"))


class _Events(logging.Handler):
    """Writes to whatever standard error is now, since a progress bar replaces it."""

    def __init__(self, once: bool) -> None:
        super().__init__()
        self._once = once
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if self._once and message in self._said:
            return
        self._said.add(message)
        print(message, file=sys.stderr)


def report_events(quiet: bool = False, once: bool = False) -> None:
    """`once` is for many runs, which would all give the same warnings."""
    logger = logging.getLogger("beamcast")
    logger.handlers = [_Events(once)]
    logger.setLevel(logging.WARNING if quiet else logging.INFO)


def print_table(rows: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )
