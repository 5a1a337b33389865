"""Writing files safely: whole or not at all, and with users' text kept as text."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from beamcast.channel.errors import BeamcastError

REPORT_MARK = '<meta name="generator" content="beamcast">'


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk, or a place that cannot be written, into a clear error."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise BeamcastError(
            f"Cannot write {path}: {reason}. What was written before is still readable. "
            "Free some space, or choose another place."
        ) from error


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A hidden path to write to, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def refuse_existing(path: Path, cure: str = "Choose another name, or delete it first.") -> None:
    if path.exists():
        raise BeamcastError(f"{path} already exists. {cure}")


def is_report(path: Path) -> bool:
    """Whether beamcast wrote this page."""
    with suppress(OSError), path.open("rb") as page:
        return REPORT_MARK.encode() in page.read(1024)
    return False


def to_json(value: Any, indent: int | None = 2) -> str:
    """Strict JSON, in which NaN and infinity become null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), indent=indent, allow_nan=False)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any) -> None:
    write_text(path, to_json(value) + "\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """For spreadsheets: marked as UTF-8, with an apostrophe before text that would be a formula."""

    def as_text(cell: Any) -> Any:
        formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if formula else cell

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.copy()
    for name in texts:
        safe[name] = table[name].map(as_text)
    with atomically(path) as draft:
        safe.rename(columns=as_text).to_csv(
            draft, index=False, encoding="utf-8-sig", lineterminator="\r\n"
        )
