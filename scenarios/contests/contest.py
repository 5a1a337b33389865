"""Hold a contest: tune every contender, and then judge them on other seeds."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from beamcast.scenarios.contests.arena import Arena, Run, job_of
from beamcast.scenarios.contests.contenders import turned
from beamcast.scenarios.contests.definition import Definition
from beamcast.scenarios.contests.folder import ContestFolder
from beamcast.scenarios.contests.results import results
from beamcast.scenarios.contests.rules import Rules
from beamcast.scenarios.contests.search import Search
from beamcast.scenarios.events import log
from beamcast.scenarios.sweeps import backends
from beamcast.scenarios.sweeps.campaign import worker_count
from beamcast.scenarios.sweeps.plan import check_inputs, label_of
from beamcast.scenarios.sweeps.shipping import Cargo


class _Progress:
    """The total starts as every budget spent in full, and falls as searches end early."""

    def __init__(self, total: int, show: Callable[[int, int], object]) -> None:
        self.total = total
        self._done = 0
        self._show = show
        show(0, total)

    def advance(self) -> None:
        self._done += 1
        self._show(self._done, self.total)


def hold_contest(
    definition: Definition,
    out: Path | None = None,
    *,
    jobs: int | None = None,
    dask: Any = None,
    force: bool = False,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> pd.DataFrame:
    scenario, contenders, rules = definition
    workers = worker_count(jobs)
    searches = [Search(contender, rules) for contender in contenders]
    cargo = Cargo()
    warnings = _check_entries(searches, rules, cargo)
    folder = ContestFolder(out, _key(searches, rules, cargo), force) if out else None

    most_runs = rules.budget * len(searches) + len(rules.seeds) * len(searches)
    shown = _Progress(most_runs, progress)
    with backends.opened(workers, dask) as backend:
        arena = Arena(scenario, cargo, backend, folder.sweep if folder else None)
        warnings += _tune(searches, rules, arena, shown)
        finals = [
            Run(search.contender.name, search.best, seed)
            for search in searches
            for seed in rules.seeds
        ]
        errors = arena.run(finals, on_run=shown.advance)

    verdict = results(definition, searches, dict(zip(finals, errors, strict=True)), warnings)
    if folder:
        folder.save(verdict)
    return verdict


def check_contest(definition: Definition) -> None:
    """Raise what `hold_contest` would raise before its first run."""
    searches = [Search(contender, definition.rules) for contender in definition.contenders]
    _check_entries(searches, definition.rules, Cargo())


def _check_entries(searches: Sequence[Search], rules: Rules, cargo: Cargo) -> list[str]:
    """Before anything runs, check each contender's files and its knobs' values. Gives warnings."""
    for search in searches:
        for key, values in search.knobs.items():
            for value in values:
                search.contender.scenario(turned(search.best.point, key, value))
    firsts = [_first_run(search, rules) for search in searches]
    return check_inputs(
        scenarios=[run.trial.scenario for run in firsts],
        jobs=[job_of(run, cargo) for run in firsts],
    )


def _first_run(search: Search, rules: Rules) -> Run:
    """Before tuning, it stands for all of a contender's runs."""
    return Run(search.contender.name, search.best, rules.seeds[0])


def _tune(searches: Sequence[Search], rules: Rules, arena: Arena, shown: _Progress) -> list[str]:
    """Take all searches forward together. Returns a warning for each whose runs failed."""
    failures: dict[str, str] = {}
    going = {search: search.steps() for search in searches}
    while going:
        runs = []
        for search, steps in list(going.items()):
            wanted = next(steps, None)
            if wanted is None:
                del going[search]
                shown.total -= rules.budget - search.spent
            else:
                runs += [Run(search.contender.name, trial, seed) for trial, seed in wanted]
        errors = arena.run(runs, on_run=shown.advance) if runs else []
        for run, error in zip(runs, errors, strict=True):
            if error and run.contender not in failures:
                failures[run.contender] = (
                    f"A run that tuned {run.contender!r} failed, so its setting was passed over: "
                    f"{error}"
                )
                log.warning(failures[run.contender])
    return list(failures.values())


def _key(searches: Sequence[Search], rules: Rules, cargo: Cargo) -> str:
    """A digest of all that decides the verdict."""
    parts: list[Any] = [rules]
    for search in searches:
        first = _first_run(search, rules)
        knobs = {key: list(map(label_of, values)) for key, values in search.knobs.items()}
        parts.append((first.contender, job_of(first, cargo).key, knobs))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
