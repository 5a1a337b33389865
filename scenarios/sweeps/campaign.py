"""Carry out a plan."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.events import log
from beamcast.scenarios.running.compiling import announce_for_workers
from beamcast.scenarios.sweeps import backends
from beamcast.scenarios.sweeps.dispatch import dispatch
from beamcast.scenarios.sweeps.plan import Plan, describe_run
from beamcast.scenarios.sweeps.store import SweepStore, backlog_warnings

_MOST_JOBS = 1024


def worker_count(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        return joblib.cpu_count()
    if jobs not in range(1, _MOST_JOBS + 1):
        raise BeamcastError(
            f"jobs = {jobs} is out of range. Use 1 to {_MOST_JOBS}, or -1 for all cores."
        )
    return jobs


def run_plan(
    plan: Plan,
    out: Path | None = None,
    *,
    jobs: int | None = None,
    dask: Any = None,
    force: bool = False,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> pd.DataFrame:
    workers = min(worker_count(jobs), len(plan.jobs))
    if out is None and plan.jobs[0].keep_trace:
        raise BeamcastError("Keeping traces needs a folder. Give --out (out= in Python).")
    with backends.opened(workers, dask) as backend:
        store = SweepStore(out, plan, force)
        to_do = store.to_do()
        total = len(plan.jobs)
        log.info("sweeping", runs=total, already_done=total - len(to_do))
        if to_do and dask is None:
            announce_for_workers()
        progress(total - len(to_do), total)
        for ended, (job, outcome) in enumerate(dispatch(to_do, plan.cargo, backend), 1):
            store.save(job, outcome)
            if outcome.error:
                log.error(f"The run with {describe_run(job.varied)} failed: {outcome.error}")
            progress(total - len(to_do) + ended, total)
    results = store.finish()
    for message in backlog_warnings(results):
        log.warning(message)
    return results
