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

    Each of the arguments from `policy` to `plan` replaces one of the scenario's methods. It takes
    a built-in method's name, or your own class, instance or function, as in docs/plugins.md.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        out: A folder to stream the trace to, so that memory does not grow with the run.
        force: Replace beamcast's own files in `out`, and at `log`.
        csv: Write each table as CSV too.
        log: A file for one line of JSON for each frame and beam.
        policy: Replaces `scheduler.policy`.
        clustering: Replaces `clustering.algorithm`.
        precoder: Replaces `precoding.method`.
        fading: Replaces `fading.model`.
        traffic: Replaces `traffic.model`.
        antenna: Replaces `beams.antenna`.
        plan: Replaces `hopping.plan`.
        on_slot: Called with each `Slot` once it is sent.
        processes: Generator functions of the `Gateway`, started in its SimPy environment.
        threads: How many to use; the trace is the same for any number.

    Returns:
        The run's `Trace`.

    Example:
        >>> trace = beamcast.run("small", precoder="zf")
        >>> len(trace.beams), trace.finished
        (7, True)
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
        Outputs(folder=as_path(out), log=as_path(log), csv=csv, force=force),
        on_slot=on_slot,
        processes=[processes] if callable(processes) else list(processes),
        threads=threads,
    )


def read(folder: Place) -> Trace:
    """Open the trace that a run wrote, finished or not. Tables are loaded when first used.

    Args:
        folder: The `out` of a run.

    Returns:
        The run's `Trace`.

    Example:
        >>> written = beamcast.run("small", out="runs/first")
        >>> beamcast.read("runs/first").frames.equals(written.frames)
        True
    """
    path = Path(folder).expanduser()
    if (path / "sweep.json").exists() and not (path / "run.json").exists():
        raise BeamcastError(f"{path} holds a sweep. Open it with beamcast.read_sweep.")
    return read_trace(path)
