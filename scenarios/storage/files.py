"""Writing files safely: whole or not at all, and with users' text kept as text."""

import errno
import json
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from beamcast.base.errors import BeamcastError

REPORT_MARK = '<meta name="generator" content="beamcast">'
_PAUSES_S = (0.01, 0.05, 0.25)


class InUseError(BeamcastError):
    """Windows lets no file be replaced, or added to, while some programs have it open."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk, or a place that cannot be written, into a clear error."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        kind = BeamcastError
        cure = "Free some space, or choose another place."
        if isinstance(error, PermissionError) and os.path.exists(path):
            kind = InUseError
            cure = "Close any program that has it open, or check its permissions."
        elif error.errno not in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cure = "Choose another place."
        raise kind(
            f"Cannot write {path}: {reason}. What was written before is still readable. {cure}"
        ) from error


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A hidden path to write to, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            for pause_s in _PAUSES_S:  # a reader or a virus scanner soon lets go
                with suppress(PermissionError):
                    draft.replace(path)
                    return
                time.sleep(pause_s)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def path_from(folder: Path, path: Path) -> str:
    """A relative path, or where there is none, as between Windows' drives, the whole one."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()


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


def as_text(cell: Any) -> Any:
    """With an apostrophe before text that a spreadsheet would take for a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """For spreadsheets: marked as UTF-8, and with no formulas."""
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.copy()
    for name in texts:
        safe[name] = table[name].map(as_text)
    with atomically(path) as draft:
        safe.rename(columns=as_text).to_csv(
            draft, index=False, encoding="utf-8-sig", lineterminator="\r\n"
        )
