"""What a worker does with a job. It keeps parcels, and the last deployment, between jobs."""

import gc
import json
import pickle
import tempfile
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import describe
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.describing.loading import flatten, load
from beamcast.scenarios.events import noting_warnings
from beamcast.scenarios.running.outputs import Outputs, versions
from beamcast.scenarios.running.runner import run_scenario
from beamcast.scenarios.sweeps.plan import Job
from beamcast.scenarios.sweeps.shipping import Files, Parcel


@dataclass(frozen=True)
class Outcome:
    """Figures, or an error; or neither, if the worker lacks one of the job's parcels."""

    figures: dict[str, Any] | None = None
    error: str | None = None
    trace: Files | None = None


class Worker:
    def __init__(self) -> None:
        self._memo = Memo()
        self._scratch = tempfile.TemporaryDirectory(prefix="beamcast-")
        self._parcels: dict[str, bytes | Path] = {}

    def close(self) -> None:
        self._scratch.cleanup()

    def work(self, job: Job, parcels: dict[str, bytes]) -> Outcome:
        self._parcels = {**parcels, **self._parcels}
        if job.parcels - self._parcels.keys():
            return Outcome()
        try:
            with noting_warnings(hold=True):  # the plan has given them once, for all its runs
                return self._run(job)
        except (Exception, SystemExit) as error:  # one run's failure must not end the others
            return Outcome(error=describe(error))

    def _run(self, job: Job) -> Outcome:
        scenario = load({key: self._open(value) for key, value in flatten(job.settings)})
        self._memo.keys = {"deployment": job.deployment, "clustering": job.clustering}
        with tempfile.TemporaryDirectory(dir=self._scratch.name) as scratch:
            folder = Path(scratch, job.key) if job.keep_trace else None
            outputs = Outputs(folder, summary_only=job.measure is None, carry_inputs=False)
            if job.timed:  # the deployment is shared with other runs, and so is not timed
                self._memo.get("deployment", lambda: deploy(scenario))
            started_s = time.process_time()
            trace = run_scenario(scenario, outputs, threads=1, memo=self._memo)
            figures = trace.summary()
            if job.timed:
                figures["compute_s"] = time.process_time() - started_s
            if job.measure:
                own = self._open(job.measure)(trace)
                taken = {*figures, *job.varied, "error", "trace"}
                if not isinstance(own, Mapping) or taken & set(map(str, own)):
                    raise BeamcastError(
                        "measure must return a dict, whose keys are none of the sweep's own "
                        f"columns: {', '.join(sorted(taken))}."
                    )
                figures |= {str(name): _as_data(value) for name, value in own.items()}
            return Outcome(figures, trace=Files.copy(folder) if folder else None)

    def _open(self, value: Any) -> Any:
        """Files are unpacked once. Each run gets a new copy of a plug-in, with no old state."""
        if not isinstance(value, Parcel):
            return value
        held = self._parcels[value.digest]
        content = held if isinstance(held, Path) else pickle.loads(held)
        if isinstance(content, Files):
            content = content.unpack(Path(self._scratch.name, value.digest))
            self._parcels[value.digest] = content
        return content


def _as_data(value: Any) -> Any:
    """A measure's figure as it will be when read back from disk."""
    return json.loads(json.dumps(value.tolist() if hasattr(value, "tolist") else value))


_current: dict[str, Worker] = {}
_one_at_a_time = threading.Lock()


def work(sweep: str, version: str, job: Job, parcels: dict[str, bytes]) -> Outcome:
    """The task that another process is given."""
    if version != versions()["beamcast"]:
        return Outcome(
            error=f"The worker has beamcast {versions()['beamcast']}. Install {version} there."
        )
    with _one_at_a_time:
        if sweep not in _current:
            _forget()
            _current[sweep] = Worker()
        return _current[sweep].work(job, parcels)


def rest() -> bool:
    """Free all that this process keeps between jobs. False if it is at work on one."""
    if idle := _one_at_a_time.acquire(blocking=False):
        try:
            _forget()
        finally:
            _one_at_a_time.release()
    return idle


def _forget() -> None:
    while _current:
        _current.popitem()[1].close()
        gc.collect()
