"""Run a sweep, and read one back."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from beamcast.gateway.trace.trace import Trace
from beamcast.progress import progress_bar
from beamcast.running import Place, as_path
from beamcast.scenarios.describing.loading import DEFAULT_PRESET, Source
from beamcast.scenarios.sweeps.campaign import run_plan
from beamcast.scenarios.sweeps.definition import read_definition
from beamcast.scenarios.sweeps.plan import grid, make_plan
from beamcast.scenarios.sweeps.store import read_results


def sweep(
    scenario: Source = DEFAULT_PRESET,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    jobs: int | None = None,
    out: Place | None = None,
    *,
    dask: Any = None,
    measure: Callable[[Trace], Mapping[str, Any]] | None = None,
    keep_traces: bool = False,
    force: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Run every combination of settings under every seed.

    Args:
        scenario: Anything that `load` takes. A file's `[sweep]` table may give `vary` and `seeds`.
        vary: The values of each varied setting, by its dotted name.
        seeds: How many, counting up from the scenario's own (1 by default), or a list.
        jobs: Local worker processes; by default one for each core.
        out: A folder where each run is saved as it ends. The same call resumes there.
        dask: A Dask scheduler's address, or a client, to run on instead of local cores.
        measure: Called with each run's trace; the dict that it returns becomes more columns.
        keep_traces: Save each run's trace in `out`, and add its path as the column `trace`.
        force: Discard runs in `out` that are not part of this sweep.
        progress: Show a progress bar.

    Returns:
        A row for each run: the varied settings, `seed`, the summary's figures, and `error`. A run
        that failed has its message in `error`, and NaN for its figures.

    Example:
        >>> results = beamcast.sweep("small", {"clustering.size": [2, 6]}, seeds=2, jobs=1)
        >>> len(results)
        4
    """
    written = read_definition(scenario)
    variants = grid(written.vary | dict(vary or {}))
    seeds = written.seeds if seeds is None else seeds
    plan = make_plan(written.scenario, variants, seeds, measure, keep_traces)
    with progress_bar("runs", progress) as advance:
        return run_plan(plan, as_path(out), jobs=jobs, dask=dask, force=force, progress=advance)


def read_sweep(folder: Place) -> pd.DataFrame:
    """Open the results of a sweep, finished or not.

    Args:
        folder: The `out` of a sweep.

    Returns:
        A row for each run that has ended, as `sweep` gives it. `attrs["planned_runs"]` says how
        many runs the whole sweep has.

    Example:
        >>> results = beamcast.sweep("small", seeds=2, jobs=1, out="runs/seeds")
        >>> beamcast.read_sweep("runs/seeds").seed.tolist()
        [0, 1]
    """
    return read_results(Path(folder).expanduser())
