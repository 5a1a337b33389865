"""Run a scenario, and read a run back."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from beamcast.base.errors import BeamcastError
from beamcast.gateway.gateway import Gateway, Process
from beamcast.gateway.slot_view import Slot
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.describing.loading import DEFAULT_PRESET, Source, load
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.runner import run_scenario
from beamcast.scenarios.storage.folder import read_trace

Place = str | os.PathLike[str]


def as_path(place: Place | None) -> Path | None:
    return None if place is None else Path(place).expanduser()


def run(
    scenario: Source = DEFAULT_PRESET,
    out: Place | None = None,
    *,
    force: bool = False,
    csv: bool = False,
    log: Place | None = None,
    policy: Any = None,
    clustering: Any = None,
    precoder: Any = None,
    fading: Any = None,
    traffic: Any = None,
    antenna: Any = None,
    plan: Any = None,
    on_slot: Callable[[Slot], object] | None = None,
    processes: Iterable[Callable[[Gateway], Process]] = (),
    threads: int | None = None,
) -> Trace:
    """Run a scenario, and return its trace.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        out: A folder to stream the trace to, so that memory does not grow with the run.
        force: Replace beamcast's own files in `out`, and at `log`.
        csv: Write each table as CSV too.
        log: A file for one line of JSON for each frame and beam.
        policy, clustering, precoder, fading, traffic, antenna, plan: Your own class, instance or
            function, in place of the scenario's.
        on_slot: Called with each `Slot` once it is sent.
        processes: Generator functions of the `Gateway`, started in its SimPy environment.
        threads: How many to use; the trace is the same for any number.
    """
    own = {
        "scheduler.policy": policy,
        "clustering.algorithm": clustering,
        "precoding.method": precoder,
        "fading.model": fading,
        "traffic.model": traffic,
        "beams.antenna": antenna,
        "hopping.plan": plan,
    }
    return run_scenario(
        load(scenario, {key: plugin for key, plugin in own.items() if plugin is not None}),
        Outputs(as_path(out), as_path(log), csv, force),
        on_slot=on_slot,
        processes=[processes] if callable(processes) else list(processes),
        threads=threads,
    )


def read(folder: Place) -> Trace:
    """Open the trace that a run wrote, finished or not. Tables are loaded when first used."""
    path = Path(folder).expanduser()
    if (path / "sweep.json").exists() and not (path / "run.json").exists():
        raise BeamcastError(f"{path} holds a sweep. Open it with beamcast.read_sweep.")
    return read_trace(path)
