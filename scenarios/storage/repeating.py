"""The scenario of a stored trace, to run it again."""

from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path
from typing import Any

from beamcast.channel.errors import BeamcastError
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import INPUTS
from beamcast.scenarios.events import log
from beamcast.scenarios.storage.folder import FORMAT, FORMAT_VERSION, read_manifest
from beamcast.scenarios.storage.inputs import digest, located, named_files


def stored_scenario(folder: Path, replaced: Collection[str]) -> dict[str, Any]:
    """With warnings of all that could make the run differ. `replaced` inputs are left out."""
    info = read_manifest(folder / "run.json", FORMAT, FORMAT_VERSION)
    scenario = located(info, folder)
    for key in (*INPUTS, *KINDS):
        section, name = key.split(".")
        value = scenario.get(section, {}).get(name)
        if key in replaced and key in INPUTS:
            scenario.get(section, {}).pop(name, None)
        elif key not in replaced and str(value).startswith("<"):
            raise BeamcastError(
                f"{folder}: {key} was {value}, from Python, and the trace has no copy of it. "
                "Set it again."
            )
    for key, path, _ in named_files(scenario):
        if key in replaced:
            continue
        if not path.exists():
            raise BeamcastError(
                f"{folder} does not carry its {key}, and there is no {path}. Get {path.name} from "
                f"the run's author, and name it with --set {key}=PATH."
            )
        if key in info.get("inputs", {}) and info["inputs"][key]["sha256"] != digest(path):
            log.warning(f"{path} has changed since {folder} was run")
    if info.get("driven"):
        log.warning(f"{folder} was driven by its author's own loop or processes, which it lacks")
    if (theirs := info["versions"]["beamcast"]) != version("beamcast"):
        log.warning(f"{folder} was run by beamcast {theirs}, so its numbers may differ")
    return scenario
