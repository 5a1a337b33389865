"""The input files that a trace's folder carries, so that it can be repeated on any machine."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import INPUTS
from beamcast.scenarios.readers.formats.archives import companions
from beamcast.scenarios.storage.files import atomically, path_from

FOLDER = "run-inputs"
MOST_CARRIED_BYTES = 10_000_000  # of one input
Settings = Mapping[str, Any]  # a scenario as `run.json` holds it


def named_files(scenario: Settings) -> Iterator[tuple[str, Path, str]]:
    """Each setting that names a file by its whole path: the path, and a plug-in's ":Name"."""
    for key in (*INPUTS, *KINDS):
        section, name = key.split(".")
        value = scenario.get(section, {}).get(name)
        path, suffix = _split(key, value) if isinstance(value, str) else ("", "")
        if os.path.isabs(path):
            yield key, Path(path), suffix


def _split(key: str, value: str) -> tuple[str, str]:
    path, colon, name = value.rpartition(":")
    return (path, colon + name) if key in KINDS else (value, "")


def digest(path: Path) -> str:
    whole = hashlib.sha256()
    for file in companions(path):
        with file.open("rb") as stream:
            whole.update(hashlib.file_digest(stream, "sha256").digest())
    return whole.hexdigest()


class CarriedInputs:
    """Read as the run starts. An input too large to copy is named by its path from the folder."""

    def __init__(self, scenario: Settings, folder: Path) -> None:
        self.files: dict[str, bytes] = {}  # by their path in the folder
        self._entries: dict[str, dict[str, Any]] = {}
        self._renamed: dict[str, str] = {}
        homes: dict[Path, str] = {}
        for key, path, suffix in named_files(scenario):
            files = companions(path)
            home = homes.setdefault(path, f"{FOLDER}/{key.partition('.')[0]}")  # one copy of each
            small = sum(file.stat().st_size for file in files) <= MOST_CARRIED_BYTES
            copies = {}
            if small and (not suffix or _stands_alone(path)):
                copies = {
                    f"{home}/{file.relative_to(path.parent).as_posix()}": file.read_bytes()
                    for file in files
                }
            self.files |= copies
            self._renamed[str(path)] = stored = (
                f"{home}/{path.name}" if copies else _reference(path, folder)
            )
            self._entries[key] = {
                "path": stored + suffix,
                "sha256": digest(path),
                "files": [*copies],
            }

    def write(self, folder: Path) -> None:
        for name, content in self.files.items():
            with atomically(folder / name) as draft:
                draft.write_bytes(content)

    def in_manifest(self, info: Settings) -> dict[str, Any]:
        """`run.json` with the paths that hold on any machine."""
        warnings = list(info["warnings"])
        for path in sorted(self._renamed, key=len, reverse=True):
            warnings = [text.replace(path, self._renamed[path]) for text in warnings]
        paths = {key: entry["path"] for key, entry in self._entries.items()}
        own = {"scenario": _with(info["scenario"], paths), "warnings": warnings}
        return {**info, **own, "inputs": self._entries}


def located(info: Settings, folder: Path) -> dict[str, Any]:
    """The scenario of a `run.json`, with the paths that its inputs have here."""
    paths = {}
    for key, entry in info.get("inputs", {}).items():
        path, suffix = _split(key, entry["path"])
        paths[key] = os.path.normpath(folder.resolve() / os.path.expanduser(path)) + suffix
    return _with(info["scenario"], paths)


def as_shown(info: Settings) -> dict[str, Any]:
    """The scenario for a page: each input by its name, and by enough of its digest to tell it."""
    names = {
        key: f"{entry['path'].rpartition('/')[2]} ({entry['sha256'][:8]})"
        for key, entry in info.get("inputs", {}).items()
    }
    return _with(info["scenario"], names)


def carried_files(info: Settings) -> list[str]:
    """Only names within `FOLDER` count, since these are the files that --force may remove."""
    names = [name for entry in info.get("inputs", {}).values() for name in entry["files"]]
    return [n for n in names if n.startswith(f"{FOLDER}/") and ".." not in re.split(r"[/\\]", n)]


def _with(scenario: Settings, values: Mapping[str, str]) -> dict[str, Any]:
    changed = deepcopy(dict(scenario))
    for key, value in values.items():
        section, name = key.split(".")
        changed[section][name] = value
    return changed


def _reference(path: Path, folder: Path) -> str:
    """From the trace's folder, unless that would spell out the user's home."""
    home = Path(os.path.expanduser("~"))
    if path.is_relative_to(home) and not folder.resolve().is_relative_to(home):
        return f"~/{path.relative_to(home).as_posix()}"
    return path_from(folder, path)


def _stands_alone(module: Path) -> bool:
    """Whether a plug-in would work as a copy: it draws on no file or module beside it."""
    source = module.read_text("utf-8", "replace")
    lines = re.findall(r"(?m)^\s*(?:from|import)\s.*", source)
    imported = {word for line in lines for word in re.findall(r"\w+", line)} - {module.stem}
    beside = {path.stem for path in module.parent.iterdir() if path.suffix in ("", ".py")}
    return "__file__" not in source and imported.isdisjoint(beside - {"beamcast"})
