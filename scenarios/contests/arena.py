"""Run a contest's trials, a few at a time, as parts of one sweep that grows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from beamcast.scenarios.contests.rules import with_loss
from beamcast.scenarios.contests.search import Trial
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.sweeps.backends import Backend
from beamcast.scenarios.sweeps.dispatch import dispatch
from beamcast.scenarios.sweeps.plan import Job, Plan, jobs_of, label_of
from beamcast.scenarios.sweeps.shipping import Cargo
from beamcast.scenarios.sweeps.store import SweepStore


class Run(NamedTuple):
    contender: str
    trial: Trial
    seed: int


def job_of(run: Run, cargo: Cargo) -> Job:
    knobs = {key: label_of(value) for key, value in run.trial.point.items()}
    [job] = jobs_of(run.trial.scenario, {"contender": run.contender} | knobs, [run.seed], cargo)
    return replace(job, timed=True, clustering=job.key)  # each pays for its own clustering


class Arena:
    """Keeps its workers from one batch of runs to the next."""

    def __init__(
        self, scenario: Scenario, cargo: Cargo, backend: Backend, folder: Path | None
    ) -> None:
        self._scenario = scenario
        self._cargo = cargo
        self._backend = backend
        self._folder = folder

    def run(self, runs: Sequence[Run], on_run: Callable[[], object]) -> list[str | None]:
        """Give each trial its figures, from the folder if they are there. Returns the errors."""
        jobs = [job_of(run, self._cargo) for run in runs]
        plan = Plan(self._scenario, jobs, self._cargo, warnings=[])
        store = SweepStore(self._folder, plan, force=False, add=True)
        to_do = store.to_do()
        for _ in range(len(jobs) - len(to_do)):
            on_run()
        for job, outcome in dispatch(to_do, self._cargo, self._backend):
            store.save(job, outcome)
            on_run()

        outcomes = [store.outcome(job) for job in jobs]
        for run, outcome in zip(runs, outcomes, strict=True):
            run.trial.figures[run.seed] = with_loss(outcome.figures) if outcome.figures else {}
        return [outcome.error for outcome in outcomes]
