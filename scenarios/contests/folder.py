"""A contest's folder: `contest.json`, the tables, and one sweep that holds all its runs."""

from pathlib import Path
from typing import Any

import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.schema import plain
from beamcast.scenarios.running.outputs import versions
from beamcast.scenarios.storage.files import is_report, to_json, write_csv, write_json
from beamcast.scenarios.storage.folder import read_manifest, remove

FORMAT = "beamcast contest"
FORMAT_VERSION = 1
MANIFEST = "contest.json"
_TABLES = ("verdict", "runs", "trials")


class ContestFolder:
    """`key` is a digest of the contest's rules and contenders."""

    def __init__(self, path: Path, key: str, force: bool) -> None:
        self._path = path
        self.sweep = path / "sweep"
        self._about = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "versions": versions(),
            "key": key,
        }
        if (path / MANIFEST).exists():
            earlier = read_manifest(path / MANIFEST, FORMAT, FORMAT_VERSION)
            if earlier.get("key") == key:
                return
            if "verdict" in earlier and not force:
                raise BeamcastError(
                    f"{path} holds the verdict of another contest: the scenario, a contender, a "
                    "rule or beamcast's version has changed. Choose another folder, or use --force "
                    "(force=True in Python). That replaces the verdict, and keeps the runs."
                )
            report = [path / "report.html"] if is_report(path / "report.html") else []
            remove([*report, *(path / f"{name}.csv" for name in _TABLES)])
        elif path.is_file() or any(not p.name.endswith(".draft") for p in path.glob("*")):
            raise BeamcastError(
                f"{path} holds something other than a contest. Choose another folder."
            )
        write_json(path / MANIFEST, self._about)

    def save(self, verdict: pd.DataFrame) -> None:
        rows = as_records(verdict)
        as_text = [to_json(row["settings"], indent=None) for row in rows]
        write_csv(self._path / "verdict.csv", verdict.assign(settings=as_text))
        for name in ("runs", "trials"):
            write_csv(self._path / f"{name}.csv", pd.DataFrame(verdict.attrs[name]))
        write_json(self._path / MANIFEST, self._about | {"verdict": rows, "about": verdict.attrs})


def as_records(verdict: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as plain data, with None for what is undefined."""
    return plain(verdict.astype(object).where(verdict.notna(), None).to_dict("records"))


def read_verdict(path: Path) -> pd.DataFrame:
    manifest = read_manifest(path / MANIFEST, FORMAT, FORMAT_VERSION)
    if "verdict" not in manifest:
        raise BeamcastError(f"The contest in {path} is unfinished. Repeat its command to resume.")
    rows = [_with_nan(row) for row in manifest["verdict"]]
    verdict = pd.DataFrame(rows).astype({"rank": "Int64"})
    verdict.attrs = manifest["about"]
    return verdict


def _with_nan(row: dict[str, Any]) -> dict[str, Any]:
    return {name: float("nan") if value is None else value for name, value in row.items()}
