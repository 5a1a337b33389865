"""A terminal's link as a Mahimahi trace: a line for each chance to deliver 1,500 bytes.

A line holds that chance's time, in whole milliseconds. Mahimahi repeats a trace from its last line.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamcast.base.errors import BeamcastError
from beamcast.live.saturation import PACKET_BYTES, Saturation
from beamcast.live.terminals import deployed, find_terminals, title
from beamcast.scenarios.building.motion import propagation_s
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import log
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.runner import run_scenario
from beamcast.scenarios.storage.files import atomically, refuse_existing, writing

_ROUNDING_MS = 1e-6  # a time that is only this far above a whole number is not rounded up
_MOST_CUT_OFF = 0.05  # the share of the run after the last chance, beyond which there is a warning


class Exported(NamedTuple):
    """What a trace holds."""

    title: str
    length_s: float
    rate_bps: float  # as Mahimahi will play it
    propagation_s: float  # with the satellite at its stated position; the trace leaves it out


def export(
    scenario: Scenario,
    label: str | None,
    path: Path,
    force: bool,
    progress: Callable[[int, int], object] | None = None,
) -> Exported:
    """Run the scenario with one terminal saturated, and write what follows the warm-up."""
    _check_path(path, force)
    deployment, memo = deployed(scenario)
    (terminal,) = find_terminals([label] if label else [], deployment)
    name = title(terminal, deployment.names)
    saturation = Saturation(terminal)
    trace = run_scenario(
        scenario,
        Outputs(summary_only=True),
        processes=[saturation.process],
        progress=progress,
        memo=memo,
    )

    summary = trace.summary()
    warmup_s = summary.get("warmup_s", 0.0)
    time_ms = np.ceil(1e3 * (saturation.departure_s - warmup_s) - _ROUNDING_MS).astype(np.int64)
    time_ms = time_ms[time_ms > 0]
    if not len(time_ms):
        raise BeamcastError(
            f"No packet reached {name}, and a Mahimahi trace cannot be empty. Raise run.seconds, "
            "or choose another --terminal."
        )
    length_s = time_ms[-1] / 1e3
    run_s = summary["duration_s"] - warmup_s
    if length_s < (1 - _MOST_CUT_OFF) * run_s:
        log.warning(
            f"The last packet went at {length_s:.4g} s of {run_s:.4g} s. Mahimahi repeats the "
            "trace from there, which leaves out the silence after it. Raise run.seconds"
        )
    with atomically(path) as draft:
        np.savetxt(draft, time_ms, fmt="%d")
    return Exported(
        title=name,
        length_s=length_s,
        rate_bps=8 * PACKET_BYTES * len(time_ms) / length_s,
        propagation_s=propagation_s(scenario, deployment, deployment.viewpoint)[terminal],
    )


def _check_path(path: Path, force: bool) -> None:
    if not force:
        refuse_existing(path, "Choose another name, or use --force.")
    if path.exists() and not _is_trace(path):
        raise BeamcastError(f"{path} is not a Mahimahi trace. Choose another name.")


def _is_trace(path: Path) -> bool:
    if not path.is_file():
        return False
    with writing(path), path.open("rb") as file:
        return all(line.strip().isdigit() for line in file)
