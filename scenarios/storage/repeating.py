"""The scenario of a stored trace, to run it again."""

import json
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import INPUTS, Scenario, plain
from beamcast.scenarios.events import log
from beamcast.scenarios.storage.files import to_json
from beamcast.scenarios.storage.folder import read_info
from beamcast.scenarios.storage.inputs import digest, named_files


def inexact_options(scenario: Scenario) -> list[str]:
    """Those that JSON does not give back as they were, such as an array or infinity."""
    return [
        f"{kind.options}.{name}"
        for kind in KINDS.values()
        for name, value in scenario[kind.options].items()
        if repr(json.loads(to_json(plain(value))))
        != repr(value.item() if isinstance(value, np.generic) else value)
    ]


def stored_scenario(folder: Path, replaced: Collection[str]) -> dict[str, Any]:
    """With warnings of all that could make the run differ. `replaced` inputs are left out."""
    info = read_info(folder)
    scenario = info["scenario"]
    lost = list(info.get("inexact", []))
    for key in (*INPUTS, *KINDS):
        section, name = key.split(".")
        if key in replaced and key in INPUTS:
            scenario.get(section, {}).pop(name, None)
        elif str(scenario.get(section, {}).get(name)).startswith("<"):
            lost.append(key)
    if needed := [key for key in lost if key not in replaced]:
        raise BeamcastError(
            f"{folder}: {needed[0]} was a value from Python, of which the trace has no exact "
            "copy. Set it again."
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
