"""A trace's folder: its format, which files in it are beamcast's own, and reading it."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.columns import MODCOD_NAMES
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.storage.files import is_report, writing
from beamcast.scenarios.storage.inputs import FOLDER, carried_files, located

FORMAT = "beamcast trace"
FORMAT_VERSION = 1
PROGRESS_KEY = b"beamcast.progress"
WHOLE_TABLES = ("terminals", "beams")  # single files; the others are folders of parts
_TABLES = ("frames", "clusters", "members", "packets", "satellites", *WHOLE_TABLES)


def part_path(folder: Path, table: str, number: int) -> Path:
    return folder / f"{table}.parquet" / f"part-{number:06d}.parquet"


def file_names(tables: list[str], csv: bool) -> list[str]:
    """What a run writes, beside `run.json`."""
    return [f"{table}.{kind}" for table in tables for kind in ["parquet", "csv"][: 1 + csv]]


def read_manifest(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """The JSON file that says what a folder holds."""
    try:
        manifest = json.loads(path.read_bytes())
        valid = manifest["format"] == kind and manifest["format_version"] >= 1
    except OSError as error:
        raise BeamcastError(
            f"Cannot read {path}: {error.strerror}. Name the folder of a {kind}, as given to --out."
        ) from None
    except (ValueError, KeyError, TypeError):
        valid = False
    if not valid:
        raise BeamcastError(f"{path} does not describe a {kind}. Restore it, or run again.")
    if manifest["format_version"] > newest:
        raise BeamcastError(
            f"{path} has format version {manifest['format_version']}, and this beamcast reads up "
            f"to {newest}. Upgrade beamcast."
        )
    return manifest


def check_folder(folder: Path, names: list[str], force: bool) -> list[Path]:
    """The old run's files, which must go before `names` are written. Refuses to touch any other."""
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise BeamcastError(f"{folder} is a file. Give --out a folder.")
        if not folder.exists() or not any(folder.iterdir()):
            return []
    if (folder / "sweep.json").exists():
        raise BeamcastError(f"{folder} holds a sweep. Choose another folder.")
    if not force:
        raise BeamcastError(
            f"{folder} is not empty. Choose another folder, or use --force (force=True in Python) "
            "to replace beamcast's own files in it."
        )
    try:
        info = read_manifest(folder / "run.json", FORMAT, FORMAT_VERSION)
        own = [
            *(name for name in file_names(list(_TABLES), csv=True) if name in info["files"]),
            *carried_files(info),
            "run.json",
        ]
    except (BeamcastError, KeyError):
        own = []
    foreign = [folder / name for name in [*names, "run.json"] if name not in own]
    for parts in (folder / name for name in own if (folder / name).is_dir()):
        foreign += set(parts.iterdir()) - {*parts.glob("part-*.parquet"), *parts.glob(".*.draft")}
    for path in foreign:
        if path.exists():
            raise BeamcastError(
                f"{path} is in the way, and beamcast did not write it. "
                "Move it, or choose another folder."
            )
    pages = [folder / "report.html", folder / "comparison.html"] if own else []
    return list(filter(is_report, pages)) + [folder / name for name in own]


def remove(paths: list[Path]) -> None:
    for path in paths:
        with writing(path):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        for parent in path.parents:  # a carried input leaves no empty folder behind
            if FOLDER not in parent.parts or not parent.is_dir() or any(parent.iterdir()):
                break
            parent.rmdir()


def read_info(folder: Path) -> dict[str, Any]:
    """A trace's `run.json`, with its scenario as this release and this machine must take it."""
    info = read_manifest(folder / "run.json", FORMAT, FORMAT_VERSION)
    info["scenario"] = located(info, folder)
    # Before 0.6, the default length of the feeder link was stored as if it had been given.
    info["scenario"]["traffic"].setdefault("feeder_link", "auto")
    return info


def read_trace(folder: Path) -> Trace:
    info = read_info(folder)
    return Trace(info, _FolderTables(folder.resolve(), info))


class _FolderTables:
    def __init__(self, folder: Path, info: dict[str, Any]) -> None:
        self._folder = folder
        self._terminals: pa.Table = None
        with self._reading("terminals"):
            self._stamp = self._read_stamp()
            if not info["finished"]:
                # A checkpoint counts once `terminals` is replaced, so the tables always agree.
                self._terminals = pq.read_table(folder / "terminals.parquet")
                info.update(json.loads(self._terminals.schema.metadata[PROGRESS_KEY]))
            self._parts: dict[str, int] = info["parts"]
        self._columns = {}
        for name in [*self._parts, *WHOLE_TABLES]:
            with self._reading(name):
                self._columns[name] = pq.read_schema(self._paths(name)[0]).names

    def columns(self) -> dict[str, list[str]]:
        return self._columns

    def whole(self, name: str, columns: list[str]) -> pd.DataFrame:
        return _to_pandas(pa.concat_tables(self._read(name, columns)), name)

    def parts(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        return (_to_pandas(part, name) for part in self._read(name, columns) if len(part))

    def _read(self, name: str, columns: list[str]) -> Iterator[pa.Table]:
        if name == "terminals" and self._terminals is not None:
            yield self._terminals.select(columns)
            return
        for path in self._paths(name):
            with self._reading(name):
                if self._read_stamp() != self._stamp:
                    raise BeamcastError(f"Another run has replaced {self._folder}. Read it again.")
                part = pq.ParquetFile(path).read(columns, use_pandas_metadata=True)
            yield part

    def _paths(self, name: str) -> list[Path]:
        if name in WHOLE_TABLES:
            return [self._folder / f"{name}.parquet"]
        return [part_path(self._folder, name, number) for number in range(self._parts[name])]

    def _read_stamp(self) -> tuple[int, int]:
        """Tells this run from a later one in the same folder: `beams` is written once a run."""
        status = (self._folder / "beams.parquet").stat()
        return status.st_ino, status.st_mtime_ns

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, pa.ArrowException) as error:
            raise BeamcastError(
                f"The table {name!r} in {self._folder} is damaged or incomplete ({error}). "
                "Restore the folder, or run again."
            ) from error


def _to_pandas(part: pa.Table, name: str) -> pd.DataFrame:
    table = part.to_pandas()
    if name == "frames" and "modcod" in table:
        table["modcod"] = table["modcod"].cat.set_categories(MODCOD_NAMES.categories)
    return table
